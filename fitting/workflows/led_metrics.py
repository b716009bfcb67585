"""The figures of measured LEDs, as far as each file allows them. It needs no JAX."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from fitting.data import Curve, LightCurve, prepare
from fitting.result.light import USUAL_LUMINANCE
from fitting.result.records import Floats
from fitting.result.tables import Rows

_TURN_ON = 1.0  # cd/m²
_CLEAR, _PRECISE = 3.0, 30.0  # times the detector's noise: where light is seen, and is known to 3 %
_EFFICIENCIES = "eqe", "current efficiency (cd/A)", "power efficiency (lm/W)"
_AT_USUAL = f"at {USUAL_LUMINANCE:g} cd/m^2"
_HEADER = ["curve", "turn-on voltage (V)", "highest luminance (cd/m^2)"]
_HEADER += [f"peak {name}" for name in _EFFICIENCIES]
_HEADER += [f"{name} {_AT_USUAL}" for name in ("voltage (V)", *_EFFICIENCIES)]


def _where_it_reaches(luminance: Floats, level: float, *columns: Floats) -> list[float]:
    """Each column where the luminance last rises through a level before its peak. Else NaN."""
    (below,) = np.nonzero(luminance[: luminance.argmax() + 1] < level)
    if not below.size or luminance.max() < level:
        return [math.nan] * len(columns)
    pair = slice(below[-1], below[-1] + 2)
    ends = np.append(luminance[pair], level)
    *ends, level = np.log(ends) if ends[0] > 0 else ends
    return [float(np.interp(level, ends, column[pair])) for column in columns]


def _cells(curve: LightCurve, notes: list[str]) -> list[float]:
    """All but the name."""
    unknown = np.full(curve.voltage.size, np.nan)
    has_eqe, has_luminance = curve.light.eqe is not None, curve.light.luminance is not None
    (rows,) = np.nonzero(curve.used)
    rows = rows[np.argsort(curve.voltage[rows], kind="stable")]
    brightness, noise = curve.brightness()
    eqe = curve.efficiency("eqe") if has_eqe else unknown
    per_ampere = curve.efficiency("luminance") if has_luminance else unknown
    voltage, seen = curve.voltage[rows], brightness[rows]
    efficiencies = eqe[rows], per_ampere[rows], np.pi * per_ampere[rows] / voltage
    is_precise = seen > max(_PRECISE * noise, _TURN_ON if has_luminance else 0.0)
    peaks = [float(np.fmax.reduce(x[is_precise], initial=np.nan)) for x in efficiencies]
    if not has_luminance:
        notes.append(f"{curve.name} has no luminance, so most figures are left empty.")
        return [math.nan, math.nan, *peaks, *[math.nan] * 4]
    (turn_on,) = _where_it_reaches(seen, _TURN_ON, voltage)
    if _CLEAR * noise > _TURN_ON:
        notes.append(
            f"{curve.name}: a noise of {noise:.2g} cd/m^2 makes the turn-on voltage rough."
        )
    usual = _where_it_reaches(seen, USUAL_LUMINANCE, voltage, *efficiencies)
    return [turn_on, float(seen.max()), *peaks, *usual]


def led_rows(curves: Sequence[Curve]) -> Rows:
    """A row for each curve that has light."""
    rows, notes = [], []
    for curve in curves:
        ready = prepare(curve, min_voltage=0.0)
        lights = [light for light in ready.companions() if isinstance(light, LightCurve)]
        known = [light.used & np.isfinite(light.brightness()[0]) for light in lights]
        if not lights or known[0].sum() < 2:
            notes.append(f"{curve.name} has no light in forward bias, and gets no row.")
            continue
        light = dataclasses.replace(
            lights[0], name=curve.name, excluded=np.where(known[0], "", "-")
        )
        notes += [f"{curve.name}: {note}" for note in light.notes]
        rows.append(dict(zip(_HEADER, [curve.name, *_cells(light, notes)], strict=True)))
    notes.append(
        f"The turn-on is at {_TURN_ON:g} cd/m^2. The power efficiency takes the radiance to be the "
        "same in all directions."
    )
    return Rows(_HEADER, rows, notes)
