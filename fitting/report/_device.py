"""The inside of a device: the band diagram and the other profiles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fitting.result.records import BandDiagram, Floats

from ._axes import CURRENT, draw_line, joined, set_scale
from ._parts import Key
from ._sheet import BLUE, GREY, INK, RED, Sheet

if TYPE_CHECKING:
    from jaxdd import Solution

_COLOURS = {"electrons": BLUE, "holes": RED}
_WHOLE = Key("total", INK)
_FERMI, _TRAPPED = Key("quasi-Fermi level", INK, "--"), Key("trapped", INK, ":")
_INTERFACE = Key("layer boundary", GREY)
_RATES = {
    "generation": Key("generation", "#ee7733"),
    "bimolecular": Key("bimolecular recombination", "#009988"),
    "trap_assisted": Key("trap-assisted recombination", "#aa3377"),
}
_DEPTH = 1e-12  # A minority density falls for dozens of decades that nobody needs to see.


class _Plot(NamedTuple):
    """One panel. Its scale holds `span`, or else all of its lines."""

    title: str
    label: str
    lines: Sequence[tuple[ArrayLike, Key]]
    log: bool = False
    span: ArrayLike | None = None


def _carriers(device: "Solution | BandDiagram") -> list[tuple[Any, Key]]:
    found = [(getattr(device, name), Key(name, colour)) for name, colour in _COLOURS.items()]
    return [(profile, key) for profile, key in found if profile is not None]


def _lines(device: "Solution | BandDiagram", name: str, line: str = "-") -> list[tuple[Any, Key]]:
    return [(getattr(band, name), key._replace(line=line)) for band, key in _carriers(device)]


def _bands(device: "Solution | BandDiagram") -> _Plot:
    lines = _lines(device, "level") + _lines(device, "quasi_fermi", _FERMI.line)
    return _Plot(f"Band diagram at {float(device.voltage):.4g} V", "Electron energy (eV)", lines)


def _densities(device: "Solution | BandDiagram") -> _Plot:
    free = _lines(device, "density")
    lines = free + _lines(device, "trapped", _TRAPPED.line)
    values = joined(values for values, _ in lines)
    least = min(_DEPTH * values.max(), *(1e-2 * np.max(values) for values, _ in free))
    return _Plot("Carriers", "Density (m⁻³)", lines, True, np.maximum(values[values > 0], least))


def _field(device: "Solution | BandDiagram") -> _Plot:
    """The spike at an ohmic contact would flatten the rest, so it may leave the scale."""
    position, field = np.asarray(device.position), np.asarray(device.field)
    bulk = np.interp(np.linspace(0.03, 0.97, 200) * position[-1], position, field)
    reach = 1.5 * np.abs(bulk).max()
    span = np.append(np.clip(field, -reach, reach), 0.0)
    return _Plot("Field", "Field (V/m)", [(field, _WHOLE)], span=span)


def _rates(solution: "Solution") -> _Plot | None:
    """Those that are anywhere above 0. A spike at a contact may leave the scale."""
    every = [(np.asarray(getattr(solution.rates, k, 0.0)), key) for k, key in _RATES.items()]
    if not (lines := [(values, key) for values, key in every if np.any(values > 0)]):
        return None
    x = np.asarray(solution.position)
    inside = np.linspace(0.01, 0.99, 2000) * x[-1]
    span = np.append(joined(np.interp(inside, x, values) for values, _ in lines), 0.0)
    return _Plot("Pairs made and lost", "Rate (m⁻³ s⁻¹)", lines, span=span)


def _sheet(device: "Solution | BandDiagram", plots: list[_Plot], more: list[Key]) -> Sheet:
    x: Floats = np.asarray(device.position) * 1e9
    interfaces = x[1:][np.diff(x) <= 1e-12 * x[-1]]
    keys = [key for _, key in _carriers(device)] + more + [_FERMI]
    if any(np.any(band.trapped) for band, _ in _carriers(device)):
        keys.append(_TRAPPED)
    if interfaces.size:
        keys.append(_INTERFACE)
    sheet = Sheet(len(plots), keys)
    for plot in plots:
        axes = sheet.panel(plot.title, "Position (nm)", plot.label)
        axes.grid(False, axis="x")
        set_scale(axes, "x", x)
        span = joined(values for values, _ in plot.lines) if plot.span is None else plot.span
        set_scale(axes, "y", span, log=plot.log)
        for edge in interfaces:
            axes.axvline(edge, color=GREY, linewidth=0.8, zorder=1)
        for start, end in zip((-x[-1], x[-1]), (0, 2 * x[-1]), strict=True):
            axes.axvspan(start, end, color=GREY, alpha=0.35, linewidth=0)
        for values, key in plot.lines:
            draw_line(axes, x, np.asarray(values), key)
    return sheet


def diagram_sheet(diagram: BandDiagram) -> Sheet:
    """The fitted device's bands, densities and field."""
    return _sheet(diagram, [_bands(diagram), _densities(diagram), _field(diagram)], [])


def solution_sheet(solution: "Solution") -> Sheet:
    """Every profile of a solution."""
    if np.ndim(solution.position) != 1:
        raise ValueError("plot_profiles draws one solution: pick one out of the batch.")
    if not solution.converged:
        raise ValueError("The solution did not converge, so it has no profiles: see its status.")
    currents = _lines(solution, "current")
    keys = []
    if len(currents) > 1:
        currents.append((sum(values for values, _ in currents), _WHOLE))
        keys.append(_WHOLE._replace(label="total current"))
    span = np.append(joined(values for values, _ in currents), 0.0)
    plots = [
        _bands(solution),
        _Plot("Potential", "Potential (V)", [(solution.potential, _WHOLE)]),
        _field(solution),
        _densities(solution),
        _Plot("Mobility", "Mobility (m²/(V s))", _lines(solution, "mobility"), log=True),
        _Plot(f"Current: {float(solution.current):.4g} A/m²", CURRENT, currents, span=span),
    ]
    if rates := _rates(solution):
        plots.append(rates)
        keys += [key for _, key in rates.lines]
    return _sheet(solution, plots, keys)
