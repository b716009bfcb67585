"""Points that an instrument did not really measure: overflows, gaps and compliance plateaus."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

OVERFLOW = 1e20  # Instruments write 9.9e37, 7e22 or 2e101 in place of a reading.
# How flat a plateau must be, with how many points on it and below it. A short or a rough one
# comes about by chance more easily.
_PLATEAUS = ((2e-3, 3, 0), (2e-4, 2, 0), (2e-2, 6, 10))
_STRIDE = 0.85  # The approach is judged over steps of this ratio, which noise does not upset.


def without_overflows(values: Floats) -> Floats:
    """NaN in place of whatever is not a reading."""
    return np.where(np.abs(values) < OVERFLOW, values, np.nan)


def find_faults(voltage: Floats, current: Floats) -> NDArray[np.str_]:
    """Why each point is no measurement, or "" if it is one."""
    size = np.maximum(np.abs(voltage), np.abs(current))
    valid = size < OVERFLOW
    limited = np.zeros_like(valid)
    for sign in (1, -1):
        limited[valid] |= _in_compliance(voltage[valid], sign * current[valid])
    reasons = np.array(["", "compliance plateau", "not a number", "overflow value"])
    return reasons[np.select([size >= OVERFLOW, ~valid, limited], [3, 2, 1], 0)]


def _in_compliance(voltage: Floats, current: Floats) -> NDArray[np.bool_]:
    """The points at the largest positive current, if the source held it there."""
    top = current.max(initial=0.0)
    for tolerance, points, below in _PLATEAUS if top > 0 else ():
        flat = current >= top * (1 - tolerance)
        if np.count_nonzero(~flat & (current > 0)) < below:
            continue
        edges = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2)
        long = edges[edges[:, 1] - edges[:, 0] >= points]
        longest = long[np.argsort(long[:, 0] - long[:, 1])[:4]]
        if any(_is_clipped(voltage, current, start, stop) for start, stop in longest):
            return flat
    return np.zeros(len(current), dtype=bool)


def _is_clipped(voltage: Floats, current: Floats, start: int, stop: int) -> bool:
    """Whether a flat run cuts off a current that was still rising with the bias.

    A current that saturates by itself bends over first, and a photocurrent reaches its
    plateau as the bias falls.
    """
    run = voltage[start:stop]
    bias = voltage * np.sign(run[np.abs(run).argmax()])
    inner, outer = bias[start:stop].min(), bias[start:stop].max()
    if inner <= 0 or bias[max(start - 1, 0) : stop + 1].max() > outer:
        return False
    top, spread = current[start:stop].max(), np.ptp(current[start:stop])
    for side in (slice(start - 1, None, -1) if start else slice(0), slice(stop, None)):
        slope = _approach(bias[side], current[side])
        if slope * (outer - inner) > max(10 * spread, 0.03 * top):
            return True
    return False


def _approach(bias: Floats, current: Floats) -> float:
    """dJ/dV at the first of some points that lead down from a plateau; 0 if it is levelling off."""
    points = [0]
    while len(points) < 3 and len(current):
        last = points[-1]
        lower = current[last + 1 :] <= current[last] - (1 - _STRIDE) * abs(current[last])
        if not lower.any():
            return 0.0
        points.append(last + 1 + int(lower.argmax()))
    if len(points) < 3 or bias[points[2]] < 0 or (np.diff(bias[points]) >= 0).any():
        return 0.0
    near, far = np.diff(current[points]) / np.diff(bias[points])
    return float(near) if near > 0.6 * far else 0.0
