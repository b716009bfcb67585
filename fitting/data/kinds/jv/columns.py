"""Choosing the voltage and current columns of a table."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from fitting.data.columns.labels import choice_remedy
from fitting.data.conditions.names import from_name
from fitting.data.conditions.statements import column_condition
from fitting.data.errors import DataError, NotASweep
from fitting.data.faults import OVERFLOW, without_overflows
from fitting.data.kinds.jv.rivals import (
    device_currents,
    device_voltages,
    foremost,
    is_swept,
    proportional,
)
from fitting.data.tables.numbers import NUMBER
from fitting.data.tables.table import Table
from fitting.data.units import Unit, given_unit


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
    voltages = voltages or device_voltages(table, _with_role(table, free, "voltage"))
    if not currents:
        named = _with_role(table, free, "current")
        currents = device_currents(table, voltages, named, choices.current_unit)
        if currents and _sums_up(table, currents[0], _with_role(table, free, "unknown", "id")):
            currents = []
    if not voltages or not currents:
        voltages, currents = _by_position(table, numeric, voltages, currents, notes)
    if set(voltages) & set(currents):
        raise DataError(f"one column cannot be both: {choice_remedy('voltage', 'current')}")
    if table.fault:
        raise DataError(table.fault)
    swept = [column for column in voltages if is_swept(table, column)]
    if not swept and len(table.rows) > 2:
        raise NotASweep(
            f"the voltage in {table.describe(voltages)} never changes, so this is not a sweep: "
            f"check the file, or {choice_remedy('voltage')}"
        )
    for column in numeric if choices.voltage_column is None else ():
        if re.match(r"(?i)freq", table.labels[column].name) and _spans_decades(table, column):
            raise NotASweep(
                f"{table.describe([column])} is swept, so this is a spectrum and no J-V curve: "
                f"check the file, or {choice_remedy('voltage')}"
            )
    pairs = _pair(table, swept or voltages, currents, notes)
    _check_order(table, pairs)
    if choices.current_column is None:
        notes += _passed_over(table, numeric, pairs)
    return pairs, notes


def _sums_up(table: Table, current: int, unnamed: list[int]) -> bool:
    """Whether the one named current is not the measurement, as in `V, pixel 1, pixel 2, mean J`."""
    if not table.labels[current].rank or not _are_series(table, unnamed):
        return False
    with np.errstate(all="ignore"):
        mean = np.mean([table.values(column) for column in unnamed], axis=0)
        is_mean = np.allclose(mean, table.values(current), rtol=0.02, atol=0, equal_nan=True)
    return is_mean or all(table.labels[column].role == "id" for column in unnamed)


def _spans_decades(table: Table, column: int) -> bool:
    values = table.values(column)
    values = values[(values > 0) & (values < OVERFLOW)]
    return bool(values.size and values.max() > 10 * values.min())


def _passed_over(table: Table, numeric: list[int], pairs: list[tuple[int, int]]) -> list[str]:
    """A note on the columns that give no curve, other than indices, times and conditions."""
    used = {column for pair in pairs for column in pair}
    rest = [
        column
        for column in numeric
        if column not in used
        and (label := table.labels[column]).role != "counter"
        and not column_condition(label.text)
        and not (label.role == "id" and label.text.replace(" ", "").isalpha())
        and (label.text.strip("#") or column > 0)
    ]
    return [f"passed over: {table.describe(rest)}"] if rest else []


def _check_order(table: Table, pairs: list[tuple[int, int]]) -> None:
    """Refuse a backward scan that is saved as measured, beside the voltages of the forward one."""
    for (voltage, first), (shared, second) in itertools.pairwise(pairs):
        v, a, b = (without_overflows(table.values(c)) for c in (voltage, first, second))
        one_way = len(v) > 5 and abs(np.sign(np.diff(v)).sum()) == len(v) - 1
        if voltage == shared and one_way:
            turned, straight, negated = (np.mean(abs(a - x)) for x in (b[::-1], b, -b))
            if turned < 0.3 * min(straight, negated):
                raise DataError(
                    f"{table.describe([second])} is {table.describe([first])} upside down, so "
                    "one of the two does not belong to the voltages beside it: save each scan "
                    f"with its own voltages, or {choice_remedy('current')}"
                )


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
        f"{table.describe(numeric)}: {choice_remedy(role)}"
    )


def _with_role(table: Table, columns: list[int], *roles: str) -> list[int]:
    return [column for column in columns if table.labels[column].role in roles]


def _by_position(
    table: Table, numeric: list[int], voltages: list[int], currents: list[int], notes: list[str]
) -> tuple[list[int], list[int]]:
    """Fill in what the names do not say, where there is only one way to do so."""
    rest = [column for column in numeric if column not in voltages + currents]
    unknown = foremost(table, _with_role(table, rest, "unknown", "id"))
    # A title such as "Current measurement" can pass for a header, so the usual order must hold.
    following = bool(voltages and unknown) and voltages[0] < unknown[0]
    following &= not any(x.role == "current" and not x.rank for x in table.labels)
    if following and (len(unknown) == 1 or _are_series(table, unknown)):
        notes.append(f"the current is taken from {table.describe(unknown)}")
        return voltages, unknown
    if not voltages and currents and len(unknown) == 1 and unknown[0] < currents[0]:
        notes.append(f"the voltage is taken from {table.describe(unknown)}")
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
        f"which has numbers in {table.describe(numeric)}: {choice_remedy(*missing)}"
    )


def _are_series(table: Table, columns: list[int]) -> bool:
    """Whether names form a series: `pixel 1, pixel 2`, or `A, B`, or `200 K, 220 K`."""
    labels = [table.labels[column] for column in columns]
    if len(labels) < 2:
        return False
    varying = rf"{NUMBER.pattern}|(?<![a-z])[a-z]$"
    patterns = {re.sub(varying, "#", label.text.lower()) for label in labels}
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
    if all(proportional(table, voltages[0], column) for column in voltages[1:]):
        notes.append(f"the voltage columns agree; {table.describe(voltages[:1])} is used")
        return [(voltages[0], column) for column in currents]
    raise DataError(
        f"the table at line {table.lines[0]} has several voltages, {table.describe(voltages)}: "
        + choice_remedy("voltage")
    )
