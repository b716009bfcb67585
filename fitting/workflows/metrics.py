"""The figures of merit of measured solar cells, sweep by sweep. Only an EQE loads JAX."""

import dataclasses
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fitting.data import (
    STANDARD_TEMPERATURE,
    Checked,
    Curve,
    EQESpectrum,
    Metrics,
    checked_sweeps,
    given_condition,
    is_lit,
    series_figures,
    without_condition,
    without_fit_file,
)
from fitting.errors import FitError, choices
from fitting.result.tables import Rows
from fitting.workflows.inputs.keywords import from_python
from fitting.workflows.inputs.sources import gather, read_all
from fitting.workflows.led_metrics import led_rows

_READING = "current_unit", "voltage_unit", "area", "voltage_column", "current_column", "sheet"
_READING += "encoding", "decimal", "columns"
_COUNTS_SAMPLES = re.compile(r"(?i)(?:pixel|px|cell|dev(?:ice)?|sample|substrate|batch)[\W_]*\d+$")
_IDEALITIES = 0.5, 3.0  # Surface recombination lowers it to a half, and traps raise it to 2 or so.
_STILL_RESPONDS = 0.05  # of an EQE's peak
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


def _sample(curve: Curve) -> tuple[Path | None, str]:
    """Its folder, and its name without the intensity."""
    name = curve.name.replace(curve.path.suffix, "", 1) if curve.path else curve.name
    return curve.path and curve.path.parent, without_condition(name, "intensity")


def _run(curve: Curve) -> tuple[Path | None, str]:
    """Likewise without a running number, as in jv_003, unless that counts the samples."""
    folder, name = _sample(curve)
    return folder, name if _COUNTS_SAMPLES.search(name) else re.sub(r"(?<![^\W_])\d+$", "", name)


def _series(rows: Sequence[Row]) -> list[list[int]]:
    """The rows whose names differ only in the intensity; failing that, in a running number."""

    def grouped(key: Callable[[Curve], Hashable]) -> list[list[int]]:
        groups = defaultdict(list)
        for index, (_, curve, direction, *_) in enumerate(rows):
            if curve.intensity:
                groups[key(curve), direction, round((curve.temperature or 0) / 10)].append(index)
        return [group for group in groups.values() if len(group) > 1]

    def is_series(group: list[int]) -> bool:
        return len({rows[index].curve.intensity for index in group}) == len(group) > 2

    return grouped(_sample) or list(filter(is_series, grouped(_run)))


def _rows(curves: Sequence[Curve], given: dict[str, Any], notes: list[str]) -> Iterator[Row]:
    names = Counter(curve.name for curve in curves)
    for curve in curves:
        name = curve.name
        if names[name] > 1 and curve.path:
            name = f"{curve.path.parent.name}/{name}"
        lit = dataclasses.replace(curve, **{k: getattr(curve, k) or x for k, x in given.items()})
        sweeps, remarks = checked_sweeps(lit)
        if not _is_lit(curve, sweeps):
            notes.append(f"{curve.name} is dark, and gets no row.")
            continue
        notes += [f"{name}: {note}" for note in (*curve.notes, *remarks)]
        for sweep in sweeps:
            label = f"{name} ({sweep.direction})" if len(sweeps) > 1 else name
            notes += [f"{label}: {warning}" for warning in sweep.warnings]
            yield Row(label, lit, sweep.direction, sweep.figures)


def _is_lit(curve: Curve, sweeps: Sequence[Checked]) -> bool:
    """As it states, or else as its points show once their flaws are gone."""
    if curve.intensity is not None:
        return curve.intensity > 0
    return is_lit(curve) or any(is_lit(Curve.from_arrays(*sweep.points)) for sweep in sweeps)


def _measure(
    curves: Sequence[Curve], intensity: float | None = None, temperature: float | None = None
) -> tuple[list[Row], list[str]]:
    """A row for each lit sweep, and notes. The conditions are for curves that state none."""
    notes: list[str] = []
    given = {"intensity": intensity, "temperature": temperature}
    if not (rows := list(_rows(curves, given, notes))):
        raise FitError(
            "No curve has a photocurrent over three points or more. Give the curves of a lit cell; "
            "`jaxdd read` shows how a file is understood."
        )
    if not (series := _series(rows)) and len({row.curve.intensity for row in rows} - {None}) > 2:
        notes.append(
            "There is no ideality factor, since the curves may be of different cells. Those of one "
            "cell need names that differ only in the intensity."
        )
    for group in series:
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
        if found[0] < _IDEALITIES[0] or found[0] > _IDEALITIES[1]:
            notes.append(
                f"{first.name}: no one junction has an ideality factor of {found[0]:.2f}. Check "
                "the intensities and the temperature, and whether a shunt lowers Voc in dim light."
            )
    if unknown := sum(row.curve.intensity is None for row in rows):
        notes.append(
            f"{unknown} curve(s) state no intensity, so they have no pce. Give --intensity."
        )
    return rows, notes


def _of_eqe(spectrum: EQESpectrum, notes: list[str]) -> list[Any]:
    """Its row, with the Jsc that it gives at one sun."""
    from fitting.problem.kinds.eqe import short_circuit_current  # The spectrum comes with JAX.

    name, known = spectrum.name, spectrum.used
    wavelength, eqe = 1e9 * spectrum.wavelength[known], spectrum.eqe[known]
    notes += [f"{name}: {note}" for note in spectrum.notes]
    if known.sum() < 2 or spectrum.bias:
        notes.append(f"{name} gives no Jsc, which takes an EQE at 0 V.")
        return [name, math.nan, *Metrics(), "", math.nan, math.nan]
    notes.append(
        f"{name}: Jsc is the EQE's integral over AM1.5G, from {wavelength.min():.0f} to "
        f"{wavelength.max():.0f} nm."
    )
    if (last := eqe[wavelength.argmax()]) > _STILL_RESPONDS * eqe.max():
        notes.append(f"{name}: the EQE is still {last:.2f} at its long end, so its Jsc is too low.")
    return [name, 1.0, *Metrics(short_circuit_current(spectrum)), "", math.nan, math.nan]


@from_python
def metrics(
    data: Any,
    *,
    intensity: float | str | None = None,
    temperature: float | str | None = None,
    **reading: Any,
) -> Rows:
    """Jsc, Voc, the fill factor and the efficiency of measured cells, as `jaxdd metrics` has them.

    There is a row for each lit curve and sweep direction. A figure that the sweep does not give
    is NaN. The table's `notes` say why, and name any flaw in a curve.
    An EQE gets a row with its Jsc. Dark curves with a luminance get the table of LEDs instead.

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
    with without_fit_file():
        sweeps = read_all(gather(data), reading, also=[EQESpectrum.kind])
    for sweep in sweeps:
        if not isinstance(sweep, Curve | EQESpectrum):
            raise FitError(f"{sweep.name} is no J-V curve, so it has no fill factor. Leave it out.")
    curves = [sweep for sweep in sweeps if isinstance(sweep, Curve)]
    if any(curve.light for curve in curves) and not any(map(is_lit, curves)):
        if len(curves) < len(sweeps):
            raise FitError(
                "An LED's curves and a cell's EQE have different figures. Give each alone."
            )
        return led_rows(curves)
    rows, notes = _measure(curves, suns, kelvin) if curves else ([], [])
    cells = [
        [r.name, r.curve.intensity or math.nan, *r.figures, r.direction, r.ideality, r.exponent]
        for r in rows
    ]
    cells += [_of_eqe(sweep, notes) for sweep in sweeps if isinstance(sweep, EQESpectrum)]
    return Rows(_HEADER, (dict(zip(_HEADER, row, strict=True)) for row in cells), notes)
