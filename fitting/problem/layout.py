"""Devices as one vector of named numbers, so that a changed value never recompiles."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from fitting.errors import FitError, choices
from fitting.keys import Key
from fitting.result.records import Floats
from jaxdd import Device, Spec, named_values


@dataclass(frozen=True)
class Layout:
    """The structure of one device, and where its numbers lie in a problem's vector.

    The vector has an entry for each name in any of the problem's devices, and then the values of
    the instruments. So what has the same name in two devices has the same slot. Equal layouts
    share their compiled programs.

    Attributes:
        places: The slots of this device's numbers, in the order of its leaves.
        names: Of all entries of the vector, like `specs`.
    """

    tree: Any
    static: tuple[Any, ...]
    shapes: tuple[tuple[int, ...] | None, ...]
    places: tuple[int, ...]
    names: tuple[Key, ...] = field(compare=False)
    specs: tuple[Spec, ...] = field(compare=False)
    instrument: tuple[str, ...]

    def device(self, values: Any) -> Device:
        """The device that a vector, or a list of its entries, describes."""
        leaves, entries = [], (values[slot] for slot in self.places)
        for leaf, shape in zip(self.static, self.shapes, strict=True):
            if shape is not None:
                run = [next(entries) for _ in range(math.prod(shape))]
                xp = run[0].__array_namespace__()
                leaf = xp.stack(run).reshape(shape) if shape else xp.asarray(run[0])
            leaves.append(leaf)
        return jax.tree.unflatten(self.tree, leaves)

    def of_numbered(
        self, device: Device, names: tuple[Key, ...], specs: tuple[Spec, ...]
    ) -> "Layout":
        """The layout of another device, in which each value is the number of its slot."""
        tree, static, shapes, numbers = _flattened(device)
        places = tuple(int(slot) for slot, _ in numbers.values())
        return Layout(tree, static, shapes, places, names, specs, self.instrument)

    def split(self, values: Any) -> tuple[Device, dict[str, Any]]:
        """The device, and the instrument's values by name."""
        return self.device(values), {name: values[self.slot(name)] for name in self.instrument}

    def slot(self, name: str) -> int:
        """Where a value is in the vector."""
        if name not in self.names:
            known = [known for known in self.names if known not in self.instrument]
            raise FitError(f"The device has no value {name!r}. {choices(name, known)}")
        return self.names.index(name)

    @property
    def keys(self) -> list[Key]:
        """The names of this device's own values."""
        return [self.names[slot] for slot in self.places]

    def with_role(self, role: str) -> list[Key]:
        """Those of its values that are a "thickness", say."""
        return [self.names[slot] for slot in self.places if self.specs[slot].role == role]

    @property
    def generates(self) -> bool:
        """Whether light makes pairs in it."""
        return bool(self.with_role("generation"))

    @property
    def has_one_layer(self) -> bool:
        return len(self.with_role("thickness")) == 1

    @functools.cached_property
    def film(self) -> Key | None:
        """The `film_key` of its device, by the name that it has in the problem."""
        key = film_key(self.device(np.zeros(max(self.places) + 1)))
        return self.with_role("thickness")[key.layer - 1] if key and key.layer else None


def film_key(device: Device) -> Key | None:
    """The thickness that a curve states: that of the only layer, or of the only optical one."""
    films = [n for n, x in enumerate(device.layers, 1) if x.optical or len(device.layers) == 1]
    return Key.of(films[0], "thickness") if len(films) == 1 else None


class _Flat(NamedTuple):
    """A device taken apart: what is not a number, and each number with its spec by name."""

    tree: Any
    static: tuple[Any, ...]
    shapes: tuple[tuple[int, ...] | None, ...]
    numbers: dict[Key, tuple[float, Spec]]


def _flattened(device: Device) -> _Flat:
    named_values(device)  # It refuses what is no device.
    if device.intensity is None and device.generates:
        device = dataclasses.replace(device, intensity=1.0)
    known = {part.path: part for part in named_values(device)}
    leaves, tree = jax.tree.flatten_with_path(device)
    static, shapes, numbers = [], [], {}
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
        spec = part.spec if part and part.spec else Spec("")
        for entry, value in enumerate(np.ravel(np.asarray(leaf)), 1):
            numbers[Key(f"{name}[{entry}]" if np.ndim(leaf) else name)] = value, spec
    return _Flat(tree, tuple(static), tuple(shapes), numbers)


def name_in_problem(key: Key, label: str, layers: Sequence[int]) -> Key:
    """Of a value of the other device `label`, whose layers are those of these numbers."""
    if key in ("temperature", "intensity"):
        return key
    if key.layer and layers:
        key = key.in_layer(layers[key.layer - 1])
    return key if key.layer and key.field != "thickness" else key.labelled(label)


def lay_out(
    device: Device,
    instrument: Mapping[str, Spec],
    others: Iterable[tuple[str, Device, Sequence[int]]] = (),
) -> list[tuple[Layout, Floats]]:
    """The layout of each device, and its vector with the instrument's values at their start.

    A device that generates gets an intensity. An entry that a device lacks holds the value of the
    first one that has it.

    Args:
        others: The label, the device and the numbers of the layers of each further one.
    """
    flat = [_flattened(device)]
    for label, other, layers in others:
        own = _flattened(other)
        numbers = {name_in_problem(key, label, layers): x for key, x in own.numbers.items()}
        flat.append(own._replace(numbers=numbers))
    entries: dict[Key, tuple[Any, Spec]] = {}
    for own in flat:
        entries |= {key: number for key, number in own.numbers.items() if key not in entries}
    entries |= {Key(name): (spec.start, spec) for name, spec in instrument.items()}
    names, specs = tuple(entries), tuple(spec for _, spec in entries.values())
    slots = {name: slot for slot, name in enumerate(names)}
    laid_out = []
    for tree, static, shapes, numbers in flat:
        places = tuple(slots[key] for key in numbers)
        vector = np.array([value for value, _ in (entries | numbers).values()])
        layout = Layout(tree, static, shapes, places, names, specs, tuple(instrument))
        laid_out.append((layout, vector))
    return laid_out


def device_keys(device: Device) -> list[Key]:
    """The names of a device's values, in the order in which a file is read."""
    return list(_flattened(device).numbers)
