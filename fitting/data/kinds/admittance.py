"""Admittance against frequency or voltage, from whatever pair of quantities a table holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fitting.data.conditions.values import Line
from fitting.data.errors import DataError
from fitting.data.faults import Floats, without_overflows
from fitting.data.kinds.measured import Candidate, Measured, Plotted, Settings
from fitting.data.kinds.quantities import Column, Quantities, Scale, only, scale_of
from fitting.data.tables.table import Table
from fitting.data.units import find_unit, plain

# From what an instrument measures to what it derives.
_FORMS = ("Z' Z''", "|Z| phase", "G B", "Cp G", "Cp Rp", "Cp D", "Cs Rs", "Cs D", "C G", "C Rp")
_FORMS += ("C Rs", "Cp R", "Cs R", "C R", "C D", "Cp", "C")
_MOST_FARADS = 1e-4  # A larger capacitance without a unit is in some other one.
_ONE_BIAS = 0.02  # V: a logged bias that stays within this is one
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?"
_SETTINGS = {
    "bias": (
        r"(?:dc[ _]?)?bias(?: voltage)?|dc[ _]?(?:voltage|level|potential)|v_?dc|#vexternal",
        "V|mV",
    ),
    "frequency": (r"(?:ac |test |measurement )?freq(?:uency)?", "[kM]?Hz"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Measured):
    """Y = G + iωC for each area: a spectrum at one bias, or a C-V curve at one frequency.

    Attributes:
        voltage: In V, for each point.
        frequency: In Hz, likewise.
        conductance: In S/m^2. NaN throughout if the file has the capacitance alone.
        capacitance: In F/m^2, of the parallel circuit.
    """

    kind: ClassVar[str] = "admittance"
    wanted: ClassVar[str] = "Z' and Z'', |Z| and phase, or C"
    is_dynamic: ClassVar[bool] = True

    voltage: NDArray[np.float64]
    frequency: NDArray[np.float64]
    conductance: NDArray[np.float64]
    capacitance: NDArray[np.float64]

    @property
    def holds_bias(self) -> bool:
        """Whether its frequency is swept, and not its voltage."""
        return not np.ptp(self.voltage[np.isfinite(self.voltage)], keepdims=True).any()

    def columns(self) -> dict[str, Floats]:
        return admittance_columns(self)

    def plotted(self) -> Plotted:
        label = "Capacitance (F/m²)"
        if self.holds_bias:
            return Plotted("Frequency (Hz)", label, self.frequency, self.capacitance, log_x=True)
        return Plotted("Voltage (V)", label, self.voltage, self.capacitance)

    @classmethod
    def is_in(cls, candidate: Candidate) -> bool:
        return bool(_form_of(candidate.quantities))

    @classmethod
    def is_evident(cls, candidates: Sequence[Candidate]) -> bool:
        return any(cls.is_in(each) and _sweeps_frequency(each) for each in candidates)

    @classmethod
    def read(cls, candidate: Candidate, settings: Settings) -> Iterator[dict[str, Any]]:
        return _spectra(candidate.table, candidate.quantities, settings)


def admittance_columns(admittance: Any) -> dict[str, Floats]:
    """Of a measured or a simulated admittance."""
    return {
        "voltage (V)": admittance.voltage,
        "frequency (Hz)": admittance.frequency,
        "conductance (S/m^2)": admittance.conductance,
        "capacitance (F/m^2)": admittance.capacitance,
    }


def _sweeps_frequency(candidate: Candidate) -> bool:
    columns = [c for c in candidate.quantities.get("frequency", ()) if isinstance(c, Column)]
    return any(np.unique(candidate.table.values(c.number)).size > 2 for c in columns)


def _form_of(found: Quantities) -> list[str]:
    """The quantities to take the admittance from; none if the table holds no admittance."""
    forms = (str(form).split() for form in _FORMS)
    return next((form for form in forms if set(form) <= found.keys()), [])


def voltage_of(table: Table, notes: list[str]) -> Floats | None:
    """The column of the voltage that is applied, and not of the signal's amplitude."""
    columns = [
        number
        for number, label in enumerate(table.labels)
        if label.role == "voltage"
        and not re.search(r"(?i)sig|ampl|osc|rms|\bv?ac\b|\|", label.text)
    ]
    if not columns:
        return None
    label = table.labels[column := min(columns, key=lambda number: table.labels[number].rank)]
    if label.odd_unit:
        raise DataError(f"the unit of {table.describe([column])} is not understood: write V or mV")
    if not label.unit:
        notes.append("the voltage has no unit and is taken to be in V")
    return without_overflows(table.values(column)) * (label.unit.scale if label.unit else 1.0)


def _setting(key: str, lines: Sequence[Line], stem: str) -> tuple[float, str] | None:
    """The bias or the frequency in a line such as `Frequency [Hz]: 1e5`, or in the file's name."""
    name, units = _SETTINGS[key]
    statement = (
        rf"\W*(?i:{name})\s*(?:[(\[]({units})[)\]])?[\s:=,;]+((?i:{_NUMBER}))\s*({units})?[\s,;]*"
    )
    found = []
    for number, line in lines:
        match = re.fullmatch(statement, plain(line[:200]))
        implied = "V" if line.startswith("#Vexternal") else ""
        if match and (unit := match[1] or match[3] or implied):
            found.append((match[2], unit, f"header line {number}"))
    in_name = re.findall(rf"(?:^|[\s_=(])([-+]?\d+(?:[.p]\d+)?) ?({units})(?![A-Za-z\d])", stem)
    # A level in millivolts is more often the signal's.
    found += [(*pair, "file name") for pair in in_name if len(in_name) == 1 and pair[1] != "mV"]
    for number, unit, source in found[:1]:
        scale = scale_of(unit, "Hz") or Scale(size.scale if (size := find_unit(unit)) else 1.0)
        return float(re.sub("[,p]", ".", number)) * scale.factor, source
    return None


def _values(
    table: Table,
    found: Quantities,
    quantity: str,
    settings: Settings,
    notes: list[str],
) -> Floats:
    """One column in SI, and for each area."""
    number, sign, scale = only(found, quantity)
    values, letter = sign * without_overflows(table.values(number)), quantity.strip("|")[0]
    if letter == "C" and settings.capacitance_unit:
        given = scale_of(settings.capacitance_unit, "F")
        if given is None or scale not in (None, given):
            raise DataError(
                f"{settings.capacitance_unit!r} is no unit of capacitance, or not that of "
                f"{table.describe([number])}: correct --capacitance-unit, or leave it out"
            )
        scale = given
    if letter == "C" and scale is None and np.nanmax(np.abs(values), initial=0) > _MOST_FARADS:
        raise DataError(
            f"the unit of {table.describe([number])} is not stated: give --capacitance-unit UNIT "
            "(possible units: F, uF, nF, pF, F/m^2, nF/cm^2)"
        )
    if scale is None and letter != "D":
        if letter == "p" and np.nanmax(np.abs(values), initial=0) < 1.6:
            raise DataError(
                f"{table.describe([number])} may be in deg or rad: write which in the header"
            )
        unit = {"C": "F", "G": "S", "B": "S", "p": "deg", "f": "Hz"}.get(letter, "ohm")
        notes.append(f"{table.describe([number])} has no unit and is taken to be in {unit}")
        scale = scale_of(unit, unit)
    values = values * (scale.factor if scale else 1.0)
    if letter in "Dpf" or (scale and scale.specific):
        return values
    if settings.area is None:
        raise DataError('the device\'s area is needed: give --area "NUMBER UNIT"')
    return values * settings.area if letter in "ZR" else values / settings.area


def _from_impedance(impedance: Any, notes: list[str]) -> Any:
    """Many programs save −Z″ as Z″, and no diode is a coil at nearly all frequencies."""
    phase = np.nan_to_num(np.angle(impedance))
    if phase[phase > 0].sum() > 0.8 * np.abs(phase).sum():
        notes.append("the imaginary part is that of a coil, so its sign is taken to be reversed")
        impedance = impedance.conj()
    return 1 / impedance


def _admittance(
    parts: dict[str, Floats], omega: Floats, circuit: str | None, notes: list[str]
) -> Any:
    first, second = [*parts.values(), np.nan][:2]
    if "Z'" in parts or "|Z|" in parts:
        return _from_impedance(
            first + 1j * second if "Z'" in parts else first * np.exp(1j * second), notes
        )
    if "B" in parts:
        return first + 1j * second
    stated = (
        "series"
        if parts.keys() & {"Cs", "Rs"}
        else "parallel"
        if parts.keys() & {"Cp", "Rp", "G"}
        else None
    )
    if stated and circuit not in (None, stated):
        raise DataError(f"the columns are those of a {stated} circuit: leave out --circuit")
    if len(parts) == 1:
        if circuit == "series":
            raise DataError("a series capacitance needs its resistance: export both")
        if not stated and not circuit:
            notes.append("the capacitance is taken to be that of a parallel circuit")
        return np.vectorize(complex)(np.nan, omega * first)
    if not (circuit := stated or circuit):
        raise DataError(
            f"{' and '.join(parts)} may be those of a parallel or a series circuit, as the meter "
            "was set: give --circuit parallel or series"
        )
    if circuit == "series":
        return 1 / ((second / (omega * first) if "D" in parts else second) - 1j / (omega * first))
    loss = second * omega * first if "D" in parts else second if "G" in parts else 1 / second
    return loss + 1j * omega * first


def _levels(values: Floats, apart: Floats | float) -> NDArray[np.intp]:
    """A number for each value, the same for those with no gap over `apart` between them."""
    ordered = np.unique(values[np.isfinite(values)])
    return np.searchsorted(ordered[1:][np.diff(ordered) > apart], values, side="right")


def _sweeps(voltage: Floats, frequency: Floats) -> Iterator[tuple[str, Any, bool]]:
    """Each one's name and rows, and whether the bias is held, as the setting with fewer levels."""
    biases, tones = _levels(voltage, _ONE_BIAS), _levels(np.log(frequency), 1e-3)
    at_one_bias = bool(np.ptp(tones) > 0 and np.ptp(biases) < np.ptp(tones))
    held, values, unit = (biases, voltage, "V") if at_one_bias else (tones, frequency, "Hz")
    for level in (levels := np.unique(held[np.isfinite(values)])):
        rows = np.flatnonzero(held == level)
        name = f"{np.nanmedian(values[rows]):.4g} {unit}" if levels.size > 1 else ""
        yield name, rows, at_one_bias


def _spectra(table: Table, found: Quantities, settings: Settings) -> Iterator[dict[str, Any]]:
    """The fields of a `Spectrum` for each bias or frequency in a table, but for its conditions."""
    notes: list[str] = []
    columns = {"bias": voltage_of(table, notes), "frequency": None}
    if "frequency" in found:
        columns["frequency"] = _values(table, found, "frequency", settings, notes)
    axes = []
    for key, column in columns.items():
        given, stated = getattr(settings, key), _setting(key, settings.lines, settings.stem)
        if column is None and given is None and stated:
            given = stated[0]
            notes.append(f"the {key} is {given:g} {'V' if key == 'bias' else 'Hz'} ({stated[1]})")
        if column is None and given is None and key == "frequency":
            raise DataError('the frequency is not stated: give --frequency "NUMBER Hz"')
        if column is None and given is None:
            notes.append("no bias is stated, so it is taken to be 0 V (--bias)")
        if column is not None and given is not None:
            if np.nanmax(column) - np.nanmin(column) > _ONE_BIAS:
                notes.append(f"the given {key} does not apply, since the file sweeps it")
                given = None
            else:
                notes.append(f"the given {key} replaces the file's {np.nanmedian(column):g}")
        axes.append(
            np.full(len(table.rows), given or 0.0)
            if column is None or given is not None
            else column
        )
    voltage, frequency = axes[0], np.where(axes[1] > 0, axes[1], np.nan)
    parts = {name: _values(table, found, name, settings, notes) for name in _form_of(found)}
    admittance = _admittance(parts, omega := 2 * np.pi * frequency, settings.circuit, notes)
    for name, rows, at_one_bias in _sweeps(voltage, frequency):
        capacitance = (admittance.imag / omega)[rows]
        yield {
            "name": name,
            "voltage": np.full(rows.size, np.nanmedian(voltage[rows]))
            if at_one_bias
            else voltage[rows],
            "frequency": frequency[rows],
            "conductance": admittance.real[rows],
            "capacitance": capacitance,
            "excluded": np.where(np.isfinite(capacitance + voltage[rows]), "", "not a number"),
            "notes": tuple(dict.fromkeys(notes)),
        }
