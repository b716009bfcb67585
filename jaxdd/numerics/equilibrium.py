"""The dark device at 0 V, where only Poisson's equation is left to solve."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxdd.numerics.gummel import poisson_step
from jaxdd.numerics.newton import damp, largest
from jaxdd.numerics.solver import Outcome
from jaxdd.numerics.system import State, System
from jaxdd.physics.quantity import Scalar, Values

_MAX_STEPS = 400
_NEARLY_ALL = 0.8  # in kT. The linear model takes away all of a density with a step of 1.
_Carry = tuple[Values, Values, Scalar, Array]


def equilibrium(system: System) -> Outcome:
    """Gummel's Poisson step, repeated. That is Newton's method on a convex problem."""
    x = system.position
    flat = jnp.zeros((len(system.signs), x.size))

    def unknowns(potential: Values) -> Values:
        return jnp.concatenate([potential[None], flat])

    def unfinished(carry: _Carry) -> Bool[Array, ""]:
        return (carry[2] > 1e-3) & (carry[2] < jnp.inf) & (carry[3] < _MAX_STEPS)

    def advance(carry: _Carry) -> _Carry:
        potential, last, _, steps = carry
        change = poisson_step(system, unknowns(potential))[0]
        # A node that turns back goes at most part of the way, or it could jump to and fro for
        # ever across the level of a trap.
        limit = jnp.where(change * last < 0, 0.6 * jnp.abs(last) + 0.5, jnp.inf)
        # A density that is decades too high would fall by one kT a step, so such steps count twice.
        is_falling = (change * last >= 0) & (jnp.abs(change) > _NEARLY_ALL)
        step = jnp.clip(damp(change) * jnp.where(is_falling, 2.0, 1.0), -limit, limit)
        return potential + step, step, largest(change), steps + 1

    start = system.left.potential * (1 - x), jnp.zeros_like(x), jnp.ones(()), jnp.int32(0)
    potential, _, error, steps = jax.lax.while_loop(unfinished, advance, start)
    state = State(unknowns(potential), jnp.zeros((2, 1 + len(system.signs))))
    return Outcome(state, error <= 1e-3, steps)
