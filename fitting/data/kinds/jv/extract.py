"""The curves of one table: units, conditions, names and notes."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitting.data.columns.vocabulary import Rank
from fitting.data.conditions.names import from_name
from fitting.data.conditions.statements import from_header
from fitting.data.conditions.values import Conditions, Line, header_and_names, merge, nearest
from fitting.data.faults import find_faults, without_overflows
from fitting.data.kinds.jv.columns import Choices
from fitting.data.kinds.jv.light import light_beside
from fitting.data.kinds.stated_units import unit_of
from fitting.data.tables.leftovers import unreadable
from fitting.data.tables.parts import Part, divide
from fitting.data.tables.surroundings import quote
from fitting.data.tables.table import Table
from fitting.data.units import Unit, density_scale

Fields = dict[str, Any]  # The keywords of a `Curve`.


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
            unit_of(table, voltage, "voltage", context.choices.voltage_unit, context.headers),
            unit_of(table, current, "current", context.choices.current_unit, context.headers),
        ]
        for part in _sweeps(table, voltage, current, padded=len(voltages) > 1):
            ranked = [
                Conditions(context.given, dict.fromkeys(context.given, "given")),
                part.conditions,
                from_name(part.name, "pixel or sample column"),
                from_name(heading, f"name of column {current + 1}"),
                *header_and_names(nearest([header(part.title, number), *stated]), context.names),
            ]
            curve = _curve(table, (voltage, current), units, part, merge(ranked))
            curve["light"] = light_beside(table, pairs, number, part.rows, curve["current"])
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


def _curve(
    table: Table,
    columns: tuple[int, int],
    units: list[tuple[Unit, str]],
    part: Part,
    conditions: Conditions,
) -> Fields:
    (voltage_unit, voltage_source), (current_unit, current_source) = units
    voltage, current = (table.values(column)[part.rows] for column in columns)
    notes = [*conditions.notes, *unreadable(table, columns, part.rows)]
    if part.skipped:
        notes.append(f"text within the sweep is skipped: {quote(part.skipped)}")
    if voltage_source == "assumed":
        notes.append("the voltage has no unit and is taken to be in V")
    if current_source.endswith("format"):
        notes.append(f"the current is in {current_unit.text}, as always in the {current_source}")
    if table.labels[columns[1]].rank == Rank.COMPONENT:
        notes.append(f"{table.describe([columns[1]])} may be only a part of the device's current")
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
