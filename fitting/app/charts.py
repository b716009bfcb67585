"""Options for ECharts, which draws on a canvas: a name in a legend cannot become markup."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fitting.data import Curve, Measured
from fitting.result.records import Floats

AXES = "log–log", "semi-log", "linear"
GREY = "#b4b9c0"
_COLOURS = ["#3b2c8f", "#1f7ad1", "#12a08c", "#8aa912", "#ec8b0b", "#c4161c"]
_MOST_POINTS = 300
_ZERO_BIAS = 1e-5  # of a curve's largest voltage: a source that is set to 0 V reads a little
_GAP, _MOST_DECADES = 4, 16  # On a log axis, what lies further below the rest is off the plot.
_NUMBER = (
    "x => x && (Math.abs(x) < 0.01 || Math.abs(x) >= 1e4) ? (+x.toPrecision(3)).toExponential() "
    ": +x.toPrecision(4)"
)

Options = dict[str, Any]


class View(NamedTuple):
    """The axes on which one kind of data is drawn."""

    x: str
    y: str
    log_x: bool = False
    log_y: bool = False

    @property
    def name(self) -> str:
        """It tells apart the views that need charts of their own."""
        return f"{self.y} against {self.x}"


def jv_view(axes: str) -> View:
    log_x, log_y = axes == AXES[0], axes != AXES[2]
    labels = "|Voltage| (V)" if log_x else "Voltage (V)", "|J| (A/m²)" if log_y else "J (A/m²)"
    return View(*labels, log_x, log_y)


def view_of(curve: Measured, axes: str) -> tuple[View, Floats, Floats]:
    """Where a curve goes, with its x and y. `axes` is the choice for J-V curves."""
    if not isinstance(curve, Curve):
        x_label, y_label, x, y, log_x = curve.plotted()
        return View(x_label, y_label, log_x), x, y
    size = np.nan_to_num(np.abs(curve.voltage))
    is_zero = size <= _ZERO_BIAS * size[curve.used].max(initial=0.0)
    return jv_view(axes), np.where(is_zero, 0.0, curve.voltage), curve.current


def axes_for(chosen: str, is_lit: bool) -> str:
    return chosen if chosen in AXES else AXES[2 if is_lit else 0]


def colour(number: int, count: int) -> str:
    """From cold to hot."""
    channels = np.array([[int(c[i : i + 2], 16) for i in (1, 3, 5)] for c in _COLOURS])
    place = 1 if count == 1 else number / (count - 1) * (len(_COLOURS) - 1)
    mixed = (round(np.interp(place, range(len(_COLOURS)), part)) for part in channels.T)
    return "#{:02x}{:02x}{:02x}".format(*mixed)


def pairs(view: View, x: Floats, y: Floats) -> tuple[tuple[float | None, ...], ...]:
    """The points as the axes can show them. One that they cannot is a gap."""
    x, y = (np.abs(v) if log else v for v, log in ((x, view.log_x), (y, view.log_y)))
    shown = np.isfinite(x + y) & ((x > 0) | (not view.log_x)) & ((y > 0) | (not view.log_y))
    rows = np.column_stack([x, y, shown])[:: -(-x.size // _MOST_POINTS) or 1].tolist()
    return tuple((a, b) if known else (None, None) for a, b, known in rows)


def markers(name: str, shade: str, data: tuple) -> dict[str, Any]:
    style = {"color": shade, "opacity": 0.75}
    return {"type": "scatter", "name": name, "data": data, "symbolSize": 5, "itemStyle": style}


def line(name: str, shade: str, data: tuple, dashed: bool = False) -> dict[str, Any]:
    style = {"width": 1.8, "type": "dashed" if dashed else "solid"}
    return {
        "type": "line",
        "name": name,
        "data": data,
        "showSymbol": False,
        "silent": True,
        "color": shade,
        "lineStyle": style,
    }


def options(
    view: View, series: Sequence[dict], held: Floats | None = None, legend: bool = True
) -> Options:
    """A whole chart. Its y axis is set by the values that are `held`, and else by the series."""
    y = {} if held is None else _limits(view, held)

    def axis(name: str, log: bool, gap: int) -> dict[str, Any]:
        return {
            "type": "log" if log else "value",
            "scale": True,
            "name": name,
            "nameLocation": "middle",
            "nameGap": gap,
            "axisLine": {"onZero": False},
            "axisLabel": {":formatter": _NUMBER, "hideOverlap": True},
        }

    return {
        "animation": False,
        "grid": {"left": 64, "right": 18, "top": 34 if legend else 12, "bottom": 42},
        "legend": {"show": legend, "type": "scroll", "top": 2, "itemWidth": 14},
        "xAxis": axis(view.x, view.log_x, 26) | ({"max": "dataMax"} if view.log_x else {}),
        "yAxis": axis(view.y, view.log_y, 48) | {"min": None, "max": None} | y,
        "series": list(series),
    }


def data_alone(chart: Options) -> Options:
    """What changes while a chart keeps its axes."""
    ends = {key: x for key, x in chart["yAxis"].items() if key in ("min", "max", "logBase")}
    return {"series": chart["series"], "yAxis": ends}


def _limits(view: View, values: Floats) -> dict[str, Any]:
    """Of a y axis that holds these data, and stays put while a model moves."""
    values = values[np.isfinite(values) & (values != 0)]
    if not values.size:
        return {}
    if view.log_y:
        powers = np.sort(np.log10(np.abs(values)))
        gaps = np.flatnonzero(np.diff(powers[: powers.size // 4 + 2]) > _GAP)
        powers = powers[gaps[-1] + 1 :] if gaps.size else powers
        powers = powers[powers > powers[-1] - _MOST_DECADES]
        decades = 1 + int(np.ptp(powers) // 8)  # between two ticks
        low, high = np.floor(powers.min() / decades), np.ceil(powers.max() / decades)
        base = 10.0**decades
        return {"min": base**low, "max": base ** max(high, low + 1), "logBase": base}
    # A cell's photocurrent matters more than its rise beyond Voc.
    photocurrent = view.y.startswith("J") and values.min() < -1e-3 * values.max()
    low, high = values.min(), min(values.max(), -values.min() / 2) if photocurrent else values.max()
    step = 10 ** np.floor(np.log10(max(high - low, 1e-3 * abs(high)) / 3))
    return {"min": step * np.floor(low / step - 0.3), "max": step * np.ceil(high / step + 0.3)}


def labels(curves: Sequence[Measured]) -> list[str]:
    """The conditions that tell the curves apart, or else the ends of their names."""
    for key, unit in (("temperature", "K"), ("intensity", "sun")):
        values = [getattr(curve, key) for curve in curves]
        if None not in values and len(set(values)) == len(values) > 1:
            return [f"{value:.4g} {unit}" for value in values]
    words = [re.split(r"(?<=[_ ])", curve.name) for curve in curves]
    columns = zip(*(own[:-1] for own in words), strict=False) if len(curves) > 1 else ()
    shared = len(list(itertools.takewhile(lambda column: len(set(column)) == 1, columns)))
    return ["".join(own[shared:]) for own in words]


def order(curve: Measured) -> tuple[float, float]:
    return curve.temperature or 0.0, curve.intensity or 0.0
