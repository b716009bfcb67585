"""Dividing the rows of one table among the sweeps that it holds."""

import itertools
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fitting.data.conditions.statements import column_condition, from_header
from fitting.data.conditions.values import Conditions, Line, convert, implausible, is_plausible
from fitting.data.faults import OVERFLOW
from fitting.data.tables.table import Table

_NEW_SWEEP = re.compile(r"\W*(?:pixel|device|sample|cell|curve|sweep|run)\W*\w{1,3}\W*", re.I)
_SAME_CONDITION = 0.01  # Logged values closer than this, relatively, are one drifting value.
# What changes by more than this share of itself follows the bias, as emitted light does.
_NO_CONDITION = 0.5


@dataclass(frozen=True)
class Part:
    """The rows of one sweep, and what sets it apart from the others."""

    rows: NDArray[np.intp]
    title: list[Line]
    name: str
    conditions: Conditions
    skipped: list[Line]


def divide(table: Table, voltage_column: int, current_column: int) -> list[Part]:
    """Sweeps that follow one another, or that a pixel or temperature column tells apart."""
    voltage = table.values(voltage_column)
    starts = [0]
    for row in np.flatnonzero(np.diff(table.lines) > 1) + 1:
        if _starts_sweep(voltage, starts[-1], int(row), table.interludes.get(int(row), [])):
            starts.append(int(row))
    logged = _logged_conditions(table)
    names = _row_names(table, (voltage_column, current_column))
    keys = [_clusters(values) for (key, _), values in logged.items() if _is_believed(key, values)]
    keys += [np.unique(names, return_inverse=True)[1]] if names else []
    parts = []
    for start, stop in itertools.pairwise([*starts, len(voltage)]):
        title = table.interludes.get(start, [])
        skipped = [x for row in range(start + 1, stop) for x in table.interludes.get(row, [])]
        for rows in _groups(np.arange(start, stop), keys):
            name = names[rows[0]] if names else ""
            parts.append(Part(rows, title, name, _conditions(logged, rows), skipped))
    return parts


def logged_conditions(table: Table) -> Conditions:
    """Those that columns give for the whole table."""
    return _conditions(_logged_conditions(table), np.arange(len(table.rows)))


def _starts_sweep(voltage: NDArray[np.float64], start: int, row: int, text: list[Line]) -> bool:
    """Whether the gap before `row` lies between two sweeps, and not within one."""
    if text and (from_header(text).values or any(_NEW_SWEEP.fullmatch(t) for _, t in text)):
        return True
    last, this = voltage[row - 1 : row + 1].tolist()
    before = last - float(voltage[row - 2]) if row - start > 1 else 0.0
    after = float(voltage[row + 1]) - this if row + 1 < len(voltage) else 0.0
    step, usual = this - last, max(abs(before), abs(after))
    if text and abs(step) > 3 * usual > 0:
        return True
    flies_back = step * before < 0 and abs(step) > 1.5 * usual
    came_home = max(abs(step), abs(this - float(voltage[start]))) < 0.1 * min(
        abs(before), abs(after)
    )
    return row - start > 2 and (flies_back or came_home)


def _logged_conditions(table: Table) -> dict[tuple[str, int], NDArray[np.float64]]:
    """Columns such as "Temperature (K)", in standard units."""
    logged = {}
    for column, label in enumerate(table.labels):
        unit = label.odd_unit if label.odd_unit not in label.text else ""
        if found := column_condition(f"{label.text} ({unit})" if unit else label.text):
            zero, one = (convert(value, found[1]) for value in (0.0, 1.0))
            if zero and one:
                logged[found[0], column] = zero[1] + (one[1] - zero[1]) * table.values(column)
    return logged


def _row_names(table: Table, taken: tuple[int, int]) -> list[str]:
    """The pixel or sample of each row, where a name may be written only once."""
    columns = [c for c, label in enumerate(table.labels) if label.role == "id" and c not in taken]
    filled = []
    for column in columns:
        cells = list(itertools.accumulate(table.cells(column), lambda last, cell: cell or last))
        if not _shatters(np.unique(cells, return_counts=True)[1]):
            prefix = f"{table.labels[column].text} " if cells[0][:1].isdigit() else ""
            filled.append([prefix + cell for cell in cells])
    return [" ".join(cells) for cells in zip(*filled, strict=True)]


def _shatters(sizes: NDArray[np.intp]) -> bool:
    """Whether groups of these sizes are rows that are numbered or noisy, and not sweeps."""
    return bool(sizes.mean() < 2 or (len(sizes) > 3 and np.count_nonzero(sizes > 1) == 1))


def _is_believed(key: str, values: NDArray[np.float64]) -> bool:
    known = values[np.abs(values) < OVERFLOW]
    return bool(known.size) and is_plausible(key, float(np.median(known)))


def _clusters(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """A number for each level of a logged condition. Noise that shatters them makes one level."""
    known = np.isfinite(values)
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
    levels = np.unique(values[known])
    edges = levels[1:][np.diff(levels) > _SAME_CONDITION * np.abs(levels[1:])]
    clusters = np.searchsorted(edges, values[last_known], side="right")
    return np.zeros_like(clusters) if _shatters(np.bincount(clusters)) else clusters


def _groups(rows: NDArray[np.intp], keys: list[NDArray[np.intp]]) -> list[NDArray[np.intp]]:
    """The rows that share all keys, in the order in which they first appear."""
    if not keys:
        return [rows]
    _, group = np.unique(np.stack([key[rows] for key in keys]), axis=1, return_inverse=True)
    order = np.argsort(group.ravel(), kind="stable")
    groups = np.split(rows[order], np.flatnonzero(np.diff(group.ravel()[order])) + 1)
    return sorted(groups, key=lambda members: members[0])


def _conditions(
    logged: dict[tuple[str, int], NDArray[np.float64]], rows: NDArray[np.intp]
) -> Conditions:
    conditions = Conditions()
    for (key, column), values in logged.items():
        known = values[rows][np.abs(values[rows]) < OVERFLOW]
        if known.size and key not in conditions.values:
            median = float(f"{np.median(known):.12g}")
            source, spread = f"column {column + 1}", np.ptp(np.quantile(known, [0.1, 0.9]))
            varies = f"the {key} in {source} varies from {known.min():g} to {known.max():g}"
            if not is_plausible(key, median):
                conditions.notes.append(implausible(key, median, source))
            elif spread > _NO_CONDITION * median:
                conditions.notes.append(f"{varies} during the sweep and is not used")
            else:
                conditions.values[key], conditions.sources[key] = median, source
                if np.ptp(known) > _SAME_CONDITION * median:
                    conditions.notes.append(f"{varies} during the sweep; its median is used")
    return conditions
