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
