"""The numbers to quote, in the units that papers use. For the terminal and the report alike."""

import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fitting.keys import Key

_MOBILITY = "m^2/(V s)"
_LEADING = "effective_mobility", "activation_energy"
_MURGATROYD = "murgatroyd_mobility", "murgatroyd_gamma"
_LABELS = {
    "effective_mobility": "effective mobility",
    "activation_energy": "its activation energy",
    "built_in_voltage": "built-in voltage",
    "mott_gurney_mobility": "Mott-Gurney mobility",
    "murgatroyd_mobility": "Murgatroyd mobility",
    "murgatroyd_gamma": "Murgatroyd gamma",
    "published_sigma": "sigma, published convention",
    "bimolecular_coefficient": "bimolecular coefficient",
    "doping_efficiency": "doping efficiency",
    "series_resistance": "series resistance",
    "shunt_resistance": "shunt resistance",
    "pair_yield": "pair yield",
    "quantum_yield": "quantum yield",
    "spin_fraction": "spin fraction",
    "diffusion_length": "diffusion length",
    "polaron_quenching": "polaron quenching",
}
# For each column of the table of models: which values it shows, their scale and their format.
_MODEL_COLUMNS: dict[str, tuple[Callable[[Key], bool], float, str]] = {
    "sigma (meV)": (lambda key: key.is_sigma, 1e3, ".1f"),
    "mu0 (m^2/(V s))": (lambda key: key.is_mu0, 1.0, ".2e"),
    "mobility (m^2/(V s))": (lambda key: key == "mobility", 1.0, ".2e"),
    "k (m^3/s)": (lambda key: key == "bimolecular_coefficient", 1.0, ".2e"),
}
_MOST_MODELS, _LEAST_WEIGHT = 8, 0.01  # of those that are shown
_METRICS = {
    "Jsc (A/m^2)": ("jsc", 1.0, "#.4g"),
    "Voc (V)": ("voc", 1.0, ".3f"),
    "FF": ("ff", 1.0, ".3f"),
    "efficiency (%)": ("pce", 100.0, ".2f"),
}


def usual_unit(unit: str) -> tuple[float, str]:
    """The one in which papers give a value of this unit, and the factor that takes it there."""
    return {"eV": (1e3, "meV"), "m": (1e9, "nm")}.get(unit, (1.0, unit))


def _row(label: str, found: Any, remark: str = "") -> list[str]:
    scale, unit = usual_unit(found.unit)
    form = ".2e" if unit == _MOBILITY else ".3g"
    value, low, high = (f"{scale * x:{form}}" for x in (found.value, *found.interval))
    text = f"{value} {unit}"
    if unit == _MOBILITY:
        text += f" = {1e4 * found.value:.2e} cm^2/(V s)"
    if found.status == "at bound":
        upper = found.limit == "upper" or found.value <= found.interval[0]
        text = f"< {high} {unit}" if upper else f"> {low} {unit}"
    return [
        label,
        "undetermined" if found.status == "undetermined" else text,
        f"{low} to {high} {unit}",
        remark,
    ]


def _reference_temperature(key: Key, device_toml: str) -> str:
    """As in " at 300 K", if the device says at which temperature this mobility holds."""
    layers = tomllib.loads(device_toml).get("layer", [])
    if key.layer is None or key.layer > len(layers):
        return ""
    at = layers[key.layer - 1].get(key.carrier, {}).get("mobility", {}).get("at")
    return f" at {float(at.removesuffix('K')):g} K" if at else ""


def quoted(
    parameters: Mapping[str, Any], derived: Mapping[str, Any], device_toml: str
) -> list[tuple[str, Any]]:
    """Each `Estimate` or `Derived` to quote with its label, the best determined first."""
    sigmas = [key for key in map(Key, parameters) if key.is_sigma]
    mobilities = [key for key in map(Key, parameters) if key.is_mu0]
    bands = {key.path[:2] for key in sigmas + mobilities}
    labels = dict.fromkeys(sigmas, "DOS width sigma")
    if "mobility" not in derived:
        for key in mobilities:
            labels[key] = f"mobility mu0{_reference_temperature(key, device_toml)}"
    found = [(_LABELS[key], derived[key]) for key in _LEADING if key in derived]
    for key, label in labels.items():
        band = f" of layer{key.layer}.{key.carrier}" if len(bands) > 1 else ""
        sample = f" for {key.label}" if key.label else ""
        found.append((label + band + sample, parameters[key]))
    for key, figure in derived.items():
        is_inapplicable = key in _MURGATROYD and figure.status == "undetermined"
        if key not in _LEADING and not is_inapplicable:
            found.append((_LABELS.get(key, key), figure))
    return found


def quotes(
    parameters: Mapping[str, Any], derived: Mapping[str, Any], device_toml: str
) -> list[list[str]]:
    """Rows of what a number is, its value, its interval and a remark."""
    figures = quoted(parameters, derived, device_toml)
    rows = [_row(label, figure, getattr(figure, "note", "")) for label, figure in figures]
    if "built_in_voltage" in derived and "mott_gurney_mobility" not in derived:
        why = "No stretch of the curve has the slope of 2 that Mott-Gurney needs."
        rows.append([_LABELS["mott_gurney_mobility"], "none", "", why])
    if (law := derived.get(_MURGATROYD[0])) and law.status == "undetermined":
        rows.append([_LABELS[_MURGATROYD[0]], "none", "", law.note])
    return rows


def model_table(models: Sequence[Any]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each model that is shown."""
    keys = {Key(name) for model in models for name in model.values}
    columns = {title: c for title, c in _MODEL_COLUMNS.items() if any(map(c[0], keys))}
    rows = []
    for model in shown_models(models):
        row = [model.name, f"{model.weight:.2f}", f"{model.rms_log10:.4f}"]
        for shows, scale, form in columns.values():
            values = [value for name, value in model.values.items() if shows(Key(name))]
            row.append(", ".join(f"{scale * value:{form}}" for value in values))
        rows.append(row)
    return ["model", "weight", "RMS (decades)", *columns], rows


def metrics_table(curves: Sequence[Any]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each lit curve from the brightest down."""

    def cell(pair: tuple[float, float], scale: float, form: str) -> str:
        return "{} ({})".format(*(f"{scale * x:{form}}" if x == x else "none" for x in pair))

    lit = sorted((c for c in curves if c.metrics), key=lambda curve: -curve.intensity.value)
    rows = [
        [
            f"{c.intensity.value:.3g}",
            *(cell(c.metrics[k], by, form) for k, by, form in _METRICS.values()),
        ]
        for c in lit
    ]
    header = ["intensity (sun)", *_METRICS]
    if len({curve.device for curve in lit}) > 1:
        return ["sample", *header], [[c.device, *row] for c, row in zip(lit, rows, strict=True)]
    return header, rows


def eqe_notes(curves: Sequence[Any], others: Sequence[Any], samples: Sequence[Any]) -> list[str]:
    """For each EQE, its misfit and its Jsc beside that of its cell nearest to intensity 1."""
    lit = [c for c in curves if c.metrics and math.isfinite(c.metrics["jsc"][0])]
    sample_of = {name: sample.name for sample in samples for name in sample.curves}
    has_one_cell = len({curve.device for curve in lit}) == 1
    notes = []
    for sweep in (s for s in others if s.kind == "eqe" and s.used.any()):
        own = [c for c in lit if has_one_cell or c.device == sample_of.get(sweep.name)]
        curve = min(own, key=lambda c: abs(math.log(c.intensity.value)), default=None)
        misfit = np.sqrt(np.mean(np.nan_to_num(sweep.model - sweep.measured)[sweep.used] ** 2))
        text = f"The EQE of {sweep.name} is fitted to an RMS of {misfit:.3f}."
        if sweep.jsc is not None:
            text += f" It integrates to Jsc = {sweep.jsc:#.4g} A/m^2"
            if curve and sweep.jsc > 0:
                measured = curve.metrics["jsc"][0] / curve.intensity.value
                text += (
                    f"; {curve.name} has {measured:#.4g} A/m^2 at the same light "
                    f"({measured / sweep.jsc - 1:+.1%})"
                )
            text += "."
        notes.append(text)
    return notes


def shown_models(models: Sequence[Any]) -> list[Any]:
    """The weightiest few."""
    return [model for model in models[:_MOST_MODELS] if model.weight >= _LEAST_WEIGHT]
