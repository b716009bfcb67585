"""Damped Newton iteration on all the equations at once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxdd.numerics import blocks
from jaxdd.numerics.boundary import contact_steps, mismatch, without_reversal
from jaxdd.numerics.elimination import Jacobian, Load
from jaxdd.numerics.jacobian import linearise
from jaxdd.numerics.linear import solve_linear
from jaxdd.numerics.predictor import choose
from jaxdd.numerics.solver import Outcome
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

_LEAST_RATE, _FIRST_RATE, _MOST_RATE = 1e-6, 1e-3, 10.0  # one over the pseudo-time step
_MAY_REVERSE = 0.03  # in kT: after a shorter step, the sign of a contact's field is known
_BLIND_FALL = 2.0  # in kT. Longer ones make densities swing to and fro.
_ROUNDED_OFF = 0.01  # of a density: so much more than all of it may be asked to go
_LEAST_LEFT = 1e-6  # of a density, after one step


def damp(step: Values) -> Values:
    """Keep a step of up to 1 kT, and only the logarithm of a longer one.

    A density is exponential in η, so a linear model that asks for d times the density is best
    served by a step of about ln d.
    """
    size = jnp.abs(step)
    # Single precision is enough for a safeguard, and its logarithm is several times as fast.
    shortened = 1 + jnp.log(jnp.clip(size, 1.0, 1e30).astype(jnp.float32)).astype(step.dtype)
    return jnp.where(size > 1, jnp.copysign(shortened, step), step)


def _density_steps(system: System, step: Values) -> list[Values]:
    """The step in each φ − ψ, given the undamped step of all the unknowns.

    A linear model takes away all of a density with a step of −1 in η, so one that is decades too
    high would fall by one kT at a time. If the model leaves every density of a carrier positive,
    what it leaves is therefore believed. If it does not, it says only that they are to fall.
    """
    steps = []
    for sign, fermi in zip(system.signs, step[1:], strict=True):
        rise = sign * (fermi - step[0])
        is_believed = (jnp.min(rise) > -1 - _ROUNDED_OFF) & (rise < -0.5)
        left = jnp.maximum(2 * (1 + rise), _LEAST_LEFT).astype(jnp.float32)
        fall = jnp.log(left).astype(step.dtype) - 0.5
        steps.append(sign * jnp.where(is_believed, fall, jnp.maximum(damp(rise), -_BLIND_FALL)))
    return steps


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
    # Behind a series resistance, a short time step multiplies the displacement by a huge impedance.
    # So it is counted from its present value there, and the product is never formed.
    origin = 0.0 if system.storage is None else state.flux[1, 0]
    displacements = state.flux[:, 0] - origin
    left, right = (
        blocks.subtract(steps[side], [blocks.times(z[0], displacements[side]) for z in impedance])
        for side, impedance in enumerate((jacobian.left, jacobian.right))
    )
    fluxes = cells.flux[0] - origin, *cells.flux[1:]
    step, flux = solve_linear(jacobian, Load(fluxes, cells.source, left, right))
    return State(step, flux if system.storage is None else flux.at[:, 0].add(origin))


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
        potential, apart = share * step[0], _density_steps(system, share * step)
        u = now.state.u + jnp.stack([potential, *(potential + x for x in apart)])
        flux = _next_flux(system, now.state.flux, flux, share)
        is_near = size < jnp.maximum(_MAY_REVERSE, tolerance)
        new = State(
            u, choose(is_near | transient, flux, without_reversal(system, now.state.flux, flux))
        )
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
