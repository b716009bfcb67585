"""A current against time, and the waveform that drove it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fitting.data.errors import DataError
from fitting.data.faults import Floats, without_overflows
from fitting.data.kinds.admittance import voltage_of
from fitting.data.kinds.jv.rivals import foremost
from fitting.data.kinds.measured import Candidate, Measured, Plotted, Settings
from fitting.data.kinds.quantities import Column, Quantities, only
from fitting.data.tables.table import Table
from fitting.data.units import ask_for, density_scale

_FASTEST_SWEEP = 0.01  # s: no steady-state curve is measured in less


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace(Measured):
    """A transient: the current density in A/m^2 at each `time` in s.

    Attributes:
        voltage: In V, at each time.
        light: The intensity at each time; None if the file has no such column.
        step: The height of a step from 0 V at time 0, if that was given in place of voltages.
    """

    kind: ClassVar[str] = "transient"
    wanted: ClassVar[str] = "time and current"
    is_dynamic: ClassVar[bool] = True

    time: NDArray[np.float64]
    voltage: NDArray[np.float64]
    light: NDArray[np.float64] | None
    current: NDArray[np.float64]
    step: float | None = None

    def columns(self) -> dict[str, Floats]:
        light = np.full(self.time.size, self.intensity or 0.0) if self.light is None else self.light
        return transient_columns(self.time, self.voltage, light, self.current)

    def plotted(self) -> Plotted:
        return Plotted("Time (s)", "Current density (A/m²)", self.time, self.current)

    @classmethod
    def is_in(cls, candidate: Candidate) -> bool:
        return "time" in candidate.quantities

    @classmethod
    def is_evident(cls, candidates: Sequence[Candidate]) -> bool:
        long = [each for each in candidates if len(each.table.rows) > 2]
        return bool(long) and all(_is_trace(each.table, each.quantities) for each in long)

    @classmethod
    def read(cls, candidate: Candidate, settings: Settings) -> list[dict[str, Any]]:
        return _traces(candidate.table, candidate.quantities, settings)


def transient_columns(time: Any, voltage: Any, light: Any, current: Any) -> dict[str, Floats]:
    """Of a measured or a simulated transient."""
    return {
        "time (s)": time,
        "voltage (V)": voltage,
        "intensity": light,
        "current density (A/m^2)": current,
    }


def _times(table: Table, found: Quantities) -> Floats:
    number, _, scale = only(found, "time")
    if scale is None:
        raise DataError(
            f"{table.describe([number])} has no unit: write it in the header, as in time (s)"
        )
    return without_overflows(table.values(number)) * scale.factor


def _currents(table: Table) -> list[int]:
    return foremost(table, [n for n, label in enumerate(table.labels) if label.role == "current"])


def _is_trace(table: Table, found: Quantities) -> bool:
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


def waveform(
    table: Table, found: Quantities, bias: float | None, notes: list[str]
) -> dict[str, Any]:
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


def _traces(table: Table, found: Quantities, settings: Settings) -> list[dict[str, Any]]:
    """The fields of a `Trace` for each column of currents, but for its conditions."""
    notes: list[str] = []
    drive, fields = waveform(table, found, settings.bias, notes), []
    drive["step"] = settings.bias if voltage_of(table, []) is None else None
    for column in (columns := _currents(table)):
        label = table.labels[column]
        unit = label.unit or settings.current_unit
        if not unit or not unit.equals(settings.current_unit or unit):
            cause = f"is {unit.text}, not the one given" if unit else "is not stated"
            raise DataError(
                f"the unit of {table.describe([column])} {cause}: {ask_for('current_unit')}"
            )
        current = without_overflows(table.values(column)) * density_scale(unit, settings.area)
        excluded = np.where(
            np.isfinite(current + drive["time"] + drive["voltage"]), "", "not a number"
        )
        name = label.name if len(columns) > 1 else ""
        fields.append(
            drive | {"current": current, "excluded": excluded, "name": name, "notes": tuple(notes)}
        )
    return fields
