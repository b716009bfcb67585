"""Which of several columns of voltage or current are the device's own measurement."""

import re

import numpy as np

from fitting.data.columns.labels import Label, choice_remedy
from fitting.data.columns.vocabulary import Rank
from fitting.data.errors import NotASweep
from fitting.data.faults import OVERFLOW
from fitting.data.tables.table import Table
from fitting.data.units import Unit

_TERMINAL = re.compile(r"(?:anode|cathode|drain|source|emitter|collector)\d*")


def foremost(table: Table, columns: list[int]) -> list[int]:
    """The columns of the best rank among them."""
    best = min((table.labels[column].rank for column in columns), default=None)
    return [column for column in columns if table.labels[column].rank == best]


def device_voltages(table: Table, voltages: list[int]) -> list[int]:
    """The measured voltages of the device, unless only another one is swept."""
    best = foremost(table, voltages)
    swept = [column for column in voltages if is_swept(table, column)]
    return best if set(best) & set(swept) or not swept else foremost(table, swept)


def device_currents(
    table: Table, voltages: list[int], currents: list[int], given: Unit | None
) -> list[int]:
    """The currents that are curves of the device."""
    labels = table.labels
    if voltages and all(labels[column].is_gate for column in voltages):
        if any(re.search(r"drain|^[ij][\W_]?ds?$", labels[c].name.lower()) for c in currents):
            raise NotASweep(
                f"{table.describe(voltages)} is a gate's voltage, so this is a transistor's "
                f"transfer curve and no J-V curve: check the file, or {choice_remedy('current')}"
            )
        currents = [column for column in currents if labels[column].is_gate] or currents
    best = foremost(table, currents)
    computed = [column for column in currents if labels[column].rank == Rank.COMPUTED]
    derived = [column for column in currents if labels[column].rank == Rank.DERIVED]
    if best == computed and len(derived) > len(computed):  # Magnitudes, and their mean.
        best = derived
    # Beside one current in amperes, an averaged density is the same curve.
    elif len(best) == len(computed) == 1 and not labels[best[0]].is_density:
        best = sorted({*best, *(column for column in computed if labels[column].is_density)})
    return _without_idle_terminals(table, voltages, _one_kind(table, best, given))


def _one_kind(table: Table, currents: list[int], given: Unit | None) -> list[int]:
    """Densities or currents, where a table has both: those that need the least else."""

    def merit(label: Label) -> tuple[bool, bool, bool]:
        wanted = given is not None and (given.kind == "density") == label.is_density
        return wanted, bool(label.unit), label.is_density

    if not currents:
        return []
    best = max((table.labels[column] for column in currents), key=merit)
    chosen = [column for column in currents if table.labels[column].is_density == best.is_density]
    # The same current may be there twice, in A and in mA.
    distinct: dict[str, list[int]] = {}
    for column in chosen:
        same = distinct.setdefault(table.labels[column].name, [])
        alike = not same or table.labels[same[0]].text == table.labels[column].text
        if alike or not proportional(table, same[0], column):
            same.append(column)
    return sorted(column for same in distinct.values() for column in same)


def _without_idle_terminals(table: Table, voltages: list[int], currents: list[int]) -> list[int]:
    """Drop the current of a terminal at a fixed voltage, and the same current flowing back out."""
    stems = {column: table.labels[column].stem for column in voltages + currents}
    swept = {stems[column] for column in voltages if is_swept(table, column)}
    fixed = {stems[column] for column in voltages} - swept
    driven = [column for column in currents if stems[column] in swept - {""}]

    def is_idle(column: int) -> bool:
        if stems[column] in fixed:
            return True
        if _TERMINAL.fullmatch(stems[column]) and _TERMINAL.fullmatch(stems[driven[0]]):
            return True
        return proportional(table, driven[0], column, -1)

    return [column for column in currents if not driven or column in driven or not is_idle(column)]


def proportional(table: Table, a: int, b: int, factor: float | None = None) -> bool:
    """Whether column `b` is `factor` times column `a`; by default, the same in another unit."""
    first, second = table.labels[a].unit, table.labels[b].unit
    factor = factor or (first.scale / second.scale if first and second else 1.0)
    with np.errstate(all="ignore"):
        x, y = factor * table.values(a), table.values(b)
        both = (np.abs(x) < OVERFLOW) & (np.abs(y) < OVERFLOW)
    return bool(both.any() and np.abs(x - y)[both].max() <= 0.02 * np.abs(x[both]).max())


def is_swept(table: Table, column: int) -> bool:
    values = table.values(column)
    values = values[np.abs(values) < OVERFLOW]
    aborted = values.size < min(3, len(table.rows))
    return aborted or bool(np.ptp(values) > 1e-3 * np.abs(values).max())
