"""The light that a device gave while its J-V curve was measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fitting.data.columns.light import LightHeading, light_heading, preferred
from fitting.data.conditions.levels import Rows
from fitting.data.faults import Floats, without_overflows
from fitting.data.kinds.measured import Measured, Plotted
from fitting.data.tables.table import Table

_DARK = 0.8  # V. Up to here no LED gives light, so the readings are the detector's own.
_FEWEST_DARK = 3
_MOST_AS_FRACTION = 0.6  # An EQE without a unit that rises above this is in per cent.
_BRIGHT = 0.01  # of the highest current, from where an efficiency is more than noise

QUANTITIES = {"luminance": "cd/m^2", "eqe": "", "signal": "a.u."}
"""What a file may say of the light, in the order in which a fit prefers them."""


class Light(NamedTuple):
    """For each row of a J-V curve, those of these that were measured.

    Attributes:
        luminance: In cd/m².
        eqe: The photons that leave for each electron.
        signal: Of a photodiode, in any unit.
        notes: What was assumed in reading them.
    """

    luminance: Floats | None = None
    eqe: Floats | None = None
    signal: Floats | None = None
    notes: tuple[str, ...] = ()

    @property
    def quantity(self) -> str:
        """The one that a fit takes."""
        return next(name for name in QUANTITIES if getattr(self, name) is not None)

    def columns(self) -> dict[str, Floats]:
        found = {f"{name} ({unit})": getattr(self, name) for name, unit in QUANTITIES.items()}
        return {name.removesuffix(" ()"): x for name, x in found.items() if x is not None}


def _columns(
    table: Table, pairs: Sequence[tuple[int, int]], number: int
) -> dict[int, LightHeading]:
    """Of each quantity, the column that goes with one pair of voltage and current."""
    used = {column for pair in pairs for column in pair}
    every = {n: h for n in table.numeric_columns() if (h := light_heading(table.labels[n]))}
    every = preferred({n: h for n, h in every.items() if n not in used}, table.labels)
    found = {}
    for quantity in {heading.quantity for heading in every.values()}:
        own = [n for n, heading in every.items() if heading.quantity == quantity]
        if len(own) == len(pairs) or len(pairs) == 1:
            found[own[number]] = every[own[number]]
    return found


def light_beside(
    table: Table, pairs: Sequence[tuple[int, int]], number: int, rows: Rows, current: Floats
) -> Light | None:
    """That of the curve in the pair of this `number`, whose `current` is in A/m²."""
    found, notes, size = {}, [], np.abs(current)
    for column, (quantity, factor, is_arbitrary) in _columns(table, pairs, number).items():
        values, place = without_overflows(table.values(column)[rows]), table.describe([column])
        if quantity not in (*QUANTITIES, "current efficiency") or not np.any(np.abs(values) > 0):
            continue
        if is_arbitrary and quantity == "eqe":
            quantity, values = "signal", values * size
        elif factor is None and quantity == "eqe":
            bright = values[size >= _BRIGHT * np.nanmax(size, initial=0.0)]
            factor = 0.01 if np.nanmax(bright, initial=0.0) > _MOST_AS_FRACTION else 1.0
            notes.append(f"{place} is taken to be {'in %' if factor < 1 else 'a fraction'}")
        elif factor is None and quantity == "luminance":
            notes.append(f"{place} has no unit and is taken to be in cd/m^2")
        found[quantity] = values * (factor or 1.0)
    if (efficiency := found.pop("current efficiency", None)) is not None:
        found.setdefault("luminance", efficiency * size)
    return Light(**found, notes=tuple(notes)) if found else None


def above_background(voltage: Floats, readings: Floats) -> tuple[Floats, float]:
    """Positive and without what the detector reads in the dark, and the scatter of that."""
    dark = readings[np.isfinite(readings) & (np.abs(voltage) <= _DARK)]
    offset = float(np.median(dark)) if dark.size >= _FEWEST_DARK else 0.0
    noise = 1.48 * float(np.median(np.abs(dark - offset))) if dark.size >= _FEWEST_DARK else 0.0
    return (readings - offset) * (np.sign(np.nansum(readings - offset)) or 1.0), noise


@dataclass(frozen=True, eq=False, kw_only=True)
class LightCurve(Measured):
    """An LED's light against the voltage, with the current that gave it."""

    kind: ClassVar[str] = "light"
    wanted: ClassVar[str] = "luminance, EQE or a photodiode's signal, beside voltage and current"

    voltage: NDArray[np.float64]
    current: NDArray[np.float64]
    light: Light

    def columns(self) -> dict[str, Floats]:
        curve = {"voltage (V)": self.voltage, "current density (A/m^2)": self.current}
        return curve | self.light.columns()

    def brightness(self, quantity: str | None = None) -> tuple[Floats, float]:
        """`above_background` of what the detector saw. For an EQE, that is its photons in A/m²."""
        quantity = quantity or self.light.quantity
        readings: Any = getattr(self.light, quantity)
        scale = np.abs(self.current) if quantity == "eqe" else 1.0
        return above_background(self.voltage, readings * scale)

    def efficiency(self, quantity: str | None = None) -> Floats:
        """The `brightness` over the current: in cd/A, the EQE, or in the signal's own unit."""
        return self.brightness(quantity)[0] / np.where(self.current, np.abs(self.current), np.nan)

    def plotted(self) -> Plotted:
        label = {"luminance": "Current efficiency (cd/A)", "eqe": "EQE", "signal": "Signal over J"}
        return Plotted("Voltage (V)", label[self.light.quantity], self.voltage, self.efficiency())
