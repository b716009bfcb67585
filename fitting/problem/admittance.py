"""Spectra and C-V curves as measurements: their capacitance, and their conductance."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import Spectrum
from fitting.errors import FitError
from fitting.problem.definition import Dataset
from fitting.problem.layout import Layout
from fitting.problem.leads import INDUCTANCE, LEADS, RESISTANCE, STRAY, Dynamic, with_leads
from fitting.problem.measurement import AREA, SCALE, Points, Scatter
from fitting.problem.scatter import Level, edges_along, plain_scatter
from fitting.result.records import Floats
from jaxdd import Device, Spec

BIAS, FREQUENCY, SWEPT = "bias", "frequency", "voltage_per_x"
MOST_POINTS = 2000
MISFIT = 0.3, 1.0  # of C and of G, beside a current's
_PHASE = 0.03  # of |Y|/ω, the least floor of C: no bridge resolves much less
_LOSS = 0.3  # of |Y|, the floor of G: no model here has a dielectric's own loss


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
    leads: ClassVar[tuple[str, ...]] = tuple(LEADS)
    curve: Spectrum
    is_conductance: bool
    direction: int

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
        x = np.log(curve.frequency) if is_spectrum(curve) else curve.voltage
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
            if is_spectrum(self.curve) and np.isnan(self.curve.conductance).all():
                # With no phase to show the leads, a model could roll off unseen in the last bin.
                steps[-1] = steps[:-1].sum() / (self.block - 1)
        return edges_along(steps, self.block)

    def points(self, used: bool = True) -> Points:
        index = self._rows(used)
        x, target, size = (np.nan_to_num(column) for column in self._columns)
        floor = floor_of(self.channel, target, size, self._level.floor)
        weight = np.full(index.size, self.dataset.weight)
        return Points(index, x[index], target[index], floor[index], weight)

    def working_point(self) -> float:
        return self.direction * float(self.curve.voltage[self.curve.used].max())

    def scatter(self, layout: Layout) -> Scatter:
        index, x, target, floor, _ = self.points()
        other = np.sqrt(np.maximum(self._columns[2][index] ** 2 - target**2, 0.0))
        noise = np.hypot(self._level.relative * target, self._level.absolute * other)
        variance = np.maximum((noise / np.hypot(target, floor)) ** 2, 1e-8)
        spectrum = is_spectrum(self.curve)
        held = self.curve.voltage if spectrum else np.log(self.curve.frequency) / 2
        setting = self.setting(layout, 10 * (1 + self.channel + 2 * spectrum), np.nanmedian(held))
        size = np.full(x.size, MISFIT[self.channel])
        return Scatter(variance, position_of(x, spectrum), self._edges(), setting, size)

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


def is_spectrum(curve: Spectrum) -> bool:
    """Whether its frequency is swept, and not its voltage."""
    return not np.ptp(curve.voltage[np.isfinite(curve.voltage)], keepdims=True).any()


def floor_of(channel: int, target: Floats, size: Floats, noise: float) -> Floats:
    """Below this share of the whole admittance's `size`, a part's residual is absolute."""
    floor = max(noise, (_PHASE, _LOSS)[channel]) * size
    return np.maximum(floor, 1e-100 + (channel == 0) * 0.3 * np.quantile(np.abs(target), 0.25))


def position_of(x: Floats, spectrum: bool) -> Floats:
    """For a `Scatter`."""
    return x / 5 if spectrum else 2 * np.arcsinh(x)


def admittance_of(
    curve: Spectrum,
    dataset: Dataset,
    group: int,
    layout: Layout,
    base: Floats,
    sign: int,
    direction: int,
) -> list[Admittance]:
    """Its parts. `sign` makes forward bias positive, and `direction` is the device's for that."""
    if curve.voltage.size > MOST_POINTS or not curve.used.any():
        raise FitError(
            f"{curve.name} has {curve.used.sum():,} usable points. A fit takes from 1 to "
            f"{MOST_POINTS:,} of a spectrum or a C-V curve: thin it, or leave it out."
        )
    values, stated = with_leads(curve, dataset, layout, base)
    voltage, frequency = sign * curve.voltage + 0.0, curve.frequency
    if is_spectrum(curve):
        values[layout.slot(BIAS)] = direction * voltage[curve.used][0]
    elif np.ptp(np.log(frequency[curve.used])) > 0.01:
        raise FitError(f"{curve.name} sweeps both voltage and frequency. Give each sweep apart.")
    else:
        values[[layout.slot(FREQUENCY), layout.slot(SWEPT)]] = frequency[curve.used][0], direction
    has_conductance = bool(np.isfinite(curve.conductance).any())
    reasons = {
        "not a number": has_conductance & ~np.isfinite(curve.conductance),
        "outside the voltage window": _outside(voltage, dataset.min_voltage, dataset.max_voltage)
        & (not is_spectrum(curve)),
        "outside the frequency window": _outside(
            frequency, dataset.min_frequency, dataset.max_frequency
        ),
    }
    excluded = np.select(
        [~curve.used, *reasons.values()], [curve.excluded, *reasons], curve.excluded
    )
    notes = ("the voltage is negated, as in the J-V curves",) * (sign < 0)
    ready = dataclasses.replace(
        curve, voltage=voltage, excluded=excluded, notes=(*curve.notes, *notes)
    )
    common = curve.name, dataset.device or "", dataset, group, values, stated, ready
    return [Admittance(*common, part, direction) for part in (False, True)[: 1 + has_conductance]]


def _outside(values: Floats, low: float | None, high: float | None) -> Any:
    slack = 1e-9 * np.maximum(np.abs(values), 1.0)
    return (values + slack < (-np.inf if low is None else low)) | (
        values - slack > (np.inf if high is None else high)
    )
