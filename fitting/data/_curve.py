"""One measured J-V curve."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._conditions import UNITS, is_possible
from ._errors import DataError
from ._extract import Choices, fields_from_frame
from ._faults import find_faults, without_overflows
from ._units import density_scale, given_quantity, given_unit


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured:
    """A sweep of any kind, with its conditions and where each of them came from.

    Attributes:
        excluded: For each point, why a fit leaves it out, or "" if it does not.
        name: The file's name and, if it holds several curves, what tells this one apart.
        path: The file, if there was one.
        sha256: The hash of that file.
        temperature: In K, or None if unknown.
        thickness: In m, or None.
        area: In m^2, or None.
        intensity: In suns (0 in the dark), or None.
        sources: Where each known condition, `voltage_unit` and `current_unit` came from.
        notes: Assumptions and warnings to show the user.
    """

    excluded: NDArray[np.str_]
    name: str = "curve"
    path: Path | None = None
    sha256: str | None = None
    temperature: float | None = None
    thickness: float | None = None
    area: float | None = None
    intensity: float | None = None
    sources: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def used(self) -> NDArray[np.bool_]:
        """Which points are not excluded."""
        return self.excluded == ""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Readings:
    """Apart from `Curve` so that these lead its arguments, where they were released."""

    voltage: NDArray[np.float64]
    current: NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Measured, _Readings):
    """A J-V curve in SI units.

    Attributes:
        voltage: In V, in the order measured. NaN where there is no reading.
        current: Current density in A/m^2, likewise.
    """

    @classmethod
    def from_arrays(
        cls,
        voltage: ArrayLike,
        current: ArrayLike,
        *,
        current_unit: str = "A/m^2",
        temperature: float | None = None,
        thickness: float | str | None = None,
        intensity: float | None = None,
        area: float | str | None = None,
        name: str = "curve",
    ) -> "Curve":
        """A curve from voltages in V and currents in `current_unit`.

        Conditions are in K, m, suns and m^2; `thickness` and `area` may be strings with a unit.
        """
        unit = given_unit(current_unit, "current_unit", "current", "density")
        known = given_conditions(temperature, thickness, intensity, area)
        try:
            volts, values = np.array(voltage, dtype=float), np.array(current, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"{name}: voltage and current must be numbers ({error})") from None
        if volts.ndim != 1 or volts.shape != values.shape or not volts.size:
            raise DataError(
                f"{name}: voltage and current must be one-dimensional, equally long and not "
                f"empty, but their shapes are {volts.shape} and {values.shape}"
            )
        return cls(
            voltage=without_overflows(volts),
            current=without_overflows(values) * density_scale(unit, known.get("area")),
            excluded=find_faults(volts, values),
            name=name,
            sources=dict.fromkeys([*known, "voltage_unit", "current_unit"], "given"),
            **known,
        )

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        current_unit: str | None = None,
        voltage_unit: str | None = None,
        voltage_column: str | int | None = None,
        current_column: str | int | None = None,
        temperature: float | None = None,
        thickness: float | str | None = None,
        intensity: float | None = None,
        area: float | str | None = None,
        name: str = "curve",
    ) -> "Curve":
        """The one curve in a data frame or a dict of columns, found as in a file."""
        choices = Choices.parse(current_unit, voltage_unit, voltage_column, current_column)
        known = given_conditions(temperature, thickness, intensity, area)
        return cls(**fields_from_frame(frame, choices, known, name))


def given_conditions(
    temperature: float | None = None,
    thickness: float | str | None = None,
    intensity: float | None = None,
    area: float | str | None = None,
) -> dict[str, Any]:
    """The conditions that the user gave, checked and in standard units."""
    known = {"thickness": given_quantity(thickness, "thickness")}
    known["area"] = given_quantity(area, "area")
    for key, value in (("temperature", temperature), ("intensity", intensity)):
        if value is not None and (isinstance(value, str) or not is_possible(key, value)):
            raise DataError(f"the {key} must be a positive number in {UNITS[key]}, not {value!r}")
        known[key] = None if value is None else float(value)
    return {key: value for key, value in known.items() if value is not None}
