"""The figure of a design: what is aimed at, against each value that was moved."""

from typing import TYPE_CHECKING

import numpy as np

from fitting.result.quoting import usual_unit

from ._axes import draw_line, draw_points, joined, set_scale
from ._parts import Key
from ._sheet import BLUE, GREY, RED, Sheet
from ._text import pretty_unit

if TYPE_CHECKING:
    from fitting.result.design import Design

_SCAN = Key("the others at their best", BLUE)
_BEST, _START = Key("design", RED, "", "o"), Key("start", GREY, "", "s")
_WIDE = 30  # the ratio of the bounds from which a logarithmic axis is used
_POINTS = 300


def _titled(name: str, unit: str) -> str:
    return f"{name} ({pretty_unit(unit)})" if unit else name


def design_sheet(design: "Design") -> Sheet:
    """A panel for each value. All have one scale, so that a steep one is one that matters."""
    keys = [_SCAN, _BEST, _START] if len(design.scans) > 1 else [_BEST, _START]
    sheet = Sheet(len(design.scans), keys)
    every = joined([design.start, design.value, *(scan.figure for scan in design.scans)])
    for scan in design.scans:
        scale, unit = usual_unit(scan.unit) if scan.unit == "m" else (1.0, scan.unit)
        labels = _titled(scan.name.rpartition(".")[2], unit), _titled(design.figure, design.unit)
        axes, (x, y) = sheet.panel(scan.name, *labels), scan.smooth(_POINTS)
        set_scale(axes, "x", scale * scan.values, log=scan.log and x[-1] > _WIDE * x[0])
        set_scale(axes, "y", every)
        draw_line(axes, scale * x, y, _SCAN)
        for key, place, height in (
            (_START, scan.start, design.start),
            (_BEST, scan.best, design.value),
        ):
            draw_points(axes, np.array([scale * place]), np.array([height]), key, layer=3)
    return sheet
