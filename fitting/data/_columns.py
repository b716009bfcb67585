"""Choosing the voltage and current columns of a table."""

import re
from dataclasses import dataclass

import numpy as np

from ._conditions import from_name
from ._errors import DataError, NotASweep
from ._faults import OVERFLOW
from ._labels import Label, choice_remedy
from ._numbers import NUMBER
from ._tables import Table
from ._units import Unit, given_unit


@dataclass(frozen=True)
class Choices:
    """What the user said about a file."""

    current_unit: Unit | None = None
    voltage_unit: Unit | None = None
    voltage_column: str | int | None = None
    current_column: str | int | None = None

    @classmethod
    def parse(
        cls,
        current_unit: str | None,
        voltage_unit: str | None,
        voltage_column: str | int | None,
        current_column: str | int | None,
    ) -> "Choices":
        current = current_unit and given_unit(current_unit, "current_unit", "current", "density")
        voltage = voltage_unit and given_unit(voltage_unit, "voltage_unit", "voltage")
        return cls(current or None, voltage or None, voltage_column, current_column)


def choose_columns(table: Table, choices: Choices) -> tuple[list[tuple[int, int]], list[str]]:
    """The (voltage, current) columns of each curve in a table, and notes on the choice."""
    numeric = [c for c in range(len(table.labels)) if _holds_numbers(table, c)]
    voltages = _given(table, numeric, choices.voltage_column, "voltage")
    currents = _given(table, numeric, choices.current_column, "current")
    free = [column for column in numeric if column not in voltages + currents]
    notes: list[str] = []
    voltages = voltages or _with_role(table, free, "voltage")
    if not currents:
        currents = _one_kind(table, _with_role(table, free, "current"), choices.current_unit)
        currents = _without_idle_terminals(table, voltages, currents, notes)
    if not voltages or not currents:
        voltages, currents = _by_position(table, numeric, voltages, currents, notes)
    if set(voltages) & set(currents):
        raise DataError(f"one column cannot be both: {choice_remedy('voltage', 'current')}")
    if table.fault:
        raise DataError(table.fault)
    swept = [column for column in voltages if _is_swept(table, column)]
    if not swept and len(table.rows) > 2:
        raise NotASweep(
            f"the voltage in {describe(table, voltages)} never changes, so this is not a sweep: "
            f"check the file, or {choice_remedy('voltage')}"
        )
    return _pair(table, swept or voltages, currents, notes), notes


def describe(table: Table, columns: list[int]) -> str:
    """Columns by number and name, or by their first value if they have no name."""
    described = [
        f"column {c + 1} {table.labels[c].text!r}"
        if table.labels[c].text
        else f"column {c + 1} (from {table.cells(c)[0][:20] or 'an empty cell'})"
        for c in columns[:12]
    ]
    return ", ".join(described) + (", ..." if len(columns) > 12 else "")


def _holds_numbers(table: Table, column: int) -> bool:
    return any(column < len(row) and NUMBER.fullmatch(row[column]) for row in table.rows)


def _given(table: Table, numeric: list[int], wanted: str | int | None, role: str) -> list[int]:
    if wanted is None:
        return []
    key = "".join(str(wanted).casefold().split())
    for part in ("text", "name", "caption") if isinstance(wanted, str) else ():
        spelled = ["".join(getattr(x, part).casefold().split()) for x in table.labels]
        if found := [column for column in numeric if key and spelled[column] == key]:
            return found
    if found := [column for column in numeric if str(column + 1) == key]:
        return found
    raise NotASweep(
        f"the table at line {table.lines[0]} has no column {wanted!r} with numbers, only "
        f"{describe(table, numeric)}: {choice_remedy(role)}"
    )


def _with_role(table: Table, columns: list[int], role: str) -> list[int]:
    found = [column for column in columns if table.labels[column].role == role]
    return [column for column in found if not table.labels[column].derived] or found


def _one_kind(table: Table, currents: list[int], given: Unit | None) -> list[int]:
    """Densities or currents, where a table has both: those that need the least else."""

    def kind(label: Label) -> str:
        if label.unit:
            return label.unit.kind
        return "density" if re.search(r"^j|density", label.name.lower()) else "current"

    def merit(label: Label) -> tuple[bool, bool, bool]:
        return bool(given and given.kind == kind(label)), bool(label.unit), kind(label) == "density"

    if not currents:
        return []
    best = kind(max((table.labels[column] for column in currents), key=merit))
    chosen = [column for column in currents if kind(table.labels[column]) == best]
    # The same current may be there twice, in A and in mA.
    distinct: dict[str, list[int]] = {}
    for column in chosen:
        same = distinct.setdefault(table.labels[column].name, [])
        alike = not same or table.labels[same[0]].text == table.labels[column].text
        if alike or not _proportional(table, same[0], column):
            same.append(column)
    return sorted(column for same in distinct.values() for column in same)


def _proportional(table: Table, a: int, b: int, factor: float | None = None) -> bool:
    """Whether column `b` is `factor` times column `a`; by default, the same in another unit."""
    first, second = table.labels[a].unit, table.labels[b].unit
    factor = factor or (first.scale / second.scale if first and second else 1.0)
    with np.errstate(all="ignore"):
        x, y = factor * table.values(a), table.values(b)
        both = (np.abs(x) < OVERFLOW) & (np.abs(y) < OVERFLOW)
    return bool(both.any() and np.abs(x - y)[both].max() <= 0.02 * np.abs(x[both]).max())


def _is_swept(table: Table, column: int) -> bool:
    values = table.values(column)
    values = values[np.abs(values) < OVERFLOW]
    aborted = values.size < min(3, len(table.rows))
    return aborted or bool(np.ptp(values) > 1e-3 * np.abs(values).max())


def _without_idle_terminals(
    table: Table, voltages: list[int], currents: list[int], notes: list[str]
) -> list[int]:
    """Drop the current of a terminal at a fixed voltage, and the same current flowing back out."""
    stems = {column: table.labels[column].stem for column in voltages + currents}
    swept = {stems[column] for column in voltages if _is_swept(table, column)}
    fixed = {stems[column] for column in voltages} - swept
    driven = [column for column in currents if stems[column] in swept - {""}]
    idle = [
        column
        for column in currents
        if driven
        and column not in driven
        and (stems[column] in fixed or _proportional(table, driven[0], column, -1.0))
    ]
    if idle:
        notes.append(f"{describe(table, idle)} belongs to another terminal and is not read")
    return [column for column in currents if column not in idle]


def _by_position(
    table: Table, numeric: list[int], voltages: list[int], currents: list[int], notes: list[str]
) -> tuple[list[int], list[int]]:
    """Fill in what the names do not say, where there is only one way to do so."""
    rest = [column for column in numeric if column not in voltages + currents]
    unknown = [column for column in rest if table.labels[column].role in ("unknown", "id")]
    # A title such as "Current measurement" can pass for a header, so the usual order must hold.
    following = bool(voltages and unknown) and voltages[0] < unknown[0]
    following &= not any(label.role == "current" for label in table.labels)
    if following and (len(unknown) == 1 or _are_alike([table.labels[c] for c in unknown])):
        notes.append(f"the current is taken from {describe(table, unknown)}")
        return voltages, unknown
    if not voltages and currents and len(unknown) == 1 and unknown[0] < currents[0]:
        notes.append(f"the voltage is taken from {describe(table, unknown)}")
        return unknown, currents
    only_counters = all(table.labels[c].role == "counter" for c in rest if c not in unknown)
    if not voltages and not currents and len(unknown) == 2 and only_counters:
        first, second = unknown
        if _is_even(table, first) or not _is_even(table, second):
            notes.append(f"column {first + 1} is taken as voltage, column {second + 1} as current")
            return [first], [second]
    missing = [role for role, found in (("voltage", voltages), ("current", currents)) if not found]
    raise NotASweep(
        f"cannot tell the {' and the '.join(missing)} in the table at line {table.lines[0]}, "
        f"which has numbers in {describe(table, numeric)}: {choice_remedy(*missing)}"
    )


def _are_alike(labels: list[Label]) -> bool:
    """Whether names form a series: `pixel 1, pixel 2`, or `A, B`, or `200 K, 220 K`."""
    patterns = {re.sub(r"[\d.]+|(?<![a-z])[a-z]$", "#", label.text.lower()) for label in labels}
    series = len(patterns) == 1 and not re.match(r"$|untitled|col|var", min(patterns))
    lettered = all(label.text.lower() in "abcdefgh" for label in labels if len(label.text) == 1)
    conditions = all(from_name(label.text, "").values for label in labels)
    return (series and lettered) or conditions


def _is_even(table: Table, column: int) -> bool:
    """Whether a column advances in equal steps, as a swept voltage does."""
    values = table.values(column)
    steps = np.abs(np.diff(values[np.abs(values) < OVERFLOW]))
    return steps.size > 3 and steps.min() > 0 and bool(np.ptp(steps) < 1e-3 * steps.max())


def _pair(
    table: Table, voltages: list[int], currents: list[int], notes: list[str]
) -> list[tuple[int, int]]:
    """Give each current its voltage: the only one, that of its name, or its neighbour."""
    if len(voltages) == 1:
        return [(voltages[0], column) for column in currents]
    by_stem = {table.labels[column].stem: column for column in voltages}
    if len(by_stem) == len(voltages) and all(table.labels[c].stem in by_stem for c in currents):
        return [(by_stem[table.labels[column].stem], column) for column in currents]
    order = "".join("v" if c in voltages else "i" for c in sorted(voltages + currents))
    repeated = len({table.labels[column].text for column in voltages}) == 1
    if re.fullmatch("(?:vi+)+", order) or (repeated and order[0] == "v"):
        return [(max(v for v in voltages if v < column), column) for column in currents]
    if re.fullmatch("(?:i+v)+", order) or (repeated and order[-1] == "v"):
        return [(min(v for v in voltages if v > column), column) for column in currents]
    if all(_proportional(table, voltages[0], column) for column in voltages[1:]):
        notes.append(f"the voltage columns agree; {describe(table, voltages[:1])} is used")
        return [(voltages[0], column) for column in currents]
    raise DataError(
        f"the table at line {table.lines[0]} has several voltages, {describe(table, voltages)}: "
        + choice_remedy("voltage")
    )
