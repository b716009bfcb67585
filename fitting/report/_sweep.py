"""The figure of a simulated J–V curve."""

from typing import TYPE_CHECKING

import numpy as np

from ._axes import CURRENT, FAILED, VOLTAGE, draw_guide, draw_line, draw_points, set_scale
from ._parts import Key
from ._sheet import BLUE, Sheet

if TYPE_CHECKING:
    from jaxdd import Sweep

_FORWARD, _NEGATIVE = Key("J > 0", BLUE), Key("J < 0, on logarithmic axes", BLUE, "--")
_ROUNDING = 1e-9  # of the largest current or voltage


def sweep_sheet(sweep: "Sweep") -> Sheet:
    """On linear and logarithmic axes, and without a photocurrent also on log–log axes."""
    if np.ndim(sweep.voltage) != 1:
        raise ValueError("plot_curve draws one sweep: pick one out of the batch.")
    order = np.argsort(sweep.voltage)
    voltage, current = np.asarray(sweep.voltage)[order], np.asarray(sweep.current)[order]
    voltage = np.where(np.abs(voltage) < _ROUNDING * np.abs(voltage).max(initial=0), 0.0, voltage)
    failed, size = np.isnan(current), np.abs(current)
    sizeable = size > _ROUNDING * np.nanmax(size, initial=0)
    lit = np.any(sizeable & (voltage * current <= 0))
    size = np.where((voltage == 0) & ~lit, np.nan, size)
    signs = {_FORWARD: current > 0, _NEGATIVE: current < 0}
    both_signs = all((side & np.isfinite(size)).any() for side in signs.values())
    keys = list(signs) if both_signs else []
    if failed.any():
        keys.append(FAILED)
    sheet = Sheet(2 if lit else 3, keys)

    linear = sheet.panel("Linear", VOLTAGE, CURRENT)
    set_scale(linear, "x", voltage)
    set_scale(linear, "y", current)
    draw_guide(linear, 0)
    draw_line(linear, voltage, current, _FORWARD)
    draw_points(linear, voltage, np.where(failed, -np.inf, np.nan), FAILED)

    views = [("Semi-log", VOLTAGE, voltage), ("Log–log", "|Voltage| (V)", np.abs(voltage))]
    for log, (title, label, x) in enumerate(views[: 1 if lit else 2]):
        axes = sheet.panel(title, label, "|Current density| (A/m²)")
        set_scale(axes, "x", x, log=bool(log))
        set_scale(axes, "y", size, log=True)
        for key, side in signs.items():
            draw_line(axes, x, np.where(side, size, np.nan), key if both_signs else _FORWARD)
        draw_points(axes, x, np.where(failed, -np.inf, np.nan), FAILED)
    return sheet
