"""Curves cut into blocks of one size, and the one compiled program that evaluates a block."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxdd

from ._layout import Layout
from ._result import Floats

BLOCK = 16
PATIENT = int(jaxdd.Hybrid().max_steps)
_NO_FLOOR = 1e-20  # of the measured current: a model of the wrong sign keeps a finite residual


class Series(NamedTuple):
    """Points of one curve. `index` is where each is in the file."""

    index: Any
    voltage: Any
    target: Any
    floor: Any
    weight: Any


class Blocks(NamedTuple):
    """A `Series` with a row for each block. A short row repeats its last point, with no weight."""

    track: Any
    points: Series


def series(index: Any, voltage: Floats, current: Floats, floor: float, weight: float) -> Series:
    """The points at `index`, in order of voltage."""
    index = index[np.argsort(voltage[index], kind="stable")]
    floors = np.maximum(floor, np.maximum(_NO_FLOOR * np.abs(current[index]), 1e-100))
    return Series(index, voltage[index], current[index], floors, np.full(index.size, weight))


def thinned(points: Series, most: int) -> Series:
    """At most `most` evenly chosen points, each weighted for those that it stands for."""
    size = points.index.size
    if size <= most:
        return points
    chosen = ((np.arange(most) + 0.5) * size / most).astype(int)
    few = Series(*(column[chosen] for column in points))
    return few._replace(weight=few.weight * size / most)


def as_blocks(curves: list[Series]) -> Blocks:
    """Every curve's points, in as few blocks as hold them."""
    tracks, rows = [], []
    for track, points in enumerate(curves):
        size = points.index.size
        for start in range(0, size, BLOCK):
            places = start + np.arange(BLOCK)
            row = Series(*(column[np.minimum(places, size - 1)] for column in points))
            rows.append(row._replace(weight=row.weight * (places < size)))
            tracks.append(track)
    return Blocks(np.array(tracks), Series(*map(np.array, zip(*rows, strict=True))))


def block_current(
    layout: Layout, nodes: int, values: Any, voltages: Float[Array, " block"], patience: Any
) -> Float[Array, " block"]:
    """The current with its offset; NaN where the solver fails within `patience` steps."""
    device, solver = layout.device(values), jaxdd.Hybrid(max_steps=patience)
    return jaxdd.sweep(device, voltages, nodes=nodes, solver=solver).current + values[-1]


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def block_jacobian(
    layout: Layout,
    nodes: int,
    slots: tuple[int, ...],
    values: Float[Array, " slots"],
    voltages: Float[Array, " block"],
    patience: int,
) -> Float[Array, "block columns"]:
    """The current, and in further columns its derivative by each of `slots`."""

    def current(moving: Float[Array, " moving"]) -> tuple[Array, Array]:
        # Entry by entry, so that the values that are fixed carry no tangent.
        entries = [moving[slots.index(i)] if i in slots else x for i, x in enumerate(values)]
        found = block_current(layout, nodes, entries, voltages, patience)
        return found, found

    jacobian, found = jax.jacfwd(current, has_aux=True)(jnp.stack([values[i] for i in slots]))
    return jnp.concatenate([found[:, None], jacobian], axis=1)
