"""The measured sweeps of a result, each beside its model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitting.result.records import Flags, Floats, Words

# Of the spectra and transients in results that were stored before these had `units` and a `kind`.
_UNITS = {
    "frequency": "Hz",
    "voltage": "V",
    "time": "s",
    "capacitance": "F/m^2",
    "conductance": "S/m^2",
    "current": "A/m^2",
}


class SweepFit:
    """What the record of any sweep has."""

    excluded: Words
    model: Floats

    @property
    def used(self) -> Flags:
        """The points that the fit used."""
        return self.excluded == ""

    @property
    def failed(self) -> Flags:
        """The used points at which the solver did not converge."""
        return self.used & np.isnan(self.model)


@dataclass(frozen=True)
class Condition:
    """A curve's temperature, thickness or light intensity, and where the value came from."""

    value: float
    source: str


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveFit(SweepFit):
    """One curve and its model. The arrays have an entry for every point, in the file's order.

    Attributes:
        device: The label of the sample that it was measured on.
        intensity: None unless the device generates carriers.
        window: The least and greatest voltage asked for; None where there was no limit.
        noise_floor: The current density below which residuals turn from relative to absolute.
        current_offset: The part of `model` that is the instrument's offset.
        model: NaN where the solver failed, or where an excluded point has no usable voltage.
        excluded: Why a point was left out; "" for the points that were used.
        residual: In decades, positive where the model is higher. Well above the noise floor it is
            log10(model/current), with the sign of the current.
        sensitivity: d ln J/d ln p, for each parameter that acts on this curve.
        current_scale: The factor in `model` that is the curve's own error, in its area say.
        temperature_error: Likewise, how much warmer than `temperature` the model is, in K.
        intensity_scale: Likewise, the model's light over `intensity`.
        metrics: Of a lit curve, "jsc", "voc", "ff", "pce", "v_mpp" and "j_mpp": each measured, and
            of the model at the same voltages. NaN where the fitted points do not reach.
    """

    name: str
    file: str | None
    sha256: str | None
    device: str
    temperature: Condition
    thickness: Condition
    intensity: Condition | None
    window: tuple[float | None, float | None]
    noise_floor: float
    current_offset: float
    rms_log10: float
    notes: tuple[str, ...]
    voltage: Floats
    current: Floats
    model: Floats
    excluded: Words
    residual: Floats
    sensitivity: dict[str, Floats]
    current_scale: float = 1.0
    temperature_error: float = 0.0
    intensity_scale: float = 1.0
    metrics: dict[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicFit(SweepFit):
    """One quantity of any sweep but a J-V curve, such as a spectrum, and its model at each point.

    Attributes:
        quantity: "capacitance" in F/m², "conductance" in S/m², or "current" density in A/m².
        swept: What `x` is: "frequency" in Hz, "voltage" in V, or "time" in s.
        voltage: At each point, like `frequency`, which is NaN in a transient.
        scale: The factor in `model` that is the sweep's own error.
        kind: Of measurement, such as "admittance" or "transient".
        units: Of `x` and of the quantity.
        channel: Counts the quantities of one sweep from 0. The rest is as in a `CurveFit`.
        jsc: Of a measured EQE at 0 V, its integral over the device's light at intensity 1, in A/m².
        current: Of an LED's efficiency, the current density that was measured with it.
    """

    name: str
    file: str | None
    sha256: str | None
    quantity: str
    swept: str
    temperature: Condition
    thickness: Condition
    intensity: Condition | None
    notes: tuple[str, ...]
    x: Floats
    voltage: Floats
    frequency: Floats
    measured: Floats
    model: Floats
    excluded: Words
    residual: Floats
    scale: float = 1.0
    kind: str = ""
    units: tuple[str, ...] = ()
    channel: int = 0
    jsc: float | None = None
    current: Floats | None = None

    def __post_init__(self) -> None:
        if not self.kind:
            object.__setattr__(self, "kind", "transient" if self.swept == "time" else "admittance")
            object.__setattr__(self, "units", (_UNITS[self.swept], _UNITS[self.quantity]))
            object.__setattr__(self, "channel", int(self.quantity == "conductance"))

    @property
    def unit(self) -> str:
        """Of `x`."""
        return self.units[0]


def curves_table(curves: Sequence[CurveFit]) -> tuple[list[str], list[list[Any]]]:
    """The header, and a row for every point."""
    header = ["voltage (V)", "current density (A/m^2)", "model (A/m^2)", "residual (decades)"]
    header += ["curve", "temperature (K)", "thickness (m)", "intensity", "left out"]
    rows = []
    for curve in curves:
        light = curve.intensity.value if curve.intensity else math.nan
        conditions = curve.name, curve.temperature.value, curve.thickness.value, light
        columns = curve.voltage, curve.current, curve.model, curve.residual, curve.excluded
        rows += [[*point, *conditions, str(why)] for *point, why in zip(*columns, strict=True)]
    return header, rows


def dynamics_table(sweeps: Sequence[DynamicFit]) -> tuple[list[str], list[list[Any]]]:
    """Likewise. What is swept gets a column of its own if it is none of the usual three."""
    usual = ["time (s)", "voltage (V)", "frequency (Hz)"]
    axes = list(dict.fromkeys([*usual, *(f"{s.swept} ({s.unit})" for s in sweeps)]))
    header = [*axes, "quantity", "measured", "model", "residual (decades)", "curve", "left out"]
    rows = []
    for sweep in sweeps:
        known = {usual[1]: sweep.voltage, usual[2]: sweep.frequency}
        known[f"{sweep.swept} ({sweep.unit})"] = sweep.x
        places = np.transpose([known.get(axis, np.full(sweep.x.size, np.nan)) for axis in axes])
        quantity = "current density" if sweep.quantity == "current" else sweep.quantity
        label = f"{quantity} ({sweep.units[1]})"
        columns = places, sweep.measured, sweep.model, sweep.residual, sweep.excluded
        for place, *numbers, why in zip(*columns, strict=True):
            rows.append([*place, label, *numbers, sweep.name, str(why)])
    return header, rows
