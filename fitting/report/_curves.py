"""Figures against voltage: data and fit, residuals, slopes and sensitivities."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._result import CurveFit, Floats
from ._axes import CURRENT, FAILED, VOLTAGE, draw_guide, draw_line, draw_points, joined, set_scale
from ._series import Series, is_lit, legend, thickness
from ._sheet import GREY, INK, Key, Sheet

_LEFT_OUT = Key("left out", GREY, "", "o")
_BEYOND = Key("model beyond the points fitted", INK, ":")
_MOST_ROWS = 6
_REACH = 1e6  # How far below the fitted points those left out may stretch a logarithmic axis.
_SLOPE_WINDOW = 0.1  # in ln V, either way
_NEAR_OPEN_CIRCUIT = 0.2  # of the photocurrent


def _voltages(series: Sequence[Series]) -> Floats:
    return joined(one.curve.voltage[one.curve.used] for one in series)


def _span(values: Floats, used: Floats, log: bool) -> Floats:
    """What an axis holds: the points that were used, and the others unless they are wild."""
    size = np.abs(values[used > 0])
    size = size[size > 0]
    if not size.size:
        return values
    near = np.abs(values) <= size.max() * (1e4 if log else 30)
    return values[near & ((values >= size.min() / _REACH) | (not log))]


def _draw_model(axes: Axes, x: Floats, y: Floats, one: Series) -> None:
    """Solid over the voltages fitted, and dotted beyond them."""
    curve = one.curve
    order = np.argsort(curve.voltage)
    order = order[curve.used[order] | np.isfinite(curve.model[order])]
    x, y, voltage = x[order], y[order], curve.voltage[order]
    fitted = curve.voltage[curve.used]
    low, high = fitted.min(initial=np.inf), fitted.max(initial=-np.inf)
    if not is_lit(curve) and axes.get_yscale() == "log":
        y = np.where(voltage == 0, np.nan, y)  # The model's current there is rounding noise.
    crossings = np.flatnonzero(voltage[1:] * voltage[:-1] < 0) + 1
    if axes.get_xscale() == "log":
        x, y, voltage = (np.insert(values, crossings, np.nan) for values in (x, y, voltage))
    inside = (voltage >= low) & (voltage <= high)
    draw_line(axes, x, np.where(inside, y, np.nan), one.key)
    if np.any((voltage < low) | (voltage > high)):
        beyond = ~((voltage > low) & (voltage < high))
        draw_line(axes, x, np.where(beyond, y, np.nan), one.key._replace(line=":"), width=0.9)


def _fit_panel(sheet: Sheet, title: str, series: Sequence[Series], logs: tuple[bool, bool]) -> None:
    used = joined(one.curve.used for one in series)
    data = joined(o.curve.voltage for o in series), joined(o.curve.current for o in series)
    labels = [
        "|{}| ({}".format(*label.split(" (")) if log and np.any(values < 0) else label
        for label, values, log in zip((VOLTAGE, CURRENT), data, logs, strict=True)
    ]
    to_x, to_y = (np.abs if log else np.asarray for log in logs)
    axes = sheet.panel(title, *labels)
    set_scale(axes, "x", _span(to_x(data[0]), used, logs[0]), log=logs[0])
    set_scale(axes, "y", _span(to_y(data[1]), used, logs[1]), log=logs[1])
    if not logs[1]:
        draw_guide(axes, 0)
    for one in series:
        curve = one.curve
        x, y = to_x(curve.voltage), to_y(curve.current)
        y = np.where(np.isnan(y), -np.inf, y)
        grey = one.key._replace(colour=GREY)
        draw_points(axes, x[~curve.used], y[~curve.used], grey, layer=1.8)
        draw_points(axes, x[curve.used], y[curve.used], one.key)
        draw_points(axes, x[curve.failed], y[curve.failed], FAILED, layer=3)
        _draw_model(axes, x, to_y(curve.model), one)


def _rows(series: Sequence[Series]) -> dict[str, Sequence[Series]]:
    """The curves by thickness, if each of a few thicknesses has a family of them."""
    rows = defaultdict(list)
    for one in sorted(series, key=lambda one: one.curve.thickness.value):
        rows[f", {thickness(one.curve)}"].append(one)
    return dict(rows) if 1 < len(rows) <= min(_MOST_ROWS, len(series) / 3) else {"": series}


def _failed_key(series: Sequence[Series]) -> list[Key]:
    return [FAILED] * any(one.curve.failed.any() for one in series)


def fit_sheet(series: Sequence[Series]) -> Sheet:
    """Data and model on two kinds of axes. A photocurrent gets linear ones in place of log–log."""
    keys, rows = legend(series) + _failed_key(series), _rows(series)
    if not all(one.curve.used.all() for one in series):
        keys += [_LEFT_OUT, _BEYOND]
    sheet = Sheet(2 * len(rows), keys, columns=2, dpi=300)
    for suffix, members in rows.items():
        lit = any(is_lit(one.curve) for one in members)
        _fit_panel(sheet, ("Linear" if lit else "Log–log") + suffix, members, (not lit, not lit))
        _fit_panel(sheet, f"Logarithmic{suffix}", members, (False, True))
    return sheet


def local_slope(voltage: Floats, current: Floats) -> Floats:
    """d ln J/d ln V at each of some sorted voltages of one sign, from a line through those near.

    A difference between neighbours would be all noise on a densely sampled curve.
    """
    x, y = np.log(np.abs(voltage)), np.log(np.abs(current))
    x, y, index = x - x.mean(), y - y.mean(), np.arange(x.size)
    start = np.minimum(np.searchsorted(x, x - _SLOPE_WINDOW), np.maximum(index - 1, 0))
    end = np.maximum(np.searchsorted(x, x + _SLOPE_WINDOW), np.minimum(index + 2, x.size))
    totals = np.pad(np.cumsum([x, y, x * x, x * y], axis=1), [(0, 0), (1, 0)])
    mean_x, mean_y, xx, xy = (totals[:, end] - totals[:, start]) / (end - start)
    spread = xx - mean_x**2
    return (xy - mean_x * mean_y) / np.where(spread > 1e-8, spread, np.nan)


def _slopes(curve: CurveFit) -> list[tuple[Floats, Floats, Floats]]:
    """For each polarity of a dark curve: the voltages, and the slopes of the data and the model."""
    voltage, found = curve.voltage, []
    good = curve.used & (voltage * curve.current > 0) & (voltage * curve.model > 0)
    for side in (voltage > 0, voltage < 0):
        index = np.flatnonzero(good & side)
        index = index[np.argsort(np.abs(voltage[index]))]
        if index.size > 1 and not is_lit(curve):
            slopes = (local_slope(voltage[index], j[index]) for j in (curve.current, curve.model))
            found.append((voltage[index], *slopes))
    return found


def _voltage_panel(sheet: Sheet, title: str, label: str, voltages: Floats, span: Floats) -> Axes:
    """Voltages that were spaced logarithmically are shown so."""
    axes = sheet.panel(title, VOLTAGE, label)
    spaced = voltages.size and voltages.min() > 0 and np.median(voltages) < 0.25 * voltages.max()
    set_scale(axes, "x", voltages, log=bool(spaced))
    set_scale(axes, "y", span)
    return axes


def residual_sheet(series: Sequence[Series]) -> Sheet:
    """The residuals, and the log–log slope if any curve is dark."""
    slopes = [(one.key, *branch) for one in series for branch in _slopes(one.curve)]
    sheet = Sheet(1 + bool(slopes), legend(series) + _failed_key(series), dpi=300)
    span = np.abs(joined(one.curve.residual[one.curve.used] for one in series))
    label = "Model − data (decades)"
    axes = _voltage_panel(sheet, "Residuals", label, _voltages(series), joined([span, -span]))
    draw_guide(axes, 0)
    for curve, _, key in series:
        draw_points(axes, curve.voltage[curve.used], curve.residual[curve.used], key)
        failed = curve.voltage[curve.failed]
        draw_points(axes, failed, np.full(failed.size, -np.inf), FAILED, layer=3)
    if slopes:
        voltages, measured, modelled = (joined(row[i] for row in slopes) for i in (1, 2, 3))
        usual = np.nanquantile(np.append(measured, 2.0), [0.01, 0.99])
        span = joined([usual, modelled, [1, 2]])
        axes = _voltage_panel(sheet, "Log–log slope", "d ln J / d ln V", voltages, span)
        draw_guide(axes, 1)
        draw_guide(axes, 2)
        for key, voltage, data, model in slopes:
            draw_points(axes, voltage, data, key)
            draw_line(axes, voltage, model, key)
    return sheet


def _sensitivity(curve: CurveFit, values: Floats) -> tuple[Floats, Floats]:
    """At the points used, but not where J crosses zero and d ln J has a pole."""
    order = np.flatnonzero(curve.used)
    order = order[np.argsort(curve.voltage[order])]
    voltage, model = curve.voltage[order], curve.model[order]
    photocurrent = np.nanmax(np.abs(model[voltage * model <= 0]), initial=0)
    crosses = is_lit(curve) or curve.current_offset != 0
    near = np.abs(model) < _NEAR_OPEN_CIRCUIT * photocurrent if crosses else voltage == 0
    return voltage, np.where(near, np.nan, values[order])


def sensitivity_sheet(series: Sequence[Series], names: Sequence[str]) -> Sheet:
    """A panel for each parameter. Its values for different samples share one."""
    lines: dict[str, list] = {name.partition("@")[0]: [] for name in names}
    for curve, _, key in series:
        for name, values in curve.sensitivity.items():
            lines[name.partition("@")[0]].append((*_sensitivity(curve, values), key))
    keys = [key._replace(marker="") for key in legend(series)]
    sheet = Sheet(len(lines), keys, columns=2 if len(lines) == 4 else 3)
    for name, drawn in lines.items():
        span = joined([[0.0], *(values for _, values, _ in drawn)])
        axes = _voltage_panel(sheet, name, "d ln J / d ln p", _voltages(series), span)
        draw_guide(axes, 0)
        for line in drawn:
            draw_line(axes, *line)
    return sheet
