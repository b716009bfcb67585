"""Scales that hold any data, and points and lines that stay on them."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from fitting.result.records import Floats

from ._parts import Key
from ._sheet import GREY, INK
from ._text import raised

FAILED = Key("solver failed", INK, "", "x")
VOLTAGE, CURRENT = "Voltage (V)", "Current density (A/m²)"

_EXTREME = 200  # decades from 1; further out, an axis and its margin would overflow
_CELLS = 500  # across a panel; points in one cell would be drawn on top of each other


def joined(parts: Iterable[ArrayLike]) -> Floats:
    """The values of any number of arrays, in one."""
    return np.concatenate([np.empty(0), *map(np.ravel, parts)])


def set_scale(
    axes: Axes, which: Literal["x", "y"], values: ArrayLike, *, log: bool = False
) -> None:
    """Fix the range and the ticks of an axis to hold the values that it can show."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    values = np.clip(np.log10(values), -_EXTREME, _EXTREME) if log else values
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    size = 1.0 if log else max(abs(low), abs(high))
    margin = 0.05 * (high - low if high - low > 1e-6 * size else size or 1.0)
    low, high = float(low - margin), float(high + margin)
    axis = axes.xaxis if which == "x" else axes.yaxis
    if log:
        low, high = 10.0**low, 10.0**high
        axes.set(**{f"{which}scale": "log"})
        axis.set_ticks(_minor_ticks(low, high), minor=True)
        axis.set_minor_formatter("")
    ticks, labels, exponent = (_log_ticks if log else _linear_ticks)(low, high)
    axis.set_ticks(ticks, [label.replace("-", "−") for label in labels])
    (axes.set_xlim if which == "x" else axes.set_ylim)(low, high)
    if exponent:
        name, bracket, unit = axis.get_label_text().partition(" (")
        axis.set_label_text(f"{name} (10{raised(exponent)}{' ' + unit if bracket else ')'}")


def _linear_ticks(low: float, high: float) -> tuple[list[float], list[str], int]:
    """The ticks, their labels, and the power of ten that the labels leave out."""
    ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
    exponent = math.floor(math.log10(max(abs(low), abs(high))))
    exponent = 0 if -3 < exponent < 4 else exponent
    step = (ticks[1] - ticks[0]) / 10.0**exponent
    digits = max(-math.floor(math.log10(step) + 1e-6), 0)
    inside = [float(tick) for tick in ticks if low <= tick <= high]
    inside = inside[:: 2 if digits > 3 and len(inside) > 3 else 1]
    return inside, [f"{tick / 10.0**exponent:z.{digits}f}" for tick in inside], exponent


def _multiples(factors: Iterable[int], low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = sorted(factor * 10.0**power for factor in factors for power in powers)
    return [tick for tick in ticks if low <= tick <= high]


def _log_ticks(low: float, high: float) -> tuple[list[float], list[str], int]:
    if high < 10 * low:
        return _linear_ticks(low, high)
    if high < 300 * low:
        ticks = _multiples((1, 2, 5), low, high)
        exponent = 0 if low > 1e-3 and high < 1e4 else math.floor(math.log10(ticks[-1]))
        return ticks, [f"{tick / 10.0**exponent:g}" for tick in ticks], exponent
    powers = [round(math.log10(tick)) for tick in _multiples((1,), low, high)]
    powers = [power for power in powers if power % math.ceil(len(powers) / 7) == 0]
    return [10.0**power for power in powers], [f"10{raised(power)}" for power in powers], 0


def _minor_ticks(low: float, high: float) -> list[float]:
    return _multiples(range(2, 10), low, high) if 10 * low <= high < 1e3 * low else []


def draw_points(axes: Axes, x: Floats, y: Floats, key: Key, *, layer: float = 2.0) -> None:
    """Markers, on axes whose scales are set. One that is off the scale sits on the frame."""
    known = ~np.isnan(x) & ~np.isnan(y)
    if not known.any():
        return
    points = np.column_stack(
        [np.clip(x[known], *axes.get_xlim()), np.clip(y[known], *axes.get_ylim())]
    )
    cells = np.round((axes.transScale + axes.transLimits).transform(points) * _CELLS)
    first = np.unique(cells @ [_CELLS + 1, 1], return_index=True)[1]
    axes.plot(*points[first].T, **key._replace(line="").style, clip_on=False, zorder=layer)


def draw_line(axes: Axes, x: Floats, y: Floats, key: Key, *, width: float = 1.2) -> None:
    """A line with a gap at each value that it cannot show, and a dot for a value left alone."""
    shown = np.isfinite(x) & np.isfinite(y)
    for values, scale in ((x, axes.get_xscale()), (y, axes.get_yscale())):
        shown &= (values > 0) | (scale != "log")
    if not shown.any():
        return
    style = key._replace(marker="").style
    style.update(linewidth=width, zorder=2.4)
    axes.plot(np.where(shown, x, np.nan), np.where(shown, y, np.nan), **style)
    around = np.pad(shown, 1)
    if (alone := shown & ~around[:-2] & ~around[2:]).any():
        axes.plot(x[alone], y[alone], ".", color=key.colour, markersize=3)


def draw_guide(axes: Axes, level: float) -> None:
    """A horizontal line to compare with."""
    axes.axhline(level, color=GREY, linewidth=0.8, zorder=1)
