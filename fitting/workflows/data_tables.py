"""The [[data]] tables of a fit file that jaxdd writes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fitting.data import Curve, Measured, Spectrum
from fitting.problem.leads import INDUCTANCE, LEADS, RESISTANCE, STRAY
from fitting.workflows.conditions import conditions
from fitting.workflows.plan import comment, reference

_USUAL_AREA = 4e-6  # m²


def quoted(text: str) -> str:
    """A TOML string. JSON escapes what TOML does, but for the delete character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def usual_leads(area: float | None) -> dict[str, float]:
    """10 Ω, 0.5 µH and 2 pF, for a device of this area."""
    area = area or _USUAL_AREA
    return {RESISTANCE: 10 * area, INDUCTANCE: 5e-7 * area, STRAY: 2e-12 / area}


def _first_inductance(spectra: Sequence[Spectrum], usual: float) -> float:
    """One that resonates with the device where the data do, or else well beyond them.

    A fit cannot move a resonance past the points that lie between.
    """
    for spectrum in spectra:
        rows = np.flatnonzero(spectrum.used)[np.argsort(spectrum.frequency[spectrum.used])]
        omega, capacitance = 2 * np.pi * spectrum.frequency[rows], spectrum.capacitance[rows]
        if (positive := np.flatnonzero(capacitance > 0)).size:
            resonant = 1 / (omega[positive[-1]] ** 2 * np.median(capacitance[positive]))
            if omega[positive[-1]] < omega[-1]:
                return float(np.clip(resonant, *LEADS[INDUCTANCE].bounds or ()))
            usual = min(usual, 0.1 * resonant)
    return usual


def _leads(curves: Sequence[Measured]) -> Iterator[str]:
    """Each free, within a factor of ten or so of the usual."""
    others = [curve for curve in curves if not isinstance(curve, Curve)]
    spectra = [curve for curve in curves if isinstance(curve, Spectrum)]
    for key, value in usual_leads(others[0].area).items() if others else ():
        if key != INDUCTANCE or spectra:
            first = _first_inductance(spectra, value) if key == INDUCTANCE else value
            start, usual = (f'"{x:.2g} {LEADS[key].unit}"' for x in (first, value))
            yield f"{key} = {{ start = {start}, prior = {{ mean = {usual}, factor = 10 }} }}"


def data_tables(
    files: Mapping[Path, Sequence[Measured]],
    settings: Mapping[str, str],
    own: Mapping[Path, Mapping[str, str]],
    folder: Path,
) -> Iterator[str]:
    """The lines of a table for each group of files that have the same settings of their `own`."""
    groups: dict[tuple, list[Path]] = {}
    for path in files:
        groups.setdefault(tuple(sorted(own.get(path, {}).items())), []).append(path)
    for more, paths in groups.items():
        yield from ["[[data]]", "files = [             # relative to this file"]
        for path in paths:
            stated = ", ".join(dict.fromkeys(text for c in files[path] for text in conditions(c)))
            note = f"  {comment(stated)}" if stated else ""
            yield f"    {quoted(reference(path, folder))},{note}"
        yield "]"
        yield from (f"{key} = {quoted(text)}" for key, text in {**settings, **dict(more)}.items())
        yield from _leads([curve for path in paths for curve in files[path]])
