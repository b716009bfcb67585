"""The figures of merit of measured solar cells, sweep by sweep. It needs no JAX."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fitting.data import (
    STANDARD_TEMPERATURE,
    Curve,
    Metrics,
    given_condition,
    is_lit,
    prepare,
    series_figures,
    sweeps,
    without_condition,
)
from fitting.data import metrics as figures_of
from fitting.errors import FitError, choices
from fitting.result.tables import Rows
from fitting.workflows.inputs.keywords import from_python
from fitting.workflows.inputs.sources import gather, read_all

_READING = "current_unit", "voltage_unit", "area", "voltage_column", "current_column", "sheet"
_READING += "encoding", "decimal"
_HEADER = ["curve", "intensity (sun)", "jsc (A/m^2)", "voc (V)", "ff", "pce", "v_mpp (V)"]
_HEADER += ["j_mpp (A/m^2)", "direction", "ideality factor", "jsc exponent"]


class Row(NamedTuple):
    """One sweep. The last two figures are those of its series of intensities."""

    name: str
    curve: Curve
    direction: str
    figures: Metrics
    ideality: float = math.nan
    exponent: float = math.nan


def _series(rows: Sequence[Row]) -> list[list[int]]:
    """The rows whose names differ only in the intensity; failing that, all, if none repeats one."""

    def grouped(named: bool) -> list[list[int]]:
        groups = defaultdict(list)
        for index, (_, curve, direction, *_) in enumerate(rows):
            name = curve.name.replace(curve.path.suffix, "", 1) if curve.path else curve.name
            sample = curve.path and curve.path.parent, without_condition(name, "intensity")
            if curve.intensity:
                kelvin = round((curve.temperature or 0) / 10)
                groups[named and sample, direction, kelvin].append(index)
        return [group for group in groups.values() if len(group) > 1]

    unnamed = [g for g in grouped(False) if len({rows[i].curve.intensity for i in g}) == len(g) > 2]
    return grouped(True) or unnamed


def _rows(curves: Sequence[Curve], notes: list[str]) -> Iterator[Row]:
    names = Counter(curve.name for curve in curves)
    for curve in curves:
        name = curve.name
        if names[name] > 1 and curve.path:
            name = f"{curve.path.parent.name}/{name}"
        ready = prepare(curve, illuminated=True)
        notes += [f"{name}: {note}" for note in ready.notes if "fit" not in note]
        for direction, index in (found := sweeps(ready)).items():
            figures = figures_of(ready.voltage[index], ready.current[index], curve.intensity)
            label = f"{name} ({direction})" if len(found) > 1 else name
            yield Row(label, curve, direction, figures)
        if not found:
            notes.append(f"{name}: it has too few points, and gets no row.")


def _measure(
    curves: Sequence[Curve], intensity: float | None = None, temperature: float | None = None
) -> tuple[list[Row], list[str]]:
    """A row for each lit sweep, and notes. The conditions are for curves that state none."""
    notes = [f"{curve.name} is dark, and gets no row." for curve in curves if not is_lit(curve)]
    lit = [
        dataclasses.replace(
            c, intensity=c.intensity or intensity, temperature=c.temperature or temperature
        )
        for c in curves
        if is_lit(c)
    ]
    if not (rows := list(_rows(lit, notes))):
        raise FitError(
            "No curve has a photocurrent. Give the curves of a lit cell; `jaxdd read` shows how "
            "a file is understood."
        )
    for group in _series(rows):
        kelvin = (first := rows[group[0]]).curve.temperature
        lights = [rows[index].curve.intensity or 0 for index in group]
        found = series_figures(
            lights, [rows[i].figures for i in group], kelvin or STANDARD_TEMPERATURE
        )
        for index in group:
            rows[index] = rows[index]._replace(ideality=found[0], exponent=found[1])
        if not np.isnan(found).all():
            assumed = "" if kelvin else f", assuming {STANDARD_TEMPERATURE} K (--temperature)"
            notes.append(
                f"{first.name} and {len(group) - 1} more, from {min(lights):g} to {max(lights):g} "
                f"sun: Jsc's exponent is {found[1]:.3f}, and the ideality factor "
                f"{found[0]:.2f}{assumed}."
            )
    if unknown := sum(row.curve.intensity is None for row in rows):
        notes.append(
            f"{unknown} curve(s) state no intensity, so they have no pce. Give --intensity."
        )
    for row in rows:
        reached = {"0 V": row.figures.jsc, "open circuit": row.figures.voc}
        if missed := " or ".join(place for place, x in reached.items() if math.isnan(x)):
            notes.append(f"{row.name}: the sweep does not reach {missed}, so figures are missing.")
    return rows, notes


@from_python
def metrics(
    data: Any,
    *,
    intensity: float | str | None = None,
    temperature: float | str | None = None,
    **reading: Any,
) -> Rows:
    """Jsc, Voc, the fill factor and the efficiency of measured cells, as `jaxdd metrics` has them.

    There is a row for each lit curve and sweep direction. A figure that the sweep does not reach
    is NaN, and the table's `notes` say why.

    Args:
        data: Paths, a folder, `Curve`s, or a long data frame.
        intensity: Of the lit curves that state none: in suns, or a string such as "50 mW/cm^2".
        temperature: Likewise, for the ideality factor; 25 °C if not given.
        reading: The options of `read_curves`.
    """
    for key in reading:
        if key not in _READING:
            known = "intensity", "temperature", *_READING
            raise FitError(f"There is no option {key!r}. {choices(key, known)}")
    suns = None if intensity is None else given_condition("intensity", intensity)
    kelvin = None if temperature is None else given_condition("temperature", temperature)
    if suns == 0:
        raise FitError("--intensity is that of the lit curves, so it must be above 0.")
    curves = read_all(gather(data), reading)
    for curve in curves:
        if not isinstance(curve, Curve):
            raise FitError(f"{curve.name} is no J-V curve, so it has no fill factor. Leave it out.")
    rows, notes = _measure(curves, suns, kelvin)
    cells = (
        [r.name, r.curve.intensity or math.nan, *r.figures, r.direction, r.ideality, r.exponent]
        for r in rows
    )
    return Rows(_HEADER, (dict(zip(_HEADER, row, strict=True)) for row in cells), notes)
