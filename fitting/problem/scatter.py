"""The noise of measured curves, found from the curves alone: no model is needed to see it."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fitting.data import Curve
from fitting.result.records import Floats

_LEAST, _USUAL = 1e-3, 0.02  # relative noise: the least that is believed, and where none shows
_DEGREES = 5  # of Student's t, so that a sharp bend or a spike does not count as noise
_CLEAR = 5.0  # the gain in log likelihood that a floor has to bring
_MOST_WINDOWS = 2000
_STEEP = 10.0  # d ln J/d ln V
_ON_PLATEAU, _IN_VOLTS = 0.4, 0.1  # what a misfit of 1 means for a cell's ln J, and for its V
LIMITED = "may be at the current limit"


class Level(NamedTuple):
    """The standard deviation of a current J is √((relative J)² + absolute²)."""

    relative: float
    absolute: float

    def at(self, current: Floats) -> Floats:
        return np.hypot(self.relative * current, self.absolute)

    @property
    def floor(self) -> float:
        """The current below which the absolute noise exceeds a usual relative error."""
        return self.absolute / max(self.relative, _USUAL)


def _branches(curve: Curve, lit: bool) -> list[Any]:
    """The points that are used, outward from 0 V in each polarity; in light, in one run."""
    index = np.flatnonzero(curve.used)
    index = index[np.argsort(curve.voltage[index], kind="stable")]
    sign = curve.voltage[index]
    return [index] if lit else [index[sign > 0], index[sign < 0][::-1]]


def _departures(voltage: Floats, current: Floats, lit: bool) -> Floats:
    """Rows of e, a and b: e is a fourth difference, with the variance relative² a + absolute² b.

    It is taken on logarithmic axes, where curves are nearly straight, unless the sign changes.
    """
    distinct = np.diff(voltage, prepend=np.inf) != 0
    if distinct.sum() < 5:
        return np.empty((0, 3))
    x = voltage[distinct] if lit else np.log(np.abs(voltage[distinct]))
    x, j = sliding_window_view(x, 5), sliding_window_view(current[distinct], 5)
    gaps = (x[:, :, None] - x[:, None, :]) / np.ptp(x, axis=1)[:, None, None]
    weights = 1 / np.prod(gaps + np.eye(5), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    logarithmic = np.all(j * j[:, :1] > 0, axis=1, keepdims=True) & (not lit)
    size = np.where(logarithmic, np.abs(j), 1.0)
    e = np.sum(weights * np.where(logarithmic, np.log(size), j), axis=1)
    a, b = (np.sum((weights * part / size) ** 2, axis=1) for part in (j, 1.0))
    return np.column_stack([e, a, b])[a > 0]


def noise_level(curves: Sequence[Curve], lit: Sequence[bool]) -> Level:
    """The level that best explains how far the points lie off a cubic through their neighbours."""
    runs = [
        (c, i, light) for c, light in zip(curves, lit, strict=True) for i in _branches(c, light)
    ]
    return _level(np.vstack([_departures(c.voltage[i], c.current[i], on) for c, i, on in runs]))


def level_along(x: Floats, values: Floats) -> Level:
    """Likewise for one sweep in order of x, on linear axes."""
    return _level(_departures(x, values, True))


def plain_scatter(x: Floats, values: Floats) -> float:
    """Likewise, of values that all have the same standard deviation."""
    departures = _departures(x, values, True)[:, 0]
    return (
        max(1.48 * float(np.median(np.abs(departures))), _LEAST) if departures.size > 3 else _USUAL
    )


def _level(rows: Floats) -> Level:
    if len(rows) < 4:
        return Level(_USUAL, 0.0)
    return _likeliest(rows[:: -(-len(rows) // _MOST_WINDOWS)].tobytes())


@functools.lru_cache(maxsize=64)  # Every model of a choice asks again.
def _likeliest(departures: bytes) -> Level:
    e, a, b = np.frombuffer(departures).reshape(-1, 3).T
    sizes = np.sqrt(a / b)
    relative = np.geomspace(_LEAST, 0.5, 40)
    absolute = np.append(0.0, np.geomspace(sizes.min() * _LEAST, np.quantile(sizes, 0.8), 100))
    # A sharp turn-on passes for a floor, unless the smallest currents have to show that floor too.
    lowest = np.argsort(sizes)[: max(2, sizes.size // 30)]
    absolute = absolute[absolute <= 10 * np.sqrt(np.mean(e[lowest] ** 2 / b[lowest]))]

    def log_likelihood(level: float) -> Floats:
        # Student's t with this scale is the closest to normal noise of the level's variance.
        variance = 0.73 * (level**2 * a + absolute[:, None] ** 2 * b)
        terms = np.log(variance) + (_DEGREES + 1) * np.log1p(e**2 / variance / _DEGREES)
        return -terms.sum(axis=1) / 2 - _CLEAR * (absolute > 0)

    table = np.array([log_likelihood(level) for level in relative])
    row, column = np.unravel_index(table.argmax(), table.shape)
    return Level(float(relative[row]), float(absolute[column]))


def not_signal(curve: Curve, level: Level, lit: bool) -> Any:
    """Why each point is left out: as before, or because it is a spike or lies in the noise."""
    spike, drowned = np.zeros((2, curve.voltage.size), bool)
    for index in (index for index in _branches(curve, lit) if index.size >= 5):
        current = curve.current[index]
        # The median of a rising or a falling run is the point itself, however steep the run.
        smooth = np.median(sliding_window_view(np.pad(current, 2, "edge"), 5), axis=1)
        near = np.median(sliding_window_view(np.pad(current, 1, "edge"), 3), axis=1)
        allowed = 8 * level.at(near) + 0.3 * np.minimum(np.abs(near), np.abs(current))
        peaks = np.abs(current - near) > allowed
        spike[index] = peaks & (np.abs(current - smooth) >= np.abs(current - near)) & (not lit)
        below = np.flatnonzero((np.abs(smooth) <= 3 * level.absolute) & (not lit))
        drowned[index[: below.max(initial=-1) + 1]] = True
    return np.select([drowned, spike], ["in the noise", "isolated spike"], curve.excluded)


def at_turn_on(voltage: Floats, signal: Floats) -> Floats:
    """The error of ln J where it rises so steeply that 1 % of the voltage counts.

    A model is not faulted for the exact shape of a turn-on, which other points would pay for.
    """
    padded = [
        np.pad(values, 1, "edge") if values.size else np.zeros(2) for values in (voltage, signal)
    ]
    run, rise = (np.abs(values[2:] - values[:-2]) for values in padded)
    slope = rise / np.maximum(run / np.maximum(np.abs(voltage), 1e-9), 0.05)
    return 0.01 * np.maximum(slope - _STEEP, 0.0)


def misfit_of_cell(voltage: Floats, signal: Floats) -> Floats:
    """A cell's model is off in voltage more than in current, so most where its curve is steep."""
    if not voltage.size:
        return voltage
    ahead, behind = (np.interp(voltage + shift, voltage, signal) for shift in (0.03, -0.03))
    run = np.minimum(voltage + 0.03, voltage[-1]) - np.maximum(voltage - 0.03, voltage[0])
    return np.hypot(_ON_PLATEAU, _IN_VOLTS * (ahead - behind) / np.maximum(run, 1e-3))


def cut_short(curve: Curve, stops_by_itself: bool) -> Curve:
    """A lit curve without its last point, if the source may have limited the current there.

    So it may if the sweeps of a series end at different voltages, or if the rise falls off.
    """
    (index,) = _branches(curve, True)
    voltage, current = curve.voltage[index[-3:]], curve.current[index[-3:]]
    if index.size < 8 or current[-1] <= 0 or np.any(np.diff(voltage) <= 0):
        return curve
    before, last = np.diff(current) / np.diff(voltage)
    # Over a short step, noise alone can halve the rise.
    falls = last < 0.6 * before and current[1] - current[0] > 0.2 * current[-1]
    doubted = (np.arange(curve.voltage.size) == index[-1]) & (stops_by_itself or falls)
    return dataclasses.replace(curve, excluded=np.where(doubted, LIMITED, curve.excluded))


def bin_edges(voltage: Floats, signal: Floats, most: int) -> Any:
    """At most `most` bins of sorted points, narrow where voltage or `signal` moves by decades."""
    if voltage.size <= most:
        return np.arange(voltage.size + 1)
    measures = np.arange(voltage.size), np.arcsinh(voltage / 0.1), np.maximum.accumulate(signal)
    steps = sum(np.diff(values) / (np.ptp(values) or 1.0) for values in measures)
    path = np.cumsum(np.append(0.0, np.minimum(steps, 3 / most)))
    best = np.zeros(1, int)
    for count in range(1, 3 * most):
        cells = 2 * np.floor(path / path[-1] * (count - 1e-9)) + (voltage > 0)
        if (starts := np.flatnonzero(np.diff(cells, prepend=-1))).size <= most:
            best = starts
    return np.append(best, voltage.size)


def edges_along(steps: Floats, count: int, pieces: Any = None) -> Any:
    """Of about `count` bins that share the points' `steps` evenly, and none spans two `pieces`."""
    breaks = np.flatnonzero(np.diff(pieces)) + 1 if pieces is not None else np.zeros(0, int)
    bins = min(steps.size, max(count - breaks.size, 1))
    if not bins:
        return np.zeros(1, int)
    edges = np.searchsorted(np.cumsum(steps) - steps / 2, np.linspace(0, steps.sum(), bins + 1))
    # Each bin gets a point, however long the steps beside it.
    spare = np.maximum.accumulate(np.clip(edges - np.arange(bins + 1), 0, steps.size - bins))
    return np.union1d(spare + np.arange(bins + 1), breaks)
