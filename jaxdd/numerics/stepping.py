"""Implicit time steps along a waveform: BDF2 on the stored charge, with error control.

Each step is the steady equations with one more term, so Newton's method, the elimination and the
implicit derivative are those of a sweep. The charge that a step stores is the current that flows.
"""

import dataclasses
import itertools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.numerics import equations
from jaxdd.numerics.boundary import mismatch, total_current
from jaxdd.numerics.gummel import with_contacts
from jaxdd.numerics.implicit import solved_states
from jaxdd.numerics.newton import damp, largest, newton
from jaxdd.numerics.predictor import choose
from jaxdd.numerics.stacking import frozen
from jaxdd.numerics.system import Drive, MeshLayer, State, Storage, System
from jaxdd.physics.quantity import Scalar, Values
from jaxdd.physics.traps import TrapKinetics

_NEWTON_TOLERANCE, _NEWTON_STEPS = 3e-3, 25
_AFTER_KINK = 1 / 32  # of the step before it, for the first of two that have no error estimate
_TAIL = 3e-3  # of the largest current so far: a smaller one is followed to that absolute error
_ROUNDING = 1e-11  # of the stored charge
_LEAST_PAST = 1e-3  # of the last density. A lower one would ask for a negative density.
_MOST_FAILURES = 40  # in a row


class Waveform(NamedTuple):
    """Straight between its rows. Times are in seconds, and voltages scaled."""

    time: Float[Array, "..."]
    voltage: Float[Array, "..."]
    light: Float[Array, "..."]


class _Stock(NamedTuple):
    """All that is stored."""

    totals: tuple[Values, ...]  # of each band
    occupancies: tuple[tuple[Values | None, ...], ...]  # of each band's slow traps
    displacement: Scalar


class _March(NamedTuple):
    """The last three solutions, newest first."""

    states: tuple[State, State]
    stocks: tuple[_Stock, _Stock]
    charges: Float[Array, "3 places"]  # whose errors count
    lengths: Float[Array, "2"]  # of the steps between them
    known: Int[Array, ""]  # steps since the last kink
    wanted: Scalar  # the next step's length
    current: Scalar
    peak: Scalar
    failures: Int[Array, ""]
    steps: Int[Array, ""]


def _each_layer(system: System, function: Any, *arguments: Any) -> Any:
    many = system.layers.width.ndim > 1
    return (eqx.filter_vmap(function) if many else function)(system.layers, *arguments)


def lit(system: System, light: Scalar) -> System:
    """At rest, with its generation times `light`, and each slow trap as its levels."""

    def one(layer: MeshLayer) -> MeshLayer:
        bands = tuple(
            dataclasses.replace(
                b, traps=tuple(k or t for t, k in zip(b.traps, b.kinetics, strict=True))
            )
            for b in layer.bands
        )
        generation = jax.tree.map(lambda g: g * light, layer.generation)
        *layers, cells = layer.width.shape
        rest = Storage(jnp.zeros(layers), (jnp.zeros((*layers, cells + 1)),) * len(bands))
        return dataclasses.replace(layer, bands=bands, generation=generation, storage=rest)

    return dataclasses.replace(system, layers=one(system.layers))


def _stepping(system: System, rate: Scalar, past: _Stock) -> System:
    def one(layer: MeshLayer, totals: tuple, occupancies: tuple) -> MeshLayer:
        bands = []
        for band, pasts in zip(layer.bands, occupancies, strict=True):
            traps = (
                trap if f is None else dataclasses.replace(trap, rate=rate, past=f)
                for trap, f in zip(band.traps, pasts, strict=True)
            )
            bands.append(dataclasses.replace(band, traps=tuple(traps)))
        return dataclasses.replace(layer, bands=tuple(bands), storage=Storage(rate, totals))

    layers = _each_layer(system, one, past.totals, past.occupancies)
    return dataclasses.replace(system, layers=layers, storage=Storage(rate, past.displacement))


def _stock(system: System, state: State) -> _Stock:
    def one(layer: MeshLayer, u: equations.Rows) -> tuple:
        bands, occupancies = equations.fill(layer, u[0], u[1:]), []
        for band, filling in zip(layer.bands, bands, strict=True):
            eta = equations.eta_of(band, u[0], filling.fermi)
            slow = (
                t.occupancy(eta, filling.free) if isinstance(t, TrapKinetics) else None
                for t in band.traps
            )
            occupancies.append(tuple(slow))
        return tuple(band.total for band in bands), tuple(occupancies)

    totals, occupancies = _each_layer(system, one, jax.tree.map(system.by_layer, tuple(state.u)))
    return _Stock(totals, occupancies, state.flux[1, 0])


def _charges(system: System, stock: _Stock) -> Values:
    """Each carrier's charge up to each node, and the electrode's. Their rates are currents."""
    width, sums = system.layers.width, []
    for total in stock.totals:
        cells = (width * (total[..., :-1] + total[..., 1:]) / 2).ravel()
        # In sixteen parts, which a product sums up faster than a scan along the mesh would.
        parts = jnp.pad(cells, (0, -cells.size % 16)).reshape(16, -1).sum(axis=1)
        sums.append(jnp.sum(jnp.tri(16) * parts, axis=1))
    return jnp.concatenate([*sums, stock.displacement[None]])


def _guess(march: _March, ratio: Scalar) -> State:
    now, before = march.states
    potential, *fermis = ratio * (now.u - before.u)
    return now._replace(
        u=now.u + jnp.stack([potential, *(potential + damp(f - potential) for f in fermis)])
    )


def _error(march: _March, charges: Values, length: Scalar) -> Scalar:
    """The error of BDF2's rate of change, from the third divided difference."""
    times = -jnp.cumsum(jnp.array([0.0, length, *march.lengths]))
    rows = [charges, *march.charges]
    for order in (1, 2, 3):
        rows = [
            (a - b) / (times[i] - times[i + order])
            for i, (a, b) in enumerate(itertools.pairwise(rows))
        ]
    return largest(rows[0]) * length * (length + march.lengths[0])


def _current(system: System, drive: Drive, state: State) -> Scalar:
    """The film's total current at the end of a time step.

    In a step far shorter than the RC time, the displacement changes by less than its rounding. The
    drop across the series resistance then gives the current, and that is what the last term does.
    """
    current = total_current(system, state.flux)
    if system.resistance is None or system.storage is None:
        return current
    rate = system.storage.rate
    return current - mismatch(system, drive, state)[1, 0] * rate / (1 + system.resistance * rate)


def _try(
    system: System, march: _March, at: Waveform, length: Scalar, tolerance: float
) -> tuple[_March, Bool[Array, ""]]:
    """One step, if it is good, and the length of the next."""
    unit, ratio = system.units.time, jnp.where(march.known > 0, length / march.lengths[0], 0.0)
    rate, onward = (1 + 2 * ratio) / (1 + ratio) * unit / length, ratio**2 / (1 + 2 * ratio)
    past = jax.tree.map(lambda now, before: now + onward * (now - before), *march.stocks)
    held = jax.tree.map(
        lambda x, now: jnp.maximum(x, _LEAST_PAST * now), past[:2], march.stocks[0][:2]
    )
    here = _stepping(lit(system, at.light), rate, _Stock(held[0], held[1], past.displacement))
    fixed, drive, guess = frozen((here, Drive(at.voltage), _guess(march, ratio)))
    guess = guess._replace(u=with_contacts(fixed, drive, guess))
    outcome = newton(fixed, drive, guess, _NEWTON_TOLERANCE, _NEWTON_STEPS)
    state = solved_states(here, *jax.tree.map(lambda x: x[None], (at.voltage, outcome.state)))
    state = jax.tree.map(lambda x: x[0], state)
    stock, current = _stock(here, state), _current(here, Drive(at.voltage), state)

    charges, size, last, plain = frozen((_charges(system, stock), jnp.abs(current), march, length))
    # The spike that charges the electrodes is no measure for the currents after it.
    conducted = jnp.minimum(size, largest(frozen(state.flux)[:, 1:]))
    peak = jnp.maximum(last.peak, conducted)
    allowed = tolerance * jnp.maximum(size, _TAIL * peak) / frozen(unit)
    error = _error(last, charges, plain) / (allowed + _ROUNDING * largest(charges) / plain + 1e-300)
    error = jnp.where(march.known >= 2, error, 0.0)
    good = outcome.converged & (error <= 1)
    factor = jnp.where(outcome.converged, jnp.clip(0.8 * error**-0.5, 0.2, 2.01), 0.25)
    # On a fixed ladder, so that a small change in the device leaves the steps as they are.
    wanted = 2 ** (jnp.floor(4 * jnp.log2(plain * factor) + 0.5) / 4)
    taken = _March(
        (state, march.states[0]),
        (stock, march.stocks[0]),
        jnp.concatenate([charges[None], march.charges[:2]]),
        jnp.stack([length, march.lengths[0]]),
        march.known + 1,
        wanted,
        current,
        peak,
        jnp.int32(0),
        march.steps,
    )
    after = choose(good, taken, march._replace(wanted=wanted, failures=march.failures + 1))
    return after._replace(steps=march.steps + outcome.steps), good


def integrate(
    system: System, start: State, waveform: Waveform, tolerance: float, max_steps: int
) -> tuple[Values, Bool[Array, " rows"], Int[Array, " rows"]]:
    """The film's total current just before each row, whether it was reached, and the Newton steps.

    `start` is the steady state of the first row, for the `lit` system.
    """
    spans = jnp.diff(waveform.time)
    slopes = frozen(jnp.diff(waveform.voltage) / jnp.where(spans > 0, spans, 1.0))
    before = jnp.append(jnp.inf, slopes[:-1])
    kinks = ~(jnp.abs(slopes - before) <= 1e-6 * jnp.abs(slopes)) & (spans > 0)

    def interval(march: _March, row: tuple) -> tuple[_March, tuple]:
        first, last, kink = row
        span = last.time - first.time
        wanted = jnp.minimum(march.wanted, jax.lax.stop_gradient(span)) * _AFTER_KINK
        march = march._replace(
            known=jnp.where(kink, 0, march.known),
            wanted=jnp.where(kink, wanted, march.wanted),
            steps=jnp.int32(0),
        )

        def unfinished(carry: tuple[_March, Scalar]) -> Bool[Array, ""]:
            now, left = carry
            return (left > 0) & (now.failures < _MOST_FAILURES) & (now.steps < max_steps)

        def advance(carry: tuple[_March, Scalar]) -> tuple[_March, Scalar]:
            now, left = carry
            count = jnp.maximum(jnp.ceil(frozen(left / now.wanted) - 0.05), 1.0)
            rest = left - (length := left / count)
            at = jax.tree.map(lambda a, b: b + (a - b) * (rest / span), first, last)
            after, good = _try(system, now, at, length, tolerance)
            return after, jnp.where(good, rest, left)

        march, left = jax.lax.while_loop(unfinished, advance, (march, span))
        march = march._replace(failures=jnp.where(left > 0, _MOST_FAILURES, march.failures))
        return march, (march.current, march.failures < _MOST_FAILURES, march.steps)

    stock = _stock(lit(system, waveform.light[0]), start)
    current, zero = jnp.sum(start.flux[1, 1:]), jnp.int32(0)
    charges = jnp.stack([frozen(_charges(system, stock))] * 3)
    history = (start, start), (stock, stock), charges, jnp.ones(2), zero, jnp.array(jnp.inf)
    march = _March(*history, current, frozen(jnp.abs(current)), zero, zero)
    rows = *equations.ends(waveform), kinks
    later = jax.lax.scan(interval, march, rows)[1]
    first = current, jnp.array(True), zero
    return jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), first, later)
