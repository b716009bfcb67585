"""Measured files of any kind: J-V curves, spectra, C-V curves and transients."""

import dataclasses
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from ._columns import Choices
from ._conditions import Conditions, merge
from ._curve import Curve, given_conditions
from ._errors import DataError, located
from ._names import from_name
from ._parts import logged_conditions
from ._quantities import Column, find_quantities, scale_of
from ._read import distinct_names, read_curves, stem_of
from ._sheets import Sheet, read_bytes, to_sheets
from ._spectra import Found, Settings, Spectrum, form_of, spectra
from ._statements import from_header
from ._surroundings import text_between
from ._tables import Table, find_tables
from ._traces import Trace, is_trace, traces, waveform

Kind = Literal["jv", "admittance", "transient"]
_HEADER_LINES = 300  # at the top of a sheet, and again above a table
_Candidate = tuple[Sheet, Table, Found]


def _tables(data: bytes, options: dict[str, Any]) -> list[_Candidate]:
    sheets = to_sheets(data, *map(options.get, ("sheet", "encoding", "decimal")))
    return [
        (sheet, table, find_quantities(table))
        for sheet in sheets
        for table in find_tables(sheet, options.get("decimal"))
        if len(table.rows) > 1
    ]


def _sweeps_frequency(table: Table, found: Found) -> bool:
    numbers = [c.number for c in found.get("frequency", ()) if isinstance(c, Column)]
    return any(np.unique(table.values(number)).size > 2 for number in numbers)


def _evident_kind(tables: list[_Candidate]) -> Kind | None:
    """None if it may well be a J-V curve."""
    if any(form_of(found) and _sweeps_frequency(table, found) for _, table, found in tables):
        return "admittance"
    long = [(table, found) for _, table, found in tables if len(table.rows) > 2]
    return "transient" if long and all(is_trace(*pair) for pair in long) else None


def _measurements(
    tables: list[_Candidate], kind: Kind, stem: str, settings: Settings, options: dict[str, Any]
) -> Iterator[Spectrum | Trace]:
    given = given_conditions(area=options.get("area"))
    choices = Choices.parse(options.get("current_unit"), None, None, None)
    for sheet, table, found in tables:
        if not (form_of(found) if kind == "admittance" else "time" in found):
            continue
        if table.fault:
            raise DataError(table.fault)
        end = table.lines[0] - 1
        near = text_between(sheet, max(end - _HEADER_LINES, 0), end)[::-1]
        top = text_between(sheet, 0, min(_HEADER_LINES, max(end - _HEADER_LINES, 0)))
        lines = [line for line in near + top if line[0] not in table.header_lines]
        stated = [
            Conditions(given, dict.fromkeys(given, "given")),
            logged_conditions(table),
            from_header(lines, commas=table.has_decimal_commas),
            from_name(sheet.name, "sheet name"),
            from_name(stem, "file name"),
        ]
        known = merge(stated)
        area, made = known.values.get("area"), Spectrum if kind == "admittance" else Trace
        with located(sheet.place), np.errstate(all="ignore"):
            if kind == "admittance":
                every = list(spectra(table, found, lines, stem, area, settings))
            else:
                every = traces(table, found, area, choices, settings)
        for fields in every:
            fields |= {"notes": (*known.notes, *fields["notes"]), "sources": known.sources}
            fields.update(known.values)
            yield made(**fields)


def _setting(text: float | str | None, key: str, unit: str) -> float | None:
    if text is None:
        return None
    number = str(text).strip().rstrip("GMkKmHhZzV").strip()
    written = str(text).strip()[len(number) :].strip() or unit
    scale = (
        {"V": 1.0, "mV": 1e-3}.get(written)
        if unit == "V"
        else (scale_of(written, "Hz") or [None])[0]
    )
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
    kind: Kind | None = None,
    bias: float | str | None = None,
    frequency: float | str | None = None,
    circuit: Literal["parallel", "series"] | None = None,
    capacitance_unit: str | None = None,
    **options: Any,
) -> list[Curve] | list[Spectrum | Trace]:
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
        if kind not in (None, *get_args(Kind)) or circuit not in (None, "parallel", "series"):
            raise DataError("kind is jv, admittance or transient, and circuit parallel or series")
        numbers = _setting(bias, "bias", "V"), _setting(frequency, "frequency", "Hz")
        settings = Settings(*numbers, circuit, capacitance_unit)
        # Naming a column asks for a J-V curve.
        if kind is None and (options.get("voltage_column") or options.get("current_column")):
            kind = "jv"
        data = b"" if kind == "jv" else read_bytes(path)
        tables = _tables(data, options) if data else []
        kind = kind or _evident_kind(tables)
    if kind in (None, "jv"):
        try:
            return read_curves(path, **options)
        except DataError:
            currents = any(x.role == "current" for _, table, _ in tables for x in table.labels)
            if currents or not any(form_of(found) for *_, found in tables):
                raise
            kind = "admittance"
    with located(str(path)):
        found = list(_measurements(tables, kind, stem_of(path), settings, options))
        if not found:
            wanted = (
                "time and current" if kind == "transient" else "Z' and Z'', |Z| and phase, or C"
            )
            raise DataError(f"no table has columns for {wanted}: name them in the header")
    names, digest = distinct_names(stem_of(path), found), hashlib.sha256(data).hexdigest()
    return [
        dataclasses.replace(one, name=name, path=path, sha256=digest)
        for one, name in zip(found, names, strict=True)
    ]


def read_waveform(path: Path) -> dict[str, Any]:
    """The `time`, the `voltage` and, if there is a column of it, the `light`."""
    with located(str(path)):
        tables = [
            (table, found)
            for _, table, found in _tables(read_bytes(path), {})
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
        for row in gaps[:1]:
            raise DataError(f"line {table.lines[row]} lacks a number: fill it in, or delete it")
    return columns
