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


def _inductance(spectra: Sequence[Spectrum], usual: float) -> dict[str, float]:
    """A start that resonates with the device where the data do, or else a limit beyond them.

    A fit cannot move a resonance past its points, and could hide one between two of them.
    """
    most = np.inf
    for spectrum in spectra:
        rows = np.flatnonzero(spectrum.used)[np.argsort(spectrum.frequency[spectrum.used])]
        positive = rows[spectrum.capacitance[rows] > 0]
        if positive.size:
            top, capacitance = spectrum.frequency[positive[-1]], spectrum.capacitance[positive]
            if top < spectrum.frequency[rows[-1]]:
                return {"start": float(1 / ((2 * np.pi * top) ** 2 * np.median(capacitance)))}
            # The leads turn C into C / (1 - ω²LC), so a rise at the top allows for more.
            most = min(
                most, (1 / capacitance.min() - 0.3 / capacitance[-1]) / (2 * np.pi * top) ** 2
            )
    return {"start": min(usual, 0.1 * most)} | ({"max": most} if most < 1e3 * usual else {})


def _leads(curves: Sequence[Measured]) -> Iterator[str]:
    """Each free, within a factor of ten or so of the usual."""
    others = [curve for curve in curves if not isinstance(curve, Curve)]
    spectra = [curve for curve in curves if isinstance(curve, Spectrum)]
    for key, usual in usual_leads(others[0].area).items() if others else ():
        if key != INDUCTANCE or spectra:
            unit = LEADS[key].unit
            values = _inductance(spectra, usual) if key == INDUCTANCE else {"start": usual}
            free = ", ".join(f'{name} = "{value:.2g} {unit}"' for name, value in values.items())
            yield f'{key} = {{ {free}, prior = {{ mean = "{usual:.2g} {unit}", factor = 10 }} }}'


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
