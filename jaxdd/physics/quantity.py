"""Fields that hold a physical value: a float array leaf with a unit and an allowed range."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.errors import DeviceError

Scalar: TypeAlias = Float[Array, ""]
Values: TypeAlias = Float[Array, "..."]
Sign: TypeAlias = Literal["positive", "non-negative", "any"]
Role: TypeAlias = Literal["mobility", "dos width", "barrier", "thickness", "generation"]


class Spec(NamedTuple):
    """What a model declares of one of its values. `quantity` describes the fields."""

    unit: str
    sign: Sign = "any"
    bounds: tuple[float, float] | None = None
    relative: bool = False
    step: float | None = None
    start: float | None = None
    fades: bool = False
    prior: tuple[float, float] | None = None
    role: Role | None = None


def _as_leaf(value: Any) -> Any:
    if value is None or isinstance(value, eqx.Module):
        return value
    try:
        if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
            return jnp.asarray(value, dtype=jnp.float64)
        # Through NumPy, so that building a device compiles nothing.
        return jax.device_put(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError):
        raise DeviceError(
            f"{value!r} is not a number. In Python, give plain numbers in SI units with energies "
            "in eV; strings with units belong in device files."
        ) from None


def quantity(
    unit: str,
    sign: Sign = "any",
    default: Any = dataclasses.MISSING,
    *,
    kw_only: Any = dataclasses.MISSING,
    **fit: Any,
) -> Any:
    """Declare a field that holds a number in `unit` ("" for none), and how a fit treats it.

    Keyword Args:
        kw_only: As for `dataclasses.field`.
        bounds: The default bounds. Without them, they follow from the start, unit and sign.
        relative: Whether `bounds` are factors of the start (on a linear scale, shifts from it).
        step: A change that visibly bends a curve. Without one, a value whose bounds are positive
            is fitted on a log scale.
        start: A typical value, for a comparison that brings the model in. It then frees the value.
        fades: Whether its effect dies away at one end, so that a fit may find only a limit.
        prior: What is usual, for a fit that weighs models: a mean and a standard deviation, which
            on a log scale is a factor.
        role: What it is to a fit, where that matters. The current is proportional to a "mobility".
    """
    spec = Spec(unit, sign, **fit)
    return eqx.field(converter=_as_leaf, default=default, kw_only=kw_only, metadata={"spec": spec})


def inherited_quantity() -> Any:
    """Declare a field that has the unit and sign of the field that holds its module."""
    return eqx.field(converter=_as_leaf)


class Named(NamedTuple):
    """A part of a device: its name in files, its path in the pytree, and the module holding it."""

    name: str
    value: Any
    spec: Spec | None
    path: tuple[str | int, ...]
    owner: Any


_SINGULAR = {"layers": "layer", "traps": "trap", "left": "left", "right": "right"}


def walk(node: Any, name: str = "", path: tuple[str | int, ...] = ()) -> Iterator[Named]:
    """Every module and value below `node`, named as in `layer1.holes.trap2.depth`."""

    def visit(part: Named) -> Iterator[Named]:
        yield part
        if isinstance(part.value, eqx.Module):
            for child in walk(part.value, part.name, part.path):
                inherits = part.spec is not None and child.spec is None
                yield child._replace(spec=part.spec) if inherits else child

    prefix = f"{name}." if name else ""
    for field in dataclasses.fields(node):
        value = getattr(node, field.name)
        if value is None or field.metadata.get("static") or isinstance(value, str):
            continue
        if field.name in _SINGULAR and isinstance(value, tuple):
            for index, item in enumerate(value):
                label = f"{prefix}{_SINGULAR[field.name]}{index + 1}"
                yield from visit(Named(label, item, None, (*path, field.name, index), node))
        else:
            spec = field.metadata.get("spec")
            yield from visit(Named(prefix + field.name, value, spec, (*path, field.name), node))


def numbers(node: Any) -> list[Named]:
    """The numbers in a device. One that is not declared as a `quantity` has no `spec`."""
    return [part for part in walk(node) if eqx.is_array_like(part.value)]
