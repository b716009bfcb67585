"""Concrete measurements that could follow those of a fit."""

from collections.abc import Iterator

import numpy as np

from fitting.keys import THICKNESS
from fitting.objective.blocks import BLOCK
from fitting.problem.definition import rounded
from fitting.problem.kinds.admittance import BIAS, FREQUENCY, SWEPT, Admittance
from fitting.problem.kinds.jv import JV
from fitting.problem.layout import Layout
from fitting.problem.measurement import Planned
from fitting.result.result import Result

Proposal = tuple[str, list[Planned]]  # in words, and as the sweeps to simulate

_COLDER, _COLDEST = 60, 150  # K
_THINNEST, _THICKEST = 20e-9, 2e-6  # m
_BREAKDOWN = 2e8  # V/m
_LOWEST, _HIGHEST = 10.0, 1e7  # Hz
_PERMITTIVITY = 3e-11  # F/m
CV_FREQUENCIES = 1e3, 1e6  # Hz


class Proposals:
    """For a device in the dark."""

    def __init__(self, result: Result) -> None:
        self.result, self.sweeps = result, (*result.curves, *result.dynamics)
        voltages = np.concatenate([sweep.voltage[sweep.used] for sweep in self.sweeps])
        self.voltages = np.nan_to_num(voltages)

    def curves(self, layout: Layout) -> Iterator[Proposal]:
        """J-V curves: colder, of other thicknesses, in reverse, and to higher voltages."""
        sizes = np.abs(self.voltages)
        top = rounded(max(sizes.max(), 0.05 if self.result.curves else 1.0), 2)
        usual = np.geomspace(max(sizes.min(), top / 100), top, BLOCK)
        coldest = min(sweep.temperature.value for sweep in self.sweeps)
        if (kelvin := 10 * round((coldest - _COLDER) / 10)) >= _COLDEST:
            yield f"a curve at {kelvin} K", [Planned(JV, usual, {"temperature": kelvin})]
        films = [sweep.thickness.value for sweep in self.sweeps]
        for film in (rounded(2 * max(films), 2), rounded(min(films) / 2, 2)):
            if layout.has_one_layer and _THINNEST <= film <= _THICKEST:
                yield (
                    f"a curve of a {film * 1e9:g} nm film",
                    [Planned(JV, usual, {THICKNESS: film})],
                )
        if not any((curve.voltage[curve.used] < 0).any() for curve in self.result.curves):
            yield f"the reverse branch, to -{top:g} V", [Planned(JV, -usual, {})]
        if 2 * top <= _BREAKDOWN * min(films):
            wider = np.geomspace(top / 4, 2 * top, BLOCK)
            yield f"a curve up to {2 * top:g} V", [Planned(JV, wider, {})]

    def admittances(self) -> Iterator[Proposal]:
        """Spectra and a C-V curve."""
        bias = rounded(max(self.voltages.max() / 2, 0.1), 2)
        return admittance_proposals(bias, self._cv_frequency(bias), in_light=False)

    def _cv_frequency(self, bias: float) -> float:
        """The power of ten at which ωC is about a tenth of the warmest curve's G at this bias."""
        curve = max(self.result.curves, key=lambda c: c.temperature.value, default=None)
        if curve is None or not curve.used.any():
            return CV_FREQUENCIES[0]
        current = abs(curve.current[curve.used][np.abs(curve.voltage[curve.used] - bias).argmin()])
        hertz = 0.2 * current / bias * curve.thickness.value / (2 * np.pi * _PERMITTIVITY)
        return 10.0 ** round(np.log10(np.clip(hertz, *CV_FREQUENCIES)))


def admittance_proposals(bias: float, hertz: float, in_light: bool) -> Iterator[Proposal]:
    """Spectra at `bias` and at 0 V, and a C-V curve. Only the first may be `in_light`."""
    lit, dark = ({"intensity": 1.0}, {"intensity": 0.0}) if in_light else ({}, {})
    where, unlit = (f"{bias:g} V and 1 sun", "dark ") if in_light else (f"{bias:g} V", "")
    band = np.log(np.geomspace(_LOWEST, _HIGHEST, Admittance.block))
    forward = Planned(Admittance, band, {BIAS: bias, **lit})
    voltages = np.linspace(-2, bias, Admittance.block)
    swept = Planned(Admittance, voltages, {FREQUENCY: hertz, SWEPT: 1.0, **dark})
    yield f"a spectrum at {where}, 10 Hz to 10 MHz", [forward]
    yield f"a {unlit}spectrum at 0 V, 10 Hz to 10 MHz", [Planned(Admittance, band, dark)]
    yield f"a {unlit}C-V curve at {hertz / 1e3:g} kHz, -2 to {bias:g} V", [swept]
    yield f"both the spectrum at {where} and the C-V curve", [forward, swept]
