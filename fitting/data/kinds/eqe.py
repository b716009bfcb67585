"""A cell's external quantum efficiency against the wavelength."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fitting.data.columns.light import LightHeading, light_heading, preferred
from fitting.data.errors import DataError
from fitting.data.faults import Floats, without_overflows
from fitting.data.kinds.admittance.drive import stated_drives
from fitting.data.kinds.measured import Candidate, Measured, Plotted, Settings
from fitting.data.tables.naming import columns_remedy
from fitting.data.tables.table import Table

_ELECTRON_VOLT = 1.239841984e-6  # m: the wavelength of a photon of 1 eV
_SHORTEST, _LONGEST = 1e-7, 2e-5  # m
_FEWEST = 3  # wavelengths
_MOST_AS_FRACTION = 1.5  # An EQE without a unit that rises above this is in per cent.
_BEYOND_ONE = 1.05

_Columns = dict[int, LightHeading]


@dataclass(frozen=True, eq=False, kw_only=True)
class EQESpectrum(Measured):
    """The charges collected for each photon that arrives, at each `wavelength` in m.

    Its `intensity` is that of any steady light beside the probe's.

    Attributes:
        eqe: As a fraction.
        bias: In V.
    """

    kind: ClassVar[str] = "eqe"
    wanted: ClassVar[str] = "a quantum efficiency (wavelength and EQE)"

    wavelength: NDArray[np.float64]
    eqe: NDArray[np.float64]
    bias: float = 0.0

    def columns(self) -> dict[str, Floats]:
        return {"wavelength (nm)": 1e9 * self.wavelength, "eqe": self.eqe}

    def plotted(self) -> Plotted:
        return Plotted("Wavelength (nm)", "EQE", 1e9 * self.wavelength, self.eqe)

    @classmethod
    def is_in(cls, candidate: Candidate) -> bool:
        """An LED's file can have both columns too, but it sweeps the voltage."""
        table = candidate.table
        axes, responses = _columns(table)
        voltages = [n for n in table.numeric_columns() if table.labels[n].role == "voltage"]
        is_swept = any(_steps(table, n) >= _FEWEST and _is_monotonic(table, n) for n in voltages)
        return bool(responses and any(_steps(table, n) >= _FEWEST for n in axes) and not is_swept)

    @classmethod
    def is_likely(cls, candidate: Candidate) -> bool:
        return cls.is_in(candidate)

    @classmethod
    def read(cls, candidate: Candidate, settings: Settings) -> Iterator[dict[str, Any]]:
        table = candidate.table
        axes, responses = _columns(table)
        for column, heading in responses.items():
            # Spectra that stand side by side each have the wavelengths to their left.
            axis = max((n for n in axes if n < column), default=min(axes))
            notes: list[str] = []
            wavelength = _wavelengths(table, axis, axes[axis], notes)
            eqe = _efficiency(table, column, heading, wavelength, notes)
            is_known = np.isfinite(wavelength) & np.isfinite(eqe)
            yield {
                "name": table.labels[column].text if len(responses) > 1 else "",
                "wavelength": wavelength,
                "eqe": eqe,
                "bias": _bias(table, column, settings, notes),
                "excluded": np.where(is_known, "", "not a number"),
                "notes": notes,
                "columns": (axis, column),
            }


def _steps(table: Table, column: int) -> int:
    values = table.values(column)
    return np.unique(values[np.isfinite(values)]).size


def _is_monotonic(table: Table, column: int) -> bool:
    changes = np.diff(table.values(column))
    return bool(max(np.mean(changes > 0), np.mean(changes < 0)) > 0.9)


def _columns(table: Table) -> tuple[_Columns, _Columns]:
    """Those of the wavelength and of the EQE, or else of what gives each."""
    headings = {n: h for n in table.numeric_columns() if (h := light_heading(table.labels[n]))}

    def first_of(*quantities: str) -> _Columns:
        own = {n: h for n, h in headings.items() if h.quantity in quantities}
        own = preferred(own, table.labels)
        best = min((quantities.index(h.quantity) for h in own.values()), default=0)
        return {n: h for n, h in own.items() if h.quantity == quantities[best]}

    return first_of("wavelength", "photon energy"), first_of("eqe", "spectral response")


def _wavelengths(table: Table, column: int, heading: LightHeading, notes: list[str]) -> Floats:
    values, place = without_overflows(table.values(column)), table.describe([column])
    values = np.where(values > 0, values, np.nan)
    middle = np.nanmedian(values) if np.isfinite(values).any() else np.nan
    if heading.quantity == "photon energy":
        found = _ELECTRON_VOLT / values
    elif heading.factor is None:
        unit, factor = (
            ("nm", 1e-9) if middle > 50 else ("µm", 1e-6) if middle > 1e-2 else ("m", 1.0)
        )
        notes.append(f"{place} has no unit and is taken to be in {unit}")
        found = values * factor
    else:
        found = values * heading.factor
    known = found[np.isfinite(found)]
    if not known.size or known.min() < _SHORTEST or known.max() > _LONGEST:
        raise DataError(
            f"{place} does not hold wavelengths between {_SHORTEST * 1e9:g} nm and "
            f"{_LONGEST * 1e6:g} µm: correct its header, or {columns_remedy(column, 'wavelength')}"
        )
    return found


def _efficiency(
    table: Table, column: int, heading: LightHeading, wavelength: Floats, notes: list[str]
) -> Floats:
    values, place = without_overflows(table.values(column)), table.describe([column])
    if heading.is_arbitrary:
        raise DataError(f"{place} is in arbitrary units: save the EQE itself, as a share or in %")
    if np.sum(values < 0) > np.sum(values > 0):
        notes.append(f"{place} is negative, and is taken with the other sign")
        values = -values
    # One spike must not decide the unit.
    high, factor = np.nanquantile(np.append(values, 0.0), 0.9), heading.factor
    if factor is None and heading.quantity == "eqe":
        factor = 0.01 if high > _MOST_AS_FRACTION else 1.0
        unit = "in %" if factor < 1 else "a fraction"
        notes.append(f"{place} has no unit and is taken to be {unit}")
    elif factor is None:
        raise DataError(f"{place} has no unit: {columns_remedy(column, 'SR')}, such as A/W")
    elif heading.quantity == "spectral response":
        values = values * _ELECTRON_VOLT / wavelength
    elif factor < 1 and high < 1:
        notes.append(f"{place} stays under 1 %: check that it is no fraction")
    if np.nanmax(values * factor, initial=0.0) > _BEYOND_ONE:
        notes.append(f"{place} exceeds 100 %, which takes gain: check the calibration")
    return values * factor


def _bias(table: Table, column: int, settings: Settings, notes: list[str]) -> float:
    stated = [(settings.bias, "given")]
    for number in table.numeric_columns():
        label = table.labels[number]
        if "bias" in label.text.lower() and label.role == "voltage":
            scale = label.unit.scale if label.unit else 1.0
            stated.append((float(np.nanmedian(table.values(number))) * scale, label.text))
    for each in stated_drives(table, table.labels[column].text, settings):
        stated.append((each.values.get("bias"), each.sources.get("bias", "")))
    bias, source = next(((x, source) for x, source in stated if x is not None), (0.0, ""))
    if bias:
        notes.append(f"the bias is {bias:g} V ({source})")
    return bias
