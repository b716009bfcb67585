"""The figure of a fit's spectra, C–V curves and transients, as the field draws them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fitting.result.records import DynamicFit, Flags, Floats

from ._axes import CURRENT, FAILED, VOLTAGE, draw_guide, draw_line, draw_points, joined, set_scale
from ._parts import Key
from ._series import plain_keys
from ._sheet import GREY, Sheet

_FREQUENCY, _CAPACITANCE = "Frequency (Hz)", "Capacitance (F/m²)"
_CONDUCTANCE = "Conductance (S/m²)"


class _Trace(NamedTuple):
    """Rows of x and y for the data and for the model, and which points are to set the scales."""

    sweep: DynamicFit
    data: Floats
    model: Floats
    telling: Flags


class _View(NamedTuple):
    title: str
    labels: tuple[str, str]
    log: tuple[bool, bool]
    traces: list[_Trace]


def _against_x(
    sweeps: Sequence[DynamicFit], swept: str, quantity: str, shown: Callable = np.asarray
) -> list[_Trace]:
    found = []
    for d in (d for d in sweeps if (d.swept, d.quantity) == (swept, quantity)):
        data, model = (np.array([d.x, shown(y)]) for y in (d.measured, d.model))
        # A capacitance under a large conductance is mostly noise.
        agrees = np.abs(d.measured - d.model) < np.abs(d.model)
        found.append(_Trace(d, data, model, d.used & (agrees | (agrees.mean() < 0.1))))
    return found


def _mott_schottky(capacitance: Floats) -> Floats:
    """Not beyond where it falls towards zero, in forward bias."""
    return np.where(capacitance > np.nanquantile(capacitance, 0.75) / 3, capacitance, np.nan) ** -2


def _nyquist(sweeps: Sequence[DynamicFit]) -> list[_Trace]:
    parts, found = {(d.name, d.quantity): d for d in sweeps if d.swept == "frequency"}, []
    for (name, quantity), g in parts.items():
        if quantity == "conductance":
            c = parts[name, "capacitance"]
            pairs = (g.measured, c.measured), (g.model, c.model)
            both = [1 / (real + 2j * np.pi * g.x * imaginary) for real, imaginary in pairs]
            data, model = (np.array([z.real, -z.imag]) for z in both)
            found.append(_Trace(g, data, model, g.used))
    return found


def _views(sweeps: Sequence[DynamicFit]) -> list[_View]:
    times = joined(d.x[d.used] for d in sweeps if d.swept == "time")
    spaced = bool(times.size and 0 < times.min() < 0.01 * times.max())
    nyquist = _nyquist(sweeps)
    sizes = [np.nanmax(np.abs(trace.data), initial=0) for trace in nyquist]
    apart = bool(sizes and max(sizes) > 30 * min(sizes))
    views = [
        _View(
            "C–f",
            (_FREQUENCY, _CAPACITANCE),
            (True, False),
            _against_x(sweeps, "frequency", "capacitance"),
        ),
        _View(
            "G–f",
            (_FREQUENCY, _CONDUCTANCE),
            (True, True),
            _against_x(sweeps, "frequency", "conductance"),
        ),
        _View("Nyquist", ("Z′ (Ω m²)", "−Z″ (Ω m²)"), (apart, apart), nyquist),
        _View(
            "C–V",
            (VOLTAGE, _CAPACITANCE),
            (False, False),
            _against_x(sweeps, "voltage", "capacitance"),
        ),
        _View(
            "Mott–Schottky",
            (VOLTAGE, "1/C² (m⁴/F²)"),
            (False, False),
            _against_x(sweeps, "voltage", "capacitance", _mott_schottky),
        ),
        _View(
            "G–V",
            (VOLTAGE, _CONDUCTANCE),
            (False, True),
            _against_x(sweeps, "voltage", "conductance"),
        ),
        _View(
            "Transient",
            ("Time (s)", CURRENT),
            (spaced, False),
            _against_x(sweeps, "time", "current"),
        ),
    ]
    return [view for view in views if view.traces]


def dynamics_sheet(sweeps: Sequence[DynamicFit]) -> Sheet:
    """A panel for each view that the data allows."""
    with np.errstate(all="ignore"):
        views = _views(sweeps)
    keys: dict[str, Key] = plain_keys(list(dict.fromkeys(d.name for d in sweeps)))
    sheet = Sheet(
        len(views), list(keys.values())[:18], columns=2 if len(views) == 4 else 3, dpi=300
    )
    for title, labels, log, traces in views:
        axes = sheet.panel(title, *labels)
        spans = [
            joined(t.data[0, t.sweep.used] for t in traces),
            joined(rows[1, t.telling] for t in traces for rows in (t.data, t.model)),
        ]
        if title == "Nyquist":  # Equal scales keep a semicircle round.
            spans = [joined([*spans, [0.0]])] * 2
            axes.set_aspect("equal", anchor="W")
        set_scale(axes, "x", spans[0], log=log[0])
        set_scale(axes, "y", spans[1], log=log[1])
        if title == "Transient":
            draw_guide(axes, 0)
        for sweep, (x, y), model, _ in traces:
            key, order, used = keys[sweep.name], np.argsort(sweep.x), sweep.used
            draw_points(axes, x[~used], y[~used], key._replace(colour=GREY), layer=1.8)
            draw_points(axes, x[used], y[used], key)
            draw_points(axes, x[sweep.failed], y[sweep.failed], FAILED, layer=3)
            draw_line(axes, model[0, order], model[1, order], key)
    return sheet
