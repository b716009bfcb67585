"""A device as one vector of named numbers, so that a changed value never recompiles."""

import math
from dataclasses import dataclass, field
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxdd import Device
from jaxdd.physics.quantity import Spec, named_values

from ._errors import FitError, choices
from ._result import Floats

OFFSET = "current_offset"


@dataclass(frozen=True)
class Layout:
    """The structure of a device. Equal layouts share their compiled programs.

    A vector holds the device's numbers in the order of `names`, and the current offset last.
    """

    tree: Any
    static: tuple[Any, ...]
    shapes: tuple[tuple[int, ...] | None, ...]
    names: tuple[str, ...] = field(compare=False)
    specs: tuple[Spec, ...] = field(compare=False)

    def device(self, values: Any) -> Device:
        """The device that a vector, or a list of its entries, describes."""
        leaves, entries = [], iter(values)
        for leaf, shape in zip(self.static, self.shapes, strict=True):
            if shape is not None:
                run = [next(entries) for _ in range(math.prod(shape))]
                xp = run[0].__array_namespace__()
                leaf = xp.stack(run).reshape(shape) if shape else xp.asarray(run[0])
            leaves.append(leaf)
        return jax.tree.unflatten(self.tree, leaves)

    def slot(self, name: str) -> int:
        """Where a value is in the vector."""
        if name not in self.names:
            raise FitError(f"The device has no value {name!r}. {choices(name, self.names[:-1])}")
        return self.names.index(name)


def flatten(device: Device) -> tuple[Layout, Floats]:
    """The layout of a device, and its vector."""
    known = {part.path: part for part in named_values(device)}
    leaves, tree = jax.tree.flatten_with_path(device)
    static, shapes, names, specs, values = [], [], [], [], []
    for path, leaf in leaves:
        is_number = eqx.is_array(leaf) or isinstance(leaf, float)
        if eqx.is_array(leaf) and not eqx.is_inexact_array(leaf):
            raise FitError(f"{jax.tree_util.keystr(path)} must be a float array, or static.")
        static.append(None if is_number else leaf)
        shapes.append(np.shape(leaf) if is_number else None)
        if not is_number:
            continue
        part = known.get(tuple(getattr(key, "name", getattr(key, "idx", "")) for key in path))
        name = part.name if part else jax.tree_util.keystr(path, simple=True, separator=".")
        for number, value in enumerate(np.ravel(np.asarray(leaf)), 1):
            names.append(f"{name}[{number}]" if np.ndim(leaf) else name)
            specs.append((part and part.spec) or Spec("", "any"))
            values.append(value)
    layout = Layout(
        tree, tuple(static), tuple(shapes), (*names, OFFSET), (*specs, Spec("A/m^2", "any"))
    )
    return layout, np.array([*values, 0.0])
