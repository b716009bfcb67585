"""Spectra and C-V curves as measurements: their capacitance, and their conductance."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import Spectrum
from fitting.errors import FitError
from fitting.problem.definition import Dataset, Free, rounded
from fitting.problem.kinds.leads import (
    INDUCTANCE,
    LEADS,
    RESISTANCE,
    STRAY,
    Dynamic,
    usual_leads,
    with_leads,
)
from fitting.problem.measurement import (
    AREA,
    SCALE,
    Expected,
    Outcome,
    Planned,
    Points,
    Scatter,
    Setup,
    placed,
)
from fitting.problem.scatter import Level, edges_along, plain_scatter
from fitting.result.records import Floats
from fitting.result.sweeps import DynamicFit
from jaxdd import Device, Spec

BIAS, FREQUENCY, SWEPT = "bias", "frequency", "voltage_per_x"
MOST_POINTS = 2000
_MISFIT = 0.3, 1.0  # of C and of G, beside a current's
_PHASE = 0.03  # of |Y|/ω, the least floor of C: no bridge resolves much less
_LOSS = 0.3  # of |Y|, the floor of G: no model here has a dielectric's own loss
_PLANNED_FLOOR = 0.5  # of |Y|: in a sweep yet to be measured, the smaller part is taken for noise


@dataclass(frozen=True, eq=False)
class Admittance(Dynamic):
    """The capacitance or the conductance, against the voltage or the frequency's logarithm."""

    instrument: ClassVar[dict[str, Spec]] = LEADS | {
        BIAS: Spec("V", start=0.0),
        FREQUENCY: Spec("Hz", start=1.0),
        SWEPT: Spec("", start=0.0),  # 0 for a spectrum
    }
    block: ClassVar[int] = 10  # With its derivatives, a point costs ten of a J-V curve's.
    channels: ClassVar[int] = 2
    finds_permittivity: ClassVar[bool] = True
    leads: ClassVar[tuple[str, ...]] = tuple(LEADS)
    curve: Spectrum
    is_conductance: bool
    direction: int

    @classmethod
    def of(cls, setup: Setup) -> list[Self]:
        curve, slot = setup.curve, setup.layout.slot
        if curve.voltage.size > MOST_POINTS or not curve.used.any():
            raise FitError(
                f"{curve.name} has {curve.used.sum():,} usable points. A fit takes from 1 to "
                f"{MOST_POINTS:,} of a spectrum or a C-V curve: thin it, or leave it out."
            )
        values, stated = with_leads(setup)
        ready = _within_windows(curve, setup.dataset, setup.sign)
        frequency = curve.frequency[curve.used]
        if curve.holds_bias:
            values[slot(BIAS)] = setup.direction * ready.voltage[curve.used][0]
        elif np.ptp(np.log(frequency)) > 0.01:
            raise FitError(
                f"{curve.name} sweeps both voltage and frequency. Give each sweep apart."
            )
        else:
            values[[slot(FREQUENCY), slot(SWEPT)]] = frequency[0], setup.direction
        parts = (False, True) if np.isfinite(curve.conductance).any() else (False,)
        return [cls(*placed(setup, values, stated), ready, g, setup.direction) for g in parts]

    @classmethod
    def usual_roles(cls, curves: Sequence[Spectrum]) -> dict[str, Free]:
        roles = super().usual_roles(curves)
        limits = _inductance(curves, usual_leads(curves[0].area)[INDUCTANCE])
        changes: dict[str, Any] = {key: rounded(value, 2) for key, value in limits.items()}
        return roles | {INDUCTANCE: dataclasses.replace(roles[INDUCTANCE], **changes)}

    @property
    def channel(self) -> int:
        return int(self.is_conductance)

    @property
    def precedence(self) -> int:
        return 1 + self.channel

    @functools.cached_property
    def _columns(self) -> tuple[Floats, Floats, Floats]:
        """x, the data, and the size of the whole admittance in the data's unit."""
        curve = self.curve
        omega = 2 * np.pi * curve.frequency
        size = np.hypot(np.nan_to_num(curve.conductance), omega * curve.capacitance)
        x = np.log(curve.frequency) if curve.holds_bias else curve.voltage
        if self.is_conductance:
            return x, curve.conductance, size
        return x, curve.capacitance, size / omega

    def _rows(self, used: bool) -> Any:
        x = self._columns[0]
        index = np.flatnonzero(self.curve.used if used else ~self.curve.used & (np.abs(x) < 1e4))
        return index[np.argsort(x[index], kind="stable")]

    @functools.cached_property
    def _logarithm(self) -> Any:
        """Of the admittance at the points that are used."""
        curve, rows = self.curve, self._rows(True)
        susceptance = 2 * np.pi * curve.frequency[rows] * curve.capacitance[rows]
        return np.log(np.nan_to_num(curve.conductance[rows]) + 1j * susceptance + 1e-100)

    @functools.cached_property
    def _level(self) -> Level:
        """The noise of the admittance's size, and that of its phase, which turns G into C."""
        x, logarithm = self._columns[0][self._rows(True)], self._logarithm
        return Level(plain_scatter(x, logarithm.real), plain_scatter(x, logarithm.imag))

    def _edges(self) -> Any:
        """Half of the bins go where the phase turns or the size bends."""
        steps = np.ones(self._logarithm.size)
        if steps.size > 2:
            bends = np.pad(np.abs(np.diff(self._logarithm, 2)), 1, "edge")
            bends += np.abs(np.gradient(self._logarithm.imag))
            steps += bends / (bends.mean() or 1.0)
            if self.curve.holds_bias and np.isnan(self.curve.conductance).all():
                # With no phase to show the leads, a model could roll off unseen in the last bin.
                steps[-1] = steps[:-1].sum() / (self.block - 1)
        return edges_along(steps, self.block)

    def points(self, used: bool = True) -> Points:
        index = self._rows(used)
        x, target, size = (np.nan_to_num(column) for column in self._columns)
        floor = _floor_of(self.channel, target, size, self._level.floor)
        weight = np.full(index.size, self.dataset.weight)
        return Points(index, x[index], target[index], floor[index], weight)

    def working_point(self) -> float:
        return self.direction * float(self.curve.voltage[self.curve.used].max())

    def scatter(self) -> Scatter:
        index, x, target, floor, _ = self.points()
        other = np.sqrt(np.maximum(self._columns[2][index] ** 2 - target**2, 0.0))
        noise = np.hypot(self._level.relative * target, self._level.absolute * other)
        variance = np.maximum((noise / np.hypot(target, floor)) ** 2, 1e-8)
        spectrum = self.curve.holds_bias
        held = self.curve.voltage if spectrum else np.log(self.curve.frequency) / 2
        setting = self.setting(10 * (1 + self.channel + 2 * spectrum), np.nanmedian(held))
        size = np.full(x.size, _MISFIT[self.channel])
        return Scatter(variance, _position_of(x, spectrum), self._edges(), setting, size)

    @classmethod
    def expected(cls, sweep: Planned, model: Floats, least_current: float) -> list[Expected]:
        is_spectrum, (capacitance, conductance) = SWEPT not in sweep.changes, model.reshape(2, -1)
        omega = 2 * np.pi * (np.exp(sweep.x) if is_spectrum else sweep.changes[FREQUENCY])
        size = np.hypot(omega * capacitance, conductance)
        floors = (
            _floor_of(0, capacitance, size / omega, _PLANNED_FLOOR),
            _floor_of(1, conductance, size, _PLANNED_FLOOR),
        )
        position = _position_of(sweep.x, is_spectrum)
        return [
            Expected(floor, position, np.full(sweep.x.size, misfit))
            for floor, misfit in zip(floors, _MISFIT, strict=True)
        ]

    @classmethod
    def mirrored_plan(cls, sweep: Planned) -> Planned:
        negated = {key: -value for key, value in sweep.changes.items() if key in (BIAS, SWEPT)}
        return sweep._replace(changes={**sweep.changes, **negated})

    def record(self, outcome: Outcome) -> DynamicFit:
        curve = self.curve
        swept, x_unit = ("frequency", "Hz") if curve.holds_bias else ("voltage", "V")
        quantity, unit = (("capacitance", "F/m^2"), ("conductance", "S/m^2"))[self.channel]
        return self.dynamic_fit(
            outcome,
            getattr(curve, swept),
            getattr(curve, quantity),
            quantity=quantity,
            swept=swept,
            units=(x_unit, unit),
            voltage=curve.voltage,
            frequency=curve.frequency,
        )

    @staticmethod
    def predict(
        device: Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " 2*block"]:
        voltage = instrument[BIAS] + instrument[SWEPT] * x
        frequency = instrument[FREQUENCY] * jnp.exp(x * (instrument[SWEPT] == 0))
        found, omega = jaxdd.admittance(device, voltage, frequency, **solver), 2 * np.pi * frequency
        own = jnp.where(found.converged, found.admittance, 0.0)
        leads = instrument[RESISTANCE] + 1j * omega * instrument[INDUCTANCE]
        seen = own / (1 + leads * own) + 1j * omega * instrument[STRAY]
        parts = jnp.stack([seen.imag / omega, seen.real]) * instrument[SCALE] * instrument[AREA]
        return jnp.where(found.converged, parts, jnp.nan).ravel()


def _floor_of(channel: int, target: Floats, size: Floats, noise: float) -> Floats:
    """Below this share of the whole admittance's `size`, a part's residual is absolute."""
    floor = max(noise, (_PHASE, _LOSS)[channel]) * size
    least = 0.3 * np.quantile(np.abs(target), 0.25) if channel == 0 else 0.0
    return np.maximum(floor, 1e-100 + least)


def _position_of(x: Floats, spectrum: bool) -> Floats:
    """For a `Scatter`."""
    return x / 5 if spectrum else 2 * np.arcsinh(x)


def _within_windows(curve: Spectrum, dataset: Dataset, sign: int) -> Spectrum:
    """With forward bias positive, and the points marked that a fit leaves out."""
    voltage = sign * curve.voltage + 0.0
    reasons = {}
    if np.isfinite(curve.conductance).any():
        reasons["not a number"] = ~np.isfinite(curve.conductance)
    if not curve.holds_bias:
        window = dataset.min_voltage, dataset.max_voltage
        reasons["outside the voltage window"] = _outside(voltage, *window)
    window = dataset.min_frequency, dataset.max_frequency
    reasons["outside the frequency window"] = _outside(curve.frequency, *window)
    excluded = np.select(
        [~curve.used, *reasons.values()], [curve.excluded, *reasons], curve.excluded
    )
    notes = curve.notes
    if sign < 0:
        notes += ("the voltage is negated, as in the J-V curves",)
    return dataclasses.replace(curve, voltage=voltage, excluded=excluded, notes=notes)


def _inductance(spectra: Sequence[Spectrum], usual: float) -> dict[str, float]:
    """A start that resonates with the device where the data do, or else a limit beyond them.

    A fit cannot move a resonance past its points, and could hide one between two of them.
    """
    most = np.inf
    for spectrum in spectra:
        rows = np.flatnonzero(spectrum.used)[np.argsort(spectrum.frequency[spectrum.used])]
        positive = rows[spectrum.capacitance[rows] > 0]
        if positive.size:
            top, capacitance = spectrum.frequency[positive[-1]], spectrum.capacitance[positive]
            omega = 2 * np.pi * top
            if top < spectrum.frequency[rows[-1]]:
                return {"start": float(1 / (omega**2 * np.median(capacitance)))}
            # The leads turn C into C / (1 - ω²LC), so a rise at the top allows for more.
            most = min(most, (1 / capacitance.min() - 0.3 / capacitance[-1]) / omega**2)
    start = {"start": min(usual, 0.1 * most)}
    return start | {"max": most} if most < 1e3 * usual else start


def _outside(values: Floats, low: float | None, high: float | None) -> Any:
    slack = 1e-9 * np.maximum(np.abs(values), 1.0)
    return (values + slack < (-np.inf if low is None else low)) | (
        values - slack > (np.inf if high is None else high)
    )
