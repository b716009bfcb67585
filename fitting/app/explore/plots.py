"""What Explore draws. Another plot is one more function in `PLOTS`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

import jaxdd
from fitting.app import charts
from fitting.app.explore.corrections import measured
from fitting.app.explore.explorer import Explorer, Line
from fitting.app.wording import sentence, worded
from fitting.data import metrics
from fitting.result.light import LightBudget
from fitting.result.misfit import DECADE, rms
from fitting.result.records import Floats
from fitting.result.tables import counted

_BANDS = charts.View("Position (nm)", "Level and Fermi level (eV)")
_CARRIERS = {"electrons": "#1f62b5", "holes": "#c4161c"}
_PAIRS = charts.View("Position (nm)", "Pairs (m⁻³ s⁻¹)")
_PHOTONS = charts.View("Wavelength (nm)", "Share of the photons")
_RATES = {"generated": "generation", "bimolecular": "bimolecular", "by traps": "trap_assisted"}
_SHADES = "#ee7733", "#009988", "#aa3377"
_VISIBLE = 1e-3  # cd/m²
_SAME_MODEL = 0.01  # decades, within which a stored fit is drawn again


@dataclass(frozen=True)
class Scene:
    """All that the plots depend on.

    Attributes:
        is_fitted: Whether the device is just as its fit left it.
    """

    explorer: Explorer
    values: Mapping[str, float]
    corrected: bool
    bias: float
    axes: str
    is_fitted: bool = False


@dataclass(frozen=True)
class Drawing:
    """Charts by name, for the `upper` row and the `lower` one, with `notes` and `faults`."""

    upper: dict[str, charts.Options] = field(default_factory=dict)
    lower: dict[str, charts.Options] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def _faults(scene: Scene, lines: list[Line]) -> Iterator[str]:
    if failed := sum(int(np.isnan(line.model).sum()) for line in lines):
        scene.explorer.check(scene.values)
        yield f"The solver finds no solution at {counted(failed, 'point')}, which are not drawn."
    for line, (m, points, record, _) in zip(lines, scene.explorer.shown, strict=True):
        if record and scene.is_fitted and scene.corrected:
            rows = [np.nanargmin(np.abs(np.abs(measured(record)) - abs(y))) for y in points.target]
            stored = np.abs(m.residual(record.model[rows], points) / DECADE)
            if np.median(np.abs(np.abs(line.residual) - stored)) > _SAME_MODEL:
                yield f"For {m.name}, the fit had a model that cannot be rebuilt from its result."
                return


def curves(scene: Scene) -> Drawing:
    """Data and model for each kind of measurement, and the first kind's residuals."""
    has_data = scene.explorer.has_data
    lines = scene.explorer.lines(scene.values, scene.corrected)
    drawn = [line for line in lines if not line.measurement.channel]
    drawn.sort(key=lambda line: (line.measurement.precedence, charts.order(line.measurement.curve)))
    names = charts.labels([line.measurement.curve for line in drawn])
    series, shown, residuals = defaultdict(list), defaultdict(list), defaultdict(list)
    for number, (line, name) in enumerate(zip(drawn, names, strict=True)):
        curve, shade = line.measurement.curve, charts.colour(number, len(drawn))
        view, x, y = charts.view_of(curve, scene.axes)
        x, y, flat = x[line.points.index], y[line.points.index], view._replace(log_y=False)
        if has_data:
            series[view].append(charts.markers(name, shade, charts.pairs(view, x, y)))
        series[view].append(charts.line(name, shade, charts.pairs(view, x, line.model)))
        shown[view].append(y if has_data else line.model)
        residuals[flat].append(charts.line(name, shade, charts.pairs(flat, x, line.residual)))
    drawing = Drawing(faults=list(_faults(scene, lines)))
    for view, own in series.items():
        drawing.upper[view.name] = charts.options(view, own, np.concatenate(shown[view]))
    if has_data:
        view, own = next(iter(residuals.items()))
        view = view._replace(y="Model − data (decades)")
        drawing.lower[view.name] = charts.options(view, own, legend=False)
        if np.isfinite(misfit := rms(np.concatenate([line.residual for line in lines]))):
            drawing.notes.append(f"RMS residual {misfit:.3f} decades.")
    return drawing


def bands(scene: Scene) -> Drawing:
    """The band diagram, where pairs are made and lost, and any light that they give."""
    inside, series = scene.explorer.inside(scene.values, scene.bias), []
    if not inside.converged:
        cause = sentence(worded(jaxdd.Status(int(inside.status)).message.partition(";")[0]))
        fault = f"There is no band diagram at {scene.bias:g} V. {cause} Try another voltage."
        return Drawing(faults=[fault])
    x = 1e9 * np.asarray(inside.position)
    for carrier, shade in _CARRIERS.items():
        if (profile := getattr(inside, carrier)) is not None:
            for key in ("level", "quasi_fermi"):
                data = charts.pairs(_BANDS, x, np.asarray(getattr(profile, key)))
                series.append(charts.line(carrier, shade, data, dashed=key != "level"))
    lower = {"bands": charts.options(_BANDS, series)}
    rates = {name: getattr(inside.rates, key, 0.0) for name, key in _RATES.items()}
    if rates := {name: rate for name, rate in rates.items() if np.any(rate > 0)}:
        # A spike at a contact may leave the scale.
        held = [np.interp(np.linspace(0.01, 0.99, 500) * x[-1], x, rate) for rate in rates.values()]
        lower["rates"] = _lines(_PAIRS, x, rates, np.concatenate(held))
    light = inside.emission
    if light is None or not light.luminance > _VISIBLE:
        return Drawing(lower=lower)
    budget = LightBudget.of(jax.tree.map(lambda values: values[None], light))
    return Drawing(lower=lower, notes=[worded(text) for text in budget.sentences])


def _lines(view: charts.View, x: Floats, ys: Mapping[str, Any], held: Any = None) -> charts.Options:
    series = [
        charts.line(name, shade, charts.pairs(view, x, np.asarray(y)))
        for (name, y), shade in zip(ys.items(), _SHADES, strict=False)
    ]
    return charts.options(view, series, held)


def photons(scene: Scene) -> Drawing:
    """Of a cell with optics."""
    if (found := scene.explorer.spectrum(scene.values)) is None:
        return Drawing()
    shares = {"EQE": found.eqe, "absorbed": found.absorptance, "reflected": found.reflectance}
    return Drawing(upper={"photons": _lines(_PHOTONS, 1e9 * np.asarray(found.wavelength), shares)})


def _figures(found: Any) -> str:
    parts = {"Jsc {:.2f} mA/cm²": found.jsc / 10, "Voc {:.3f} V": found.voc, "FF {:.3f}": found.ff}
    parts["PCE {:.2f}\u00a0%"] = 100 * found.pce
    return ", ".join(form.format(value) for form, value in parts.items() if np.isfinite(value))


def figures_of_merit(scene: Scene) -> Drawing:
    """Of a cell, beside those of its brightest curve."""
    if (found := scene.explorer.figures_of_merit(scene.values)) is None:
        return Drawing()
    if not np.isfinite(found.ff):
        return Drawing(faults=["The model delivers no power, or the solver fails below its Voc."])
    m = scene.explorer.reference
    suns = scene.values.get("intensity", m.intensity)
    notes = [f"Model at {suns:g} sun: {_figures(found)}."]
    if scene.explorer.has_data and (own := _figures(metrics(*m.points()[1:3], m.intensity))):
        notes.append(f"Measured: {own}.")
    return Drawing(notes=notes)


PLOTS: list[Callable[[Scene], Drawing]] = [curves, bands, photons, figures_of_merit]
"""The first follows a slider at once. The others start when it has been drawn."""
