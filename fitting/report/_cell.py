"""The figures of a solar cell: its power quadrant, its series of intensities, and its losses."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fitting.result.records import Losses

from ._axes import VOLTAGE, draw_guide, draw_line, draw_points, joined, set_scale
from ._parts import Key
from ._series import Series
from ._sheet import INK, Sheet

_DATA, _MODEL = Key("measured", INK, "", "o"), Key("model", INK)
_COLOURS = {
    "extracted": "#c9ced6",
    "fitted": "#c9ced6",
    "bimolecular": "#1f62b5",
    "trap-assisted": "#12a08c",
    "contacts and interfaces": "#3b2c8f",
    "shunt": "#ec8b0b",
    "series resistance": "#c4161c",
    "transport": "#8aa912",
}


def cell_sheet(series: Sequence[Series]) -> Sheet:
    """The power quadrant for each sun, and with several intensities Voc and FF against those."""
    lit = [one for one in series if one.curve.metrics]
    light = np.array([one.curve.intensity.value for one in lit if one.curve.intensity])
    several = np.unique(light).size > 1
    sheet = Sheet(3 if several else 1, [_DATA, _MODEL], dpi=300)
    axes = sheet.panel("Power quadrant", VOLTAGE, "Current density / intensity (A/m²)")
    scaled = [one.curve.current / suns for one, suns in zip(lit, light, strict=True)]
    giving = [c.used & (c.voltage >= 0) & (c.current <= 0) for c, *_ in lit]
    reach = joined(one.curve.voltage[g] for one, g in zip(lit, giving, strict=True)).max(
        initial=0.1
    )
    depth = joined(j[g] for j, g in zip(scaled, giving, strict=True)).min(initial=0)
    set_scale(axes, "x", joined([[0, reach], *(one.curve.metrics["voc"] for one in lit)]))
    set_scale(axes, "y", [depth, -0.1 * depth])
    draw_guide(axes, 0)
    for (curve, _, key), current, suns in zip(lit, scaled, light, strict=True):
        shown = curve.used & (curve.voltage >= 0) & (current <= -0.1 * depth)
        draw_points(axes, curve.voltage[shown], current[shown], key)
        order = np.argsort(curve.voltage)
        draw_line(axes, curve.voltage[order], curve.model[order] / suns, key)
    panels = ("voc", "Open-circuit voltage", "Voc (V)"), ("ff", "Fill factor", "FF")
    for name, title, label in panels if several else ():
        measured, model = np.array([one.curve.metrics[name] for one in lit]).T
        axes = sheet.panel(title, "Intensity (sun)", label)
        set_scale(axes, "x", light, log=True)
        set_scale(axes, "y", joined([measured - 0.01, measured + 0.01, model]))
        for sample in dict.fromkeys(one.curve.device for one in lit):
            own = [number for number in np.argsort(light) if lit[number].curve.device == sample]
            draw_line(axes, light[own], model[own], _MODEL)
        for number, one in enumerate(lit):
            draw_points(axes, light[[number]], measured[[number]], one.key)
    return sheet


def _stack(axes: Axes, labels: list[str], parts: dict[str, Sequence[float]]) -> None:
    heights = np.maximum(np.nan_to_num(list(parts.values())), 0.0)
    set_scale(axes, "y", [0, *heights.sum(axis=0)])
    axes.set_ylim(bottom=0)
    axes.grid(False, axis="x")
    for name, height, top in zip(parts, heights, heights.cumsum(axis=0), strict=True):
        axes.bar(labels, height, 0.6, top - height, color=_COLOURS.get(name, INK))


def losses_sheet(losses: Losses) -> Sheet:
    """What becomes of the generated current, and what holds the fill factor down."""
    names = dict.fromkeys([*losses.currents, *list(losses.fill_factor)[1:]])
    keys = [
        Key(name.replace("extracted", "kept"), _COLOURS.get(name, INK), "band") for name in names
    ]
    sheet = Sheet(2, keys, dpi=300)
    labels = ["short circuit", "max. power", "open circuit"]
    _stack(
        sheet.panel("Generated current", "", "Current density (A/m²)"), labels, {**losses.currents}
    )
    axes = sheet.panel("Fill factor, as each loss is removed", "", "FF")
    steps, tops = losses.fill_factor, np.cumsum(np.nan_to_num(list(losses.fill_factor.values())))
    set_scale(axes, "y", [0.8 * tops.min(), *tops])
    axes.grid(False, axis="x")
    for (name, step), top in zip(steps.items(), tops, strict=True):
        height = np.nan_to_num(step)
        axes.bar(name.split()[0], height, 0.6, top - height, color=_COLOURS.get(name, INK))
    return sheet
