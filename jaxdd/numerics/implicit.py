"""Derivatives of a solution, from the equations that hold at it. No loop is differentiated."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.numerics import equations
from jaxdd.numerics.boundary import contact_values
from jaxdd.numerics.elimination import Jacobian, Load, eliminate, solve_linear
from jaxdd.numerics.jacobian import linearise
from jaxdd.numerics.kernel import single_kernel
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

Solved = tuple[State, Values]  # and the current through the film


def _current(state: State) -> Scalar:
    return jnp.sum(state.flux[..., 1, 1:], axis=-1)


def _load(system: System, voltage: Scalar, state: State) -> Load:
    drive = Drive(voltage, jnp.ones(()))
    left, right = contact_values(system, drive, state.flux)
    return Load(*equations.evaluate(system, state.u, drive.strength), list(left), list(right))


@single_kernel
def _adjoint(jacobian: Jacobian, like: Load) -> Load:
    """How the current responds to each entry of the right-hand side: one solve for all inputs."""
    return jax.grad(lambda load: _current(eliminate(jacobian, load)))(like)


def _tangent(system: System, voltage: Scalar, state: State, tangents: tuple) -> Solved:
    _, jacobian = linearise(system, Drive(voltage, jnp.ones(())), state)
    load, change = eqx.filter_jvp(lambda s, v: _load(s, v, state), (system, voltage), tangents)
    zeros = jax.tree.map(jnp.zeros_like, load)
    change = jax.tree.map(lambda zero, d: zero if d is None else d, zeros, change)
    terms = jax.tree.map(jnp.multiply, _adjoint(jacobian, zeros), change)
    current = jnp.sum(sum(jax.tree.leaves(terms[:2]))) + sum(jax.tree.leaves(terms[2:]))
    # XLA drops the second solve unless a profile is differentiated.
    return solve_linear(jacobian, change), current


@eqx.filter_custom_jvp
def differentiable(system: System, voltages: Float[Array, " points"], states: State) -> Solved:
    """`states`, which solve the equations, as a function of the system and the voltages.

    The rule is linear in its tangents, so JAX transposes it for reverse mode. It is also
    differentiable itself, which gives derivatives of any order.
    """
    return states, _current(states)


@differentiable.def_jvp
def _(primals: tuple, tangents: tuple) -> tuple[Solved, Solved]:
    system, voltages, _ = primals
    system_tangent, voltage_tangents, _ = tangents
    solved = differentiable(*primals)

    def one(voltage: Scalar, state: State, voltage_tangent: Scalar | None) -> Solved:
        return _tangent(system, voltage, state, (system_tangent, voltage_tangent))

    return solved, jax.vmap(one)(voltages, solved[0], voltage_tangents)
