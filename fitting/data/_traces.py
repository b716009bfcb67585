"""A current against time, and the waveform that drove it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._columns import Choices
from ._curve import Measured
from ._errors import DataError
from ._faults import Floats, without_overflows
from ._quantities import Column, only
from ._rivals import foremost
from ._spectra import Found, Settings, voltage_of
from ._tables import Table
from ._units import ask_for, density_scale

_FASTEST_SWEEP = 0.01  # s: no steady-state curve is measured in less


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace(Measured):
    """A transient: the current density in A/m^2 at each `time` in s.

    Attributes:
        voltage: In V, at each time.
        light: The intensity at each time; None if the file has no such column.
        step: The height of a step from 0 V at time 0, if that was given in place of voltages.
    """

    time: NDArray[np.float64]
    voltage: NDArray[np.float64]
    light: NDArray[np.float64] | None
    current: NDArray[np.float64]
    step: float | None = None


def _times(table: Table, found: Found) -> Floats:
    number, _, scale = only(found, "time")
    if scale is None:
        raise DataError(
            f"{table.describe([number])} has no unit: write it in the header, as in time (s)"
        )
    return without_overflows(table.values(number)) * scale.factor


def _currents(table: Table) -> list[int]:
    return foremost(table, [n for n, label in enumerate(table.labels) if label.role == "current"])


def is_trace(table: Table, found: Found) -> bool:
    """Whether it has time and current, and is too quick or has too few voltages for a J-V curve."""
    if not (
        _currents(table) and any(isinstance(c, Column) and c.scale for c in found.get("time", ()))
    ):
        return False
    if (voltage := voltage_of(table, [])) is None:
        return not any(label.role in ("unknown", "id") and label.text for label in table.labels)
    time, levels = _times(table, found), np.unique(np.round(voltage[np.isfinite(voltage)], 2))
    brief = 0 < np.nanmax(time, initial=0) - np.nanmin(time, initial=np.inf) < _FASTEST_SWEEP
    return len(table.rows) > 5 and bool(brief or levels.size <= 2)


def waveform(table: Table, found: Found, bias: float | None, notes: list[str]) -> dict[str, Any]:
    """The time, the voltage and the light."""
    time, voltage = _times(table, found), voltage_of(table, notes)
    if voltage is None and bias is None:
        raise DataError(
            "there is a time but no voltage: add a column of it, or give --bias for a step from "
            "0 V at time 0"
        )
    if voltage is None:
        voltage = np.where(time > 0, bias or 0.0, 0.0)
        notes.append(f"the voltage is taken to step from 0 to {bias:g} V at time 0")
    light = table.values(only(found, "intensity").number) if "intensity" in found else None
    return {"time": time, "voltage": voltage, "light": light}


def traces(
    table: Table, found: Found, area: float | None, choices: Choices, settings: Settings
) -> list[dict[str, Any]]:
    """The fields of a `Trace` for each column of currents, but for its conditions."""
    notes: list[str] = []
    drive, fields = waveform(table, found, settings.bias, notes), []
    drive["step"] = settings.bias if voltage_of(table, []) is None else None
    for column in (columns := _currents(table)):
        label = table.labels[column]
        if not (unit := label.unit or choices.current_unit) or not unit.equals(
            choices.current_unit or unit
        ):
            cause = f"is {unit.text}, not the one given" if unit else "is not stated"
            raise DataError(
                f"the unit of {table.describe([column])} {cause}: {ask_for('current_unit')}"
            )
        current = without_overflows(table.values(column)) * density_scale(unit, area)
        excluded = np.where(
            np.isfinite(current + drive["time"] + drive["voltage"]), "", "not a number"
        )
        name = label.name * (len(columns) > 1)
        fields.append(
            drive | {"current": current, "excluded": excluded, "name": name, "notes": tuple(notes)}
        )
    return fields
