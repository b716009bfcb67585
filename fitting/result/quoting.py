"""The numbers to quote, in the units that papers use. For the terminal and the report alike."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

_MOBILITY = "m^2/(V s)"
_LABELS = {
    "built_in_voltage": "built-in voltage",
    "mott_gurney_mobility": "Mott-Gurney mobility",
    "murgatroyd_mobility": "Murgatroyd mobility",
    "murgatroyd_gamma": "Murgatroyd gamma",
    "published_sigma": "sigma, published convention",
    "bimolecular_coefficient": "bimolecular coefficient",
    "series_resistance": "series resistance",
    "shunt_resistance": "shunt resistance",
}
SIGMA = re.compile(r"(layer\d+\.\w+)\.sigma(@.*)?")
MU0 = re.compile(r"(layer\d+\.\w+)\.mobility\.mu0(@.*)?")
_MODEL_COLUMNS = {
    "sigma (meV)": (SIGMA, 1e3, ".1f"),
    "mu0 (m^2/(V s))": (MU0, 1.0, ".2e"),
    "mobility (m^2/(V s))": (re.compile("mobility"), 1.0, ".2e"),
    "k (m^3/s)": (re.compile("bimolecular_coefficient"), 1.0, ".2e"),
}
_METRICS = {
    "Jsc (A/m^2)": ("jsc", 1.0, "#.4g"),
    "Voc (V)": ("voc", 1.0, ".3f"),
    "FF": ("ff", 1.0, ".3f"),
    "efficiency (%)": ("pce", 100.0, ".2f"),
}


def _row(label: str, found: Any, remark: str = "") -> list[str]:
    scale, unit = (1e3, "meV") if found.unit == "eV" else (1.0, found.unit)
    form = ".2e" if unit == _MOBILITY else ".3g"
    value, low, high = (f"{scale * x:{form}}" for x in (found.value, *found.interval))
    text = f"{value} {unit}" + f" = {1e4 * found.value:.2e} cm^2/(V s)" * (unit == _MOBILITY)
    if found.status == "at bound":
        upper = found.limit == "upper" or found.value <= found.interval[0]
        text = f"< {high} {unit}" if upper else f"> {low} {unit}"
    return [
        label,
        "undetermined" if found.status == "undetermined" else text,
        f"{low} to {high} {unit}",
        remark,
    ]


def quotes(
    parameters: Mapping[str, Any], derived: Mapping[str, Any], conventions: Mapping[str, str]
) -> list[list[str]]:
    """Rows of what a number is, its value, its interval and a remark."""
    rows, bands = (
        [],
        {
            match[1]
            for name in parameters
            if (match := MU0.fullmatch(name) or SIGMA.fullmatch(name))
        },
    )
    kinds = (SIGMA, "DOS width sigma"), (MU0, "mobility mu0")
    for pattern, label in kinds[: 1 if "mobility" in derived else 2]:
        for match in filter(None, map(pattern.fullmatch, parameters)):
            at = (
                re.search(r"mu0( at \S+ K)", conventions.get(match[1], ""))
                if pattern is MU0
                else None
            )
            where = f" of {match[1]}" * (len(bands) > 1) + (match[2] or "").replace("@", " for ", 1)
            rows.append(_row(f"{label}{at[1] if at else ''}{where}", parameters[match[0]]))
    rows += [_row(_LABELS.get(key, key), figure, figure.note) for key, figure in derived.items()]
    if "built_in_voltage" in derived and "mott_gurney_mobility" not in derived:
        rows.append(
            [
                _LABELS["mott_gurney_mobility"],
                "none",
                "",
                "No stretch of the curve has the slope of 2 that Mott-Gurney needs.",
            ]
        )
    return rows


def model_table(models: Sequence[Any]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each model that is shown."""
    columns = {
        title: column
        for title, column in _MODEL_COLUMNS.items()
        if any(column[0].fullmatch(name) for model in models for name in model.values)
    }
    rows = [
        [model.name, f"{model.weight:.2f}", f"{model.rms_log10:.4f}"]
        + [
            ", ".join(f"{scale * x:{form}}" for k, x in model.values.items() if name.fullmatch(k))
            for name, scale, form in columns.values()
        ]
        for model in shown_models(models)
    ]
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
    return ["intensity (sun)", *_METRICS], rows


def shown_models(models: Sequence[Any]) -> list[Any]:
    """The eight weightiest, of those that have 1 % or more."""
    return [model for model in models[:8] if model.weight >= 0.01]
