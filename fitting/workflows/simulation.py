"""A device's curve and profiles for a command, from stored programs."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxdd
from fitting.programs import Stored
from jaxdd import Device


def load_plugins(paths: Sequence[Path] | None) -> None:
    """Run the user's files of models."""
    for path in paths or ():
        jaxdd.load_plugin(path)


def _call(function: str, structure: tuple, options: tuple, arrays: list, voltage: Any) -> Any:
    tree, fixed = structure
    leaves = [x if x is not None else y for x, y in zip(arrays, fixed, strict=True)]
    found = getattr(jaxdd, function)(tree.unflatten(leaves), voltage, **dict(options))
    return _as_dicts(found)


def _as_dicts(part: Any) -> Any:
    if dataclasses.is_dataclass(part):
        return {f.name: _as_dicts(getattr(part, f.name)) for f in dataclasses.fields(part)}
    return part


_OFTEN, _ONCE = Stored("sweep", _call, 3), Stored("solve", _call, 3, brief=True)


def _run(program: Stored, function: str, device: Device, voltage: Any, options: dict) -> Any:
    jaxdd.check(device)
    leaves, tree = jax.tree.flatten(device)
    numeric = jax.Array | np.ndarray | float
    arrays = [np.asarray(x) if isinstance(x, numeric) else None for x in leaves]
    fixed = tuple(None if isinstance(x, numeric) else x for x in leaves)
    given = arrays, np.asarray(voltage, np.float64)
    return jax.device_get(program(function, (tree, fixed), tuple(options.items()), *given))


def sweep(device: Device, voltages: Sequence[float], **options: Any) -> jaxdd.Sweep:
    """`jaxdd.sweep`, in NumPy arrays."""
    return jaxdd.Sweep(**_run(_OFTEN, "sweep", device, voltages, options))


def mesh_error(device: Device, voltages: Sequence[float], **options: Any) -> Any:
    """`jaxdd.mesh_error`, likewise."""
    return _run(_OFTEN, "mesh_error", device, voltages, options)


def solve(device: Device, voltage: float, **options: Any) -> jaxdd.Solution:
    """`jaxdd.solve`, likewise."""
    found = _run(_ONCE, "solve", device, voltage, options)
    kinds = dict.fromkeys(("holes", "electrons"), jaxdd.CarrierProfile) | {
        "pairs": jaxdd.PairBalance
    }
    return jaxdd.Solution(**found | {k: kind(**found[k]) for k, kind in kinds.items() if found[k]})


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


def _few(device: Device, voltages: Any, like: int, options: dict) -> Any:
    """The currents from the program that a sweep of `like` voltages has compiled."""
    padded = np.pad(voltages, (0, max(like - len(voltages), 0)), "edge")
    return sweep(device, padded, **options).current[: len(voltages)]


def remarks(device: Device, curve: jaxdd.Sweep, like: int, **options: Any) -> tuple[str, str]:
    """A warning on the artefact at 0 V, and a cell's figures of merit. Either may be empty."""
    warning = ""
    if is_unbalanced(device):
        unlit = [jax.tree.map(np.zeros_like, layer.generation) for layer in device.layers]
        layers = map(lambda film, g: dataclasses.replace(film, generation=g), device.layers, unlit)
        dark = dataclasses.replace(device, layers=list(layers))
        leak, thermal = _few(dark, [0.0, 0.025], like, options)
        # A current at 0 V itself is judged against that at kT/e.
        at_zero = curve.voltage == 0
        voltages, currents = (
            np.where(at_zero, 0.025, curve.voltage),
            np.where(at_zero, thermal, curve.current),
        )
        warning = zero_bias_warning(leak, voltages, currents)
    return warning, _figures(device, like, options)


def _figures(device: Device, like: int, options: dict) -> str:
    """From sweeps of their own, so that they do not depend on the voltages that were asked for."""
    lit = [
        [float(b.level or 0) for b in x.bands.values()]
        for x in device.layers
        if x.generation is not None
    ]
    if not lit or device.intensity == 0:
        return ""
    from fitting.data import metrics

    light = 1.0 if device.intensity is None else float(device.intensity)
    direction = -np.sign(_few(device, [0.0], like, options)[0])
    reach, found = max(holes - electrons for holes, electrons in lit) + 0.3, None
    for _ in range(2 * bool(abs(direction) == 1)):
        voltages = np.linspace(0, reach, 128)
        found = metrics(
            voltages, direction * _few(device, direction * voltages, like, options), light
        )
        if not (reach := 1.05 * found.voc) > 0:
            return ""
    return (found or "") and (
        f"Jsc = {found.jsc:.4g} A/m^2, Voc = {found.voc:.4f} V, FF = {found.ff:.4f}, efficiency = "
        f"{100 * found.pce:.4g} % at {light:g} sun; maximum power at {found.v_mpp:.3f} V and "
        f"{found.j_mpp:.4g} A/m^2.{' Forward bias is negative.' * (direction < 0)}"
    )
