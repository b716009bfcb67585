"""The panels in which each kind of measurement is shown, as the field draws them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fitting.result.records import Flags, Floats
from fitting.result.sweeps import DynamicFit

from ._axes import CURRENT, VOLTAGE, joined
from ._text import pretty_unit

_FREQUENCY, _CAPACITANCE = "Frequency (Hz)", "Capacitance (F/m²)"
_CONDUCTANCE = "Conductance (S/m²)"
_WIDE = 100  # the ratio of the ends of a range that gets a logarithmic axis
_APART = 30  # likewise, of the sizes of impedances in one Nyquist plot


class Trace(NamedTuple):
    """Rows of x and y for the data and for the model, and which points are to set the scales."""

    sweep: DynamicFit
    data: Floats
    model: Floats
    telling: Flags


class View(NamedTuple):
    """One panel. `is_round` gives both axes one scale, and `has_zero` draws a line at y = 0."""

    title: str
    labels: tuple[str, str]
    traces: list[Trace]
    log_x: bool = False
    log_y: bool = False
    is_round: bool = False
    has_zero: bool = False


def _against_x(
    sweeps: Sequence[DynamicFit], swept: str, quantity: str, shown: Callable = np.asarray
) -> list[Trace]:
    found = []
    for d in (d for d in sweeps if (d.swept, d.quantity) == (swept, quantity)):
        data, model = (np.array([d.x, shown(y)]) for y in (d.measured, d.model))
        # A capacitance under a large conductance is mostly noise.
        agrees = np.abs(d.measured - d.model) < np.abs(d.model)
        found.append(Trace(d, data, model, d.used & (agrees | (agrees.mean() < 0.1))))
    return found


def _mott_schottky(capacitance: Floats) -> Floats:
    """Not beyond where it falls towards zero, in forward bias."""
    return np.where(capacitance > np.nanquantile(capacitance, 0.75) / 3, capacitance, np.nan) ** -2


def _nyquist(sweeps: Sequence[DynamicFit]) -> list[Trace]:
    parts, found = {(d.name, d.quantity): d for d in sweeps if d.swept == "frequency"}, []
    for (name, quantity), g in parts.items():
        if quantity == "conductance":
            c = parts[name, "capacitance"]
            pairs = (g.measured, c.measured), (g.model, c.model)
            both = [1 / (real + 2j * np.pi * g.x * imaginary) for real, imaginary in pairs]
            data, model = (np.array([z.real, -z.imag]) for z in both)
            found.append(Trace(g, data, model, g.used))
    return found


def _is_wide(traces: Sequence[Trace]) -> bool:
    x = joined(trace.sweep.x[trace.sweep.used] for trace in traces)
    return bool(x.size and 0 < x.min() < x.max() / _WIDE)


def admittance_views(sweeps: Sequence[DynamicFit]) -> list[View]:
    """Against frequency and against voltage."""
    nyquist = _nyquist(sweeps)
    sizes = [np.nanmax(np.abs(trace.data), initial=0) for trace in nyquist]
    log = bool(sizes and max(sizes) > _APART * min(sizes))
    cf, gf, cv, gv = (
        _against_x(sweeps, swept, quantity)
        for swept in ("frequency", "voltage")
        for quantity in ("capacitance", "conductance")
    )
    inverse_square = _against_x(sweeps, "voltage", "capacitance", _mott_schottky)
    return [
        View("C–f", (_FREQUENCY, _CAPACITANCE), cf, log_x=True),
        View("G–f", (_FREQUENCY, _CONDUCTANCE), gf, log_x=True, log_y=True),
        View("Nyquist", ("Z′ (Ω m²)", "−Z″ (Ω m²)"), nyquist, log, log, is_round=True),
        View("C–V", (VOLTAGE, _CAPACITANCE), cv),
        View("Mott–Schottky", (VOLTAGE, "1/C² (m⁴/F²)"), inverse_square),
        View("G–V", (VOLTAGE, _CONDUCTANCE), gv, log_y=True),
    ]


def transient_views(sweeps: Sequence[DynamicFit]) -> list[View]:
    traces = _against_x(sweeps, "time", "current")
    return [View("Transient", ("Time (s)", CURRENT), traces, _is_wide(traces), has_zero=True)]


def eqe_views(sweeps: Sequence[DynamicFit]) -> list[View]:
    traces = [t._replace(telling=t.sweep.used) for t in _against_x(sweeps, "wavelength", "eqe")]
    return [View("Quantum efficiency", ("Wavelength (nm)", "EQE"), traces, has_zero=True)]


def plain_views(sweeps: Sequence[DynamicFit]) -> list[View]:
    """Each quantity against what was swept, for a kind that has no views of its own."""
    views = []
    for swept, quantity, units in dict.fromkeys((d.swept, d.quantity, d.units) for d in sweeps):
        x, y = (
            f"{name[:1].upper()}{name[1:]} ({pretty_unit(unit)})"
            for name, unit in zip((swept, quantity), units, strict=True)
        )
        traces = _against_x(sweeps, swept, quantity)
        views.append(View(f"{quantity} against {swept}", (x, y), traces, _is_wide(traces)))
    return views
