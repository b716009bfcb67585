"""Damped Newton iteration on all the equations at once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxdd.numerics import blocks
from jaxdd.numerics.boundary import contact_values
from jaxdd.numerics.elimination import Load, solve_linear
from jaxdd.numerics.jacobian import linearise
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values


class Outcome(NamedTuple):
    """Where an iteration ended."""

    state: State
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


def damp(step: Values) -> Values:
    """Keep a step of up to 1 kT, and only the logarithm of a longer one.

    A density is exponential in η, so a linear model that asks for d times the density is best
    served by a step of about ln d.
    """
    size = jnp.abs(step)
    # Single precision is enough for a safeguard, and its logarithm is several times as fast.
    shortened = 1 + jnp.log(jnp.clip(size, 1.0, 1e30).astype(jnp.float32)).astype(step.dtype)
    return jnp.where(size > 1, jnp.copysign(shortened, step), step)


def largest(values: Values) -> Scalar:
    """The largest magnitude, and infinity if any is NaN (which `jnp.max` can drop)."""
    return jnp.max(jnp.where(jnp.isnan(values), jnp.inf, jnp.abs(values)))


def _correction(system: System, drive: Drive, state: State) -> State:
    """The undamped Newton step, and the contact fluxes that it leads to."""
    cells, jacobian = linearise(system, drive, state)
    mismatch = contact_values(system, drive, state.flux) - state.u[:, [0, -1]].T
    left, right = (
        blocks.subtract(list(mismatch[side]), blocks.apply(impedance, list(state.flux[side])))
        for side, impedance in enumerate((jacobian.left, jacobian.right))
    )
    return solve_linear(jacobian, Load(cells.flux, cells.source, left, right))


def _next_flux(system: System, old: Values, new: Values) -> Values:
    """Where to linearise the contacts next.

    Barrier lowering goes as √F, and a tangent to that overshoots zero on the way down. So a
    falling field takes the step that Newton's method would take in √F.
    """
    for side, contact in enumerate((system.left, system.right)):
        if contact.injection != "thermionic":
            before, after = old[side, 0], new[side, 0]
            falling = jnp.abs(after) < jnp.abs(before)
            eased = (before + after) ** 2 / (4 * jnp.where(falling, before, 1.0))
            new = new.at[side, 0].set(jnp.where(falling, eased, after))
    return new


def _step(system: System, drive: Drive, state: State, tolerance: float) -> tuple[State, Scalar]:
    """One step, and the error before it in units of the tolerance."""
    step, flux = _correction(system, drive, state)
    potential = step[0]
    u = state.u + jnp.stack([potential, *(potential + damp(s - potential) for s in step[1:])])
    flux = _next_flux(system, state.flux, flux)

    error = largest(step)
    if "thermionic" not in {system.left.injection} & {system.right.injection}:
        error = jnp.maximum(error, largest(contact_values(system, drive, flux) - u[:, [0, -1]].T))
    currents = flux[1, 1:]
    change = jnp.abs(jnp.sum(currents - state.flux[1, 1:]))
    # A current of zero has no relative error; equations that hold to rounding settle that case.
    settled = (change <= 100 * tolerance * jnp.sum(jnp.abs(currents))) | (error < 1e-10)
    error = jnp.where(settled, error / tolerance, jnp.maximum(error / tolerance, 2.0))
    return State(u, flux), jnp.where(jnp.isfinite(jnp.sum(flux)), error, jnp.inf)


def newton(
    system: System, drive: Drive, start: State, tolerance: float, max_steps: Int[Array, ""] | int
) -> Outcome:
    """Iterate until the undamped step is below `tolerance` (in kT) and the current has settled.

    The undamped step is the residual of the equations, weighted by the inverse Jacobian, so an
    iteration that merely stalls never passes. The error left after that step is its square.
    """

    def unfinished(carry: tuple[State, Scalar, Array]) -> Bool[Array, ""]:
        _, error, steps = carry
        return (error > 1) & (error < jnp.inf) & (steps < max_steps)

    def advance(carry: tuple[State, Scalar, Array]) -> tuple[State, Scalar, Array]:
        return *_step(system, drive, carry[0], tolerance), carry[2] + 1

    state, error, steps = jax.lax.while_loop(unfinished, advance, (start, 2.0, jnp.int32(0)))
    return Outcome(state, error <= 1, steps)
