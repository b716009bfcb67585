"""The curves of one table: units, conditions, names and notes."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitting.data.columns.comments import units_in_comments
from fitting.data.columns.formats import KEITHLEY_4200
from fitting.data.columns.labels import choice_remedy
from fitting.data.columns.vocabulary import Role
from fitting.data.conditions.names import from_name
from fitting.data.conditions.statements import from_header
from fitting.data.conditions.values import Conditions, Line, merge
from fitting.data.errors import DataError
from fitting.data.faults import find_faults, without_overflows
from fitting.data.kinds.jv.columns import Choices
from fitting.data.tables.numbers import MISSING
from fitting.data.tables.parts import Part, divide
from fitting.data.tables.surroundings import quote
from fitting.data.tables.table import Table
from fitting.data.units import Unit, ask_for, density_scale

Fields = dict[str, Any]  # The keywords of a `Curve`.

_VOLTS = Unit("voltage", 1.0, "V")
_HIGHEST_VOLTAGE = 200.0  # Beyond this, numbers without a unit are more likely millivolts.


@dataclass(frozen=True)
class Context:
    """What is known about a table from outside it."""

    choices: Choices
    given: dict[str, float]
    headers: list[list[Line]]  # The text above this table, then text that is further away.
    names: list[Conditions]  # From the names of the sheet and the file.


def extract(
    table: Table, pairs: list[tuple[int, int]], notes: list[str], context: Context
) -> list[Fields]:
    """A curve for each pair of columns and each sweep, named by what sets it apart."""
    captions = {table.labels[current].caption for _, current in pairs}
    voltages = {voltage for voltage, _ in pairs}
    header = functools.partial(from_header, curves=len(pairs), commas=table.has_decimal_commas)
    curves = []
    for number, (voltage, current) in enumerate(pairs):
        label = table.labels[current]
        caption = label.caption if len(captions) > 1 else ""
        heading = f"{caption} {label.name}".strip()
        stated = [header(lines, number) for lines in context.headers]
        units = [
            _unit(table, voltage, "voltage", context),
            _unit(table, current, "current", context),
        ]
        for part in _sweeps(table, voltage, current, padded=len(voltages) > 1):
            ranked = [
                Conditions(context.given, dict.fromkeys(context.given, "given")),
                part.conditions,
                from_name(part.name, "pixel or sample column"),
                from_name(heading, f"name of column {current + 1}"),
                *_outside(_nearest([header(part.title, number), *stated]), context.names),
            ]
            curve = _curve(table, (voltage, current), units, part, merge(ranked))
            name = f"{heading if len(pairs) > 1 else ''} {part.name}".strip()
            curves.append(curve | {"name": name, "notes": (*notes, *curve["notes"])})
    return curves


def _sweeps(table: Table, voltage: int, current: int, padded: bool) -> list[Part]:
    """The sweeps in two columns, without the cells that pad them to the longest column.

    These are empty or, where each curve has its own voltages and so may be `padded`, zeros.
    """
    filled = (np.array(table.cells(voltage), dtype=object) != "") | ~np.isnan(table.values(current))
    volts = without_overflows(table.values(voltage))
    end = np.flatnonzero((volts != 0) | (table.values(current) != 0)).max(initial=0) + 1
    if padded and 1 < end < len(volts):
        arrives = abs(volts[end - 1]) < 1.5 * abs(volts[end - 1] - volts[end - 2])
        filled[end + arrives :] = False
    parts = []
    for part in divide(table, voltage, current):
        present = np.flatnonzero(filled[part.rows])
        if present.size:
            parts.append(dataclasses.replace(part, rows=part.rows[present[0] : present[-1] + 1]))
    return parts


def _nearest(headers: list[Conditions]) -> Conditions:
    """Each condition from the nearest text. Text further away may describe another sweep."""
    merged = merge(headers)
    return dataclasses.replace(merged, notes=[note for each in headers for note in each.notes])


def _outside(header: Conditions, names: list[Conditions]) -> list[Conditions]:
    """The header, then the names. But a lamp's setting is written with the shutter closed too."""
    dark = [name for name in names if name.values.get("intensity") == 0]
    first = [Conditions({"intensity": 0.0}, name.sources) for name in dark]
    return [*first, header, *names]


def _unit(table: Table, column: int, role: Role, context: Context) -> tuple[Unit, str]:
    """The unit of a column and its source. The file and the user must not disagree."""
    label, key = table.labels[column], f"{role}_unit"
    given: Unit | None = getattr(context.choices, key)
    stated = [(label.unit, label.source)] if label.unit else []
    # Any program may name its columns as the 4200 does, so a comment counts for more than that.
    if not label.odd_unit and (not stated or label.source == KEITHLEY_4200):
        comments = (units_in_comments(lines, role) for lines in context.headers)
        stated = next(filter(None, comments), stated)
    if stated and (stated[0][0].kind == "voltage") != (role == "voltage"):
        raise DataError(f"{table.describe([column])} is not a {role}: {choice_remedy(role)}")
    if given:
        if stated and not any(unit.equals(given) for unit, _ in stated):
            raise DataError(
                f"the {role} is in {stated[0][0].text} ({stated[0][1]}), but {given.text} was "
                f"given: leave out --{role}-unit, or {key} in the [[data]] table"
            )
        return given, "given"
    if stated and all(unit.equals(stated[0][0]) for unit, _ in stated):
        return stated[0]
    largest = np.nanmax(np.abs(without_overflows(table.values(column))), initial=0)
    if role == "voltage" and not (stated or label.odd_unit) and largest <= _HIGHEST_VOLTAGE:
        return _VOLTS, "assumed"
    cause = "is not stated"
    if stated:
        cause = "is stated as " + " and ".join(f"{u.text} ({s})" for u, s in stated[:4])
    elif label.odd_unit:
        cause = f"is {label.odd_unit!r}, which is not understood"
    raise DataError(f"the unit of the {role} in {table.describe([column])} {cause}: {ask_for(key)}")


def _curve(
    table: Table,
    columns: tuple[int, int],
    units: list[tuple[Unit, str]],
    part: Part,
    conditions: Conditions,
) -> Fields:
    (voltage_unit, voltage_source), (current_unit, current_source) = units
    voltage, current = (table.values(column)[part.rows] for column in columns)
    notes = [*conditions.notes, *_unreadable(table, columns, part.rows)]
    if part.skipped:
        notes.append(f"text within the sweep is skipped: {quote(part.skipped)}")
    if voltage_source == "assumed":
        notes.append("the voltage has no unit and is taken to be in V")
    if current_source.endswith("format"):
        notes.append(f"the current is in {current_unit.text}, as always in the {current_source}")
    if odd := table.labels[columns[1]].odd_unit:
        notes.append(f"the current is read in {current_unit.text}, though the file says {odd!r}")
    if current_unit.kind == "density" and conditions.sources.get("area") == "given":
        notes.append("the current is a density already, so the given area does not change it")
    known: dict[str, Any] = conditions.values
    return dict(
        voltage=without_overflows(voltage) * voltage_unit.scale,
        current=without_overflows(current) * density_scale(current_unit, known.get("area")),
        excluded=find_faults(voltage, current),
        sources={
            **conditions.sources,
            "voltage_unit": voltage_source,
            "current_unit": current_source,
        },
        notes=tuple(dict.fromkeys(notes)),
        **known,
    )


def _unreadable(table: Table, columns: tuple[int, int], rows: NDArray[np.intp]) -> list[str]:
    """A note on the cells that hold text in place of a number."""
    found = {}
    for column in columns:
        for row in rows[np.isnan(table.values(column)[rows])]:
            cell = "".join(table.rows[row][column : column + 1])
            if cell and not MISSING.fullmatch(cell):
                found[table.lines[row]] = cell.strip()
    return [f"not a number, and left out: {quote(sorted(found.items()))}"] if found else []
