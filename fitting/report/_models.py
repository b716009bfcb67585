"""The figure of the models in play: how the values to quote move among them."""

import numpy as np

from fitting.keys import Key as ValueKey
from fitting.result.quoting import shown_models
from fitting.result.result import Result

from ._axes import draw_points, joined, set_scale
from ._parts import Key
from ._sheet import BLUE, INK, Sheet
from ._text import pretty_unit

_QUOTED, _MEDIAN = Key("interval to quote", "#dbe7f6", "band"), Key("value to quote", INK, ":")
_OWN = Key("one model", BLUE, "-", "o")


def compared(result: Result) -> list[str]:
    """The parameters that get a panel, if there was a choice."""
    keys = list(map(ValueKey, result.parameters))
    names = [key for key in keys if key.is_sigma] + [key for key in keys if key.is_mu0]
    shown = result.models[0].values if len(result.models) > 1 else {}
    return [name for name in (*names, *result.derived) if name in shown][:4]


def models_sheet(result: Result) -> Sheet:
    """A panel for each of those, with the models side by side."""
    names, models = compared(result), shown_models(result.models)
    sheet = Sheet(len(names), [_OWN, _QUOTED, _MEDIAN], columns=2)
    numbers = np.arange(1.0, len(models) + 1)
    for name in names:
        estimate = result.parameters.get(name) or result.derived[name]
        scale, unit = (1e3, "meV") if estimate.unit == "eV" else (1.0, pretty_unit(estimate.unit))
        values = scale * np.array([model.values.get(name, np.nan) for model in models])
        ends = scale * np.array([model.intervals.get(name, (np.nan,) * 2) for model in models])
        quoted = scale * np.array(estimate.interval)
        axes = sheet.panel(name, "Model", f"Value ({unit})")
        axes.set(xlim=(0.4, len(models) + 0.6), xticks=numbers)
        set_scale(axes, "y", joined([ends, quoted]), log=getattr(estimate, "log", True))
        axes.axhspan(*quoted, color=_QUOTED.colour, linewidth=0, zorder=0)
        if estimate.status != "undetermined":
            axes.axhline(scale * estimate.value, **_MEDIAN.style)
        axes.vlines(numbers, ends[:, 0], ends[:, 1], color=BLUE, linewidth=1.2)
        draw_points(axes, numbers, values, _OWN)
    return sheet
