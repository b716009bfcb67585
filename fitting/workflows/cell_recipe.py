"""The device of a solar cell's fit file, with start values that its curves suggest."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fitting.data import Curve, is_lit, metrics, prepare
from fitting.errors import FitError

_CHARGE, _BOLTZMANN = 1.602176634e-19, 8.617333262e-5
_SITES, _ELECTRONS, _BARRIER, _K = 1e26, 4.0, 0.1, 1e-17
_ALIKE = 1.3  # the ratio of photocurrents that one intensity can explain

_DEVICE = """\
{temperature}
intensity = {intensity:g}
series_resistance = {{ start = "1e-4 ohm m^2", min = "1e-7 ohm m^2", max = "1 ohm m^2", \
prior = {{ mean = "1.5e-4 ohm m^2", factor = 5 }} }}
shunt_resistance = {{ start = "{shunt:.2g} ohm m^2", min = "1e-4 ohm m^2", max = "1e6 ohm m^2", \
prior = {{ mean = "3 ohm m^2", factor = 30 }} }}

[left]
work_function = {{ start = "{anode:.3f} eV", min = "{least:.3f} eV", \
prior = {{ mean = "-0.1 eV", std = "0.12 eV", relative_to = "layer1.holes.level" }} }}

[right]
work_function = {{ start = "4.1 eV", prior = {{ mean = "4.1 eV", std = "0.12 eV" }} }}

[[layer]]
{thickness}
{permittivity}
generation = {{ start = "{generation:.3g} m^-3 s^-1" }}
bimolecular_coefficient = {{ start = "1e-17 m^3/s" }}

[layer.holes]
sites = "1e26 m^-3"
level = {{ start = "{holes:.3f} eV" }}
statistics = "boltzmann"

[layer.holes.mobility]
model = "constant"
mu0 = {{ start = "2e-8 m^2/(V s)", min = "1e-13 m^2/(V s)", max = "1e-3 m^2/(V s)", \
prior = {{ mean = "3e-8 m^2/(V s)", factor = 10 }} }}

[layer.electrons]
sites = "1e26 m^-3"
level = "4 eV"
statistics = "boltzmann"

[layer.electrons.mobility]
model = "constant"
mu0 = {{ start = "4e-8 m^2/(V s)", min = "1e-13 m^2/(V s)", max = "1e-3 m^2/(V s)", \
prior = {{ mean = 1, factor = 4, relative_to = "layer1.holes.mobility.mu0" }} }}
"""


def _check(
    curves: Sequence[Curve], temperatures: Sequence[float], thicknesses: Sequence[float]
) -> None:
    if not any(map(is_lit, curves)):
        raise FitError(
            "No curve has a photocurrent. --device solar-cell needs a lit one; for a dark diode, "
            "give --carrier."
        )
    if np.ptp(temperatures) >= 10 or np.ptp(thicknesses) > 1e-12:
        raise FitError(
            "--device solar-cell fits one cell at one temperature, but these curves differ in "
            "thickness or temperature. Fit each apart, with `jaxdd campaign`, or write a fit file."
        )


def _shunt(curves: Sequence[Curve]) -> float:
    """From the slope around 0 V, in the curve where it is least."""
    slopes = []
    for curve in curves:
        near = curve.used & (np.abs(curve.voltage) <= 0.3)
        if np.unique(curve.voltage[near]).size > 2:
            slopes.append(abs(np.polyfit(curve.voltage[near], curve.current[near], 1)[0]))
    return float(np.clip(1 / max(min(slopes, default=1.0), 1e-5), 1e-3, 1e5))


def cell_text(
    lines: Mapping[str, str],
    curves: Sequence[Curve],
    temperatures: Sequence[float],
    thicknesses: Sequence[float],
    intensity: float | None,
) -> str:
    """The device, given its `lines` for temperature, thickness and permittivity."""
    _check(curves, temperatures, thicknesses)
    lit = [prepare(curve, illuminated=True) for curve in curves if is_lit(curve)]
    found = [metrics(c.voltage[c.used], c.current[c.used], None) for c in lit]
    sizes = np.array(
        [
            np.nan_to_num(f.jsc, nan=-c.current[c.used].min(initial=0))
            for c, f in zip(lit, found, strict=True)
        ]
    )
    unstated = sizes[[curve.intensity is None for curve in lit]]
    if unstated.size and unstated.max() > _ALIKE * unstated.min():
        raise FitError(
            f"{unstated.size} curves state no intensity, and their photocurrents range from "
            f"{unstated.min():.3g} to {unstated.max():.3g} A/m^2. Put each one's in its file's "
            "name, as in cell_0.5sun.txt."
        )
    best = int(sizes.argmax())
    if not sizes[best] > 0:
        raise FitError(
            f"{lit[best].name} is said to be lit, but has no photocurrent. Check the file."
        )
    rate = sizes[best] / (_CHARGE * thicknesses[0])
    voc = np.nan_to_num(found[best].voc, nan=lit[best].voltage[lit[best].used].max())
    gap = max(voc + _BOLTZMANN * temperatures[0] * math.log(_K * _SITES**2 / rate), 0.7)
    return _DEVICE.format(
        **lines,
        intensity=intensity or 1.0,
        shunt=_shunt(curves),
        generation=rate / (lit[best].intensity or intensity or 1.0),
        holes=_ELECTRONS + gap,
        anode=_ELECTRONS + gap - _BARRIER,
        least=_ELECTRONS + gap - 1.0,
    )
