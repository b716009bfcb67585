"""One measured J-V curve."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fitting.data.conditions.given import given_conditions
from fitting.data.errors import DataError
from fitting.data.faults import Floats, find_faults, without_overflows
from fitting.data.kinds.jv.columns import Choices
from fitting.data.kinds.jv.frames import fields_from_frame
from fitting.data.kinds.jv.light import Light, LightCurve
from fitting.data.kinds.measured import Measured
from fitting.data.units import density_scale, given_unit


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
        light: What an LED gave meanwhile, if the file says.
    """

    kind: ClassVar[str] = "jv"
    wanted: ClassVar[str] = "voltage and current"

    light: Light | None = None

    def companions(self) -> list[Measured]:
        if self.light is None:
            return []
        fields = vars(self) | {"name": f"{self.name}, light", "notes": self.light.notes}
        return [LightCurve(**fields)]

    def columns(self) -> dict[str, Floats]:
        return {"voltage (V)": self.voltage, "current density (A/m^2)": self.current}

    @classmethod
    def from_arrays(
        cls,
        voltage: ArrayLike,
        current: ArrayLike,
        *,
        current_unit: str = "A/m^2",
        temperature: float | str | None = None,
        thickness: float | str | None = None,
        intensity: float | str | None = None,
        area: float | str | None = None,
        name: str = "curve",
        luminance: ArrayLike | None = None,
    ) -> "Curve":
        """A curve from voltages in V, currents in `current_unit`, and an LED's luminance in cd/m².

        Conditions are numbers in K, m, suns and m^2, or strings with a unit such as "140 nm".
        """
        unit = given_unit(current_unit, "current_unit", "current", "density")
        known = given_conditions(
            temperature=temperature, thickness=thickness, intensity=intensity, area=area
        )
        try:
            volts, values = np.array(voltage, dtype=float), np.array(current, dtype=float)
            seen = None if luminance is None else np.array(luminance, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"{name}: voltage and current must be numbers ({error})") from None
        if volts.ndim != 1 or volts.shape != values.shape or not volts.size:
            raise DataError(
                f"{name}: voltage and current must be one-dimensional, equally long and not "
                f"empty, but their shapes are {volts.shape} and {values.shape}"
            )
        if seen is not None and seen.shape != volts.shape:
            raise DataError(f"{name}: give a luminance for each of the {volts.size} voltages")
        return cls(
            light=None if seen is None else Light(luminance=without_overflows(seen)),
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
        temperature: float | str | None = None,
        thickness: float | str | None = None,
        intensity: float | str | None = None,
        area: float | str | None = None,
        name: str = "curve",
    ) -> "Curve":
        """The one curve in a data frame or a dict of columns, found as in a file."""
        choices = Choices.parse(current_unit, voltage_unit, voltage_column, current_column)
        known = given_conditions(
            temperature=temperature, thickness=thickness, intensity=intensity, area=area
        )
        return cls(**fields_from_frame(frame, choices, known, name))
