"""The figure of all sweeps but the J–V curves."""

from collections.abc import Sequence

import numpy as np

from fitting import registry
from fitting.result.sweeps import DynamicFit

from ._axes import FAILED, draw_guide, draw_line, draw_points, joined, set_scale
from ._parts import Key
from ._series import plain_keys
from ._sheet import GREY, Sheet
from ._views import View, plain_views


def _views(sweeps: Sequence[DynamicFit]) -> list[View]:
    views = []
    for kind in sorted({sweep.kind for sweep in sweeps}):
        make = registry.views_function(kind) or plain_views
        views += make([sweep for sweep in sweeps if sweep.kind == kind])
    return [view for view in views if view.traces]


def dynamics_sheet(sweeps: Sequence[DynamicFit]) -> Sheet:
    """A panel for each view that the data allows."""
    with np.errstate(all="ignore"):
        views = _views(sweeps)
    keys: dict[str, Key] = plain_keys(list(dict.fromkeys(d.name for d in sweeps)))
    sheet = Sheet(
        len(views), list(keys.values())[:18], columns=2 if len(views) == 4 else 3, dpi=300
    )
    for view in views:
        axes, traces = sheet.panel(view.title, *view.labels), view.traces
        spans = [
            joined(t.data[0, t.sweep.used] for t in traces),
            joined(rows[1, t.telling] for t in traces for rows in (t.data, t.model)),
        ]
        if view.is_round:  # Equal scales keep a semicircle round.
            spans = [joined([*spans, [0.0]])] * 2
            axes.set_aspect("equal", anchor="W")
        set_scale(axes, "x", spans[0], log=view.log_x)
        set_scale(axes, "y", spans[1], log=view.log_y)
        if view.has_zero:
            draw_guide(axes, 0)
        for sweep, (x, y), model, _ in traces:
            key, order, used = keys[sweep.name], np.argsort(sweep.x), sweep.used
            draw_points(axes, x[~used], y[~used], key._replace(colour=GREY), layer=1.8)
            draw_points(axes, x[used], y[used], key)
            draw_points(axes, x[sweep.failed], y[sweep.failed], FAILED, layer=3)
            draw_line(axes, model[0, order], model[1, order], key)
    return sheet
