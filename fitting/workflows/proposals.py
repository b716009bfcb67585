"""Concrete measurements that could follow those of a fit."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fitting.objective.blocks import BLOCK
from fitting.problem.admittance import BIAS, FREQUENCY, SWEPT, Admittance
from fitting.problem.jv import JV
from fitting.problem.measurement import THICKNESS, Measurement
from fitting.result.records import Floats, Result

_COLDER, _COLDEST = 60, 150  # K
_LOWEST, _HIGHEST = 10.0, 1e7  # Hz
_PERMITTIVITY = 3e-11  # F/m


class Sweep(NamedTuple):
    """A sweep of one kind over `x`, with these values of the device and the instrument changed."""

    kind: type[Measurement]
    x: Floats
    changes: Mapping[str, float]


Proposals = Iterator[tuple[str, list[Sweep]]]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _voltages(result: Result) -> Floats:
    return np.concatenate([c.voltage[c.used] for c in (*result.curves, *result.dynamics)])


def _is_cell(result: Result) -> bool:
    return any(c.intensity and c.intensity.value for c in (*result.curves, *result.dynamics))


def _open_circuit(result: Result) -> float:
    found = [c.metrics["voc"][0] for c in result.curves if c.metrics and c.metrics["voc"][0] > 0]
    return _rounded(max(found, default=0.8 * _voltages(result).max()))


def _cell_curves(result: Result) -> Proposals:
    lights = np.array([c.intensity.value for c in result.curves if c.intensity])
    voc, highest = _open_circuit(result), _voltages(result).max()
    for light in (0.01, 0.1, 1.0):
        if not np.any((lights > light / 2) & (lights < 2 * light)):
            sweep = Sweep(JV, np.linspace(-0.5, 1.1 * voc, BLOCK), {"intensity": light})
            yield f"a curve at {light:g} sun", [sweep]
    if 0 not in lights or highest < 1.9:
        yield "a dark curve up to 2 V", [Sweep(JV, np.linspace(0.2, 2, BLOCK), {"intensity": 0.0})]


def curves(result: Result, values: Mapping[str, float]) -> Proposals:
    """J-V curves, for the device that has these `values`."""
    if _is_cell(result):
        yield from _cell_curves(result)
        return
    voltages = _voltages(result)
    top = _rounded(max(np.abs(voltages).max(), 0.05 if result.curves else 1.0))
    usual = np.geomspace(max(np.abs(voltages).min(), top / 100), top, BLOCK)
    coldest = min(c.temperature.value for c in (*result.curves, *result.dynamics))
    if (kelvin := 10 * round((coldest - _COLDER) / 10)) >= _COLDEST:
        yield f"a curve at {kelvin} K", [Sweep(JV, usual, {"temperature": kelvin})]
    sizes = [c.thickness.value for c in (*result.curves, *result.dynamics)]
    for size in (2 * max(sizes), min(sizes) / 2) * ("layer2.thickness" not in values):
        if 20e-9 <= (size := _rounded(size)) <= 2e-6:
            yield f"a curve of a {size * 1e9:g} nm film", [Sweep(JV, usual, {THICKNESS: size})]
    if not any((c.voltage[c.used] < 0).any() for c in result.curves):
        yield f"the reverse branch, to -{top:g} V", [Sweep(JV, -usual, {})]
    if 2 * top <= 2e8 * min(sizes):
        wider = np.geomspace(top / 4, 2 * top, BLOCK)
        yield f"a curve up to {2 * top:g} V", [Sweep(JV, wider, {})]


def _cv_frequency(result: Result, bias: float) -> float:
    """The power of ten, from 1 kHz to 1 MHz, at which ωC is about a tenth of G at this bias."""
    for c in sorted(result.curves, key=lambda c: -c.temperature.value)[: not _is_cell(result)]:
        if c.used.any():
            current = abs(c.current[c.used][np.abs(c.voltage[c.used] - bias).argmin()])
            hertz = 0.2 * current / bias * c.thickness.value / (2 * np.pi * _PERMITTIVITY)
            return 10.0 ** round(np.log10(np.clip(hertz, 1e3, 1e6)))
    return 1e3


def admittances(result: Result) -> Proposals:
    """Spectra and a C-V curve."""
    cell = _is_cell(result)
    bias = _open_circuit(result) if cell else _rounded(max(_voltages(result).max() / 2, 0.1))
    hertz = _cv_frequency(result, bias)
    band, dark = (
        np.log(np.geomspace(_LOWEST, _HIGHEST, Admittance.block)),
        {"intensity": 0.0} if cell else {},
    )
    forward = Sweep(Admittance, band, {BIAS: bias, **({"intensity": 1.0} if cell else {})})
    bare = Sweep(
        Admittance, np.linspace(-2, bias, Admittance.block), {FREQUENCY: hertz, SWEPT: 1.0, **dark}
    )
    where, unlit = f"{bias:g} V{' and 1 sun' * cell}", "dark " * cell
    yield f"a spectrum at {where}, 10 Hz to 10 MHz", [forward]
    yield f"a {unlit}spectrum at 0 V, 10 Hz to 10 MHz", [Sweep(Admittance, band, dark)]
    yield f"a {unlit}C-V curve at {hertz / 1e3:g} kHz, -2 to {bias:g} V", [bare]
    yield f"both the spectrum at {where} and the C-V curve", [forward, bare]
