"""What to say beside a simulated curve: an artefact of its contacts, and a device's figures."""

import dataclasses
from typing import Any

import numpy as np

import jaxdd
from fitting.problem.orientation import cathode_is_left
from fitting.result.light import USUAL_LUMINANCE, LightBudget
from fitting.simulation import in_suns, sweep
from jaxdd import Device

_THERMAL = 0.025  # V. A current at 0 V itself is judged against that at this voltage.
_BEYOND_GAP = 0.3  # V: a first sweep that reaches this far is sure to pass Voc
_HIGHEST_FIELD = 3e8  # V/m, where a film breaks down
_POINTS = 128  # of a sweep that looks for a figure
_TURN_ON = 1.0  # cd/m²
_MOST_SWEEPS = 6  # Each narrows the range up to 100 times; dim light has a Voc of microvolts.


def is_unbalanced(device: Device) -> bool:
    """Whether a contact has barrier lowering that can leave a current at 0 V."""
    return any(c.injection != "thermionic" and not c.balanced for c in (device.left, device.right))


def zero_bias_warning(leak: float, voltages: Any, currents: Any) -> str:
    """A sentence if the dark current at 0 V, `leak`, is over 1 % of a current at another bias."""
    spoiled = voltages[(voltages != 0) & (abs(leak) > 0.01 * np.abs(currents))]
    if not spoiled.size:
        return ""
    low, high = spoiled.min(), spoiled.max()
    where = f"at {low:g} V" if low == high else f"from {low:g} to {high:g} V"
    return (
        f"Barrier lowering leaves a dark current of {leak:.3g} A/m^2 at 0 V, which is an artefact "
        f"and over 1 % of the current {where}. Give both contacts balanced = true."
    )


def _currents(device: Device, voltages: Any, like: int, options: dict) -> Any:
    """From the program that a sweep of `like` voltages has compiled."""
    padded = np.pad(voltages, (0, max(like - len(voltages), 0)), "edge")
    return sweep(device, padded.tolist(), **options).current[: len(voltages)]


def artefact(device: Device, curve: jaxdd.Sweep, **options: Any) -> str:
    """`zero_bias_warning` for a curve of the device."""
    if not is_unbalanced(device):
        return ""
    dark = device
    if device.generates:
        dark = dataclasses.replace(device, intensity=0.0)
    leak, thermal = _currents(dark, [0.0, _THERMAL], curve.voltage.size, options)
    at_zero = curve.voltage == 0
    voltages = np.where(at_zero, _THERMAL, curve.voltage)
    return zero_bias_warning(leak, voltages, np.where(at_zero, thermal, curve.current))


def figures_of_merit(device: Device, curve: jaxdd.Sweep, **options: Any) -> str:
    """Of a lit cell, from sweeps of their own: they do not depend on the curve's voltages."""
    lit = [layer.bands.values() for layer in device.layers if layer.generates]
    if not lit or device.intensity == 0:
        return ""
    from fitting.data import Metrics, metrics

    light, like = 1.0 if device.intensity is None else float(device.intensity), curve.voltage.size
    suns = in_suns(device, light)
    direction = 1.0 if _currents(device, [0.0], like, options)[0] < 0 else -1.0
    widest_gap = max(np.ptp([float(band.level or 0) for band in bands]) for bands in lit)
    reach, found = widest_gap + _BEYOND_GAP, Metrics()
    for _ in range(_MOST_SWEEPS):
        voltages = np.linspace(0, reach, _POINTS)
        currents = direction * _currents(device, direction * voltages, like, options)
        beyond = np.flatnonzero(currents >= 0)  # The first of these ends the next sweep.
        if not beyond.size or beyond[0] == 0:
            break
        if beyond[0] > 0.9 * voltages.size:
            found = metrics(voltages, currents, suns)
            break
        reach = 1.03 * voltages[beyond[0]]
    if not found.ff > 0:
        return (
            "There are no figures of merit: the photocurrent is lost in rounding, or a solve "
            "failed between 0 V and open circuit."
        )
    voc = f"{found.voc:.4f}" if found.voc > 0.1 else f"{found.voc:.4g}"
    v_mpp = f"{found.v_mpp:.3f}" if found.v_mpp > 0.1 else f"{found.v_mpp:.3g}"
    polarity = " Forward bias is negative." if direction < 0 else ""
    power = f"{light:g} sun" if suns == light else f"{light * device.irradiance:.4g} W/m^2"
    return (
        f"Jsc = {found.jsc:.4g} A/m^2, Voc = {voc} V, FF = {found.ff:.4f}, efficiency = "
        f"{100 * found.pce:.4g} % at {power}; maximum power at {v_mpp} V and "
        f"{found.j_mpp:.4g} A/m^2.{polarity}"
    )


def figures_of_light(device: Device, curve: jaxdd.Sweep, **options: Any) -> list[str]:
    """Of an LED, from sweeps of their own: its turn-on, and its figures at 1000 cd/m²."""
    emitting = [layer.bands.values() for layer in device.layers if layer.emitter]
    if not (gaps := [np.ptp([float(band.level or 0) for band in bands]) for bands in emitting]):
        return []
    count, direction = max(curve.voltage.size, _POINTS), -1 if cathode_is_left(device) else 1
    reach = min(gaps) + _HIGHEST_FIELD * sum(float(layer.thickness) for layer in device.layers)

    def lit(voltages: Any) -> Any:
        return sweep(device, voltages.tolist(), **options).emission

    wide = lit(direction * np.geomspace(min(gaps) / 4, reach, count))

    def at(luminance: float) -> Any:
        """A sweep across the step in which it gets so bright; None if it does not."""
        after = int(np.argmax(wide.luminance >= luminance))
        return (
            lit(np.linspace(wide.voltage[after - 1], wide.voltage[after], count)) if after else None
        )

    if (dim := at(_TURN_ON)) is None:
        return [f"It does not reach {_TURN_ON:g} cd/m^2 before {reach:.3g} V, or a solve failed."]
    turn_on = dim.voltage[np.argmax(dim.luminance >= _TURN_ON)]
    budget = LightBudget.of(at(USUAL_LUMINANCE) or dim)
    return [f"It turns on at {turn_on:.3f} V ({_TURN_ON:g} cd/m^2).", *budget.sentences]
