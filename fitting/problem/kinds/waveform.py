"""A measured transient in few numbers: its drive as straight pieces, and its current in bins."""

import dataclasses

import numpy as np

from fitting.data import Trace
from fitting.errors import FitError
from fitting.result.records import Floats

KNOTS = 24
MOST_POINTS = 64
_CLOSE, _TOO_FAR = 0.002, 0.02  # of the drive's range
_FEWEST = 3  # samples; a piece with fewer is an edge, whose shape is not known


def _drive(trace: Trace) -> Floats:
    light = np.ones(trace.time.size) if trace.light is None else trace.light
    drive = np.array([trace.time, trace.voltage, light])
    return drive[:, np.isfinite(drive).all(axis=0)]  # A row without a current still counts here.


def knots_of(trace: Trace) -> Floats:
    """Rows of time, voltage and light, between whose columns the drive is straight."""
    time, *signals = _drive(trace)
    if time.size < 2 * _FEWEST or np.any(np.diff(time) <= 0):
        raise FitError(f"{trace.name} needs six rows or more, each later than the one before.")
    if trace.step is not None and np.ptp(signals[1]) == 0:
        first = time[time > 0].min(initial=1.0)
        times = [min(time[0], -first), 0.0, 1e-3 * first, max(time[-1], first)]
        return np.array([times, [0, 0, trace.step, trace.step], [signals[1][0]] * 4])
    if not (spans := np.ptp(signals, axis=1, keepdims=True)).any():
        raise FitError(
            f"Neither voltage nor light changes in {trace.name}. Begin it with a row from before "
            "the step."
        )
    scaled = np.array(signals) / np.where(spans > 0, spans, 1.0)
    share = np.diff(time)[:-1] / (time[2:] - time[:-2])
    off = scaled[:, 1:-1] - (1 - share) * scaled[:, :-2] - share * scaled[:, 2:]
    noise = 1.2 * np.median(np.abs(off), axis=1, keepdims=True)
    chosen = [0, time.size - 1]
    while True:
        straight = [np.interp(time, time[chosen], row[chosen]) for row in scaled]
        gaps = (np.abs(scaled - straight) - 7 * noise).max(axis=0)
        if gaps.max() < _CLOSE or len(chosen) == KNOTS:
            break
        chosen = sorted([*chosen, int(gaps.argmax())])
    if gaps.max() > _TOO_FAR:
        raise FitError(
            f"The drive of {trace.name} is not within 2 % of {KNOTS - 1} straight pieces. Cut the "
            "file down to one or two pulses."
        )
    hats = np.array([np.interp(time, time[chosen], unit) for unit in np.eye(len(chosen))])
    fitted = np.linalg.lstsq(hats.T, np.transpose(signals))[0].T
    voltage, light = np.where(noise > _CLOSE / 10, fitted, np.array(signals)[:, chosen])
    return np.array([time[chosen], voltage, np.maximum(light, 0.0)])


def position_of(time: Floats, knots: Floats) -> Floats:
    """A scale that is logarithmic in the time since the last knot, and rises by 1 with each."""
    piece = np.clip(np.searchsorted(knots, time) - 1, 0, knots.size - 2)
    share = (time - knots[piece]) / np.diff(knots)[piece]
    return piece + np.arcsinh(np.maximum(share, 0) / 1e-3) / np.arcsinh(1e3)


def averaged(trace: Trace, knots: Floats) -> Trace:
    """With the points on its edges left out, and the rest averaged if there are many."""
    pieces = np.searchsorted(knots, trace.time)
    edge = np.bincount(pieces[trace.used], minlength=knots.size + 1)[pieces] < _FEWEST
    excluded = np.where(trace.used & edge & (pieces > 0), "on an edge of the drive", trace.excluded)
    rows = np.flatnonzero(excluded == "")
    if trace.time.size <= MOST_POINTS or not rows.size:
        return dataclasses.replace(trace, excluded=excluded)
    # Half by the file's own spacing, and half logarithmically after each knot.
    steps = np.diff(position_of(trace.time[rows], knots), prepend=0.0)
    path = np.cumsum(steps / steps.sum() + 1 / rows.size)
    for count in range(4 * MOST_POINTS, 0, -1):
        cells = np.floor(path * count / 2) + 10 * MOST_POINTS * pieces[rows]
        if (bins := np.unique(cells, return_inverse=True)[1]).max() < MOST_POINTS:
            break
    means = {
        key: np.bincount(bins, column[rows]) / np.bincount(bins)  # pyright: ignore[reportPossiblyUnboundVariable]
        for key in ("time", "voltage", "light", "current")
        if (column := getattr(trace, key)) is not None
    }
    size = means["time"].size
    note = f"{rows.size:,} of its {trace.time.size:,} points are fitted, as {size} averages"
    return dataclasses.replace(
        trace, **means, excluded=np.full(size, ""), notes=(*trace.notes, note)
    )
