"""A device's curve, profiles, admittance and transients for a command, from stored programs."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxdd
from fitting.errors import FitError
from fitting.programs import Stored
from jaxdd import Device

_ONE_SUN = 1000.0  # W/m²


def load_plugins(paths: Sequence[Path] | None) -> None:
    """Run the user's files of models."""
    for path in paths or ():
        jaxdd.load_plugin(path)


def in_suns(device: Device, intensity: float) -> float:
    """The power of a device's light at this intensity, over 1000 W/m²."""
    return intensity * device.irradiance / _ONE_SUN


def _call(function: str, structure: tuple, options: tuple, arrays: list, given: Any) -> Any:
    tree, fixed = structure
    leaves = [x if x is not None else y for x, y in zip(arrays, fixed, strict=True)]
    found = getattr(jaxdd, function)(tree.unflatten(leaves), *given, **dict(options))
    return _as_dicts(found)


def _as_dicts(part: Any) -> Any:
    if dataclasses.is_dataclass(part):
        return {f.name: _as_dicts(getattr(part, f.name)) for f in dataclasses.fields(part)}
    return part


_OFTEN, _ONCE = Stored("sweep", _call, 3), Stored("solve", _call, 3, brief=True)
_DYNAMIC = Stored("dynamic", _call, 3)
_PARTS: dict[str, Any] = dict.fromkeys(("holes", "electrons"), jaxdd.CarrierProfile)
_PARTS |= {"pairs": jaxdd.PairBalance, "rates": jaxdd.PairRates, "emission": jaxdd.Emission}
_POINTS = 64  # of admittance in one call, so that any number of them share a program
_WAVELENGTHS = 250  # likewise


def _run(program: Stored, function: str, device: Device, options: dict, *columns: Any) -> Any:
    jaxdd.check(device)
    leaves, tree = jax.tree.flatten(device)
    numeric = jax.Array | np.ndarray | float
    arrays = [np.asarray(x) if isinstance(x, numeric) else None for x in leaves]
    fixed = tuple(None if isinstance(x, numeric) else x for x in leaves)
    given = arrays, [np.asarray(column, np.float64) for column in columns]
    return jax.device_get(program(function, (tree, fixed), tuple(options.items()), *given))


def _with_parts(found: dict[str, Any]) -> dict[str, Any]:
    """With the fields that are records themselves as their classes."""
    return found | {key: kind(**found[key]) for key, kind in _PARTS.items() if found.get(key)}


def sweep(device: Device, voltages: Sequence[float], **options: Any) -> jaxdd.Sweep:
    """`jaxdd.sweep`, in NumPy arrays."""
    return jaxdd.Sweep(**_with_parts(_run(_OFTEN, "sweep", device, options, voltages)))


def mesh_error(device: Device, voltages: Sequence[float], **options: Any) -> Any:
    """`jaxdd.mesh_error`, likewise."""
    return _run(_OFTEN, "mesh_error", device, options, voltages)


def solve(device: Device, voltage: float, **options: Any) -> jaxdd.Solution:
    """`jaxdd.solve`, likewise."""
    return jaxdd.Solution(**_with_parts(_run(_ONCE, "solve", device, options, voltage)))


def admittance(
    device: Device, voltages: Sequence[float], frequencies: Sequence[float], **options: Any
) -> jaxdd.Admittance:
    """`jaxdd.admittance` for every pair, by voltage first."""
    pairs = np.reshape(np.meshgrid(voltages, frequencies, indexing="ij"), (2, -1))
    count = pairs.shape[1]
    blocks = np.pad(pairs, [(0, 0), (0, -count % _POINTS)], "edge").reshape(2, -1, _POINTS)
    parts = [_run(_DYNAMIC, "admittance", device, options, *b) for b in blocks.swapaxes(0, 1)]
    return jaxdd.Admittance(**jax.tree.map(lambda *x: np.concatenate(x)[:count], *parts))


def eqe(
    device: Device, wavelengths: Sequence[float], voltage: float, **options: Any
) -> jaxdd.QuantumEfficiency:
    """`jaxdd.eqe`. Its last wavelength is repeated up to one of a few counts."""
    device.check_wavelengths(wavelengths)
    count = len(wavelengths)
    padded = np.pad(wavelengths, (0, -count % _WAVELENGTHS), "edge")
    found = _run(_OFTEN, "eqe", device, options, padded, voltage)
    return jaxdd.QuantumEfficiency(**jax.tree.map(lambda x: x[:count], found))


def transient(
    device: Device, time: Any, voltage: Any, light: Any, **options: Any
) -> jaxdd.Transient:
    """`jaxdd.transient`. Its last row is repeated up to one of a few counts, at no cost."""
    if time.size > jaxdd.MAX_VOLTAGES:
        raise FitError(f"A waveform has at most {jaxdd.MAX_VOLTAGES:,} rows. Leave out some.")
    if (backward := np.diff(time) <= 0).any():
        row = backward.argmax()
        raise FitError(
            f"The waveform's times must rise, but {time[row + 1]:g} s follows {time[row]:g} s. "
            "Write a step as a short ramp."
        )
    if light is not None and light.min() < 0:
        raise FitError("The waveform has a negative intensity. Write 0 for the dark.")
    if not device.generates:
        if light is not None and light.any():
            raise FitError("The waveform has light, but no layer has a generation rate. Give one.")
        light = np.zeros(time.size)
    if light is None:
        light = np.full(time.size, 1.0 if device.intensity is None else device.intensity)
    count = next(n for n in (256, 4096, jaxdd.MAX_VOLTAGES) if n >= time.size)
    rows = np.pad([time, voltage, light], [(0, 0), (0, count - time.size)], "edge")
    found = _run(_DYNAMIC, "transient", device, options, *rows)
    return jaxdd.Transient(**{name: values[: time.size] for name, values in found.items()})
