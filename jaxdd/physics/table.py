"""A table of numbers whose rows are cheap to differentiate."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxdd.physics.quantity import Scalar, Values

Entries = Float[Array, "rows columns"]
Index = Int[Array, "..."]
Build = Callable[[Scalar], Entries]


def _take(entries: Entries, index: Index) -> Values:
    return entries.at[index].get(mode="clip", wrap_negative_indices=False)


def _slope(build: Build, parameter: Scalar) -> Entries:
    return jax.jvp(build, (parameter,), (jnp.ones_like(parameter),))[1]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _rows(build: Build, parameter: Scalar, orders: tuple[Entries, ...], index: Index) -> Values:
    return _take(orders[0], index)


@_rows.defjvp
def _(build: Build, primals: tuple, tangents: tuple) -> tuple[Values, Values]:
    parameter, orders, index = primals
    slope = functools.partial(_slope, build)
    higher = orders[1:] or (slope(jax.lax.stop_gradient(parameter)),)
    return _rows(build, *primals), _rows(slope, parameter, higher, index) * tangents[0]


class Table(eqx.Module):
    """The entries, and their derivative too if they all follow from one `parameter`.

    Reverse mode then has one number to sum, where it would scatter into every entry.
    """

    orders: tuple[Entries, ...]
    parameter: Scalar | None = None
    build: Build | None = eqx.field(static=True, default=None)

    @classmethod
    def of(cls, build: Build, parameter: Scalar) -> "Table":
        """The table `build(parameter)`, differentiable to any order."""
        fixed = jax.lax.stop_gradient(jnp.asarray(parameter, dtype=float))
        return cls(jax.jvp(build, (fixed,), (jnp.ones_like(fixed),)), parameter, build)

    @property
    def size(self) -> int:
        return len(self.orders[0])

    def rows(self, index: Index) -> Values:
        if self.build is None or self.parameter is None:
            return _take(self.orders[0], index)
        return _rows(self.build, self.parameter, self.orders, index)
