"""Implicit derivatives against central differences, and under every transformation."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import EPS, MU, band, disordered, stack
from tests.jaxdd.test_physics import Bell

NODES = 33
VOLTAGES = np.array([-2.0, 0.0, 0.3, 3.0])


def trapped_film():
    traps = [
        jaxdd.SingleLevelTrap(2e22, 0.4),
        jaxdd.GaussianTrap(5e22, 0.35, 0.08),
        jaxdd.ExponentialTrap(1e24, 0.07),
    ]
    mobility = jaxdd.ECDM(mu_inf=1e-7)
    electrons = jaxdd.Band(sites=5e26, sigma=0.09, level=4.0, mobility=mobility, traps=traps)
    donors = jaxdd.Profile([0.13, 0.82], [1e22, 6e22])
    return jaxdd.Device(
        layers=[jaxdd.Layer(thickness=80e-9, permittivity=EPS, electrons=electrons, donors=donors)],
        left=jaxdd.Contact(work_function=4.4, injection="image-force"),
        right=jaxdd.Contact(barrier=0.35, injection="scott-malliaras"),
        temperature=280,
        series_resistance=1e-2,
        shunt_resistance=30.0,
    )


def lit_bilayer():
    def layer(step):
        gill = jaxdd.Gill(mu0=MU, at=290, activation=0.3, b=2e-5, t0=550)
        frenkel = jaxdd.PooleFrenkel(3 * MU, 2e-4)
        return jaxdd.Layer(
            thickness=50e-9,
            permittivity=EPS + step,
            holes=jaxdd.Band(sites=1e26, level=5.3 + step, dos=Bell(0.05), mobility=gill),
            electrons=jaxdd.Band(
                sites=2e26, level=4 + step, statistics="boltzmann", mobility=frenkel
            ),
            acceptors=3e22,
            generation=jaxdd.Profile([0.13, 0.82], [4e27, 1e27]),
            langevin_prefactor=0.2,
            srh=jaxdd.SRH(electron_lifetime=1e-6, hole_lifetime=3e-6, depth=0.3),
        )

    left, right = jaxdd.Contact(work_function=5.05), jaxdd.Contact(work_function=4.3)
    layers = [layer(0.0), layer(0.1)]
    return jaxdd.Device(layers=layers, left=left, right=right, temperature=300, intensity=0.7)


@functools.partial(jax.jit, static_argnames="observe")
def linearised(inputs, factors, observe):
    """The result with a factor on every input, and its linear part by those factors."""
    values, rebuild = ravel_pytree(inputs)
    return jax.linearize(lambda f: observe(*rebuild(values * f)), factors)


@jax.jit
def both_modes(factors, result, push):
    """The matrix of a linear part, forward and reverse."""
    pull = jax.linear_transpose(push, factors)
    return jax.vmap(push)(jnp.eye(factors.size)).T, jax.vmap(pull)(jnp.eye(result.size))[0]


def currents(device, voltages):
    return jaxdd.sweep(device, voltages, nodes=NODES).current


def profile_values(device, voltage):
    found = jaxdd.solve(device, voltage, nodes=NODES)
    holes = found.holes
    return jnp.array([found.current, found.potential[9], found.field[0], holes.density[20]])


@pytest.mark.parametrize(
    ("device", "voltages", "observe"),
    [
        pytest.param(disordered(), VOLTAGES, currents, id="undoped"),
        pytest.param(disordered(doping=5e24), VOLTAGES, currents, id="doped"),
        pytest.param(trapped_film(), VOLTAGES, currents, id="traps-injection-circuit"),
        pytest.param(lit_bilayer(), VOLTAGES, currents, id="bipolar-bilayer"),
        pytest.param(
            stack(jaxdd.Layer(thickness=1e-7, permittivity=EPS, holes=band()), left=0.1, right=0.2),
            2.0,
            profile_values,
            id="profiles",
        ),
    ],
)
def test_gradients_match_central_differences(device, voltages, observe):
    inputs, step = (device, voltages), 1e-6
    ones = np.ones(sum(map(np.size, jax.tree.leaves(inputs))))
    result, push = linearised(inputs, ones, observe)
    forward, reverse = map(np.asarray, both_modes(ones, result, push))
    shifted = [
        np.array([linearised(inputs, row, observe)[0] for row in ones + sign * np.diag(ones)])
        for sign in (step, -step)
    ]
    expected = ((shifted[0] - shifted[1]) / (2 * step)).T
    # The differences themselves carry rounding noise of about 1e-8 of the result.
    allowed = 1e-5 * np.abs(expected) + 1e-7 * np.abs(result)[:, None]
    assert np.all(np.abs(forward - expected) <= allowed)
    assert np.all(np.abs(reverse - expected) <= allowed)


def one_current(device, voltage):
    return jaxdd.solve(device, voltage, nodes=NODES).current


gradient = jax.jit(jax.value_and_grad(one_current, argnums=(0, 1)))
batched_gradient = jax.jit(jax.vmap(jax.value_and_grad(one_current, argnums=(0, 1))))


def test_gradients_at_zero_volts_and_zero_doping():
    _, (by_device, conductance) = gradient(disordered(), 0.0)
    assert np.all(np.isfinite(jax.tree.leaves(by_device)))
    assert_allclose(conductance, gradient(disordered(), 1e-8)[0] / 1e-8, rtol=1e-5)
    value, (by_device, _) = gradient(disordered(), 1.0)
    expected = (gradient(disordered(doping=1e16), 1.0)[0] - value) / 1e16
    assert_allclose(by_device.layers[0].acceptors, expected, rtol=1e-5)


@pytest.fixture(scope="module")
def batch():
    rng = np.random.default_rng(0)
    devices = [
        disordered(
            *rng.uniform(0, 0.8, 2),
            temperature=rng.uniform(200, 350),
            sigma=rng.uniform(0.07, 0.13),
            thickness=rng.uniform(50e-9, 300e-9),
            doping=10 ** rng.uniform(20, 25),
        )
        for _ in range(256)
    ]
    voltages = rng.uniform(-8, 8, 256)
    return devices, voltages, jax.device_get(batched_gradient(stacked(devices), voltages))


def stacked(trees):
    return jax.tree.map(lambda *values: np.stack(values), *trees)


def test_a_batch_of_gradients_equals_the_loop(batch):
    devices, voltages, together = batch
    alone = stacked([gradient(*pair) for pair in zip(devices, voltages.tolist(), strict=True)])
    inputs = jax.tree.leaves((1.0, stacked(devices), voltages))
    for x, a, b in zip(inputs, jax.tree.leaves(together), jax.tree.leaves(alone), strict=True):
        assert_allclose(a * x / alone[0], b * x / alone[0], rtol=1e-7, atol=1e-9)


def test_bad_devices_leave_the_rest_of_a_batch_alone(batch):
    devices, voltages, clean = batch
    bad = [disordered(thickness=-1e-7), disordered(sigma=np.nan), disordered(left=99, right=99)]
    mixed = jax.device_get(batched_gradient(stacked(bad + devices[3:]), voltages))
    values, gradients = mixed
    assert np.all(np.isnan(values[:3]))
    assert all(np.all(leaf[:3] == 0) for leaf in jax.tree.leaves(gradients))
    for a, b in zip(jax.tree.leaves(mixed), jax.tree.leaves(clean), strict=True):
        assert np.array_equal(a[3:], b[3:])


def test_second_derivative():
    device = stack(jaxdd.Layer(thickness=1e-7, permittivity=EPS, holes=band()), right=0.2)
    slope = jax.value_and_grad(lambda voltage: one_current(device, voltage))
    both = jax.jit(lambda voltage: jax.jvp(slope, (voltage,), (1.0,)))
    expected = (both(1.0001)[0][1] - both(0.9999)[0][1]) / 2e-4
    assert_allclose(both(1.0)[1][1], expected, rtol=1e-6)
