"""All layers as one array of layers, so that the equations are compiled once for any stack.

Layers may differ in their models. Every layer then carries one model of each kind that the stack
has, and a flag that picks its own. Only the models are evaluated more than once.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxdd.physics.mobility import AbstractMobility, AbstractRootLaw, Conditions
from jaxdd.physics.quantity import Scalar, Values
from jaxdd.physics.statistics import AbstractStatistics

T = TypeVar("T")
Flag = Bool[Array, ""]


def frozen(tree: T, unless: Flag | None = None) -> T:
    """Cut the derivative off, so that no NaN flows back from a result that is thrown away."""

    def cut(x: Any) -> Any:
        if not eqx.is_inexact_array(x):
            return x
        fixed = jax.lax.stop_gradient(x)
        return fixed if unless is None else jnp.where(unless, x, fixed)

    return jax.tree.map(cut, tree)


def stacked(parts: Sequence[T]) -> T:
    """One part for each layer, along a new first axis. A single layer gets no such axis."""
    if len(parts) == 1:
        return parts[0]

    def join(*leaves: Any) -> Any:
        return jnp.stack(leaves) if eqx.is_array(leaves[0]) else leaves[0]

    return jax.tree.map(join, *parts)


def _structure(part: Any) -> Any:
    leaves, tree = jax.tree.flatten(part)
    return tree, [(x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves]


def kinds(parts: Sequence[T | None]) -> list[list[tuple[T, Any]]]:
    """For each layer, a part of every kind among `parts`, and whether that is its own.

    The flag is None if all layers have that kind. A layer that lacks it gets a copy of another's.
    """
    structures = [_structure(part) for part in parts]
    found: list[list] = [[] for _ in parts]
    for index, first in enumerate(parts):
        if first is not None and structures[index] not in structures[:index]:
            own = [structure == structures[index] for structure in structures]
            for column, part, is_own in zip(found, parts, own, strict=True):
                flag = None if all(own) else np.array(is_own)
                column.append((part if is_own else frozen(first), flag))
    return found


def picked(options: Sequence[tuple[Any, Any]], function: Callable[..., T], *shared: Any) -> T:
    """`function(part, *shared)` for the layer's own part among `options`; zero if it has none."""
    if options[0][1] is None:
        return function(options[0][0], *shared)
    results = [
        jax.tree.map(
            lambda x, own=own: jnp.where(own, x, 0.0), function(part, *frozen(shared, unless=own))
        )
        for part, own in options
    ]
    return jax.tree.map(lambda *terms: functools.reduce(jnp.add, terms), *results)


class MixedStatistics(AbstractStatistics):
    """The statistics of a band in a stack that has several kinds."""

    options: list[tuple[AbstractStatistics, Flag | None]]

    def __call__(self, eta: Values) -> tuple[Values, Values]:
        return picked(self.options, lambda statistics, eta: statistics(eta), eta)


class MixedMobility(eqx.Module):
    """The mobility of a band, among however many kinds the stack has."""

    options: list[tuple[AbstractMobility, Flag | None]]

    def __call__(self, conditions: Conditions) -> Values:
        return picked(self.options, lambda model, conditions: model(conditions), conditions)

    def gamma_at(self, temperature: Scalar) -> Scalar | None:
        """γ of a law exp(γ√F), which is 0 for other models. None if the stack has no such law."""
        laws = [option for option in self.options if isinstance(option[0], AbstractRootLaw)]
        return picked(laws, lambda law, t: law.gamma_at(t), temperature) if laws else None
