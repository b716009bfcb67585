"""One measured J-V curve."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import DataError
from ._units import given_quantity, given_unit


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """A J-V curve in SI units, with its conditions and where each of them came from."""

    voltage: NDArray[np.float64]
    current: NDArray[np.float64]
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

    @classmethod
    def from_arrays(
        cls,
        voltage: ArrayLike,
        current: ArrayLike,
        *,
        current_unit: str = "A/m^2",
        temperature: float | None = None,
        thickness: float | None = None,
        intensity: float | None = None,
        area: float | str | None = None,
        name: str = "curve",
    ) -> "Curve":
        unit = given_unit(current_unit, "current_unit", "current", "density")
        area = given_quantity(area, "area")
        j = np.asarray(current, float) * unit.scale
        if unit.kind == "current":
            if area is None:
                raise DataError("a current needs an area")
            j = j / area
        return cls(
            voltage=np.asarray(voltage, float),
            current=j,
            excluded=np.where(np.isfinite(j), "", "not a number"),
            name=name,
            temperature=temperature,
            thickness=thickness,
            intensity=intensity,
            area=area,
        )
