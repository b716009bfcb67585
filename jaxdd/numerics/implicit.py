"""Derivatives of a solution, from the equations that hold at it. No loop is differentiated."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.numerics.boundary import contact_steps
from jaxdd.numerics.elimination import Load
from jaxdd.numerics.equations import evaluate
from jaxdd.numerics.jacobian import linearise
from jaxdd.numerics.kernel import by_platform
from jaxdd.numerics.linear import adjoint, current_of, solve_linear
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar

Voltages = Float[Array, " points"]


def _load(system: System, voltage: Scalar, state: State) -> Load:
    """The equations at `state`, whose change drives the derivative."""
    drive = Drive(voltage)
    return Load(*evaluate(system, state.u, drive), *contact_steps(system, drive, state))


@eqx.filter_custom_jvp
def solved_states(system: System, voltages: Voltages, states: State) -> State:
    """`states`, which solve the equations, as a function of the system and the voltages.

    The rule is linear in its tangents, so JAX transposes it for reverse mode. It is also
    differentiable itself, which gives derivatives of any order.
    """
    return states


@solved_states.def_jvp
def _(primals: tuple, tangents: tuple) -> tuple[State, State]:
    (system, voltages, _), states = primals, solved_states(*primals)

    def one(voltage: Scalar, state: State, voltage_tangent: Scalar | None) -> State:
        load, change = eqx.filter_jvp(
            lambda s, v: _load(s, v, state), (system, voltage), (tangents[0], voltage_tangent)
        )
        change = jax.tree.map(lambda x, d: jnp.zeros_like(x) if d is None else d, load, change)
        return solve_linear(linearise(system, Drive(voltage), state)[1], change)

    # Both parts are kept, since JAX 0.10 cannot compile a large `single_kernel` with one result.
    return states, jax.lax.optimization_barrier(jax.vmap(one)(voltages, states, tangents[1]))


@eqx.filter_custom_jvp
def solved_currents(system: System, voltages: Voltages, states: State) -> Voltages:
    """The current through the film in `states`, differentiable like `solved_states`.

    One adjoint solve a voltage gives the current's whole gradient, so a Jacobian for any number
    of parameters costs little more than one derivative, in either mode.
    """
    return current_of(states)


def pointwise_tangent(
    gradient: Callable[..., tuple], system: System, points: tuple, tangents: tuple
) -> tuple[Array, Any]:
    """The change of a few numbers at each point, from their whole gradients.

    Args:
        gradient: Given the system as a function of its moving part, that part, and a point's
            entries of `points`, it returns the gradients by that part and by the first entries.
            Whatever it returns beside them is handed on.
        tangents: Of the system, and of those first entries.
    """
    moves = jax.tree.map(lambda _, tangent: tangent is not None, system, tangents[0])
    moving, fixed = eqx.partition(system, moves)
    one = jax.jit(lambda point: gradient(lambda m: eqx.combine(m, fixed), moving, *point))
    # One point at a time keeps the work within a CPU's cache.
    (by_system, *by_point), beside = by_platform(
        functools.partial(jax.lax.map, one), jax.vmap(one), points
    )
    slopes, changes = (
        jnp.concatenate(
            [x.reshape(*shape, -1) for x in jax.tree.leaves(tree)] or [jnp.zeros((*shape, 0))],
            axis=-1,
        )
        for tree, shape in ((by_system, by_point[0].shape), (tangents[0], ()))
    )
    own = ((x.T * t).T for x, t in zip(by_point, tangents[1:], strict=True) if t is not None)
    return sum(own, slopes @ changes), beside


@solved_currents.def_jvp
def _(primals: tuple, tangents: tuple) -> tuple[Voltages, Voltages]:
    (system, voltages, _), states = primals, solved_states(*primals)

    def gradient(whole: Callable, moving: System, voltage: Scalar, state: State) -> tuple:
        load, pull = jax.vjp(lambda m, v: _load(whole(m), v, state), moving, voltage)
        jacobian = linearise(system, Drive(voltage), state)[1]
        return pull(adjoint(jacobian, jax.tree.map(jnp.zeros_like, load))), None

    change, _ = pointwise_tangent(gradient, system, (voltages, states), tangents[:2])
    return current_of(states), change
