"""Gummel's iteration, its implicit gradient, vmap over devices and an optax loop, in plain JAX.

    python examples/gummel_fit.py

It recovers mobility, DOS width and barrier from simulated curves at three temperatures.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxdd

VOLTAGES, TEMPERATURES = np.linspace(0.5, 6, 6), np.array([220.0, 260.0, 300.0])
TRUTH, START = np.array([0.0, 0.0, 0.0]), np.array([0.8, -0.6, -0.8])


def physical(z: jax.Array) -> jax.Array:
    """mu0 in m²/(V s), and σ and the barrier in eV. A step of 1 in z bends the curves alike."""
    return jnp.array([1e-9 * jnp.exp(z[0]), 0.09 + 0.01 * z[1], 0.35 + 0.05 * z[2]])


def log_curve(z: jax.Array, temperature: jax.Array) -> jax.Array:
    mu0, sigma, barrier = physical(z)
    holes = jaxdd.Band(sites=3e26, sigma=sigma, mobility=jaxdd.EGDM(mu0=mu0, at=300))
    device = jaxdd.Device(
        layers=[jaxdd.Layer(thickness=100e-9, permittivity=3, holes=holes)],
        left=jaxdd.Contact(barrier=barrier),
        right=jaxdd.Contact(barrier=0.3),
        temperature=temperature,
    )
    return jnp.log(jaxdd.sweep(device, VOLTAGES, solver=jaxdd.Gummel(accelerated=True)).current)


def log_curves(z: jax.Array) -> jax.Array:
    return jax.vmap(log_curve, (None, 0))(z, TEMPERATURES)


def fitted(steps: int = 60) -> jax.Array:
    measured, optimizer = log_curves(TRUTH), optax.chain(optax.scale_by_lbfgs(), optax.scale(-0.7))

    def loss(z: jax.Array) -> jax.Array:
        return jnp.mean((log_curves(z) - measured) ** 2)

    @jax.jit
    def step(z: jax.Array, state: optax.OptState) -> tuple[jax.Array, optax.OptState]:
        updates, state = optimizer.update(jax.grad(loss)(z), state, z)
        return optax.apply_updates(z, updates), state

    z, state = START, optimizer.init(START)
    for _ in range(steps):
        z, state = step(z, state)
    return z


if __name__ == "__main__":
    for name, z in (("start", START), ("fitted", fitted()), ("truth", TRUTH)):
        print(
            "{:7} mu0 {:.3e} m^2/(V s), sigma {:.4f} eV, barrier {:.4f} eV".format(
                name, *physical(z)
            )
        )
