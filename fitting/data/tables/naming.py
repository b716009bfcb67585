"""Columns that the user names, where the file's header does not. It must not contradict them."""

import dataclasses
import math
import re

from fitting.data.columns.headings import NAMES, contradiction, heading_of
from fitting.data.columns.labels import Label, choice_remedy, electrical_unit, parse_labels
from fitting.data.columns.light import light_heading
from fitting.data.columns.scales import is_unit
from fitting.data.columns.vocabulary import Rank, Role
from fitting.data.conditions.statements import column_condition
from fitting.data.errors import DataError, NotASweep, give, leave_out
from fitting.data.tables.table import Table

Names = tuple[tuple[str, Label], ...]
"""Each column, by its number or its name in the file, with the label that it is to have."""

LONGEST = 2_000  # characters of the option
_KNOWN = "voltage, current, time, intensity, f, Z', Z'', |Z|, phase, G, B, Cp, Cs, Rp, Rs, D"
_KNOWN += ", wavelength, EQE, luminance, photodiode"
# What a header may say less exactly than the user does.
_VAGUE = {"C": ("Cp", "Cs"), "R": ("Rp", "Rs", "Z'"), "Rs": ("Z'",)}


def columns_remedy(column: int | None = None, name: str = "NAME") -> str:
    """The remedy that asks for the names of all columns, or for the unit of one."""
    if column is not None:
        return give("columns", f'"{column + 1}={name} (UNIT)"')
    return give("columns", '"NAME (UNIT),NAME (UNIT),..."') + f" (names: {_KNOWN})"


def parse_names(text: str | None) -> Names:
    """From `f (Hz),,Z' (ohm)`, in the order of the columns, or from `1=f (Hz),3=Z' (ohm)`."""
    if text is None:
        return ()
    if not isinstance(text, str) or not 0 < len(text.strip(", ")) <= LONGEST:
        raise DataError(f"the columns are a text of 1 to {LONGEST:,} letters: {columns_remedy()}")
    names = []
    for number, entry in enumerate(text.split(","), 1):
        place, _, name = (part.strip() for part in entry.rpartition("="))
        if name.strip("-_"):
            (label,) = parse_labels([name], "given")
            heading = heading_of(label) or light_heading(label)
            if label.role not in ("voltage", "current") and not (heading or column_condition(name)):
                raise DataError(f"{name!r} is no known name and unit: {columns_remedy()}")
            names.append((place or f"#{number}", label))
    return tuple(names)


def find_column(table: Table, wanted: str | int, remedy: str) -> list[int]:
    """The columns of numbers that have this name, or else the one that has this number."""
    numeric = table.numeric_columns()
    key = "".join(str(wanted).casefold().split())
    for part in ("text", "name", "caption") if isinstance(wanted, str) else ():
        spelled = ["".join(getattr(x, part).casefold().split()) for x in table.labels]
        if found := [column for column in numeric if key and spelled[column] == key]:
            return found
    if found := [column for column in numeric if str(column + 1) == key]:
        return found
    raise NotASweep(
        f"the table at line {table.lines[0]} has no column {wanted!r} with numbers, only "
        f"{table.describe(numeric)}: {remedy}"
    )


def with_names(tables: list[Table], names: Names) -> list[Table]:
    """The longest table and those of its width, named. Settings beside them are left as is."""
    if not names or not tables:
        return tables
    width = len(max(tables, key=lambda table: len(table.rows)).numeric_columns())
    return [
        _named(table, names) if len(table.numeric_columns()) == width else table for table in tables
    ]


def _named(table: Table, names: Names) -> Table:
    chosen = {}
    for place, label in names:
        wanted = int(place[1:]) if re.fullmatch(r"#\d+", place) else place
        column = find_column(table, wanted, columns_remedy())[0]
        if column in chosen:
            raise DataError(f"column {column + 1} is named twice: {columns_remedy()}")
        chosen[column] = _merged(table.labels[column], label)
        if cause := _conflict(table.labels[column], chosen[column], label):
            raise DataError(
                f"{table.describe([column])} {cause}, so it is not {label.text!r}: correct or "
                + leave_out("columns")
            )
    return _with_chosen(table, chosen)


def _merged(stated: Label, given: Label) -> Label:
    """The given label, with the file's unit if it has none of its own."""
    heading = heading_of(given)
    has_unit = given.unit_text or (heading and heading.scale) or light_heading(given)
    if has_unit or not is_unit(stated.unit_text):
        return given
    return given.with_unit(stated.unit_text, stated.source or "the header")


def _conflict(stated: Label, merged: Label, given: Label) -> str:
    """How the header contradicts a given name, or "" if it does not."""
    old, new = heading_of(stated), heading_of(merged)
    in_unit = f"is in {stated.unit_text}"
    if merged.role in ("voltage", "current"):
        if stated.unit and (unit := electrical_unit(given.unit_text)):
            return "" if unit.equals(stated.unit) else in_unit
        return role_conflict(stated, merged.role)
    if light_heading(given):  # A photodiode's signal is a current or a voltage too.
        return ""
    if new is None:
        return (
            "is named as another quantity" if stated.role in ("voltage", "current") or old else ""
        )
    if stated.role in ("voltage", "current") and new.quantity != "bias":
        return f"is a {stated.role}"
    is_named = old and (old.scale or len(stated.text) > 1)  # A bare X or B may be anything.
    if old and is_named and new.quantity not in (old.quantity, *_VAGUE.get(old.quantity, ())):
        return f"holds {old.quantity}"
    own = old.scale if old else None
    if own is None and is_unit(stated.unit_text):
        in_file = heading_of(Label(f"{new.quantity} ({stated.unit_text})"))
        if not (own := in_file and in_file.scale) and NAMES[new.quantity][1]:
            return in_unit
    if own and new.scale:
        same = math.isclose(own.factor, new.scale.factor) and own.specific == new.scale.specific
        return "" if same else "has another unit"
    return ""


def role_conflict(stated: Label, role: Role) -> str:
    """As `contradiction`, but a current may be in volts: it is then measured across a load."""
    unit = electrical_unit(stated.unit_text)
    return "" if unit and unit.kind == "voltage" else contradiction(stated, role)


def with_role(table: Table, wanted: str | int | None, role: Role) -> Table:
    """The table with the `wanted` column as its only voltage, or its only current."""
    if wanted is None:
        return table
    chosen = {}
    for column in find_column(table, wanted, choice_remedy(role)):
        label = table.labels[column]
        if cause := role_conflict(label, role):
            raise NotASweep(
                f"{table.describe([column])} {cause}, so it is no {role}: {choice_remedy(role)}"
            )
        unit = electrical_unit(label.unit_text)
        odd_unit = "" if unit else label.odd_unit
        chosen[column] = dataclasses.replace(label, role=role, unit=unit, odd_unit=odd_unit)
    return _with_chosen(table, chosen)


def _with_chosen(table: Table, chosen: dict[int, Label]) -> Table:
    """Other voltages give way to a chosen voltage, and other currents to a chosen current."""
    roles = {label.role for label in chosen.values()} & {"voltage", "current"}
    labels = [
        dataclasses.replace(label, role="other") if label.role in roles else label
        for label in table.labels
    ]
    for column, label in chosen.items():
        labels[column] = dataclasses.replace(label, rank=Rank.MEASURED, is_chosen=True)
    return dataclasses.replace(table, labels=labels)
