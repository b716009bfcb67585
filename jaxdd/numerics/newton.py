"""Damped Newton iteration on all the equations at once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxdd.numerics import blocks
from jaxdd.numerics.boundary import contact_steps, mismatch
from jaxdd.numerics.elimination import Jacobian, Load
from jaxdd.numerics.jacobian import linearise
from jaxdd.numerics.linear import solve_linear
from jaxdd.numerics.solver import Outcome
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

_LEAST_RATE, _FIRST_RATE, _MOST_RATE = 1e-6, 1e-3, 10.0  # one over the pseudo-time step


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


def _lagged(impedance: blocks.Matrix, inward: int, rate: Scalar) -> blocks.Matrix:
    """In pseudo-time, let a contact whose density falls with the field follow one step behind.

    Scott–Malliaras contacts do so at low fields, and can run away within any time step.
    """
    balanced = impedance[0][0]

    def lagged(by_field: Scalar) -> Scalar:
        rising = by_field if balanced is None else -balanced
        return jnp.where((rate > 0) & (inward * rising < 0), 0.0, by_field)

    return [row if row[0] is None else [lagged(row[0]), *row[1:]] for row in impedance]


def _with_capacity(jacobian: Jacobian, rate: Scalar) -> Jacobian:
    """Give each node a capacity for carriers, in proportion to the conductance that feeds it."""
    slopes = jacobian.cells
    rows = [list(row) for row in slopes.source_right]
    for c in range(1, len(rows)):
        capacity = rate * (jnp.abs(slopes.flux_left[c][c]) + jnp.abs(slopes.flux_right[c][c]))
        rows[c][0] = blocks.total([rows[c][0], capacity])
        rows[c][c] = blocks.total([rows[c][c], -capacity])
    left, right = _lagged(jacobian.left, 1, rate), _lagged(jacobian.right, -1, rate)
    return Jacobian(slopes._replace(source_right=rows), left, right)


def _correction(system: System, drive: Drive, state: State, rate: Scalar) -> State:
    """The undamped Newton step, and the contact fluxes that it leads to."""
    cells, jacobian = linearise(system, drive, state)
    jacobian = _with_capacity(jacobian, rate)
    steps = contact_steps(system, drive, state._replace(flux=state.flux.at[:, 1:].set(0.0)))
    left, right = (
        blocks.subtract(steps[side], [blocks.times(z[0], state.flux[side, 0]) for z in impedance])
        for side, impedance in enumerate((jacobian.left, jacobian.right))
    )
    return solve_linear(jacobian, Load(cells.flux, cells.source, left, right))


def _next_flux(system: System, old: Values, new: Values, share: Scalar) -> Values:
    """Where to linearise the contacts next.

    Barrier lowering goes as √F, and a tangent to that overshoots zero on the way down. So a
    falling field takes the step that Newton's method would take in √F.
    """
    new = jnp.where(share < 1, old + share * (new - old), new)
    for side, contact in enumerate((system.left, system.right)):
        if contact.injection != "thermionic":
            before, after = old[side, 0], new[side, 0]
            falling = jnp.abs(after) < jnp.abs(before)
            eased = (before + after) ** 2 / (4 * jnp.where(falling, before, 1.0))
            new = new.at[side, 0].set(jnp.where(falling, eased, after))
    return new


class _Iterate(NamedTuple):
    state: State
    rate: Scalar
    error: Scalar  # before the last step, in units of the tolerance
    steps: Int[Array, ""]


def _error(
    system: System, drive: Drive, old: State, new: State, size: Scalar, tolerance: Scalar | float
) -> Scalar:
    """How far `old` was from a solution, given the size of the undamped step, over `tolerance`."""
    if system.has_lowering:
        size = jnp.maximum(size, largest(mismatch(system, drive, new)))
    currents = new.flux[1, 1:]
    change = jnp.abs(jnp.sum(currents - old.flux[1, 1:]))
    # A current of zero has no relative error; equations that hold to rounding settle that case.
    settled = (change <= 100 * tolerance * jnp.sum(jnp.abs(currents))) | (size < 1e-10)
    error = jnp.where(settled, size / tolerance, jnp.maximum(size / tolerance, 2.0))
    return jnp.where(jnp.isfinite(jnp.sum(new.flux)), error, jnp.inf)


def newton(
    system: System,
    drive: Drive,
    start: State,
    tolerance: Scalar | float,
    max_steps: Int[Array, ""] | int,
    target_step: Scalar | float = 0.0,
) -> Outcome:
    """Iterate until the undamped step is below `tolerance` (in kT) and the current has settled.

    The undamped step is the residual of the equations, weighted by the inverse Jacobian, so an
    iteration that merely stalls never passes. The error left after that step is its square.

    Given a `target_step`, the densities relax in pseudo-time, by about that many kT a step, which
    carries them past a fold where the branch of solutions ends. The time step grows without limit
    as they come to rest, and only a pure Newton step can pass.
    """
    transient = target_step > 0

    def unfinished(now: _Iterate) -> Bool[Array, ""]:
        return (now.error > 1) & (now.error < jnp.inf) & (now.steps < max_steps)

    def advance(now: _Iterate) -> _Iterate:
        step, flux = _correction(system, drive, now.state, now.rate)
        size = largest(step)
        share = jnp.where(transient, jnp.minimum(1.0, 3 * target_step / size), 1.0)
        potential, *fermis = share * step
        u = now.state.u + jnp.stack([potential, *(potential + damp(f - potential) for f in fermis)])
        new = State(u, _next_flux(system, now.state.flux, flux, share))
        error = _error(system, drive, now.state, new, size, tolerance)
        error = jnp.where(now.rate > 0, jnp.maximum(error, 2.0), error)
        rate = jnp.maximum(now.rate, _LEAST_RATE) * jnp.clip(size / target_step, 0.3, 4.0)
        # Newton steps alone can circle a fold, so pseudo-time keeps coming back.
        rate = jnp.where(now.steps % 40 == 39, jnp.maximum(rate, _FIRST_RATE), rate)
        # With the shortest steps pseudo-time keeps the contacts lagged until the motion ends.
        moving = (target_step < 0.5) & (size > 1e-3) & (now.steps < max_steps - 20)
        rate = jnp.where(moving, jnp.maximum(rate, 2 * _LEAST_RATE), rate)
        rate = jnp.where(transient & (rate > _LEAST_RATE), jnp.minimum(rate, _MOST_RATE), 0.0)
        return _Iterate(new, rate, error, now.steps + 1)

    first = _Iterate(start, jnp.where(transient, _FIRST_RATE, 0.0), jnp.array(2.0), jnp.int32(0))
    last = jax.lax.while_loop(unfinished, advance, first)
    return Outcome(last.state, last.error <= 1, last.steps, last.steps)
