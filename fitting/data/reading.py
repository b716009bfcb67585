"""Measured files of any kind: J-V curves, spectra, C-V curves and transients."""

import dataclasses
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fitting import registry
from fitting.data.conditions.given import given_conditions
from fitting.data.conditions.names import from_name
from fitting.data.conditions.statements import from_header
from fitting.data.conditions.values import Conditions, merge
from fitting.data.errors import DataError, located
from fitting.data.kinds.admittance import Spectrum
from fitting.data.kinds.jv.columns import Choices
from fitting.data.kinds.jv.curve import Curve
from fitting.data.kinds.jv.reading import distinct_names, read_curves, stem_of
from fitting.data.kinds.measured import Candidate, Measured, Settings
from fitting.data.kinds.quantities import find_quantities, scale_of
from fitting.data.kinds.transient import waveform
from fitting.data.tables.parts import logged_conditions
from fitting.data.tables.sheets import read_bytes, to_sheets
from fitting.data.tables.surroundings import text_between
from fitting.data.tables.table import find_tables

_HEADER_LINES = 300  # at the top of a sheet, and again above a table


def _candidates(data: bytes, options: dict[str, Any]) -> list[Candidate]:
    sheets = to_sheets(data, *map(options.get, ("sheet", "encoding", "decimal")))
    return [
        Candidate(sheet, table, find_quantities(table))
        for sheet in sheets
        for table in find_tables(sheet, options.get("decimal"))
        if len(table.rows) > 1
    ]


def _evident_kind(candidates: list[Candidate]) -> str | None:
    """None if the file may well hold J-V curves."""
    evident = (name for name in registry.KINDS if registry.data_class(name).is_evident(candidates))
    return next(evident, None)


def _read_table(
    kind: type[Measured], candidate: Candidate, settings: Settings, given: dict[str, float]
) -> Iterator[Measured]:
    """The sweeps of one table, with the conditions that its file states or the user has `given`."""
    sheet, table, _ = candidate
    if table.fault:
        raise DataError(table.fault)
    end = table.lines[0] - 1
    near = text_between(sheet, max(end - _HEADER_LINES, 0), end)[::-1]
    top = text_between(sheet, 0, min(_HEADER_LINES, max(end - _HEADER_LINES, 0)))
    lines = [line for line in near + top if line[0] not in table.header_lines]
    known = merge(
        [
            Conditions(given, dict.fromkeys(given, "given")),
            logged_conditions(table),
            from_header(lines, commas=table.has_decimal_commas),
            from_name(sheet.name, "sheet name"),
            from_name(settings.stem, "file name"),
        ]
    )
    settings = dataclasses.replace(settings, area=known.values.get("area"), lines=lines)
    with located(sheet.place), np.errstate(all="ignore"):
        sweeps = list(kind.read(candidate, settings))
    for fields in sweeps:
        fields |= {"notes": (*known.notes, *fields.get("notes", ())), "sources": known.sources}
        yield kind(**{**known.values, **fields})


def _setting(text: float | str | None, key: str, unit: str) -> float | None:
    if text is None:
        return None
    number = str(text).strip().rstrip("GMkKmHhZzV").strip()
    written = str(text).strip()[len(number) :].strip() or unit
    if unit == "V":
        scale = {"V": 1.0, "mV": 1e-3}.get(written)
    else:
        scale = hertz.factor if (hertz := scale_of(written, "Hz")) else None
    try:
        value = float(number) * (scale or np.nan)
    except ValueError:
        value = np.nan
    if not (abs(value) < 1e12 and (value > 0 or unit == "V")):
        raise DataError(f'the {key} cannot be {text!r}: give --{key} "NUMBER {unit}"')
    return value


def read_measurements(
    path: str | Path,
    *,
    kind: str | None = None,
    bias: float | str | None = None,
    frequency: float | str | None = None,
    circuit: Literal["parallel", "series"] | None = None,
    capacitance_unit: str | None = None,
    **options: Any,
) -> list[Any]:
    """Read the J-V curves, the admittance or the transients in a file, whichever it holds.

    Args:
        path: The file, which is never changed.
        kind: "jv", "admittance" or "transient", where the file could be more than one.
        bias: In V, of a spectrum; or the height of the step, of a transient without voltages.
        frequency: In Hz, of a C-V curve.
        circuit: Which one a meter's C and R belong to.
        capacitance_unit: Such as "nF".
        options: Those of `read_curves`.

    Raises:
        DataError: If the file cannot be read without guessing.
    """
    path = Path(path)
    with located(str(path)):
        if kind not in (None, *registry.KINDS) or circuit not in (None, "parallel", "series"):
            kinds = ", ".join(registry.KINDS)
            raise DataError(f"kind is one of {kinds}, and circuit is parallel or series")
        numbers = _setting(bias, "bias", "V"), _setting(frequency, "frequency", "Hz")
        # Naming a column asks for a J-V curve.
        if kind is None and (options.get("voltage_column") or options.get("current_column")):
            kind = Curve.kind
        data = b"" if kind == Curve.kind else read_bytes(path)
        candidates = _candidates(data, options) if data else []
        kind = kind or _evident_kind(candidates) or Curve.kind
    if kind == Curve.kind:
        try:
            return read_curves(path, **options)
        except DataError:
            # A C-V curve sweeps the voltage too, so only its lack of a current gives it away.
            labels = (label for candidate in candidates for label in candidate.table.labels)
            has_current = any(label.role == "current" for label in labels)
            if has_current or not any(map(Spectrum.is_in, candidates)):
                raise
            kind = Spectrum.kind
    with located(str(path)):
        data_class, given = registry.data_class(kind), given_conditions(area=options.get("area"))
        current_unit = Choices.parse(options.get("current_unit"), None, None, None).current_unit
        settings = Settings(*numbers, circuit, capacitance_unit, current_unit, stem=stem_of(path))
        sweeps = [
            sweep
            for candidate in filter(data_class.is_in, candidates)
            for sweep in _read_table(data_class, candidate, settings, given)
        ]
        if not sweeps:
            raise DataError(
                f"no table has columns for {data_class.wanted}: name them in the header"
            )
    names, digest = distinct_names(stem_of(path), sweeps), hashlib.sha256(data).hexdigest()
    return [
        dataclasses.replace(sweep, name=name, path=path, sha256=digest)
        for sweep, name in zip(sweeps, names, strict=True)
    ]


def read_waveform(path: Path) -> dict[str, Any]:
    """The `time`, the `voltage` and, if there is a column of it, the `light`."""
    with located(str(path)):
        tables = [
            (table, found)
            for _, table, found in _candidates(read_bytes(path), {})
            if "time" in found and any(label.role == "voltage" for label in table.labels)
        ]
        if len(tables) != 1:
            raise DataError(
                "a waveform is one table of two rows or more, under the header "
                "time (s),voltage (V) and optionally intensity"
            )
        ((table, found),) = tables
        if table.fault:
            raise DataError(table.fault)
        columns = waveform(table, found, None, [])
        gaps = np.flatnonzero(~np.isfinite(sum(x for x in columns.values() if x is not None)))
        if gaps.size:
            raise DataError(f"line {table.lines[gaps[0]]} lacks a number: fill it in, or delete it")
    return columns
