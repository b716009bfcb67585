"""The Gummel loop: safeguarded steps, adaptive damping, and Anderson mixing of short steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxdd.numerics.anderson import Anderson, Vector
from jaxdd.numerics.gummel import guarded_step
from jaxdd.numerics.newton import largest
from jaxdd.numerics.predictor import choose
from jaxdd.numerics.solver import Outcome
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

_LINEAR = 1.0  # in kT: mixing starts once a step is shorter
_TRUSTED = 2.0  # in kT: the most by which it may change a carrier's η
_SETBACK = 2.0  # it restarts when a step is this many times the shortest before it
_LEAST_DAMPING = 0.02


class _Iterate(NamedTuple):
    state: State
    size: Scalar  # of the last step
    steps: Int[Array, ""]
    halved_to: Scalar
    halved_at: Int[Array, ""]
    damping: Scalar
    position: Vector  # before the last step
    step: Vector
    shortest: Scalar  # among the steps that are mixed
    mixing: Anderson | None


def _separated(u: Values) -> Vector:
    """ψ and each φ − ψ. Their steps are those of the two solves."""
    return jnp.concatenate([u[0], (u[1:] - u[0]).ravel()])


def _joined(vector: Vector, like: Values) -> Values:
    rows = vector.reshape(like.shape)
    return jnp.concatenate([rows[:1], rows[1:] + rows[0]])


def relax(
    system: System,
    drive: Drive,
    start: State,
    tolerance: Scalar | float,
    patience: Int[Array, ""],
    max_steps: Int[Array, ""] | int,
    depth: int = 0,
    mixes: Bool[Array, ""] | bool = True,
) -> Outcome:
    """Iterate until the undamped step is below `tolerance`, in kT.

    It gives up when `patience` steps have not halved the step, or at one that is not finite, which
    is not taken. The last `depth` steps are mixed, if `mixes`.
    """

    def unfinished(now: _Iterate) -> Bool[Array, ""]:
        hopeful = (now.size < jnp.inf) & (now.steps < now.halved_at + patience)
        return (now.size > tolerance) & hopeful & (now.steps < max_steps)

    def advance(now: _Iterate) -> _Iterate:
        u = now.state.u
        new, size = guarded_step(system, drive, u)
        position, step = _separated(u), _separated(new.u - u)
        length, before = jnp.linalg.norm(step), jnp.linalg.norm(now.step)
        size = jnp.where(jnp.isfinite(length + jnp.sum(new.flux)), size, jnp.inf)
        swings = (step @ now.step < -0.5 * length * before) & (length > 0.9 * before)
        damping = jnp.clip(now.damping * jnp.where(swings, 0.5, 1.1), _LEAST_DAMPING, 1.0)
        move, mixing, shortest = damping * step, now.mixing, now.shortest
        if mixing is not None:
            restart = (length > _SETBACK * shortest) | (size > _LINEAR) | jnp.logical_not(mixes)
            restart |= mixing.held >= 2 * depth
            shortest = jnp.where(restart, length, jnp.minimum(shortest, length))
            mixing = mixing.extended(step - now.step, position - now.position, restart)
            correction = mixing.correction(step, damping)
            reach = largest(correction[u.shape[1] :])
            move = move + correction * (_TRUSTED / jnp.maximum(reach, _TRUSTED))
        state = choose(size < jnp.inf, State(u + _joined(move, u), new.flux), now.state)
        halved = choose(size < now.halved_to / 2, (size, now.steps), (now.halved_to, now.halved_at))
        return _Iterate(
            state, size, now.steps + 1, *halved, damping, position, step, shortest, mixing
        )

    zero = jnp.zeros(start.u.size)
    mixing = Anderson.empty(depth, zero.size) if depth else None
    large, none = jnp.array(1e300), jnp.int32(0)
    first = _Iterate(start, large, none, large, none, jnp.ones(()), zero, zero, zero[0], mixing)
    last = jax.lax.while_loop(unfinished, advance, first)
    return Outcome(last.state, last.size <= tolerance, last.steps)
