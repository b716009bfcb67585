"""Figures against voltage: data and fit, residuals, slopes and sensitivities."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fitting.keys import Key as ValueKey
from fitting.result.records import Floats
from fitting.result.sweeps import CurveFit

from ._axes import CURRENT, FAILED, VOLTAGE, draw_guide, draw_line, draw_points, joined, set_scale
from ._parts import Key
from ._series import Series, is_lit, legend, thickness
from ._sheet import GREY, INK, Sheet

_LEFT_OUT = Key("left out", GREY, "", "o")
_BEYOND = Key("extrapolated", INK, ":")
_MOST_ROWS = 6
_CROWD = 45  # points of one curve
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
    outside = np.pad((voltage < low) | (voltage > high), 1)
    beyond = outside[:-2] | outside[1:-1] | outside[2:]  # with the point that it starts from
    draw_line(axes, x, np.where(beyond, y, np.nan), one.key._replace(line=":"), width=0.9)


def _faded(key: Key, count: int) -> Key:
    """Markers that crowd are drawn paler, or the model's line would be lost among them."""
    return key._replace(colour=f"{key.colour}80") if count > _CROWD else key


def _draw_data(axes: Axes, x: Floats, y: Floats, one: Series) -> None:
    used, failed = one.curve.used, one.curve.failed
    draw_points(axes, x[~used], y[~used], one.key._replace(colour=GREY), layer=1.8)
    draw_points(axes, x[used], y[used], _faded(one.key, used.sum()))
    draw_points(axes, x[failed], y[failed], FAILED, layer=3)


def _label(label: str, values: Floats) -> str:
    """For a logarithmic axis: with bars, if it shows negative values by their size."""
    return "|{}| ({}".format(*label.split(" (")) if np.any(values < 0) else label


def _overview(sheet: Sheet, suffix: str, series: Sequence[Series]) -> None:
    """Every point: on log–log axes, or on semi-logarithmic ones if there is a photocurrent."""
    dark, used = not any(is_lit(one.curve) for one in series), joined(o.curve.used for o in series)
    x, y = joined(one.curve.voltage for one in series), joined(one.curve.current for one in series)
    across, label = (np.abs, _label(VOLTAGE, x)) if dark else (np.asarray, VOLTAGE)
    axes = sheet.panel(f"All points{suffix}", label, _label(CURRENT, y))
    set_scale(axes, "x", _span(across(x), used, dark), log=dark)
    set_scale(axes, "y", _span(np.abs(y), used, True), log=True)
    for one in series:
        x = across(one.curve.voltage)
        _draw_data(axes, x, np.nan_to_num(np.abs(one.curve.current)), one)
        _draw_model(axes, x, np.abs(one.curve.model), one)


def _close_up(sheet: Sheet, suffix: str, series: Sequence[Series]) -> None:
    """The range that was fitted; or on linear axes the photocurrent, without the rise beyond."""
    currents = joined(one.curve.current[one.curve.used] for one in series)
    lit = [one for one in series if is_lit(one.curve)]
    if photocurrent := -joined(one.curve.current[one.curve.used] for one in lit).min(initial=0):
        axes, up = sheet.panel(f"Photocurrent{suffix}", VOLTAGE, CURRENT), np.asarray
        set_scale(axes, "y", np.minimum(currents, photocurrent / 2))
        draw_guide(axes, 0)
    else:
        axes, up = sheet.panel(f"Range fitted{suffix}", VOLTAGE, _label(CURRENT, currents)), np.abs
        set_scale(axes, "y", np.abs(currents), log=True)
    set_scale(axes, "x", _voltages(lit if photocurrent else series))
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for one in series:
        x, y = one.curve.voltage, up(one.curve.current)
        inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
        _draw_data(axes, x, np.where(inside, y, np.nan), one)
        _draw_model(axes, x, up(one.curve.model), one)


def _rows(series: Sequence[Series]) -> dict[str, Sequence[Series]]:
    """The curves by thickness, if each of a few thicknesses has a family of them."""
    rows = defaultdict(list)
    for one in sorted(series, key=lambda one: one.curve.thickness.value):
        rows[f", {thickness(one.curve)}"].append(one)
    return dict(rows) if 1 < len(rows) <= min(_MOST_ROWS, len(series) / 3) else {"": series}


def _failed_key(series: Sequence[Series]) -> list[Key]:
    return [FAILED] if any(one.curve.failed.any() for one in series) else []


def fit_sheet(series: Sequence[Series]) -> Sheet:
    """Data and model: every point, and a close-up."""
    keys, rows = legend(series) + _failed_key(series), _rows(series)
    if not all(one.curve.used.all() for one in series):
        keys += [_LEFT_OUT, _BEYOND]
    sheet = Sheet(2 * len(rows), keys, columns=2, dpi=300)
    for suffix, members in rows.items():
        _overview(sheet, suffix, members)
        _close_up(sheet, suffix, members)
    return sheet


def local_slope(voltage: Floats, current: Floats) -> Floats:
    """d ln J/d ln V at each of some sorted voltages of one sign, from a line through those near.

    A difference between neighbours would be all noise on a densely sampled curve.
    """
    x, y = np.log(np.abs(voltage)), np.log(np.abs(current))
    x, y = x - x.mean(), y - y.mean()
    # On a sparse curve the window reaches to the next voltage that is not a repeat of this one.
    below = x[np.maximum(np.searchsorted(x, x - _SLOPE_WINDOW / 5) - 1, 0)]
    above = x[np.minimum(np.searchsorted(x, x + _SLOPE_WINDOW / 5), x.size - 1)]
    start = np.searchsorted(x, np.minimum(x - _SLOPE_WINDOW, below))
    end = np.searchsorted(x, np.maximum(x + _SLOPE_WINDOW, above), side="right")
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
    sheet = Sheet(2 if slopes else 1, legend(series) + _failed_key(series), dpi=300)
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
            draw_points(axes, voltage, data, _faded(key, voltage.size))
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
    breaks = np.flatnonzero(model[1:] * model[:-1] < 0) + 1
    shown = np.where(near, np.nan, values[order])
    return np.insert(voltage, breaks, np.nan), np.insert(shown, breaks, np.nan)


def sensitivity_sheet(series: Sequence[Series], names: Sequence[str]) -> Sheet:
    """A panel for each parameter. Its values for different samples share one."""
    lines: dict[str, list] = {ValueKey(name).shared: [] for name in names}
    for curve, _, key in series:
        for name, values in curve.sensitivity.items():
            lines[ValueKey(name).shared].append((*_sensitivity(curve, values), key))
    keys = [key._replace(marker="") for key in legend(series)]
    sheet = Sheet(len(lines), keys, columns=2 if len(lines) == 4 else 3)
    for name, drawn in lines.items():
        span = joined([[0.0], *(values for _, values, _ in drawn)])
        axes = _voltage_panel(sheet, name, "d ln J / d ln p", _voltages(series), span)
        draw_guide(axes, 0)
        for line in drawn:
            draw_line(axes, *line)
    return sheet
