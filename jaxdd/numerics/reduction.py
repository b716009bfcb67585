"""The elimination in log₂(cells) rounds, for a processor that joins all cells at once.

Joining cells is associative, so neighbouring runs of cells are joined in pairs, as in cyclic
reduction. A run is known by its fluxes at both ends and its source, each a linear function of the
steps at its two outer nodes. Each flux is taken from whichever side gives it from smaller terms.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.numerics import blocks
from jaxdd.numerics.elimination import (
    Flux,
    Jacobian,
    Load,
    at_left_contact,
    at_right_contact,
    follow,
)
from jaxdd.numerics.system import State
from jaxdd.physics.quantity import Values


class _Linear(NamedTuple):
    """`slopes` · (δu at the first node, δu at the last) + `known`, for the run at each cell."""

    slopes: Float[Array, "rows 2*rows cells"]
    known: Float[Array, "rows cells"]

    def __call__(self, steps: Values) -> Values:
        return self.known + jnp.sum(self.slopes * steps, axis=1)


class _Run(NamedTuple):
    entering: _Linear
    leaving: _Linear
    source: _Linear


class _Option(NamedTuple):
    """One way to a flux, and the size of the terms that it is summed from."""

    value: _Linear
    size: Float[Array, "rows cells"]

    def plus(self, other: "_Option", sign: int = 1) -> "_Option":
        value = jax.tree.map(lambda a, b: a + sign * b, self.value, other.value)
        return _Option(value, self.size + other.size)

    def or_smaller(self, other: "_Option") -> "_Option":
        kept = self.size <= other.size
        slopes = jnp.where(kept[:, None], self.value.slopes, other.value.slopes)
        value = _Linear(slopes, jnp.where(kept, self.value.known, other.value.known))
        return _Option(value, jnp.minimum(self.size, other.size))


def _times(matrix: Values, linear: _Linear) -> _Linear:
    slopes = jnp.sum(matrix[:, :, None] * linear.slopes, axis=1)
    return _Linear(slopes, jnp.sum(matrix * linear.known, axis=1))


def _without_middle(linear: _Linear, middle: _Linear, side: int) -> _Option:
    """A flux of the left (0) or the right (1) run, in the steps at the outer nodes of both."""
    halves = jnp.split(linear.slopes, 2, axis=1)
    outer, inner = halves[side], halves[1 - side]
    kept = jnp.concatenate([outer, jnp.zeros_like(outer)][:: 1 - 2 * side], axis=1)
    through = _times(inner, middle)
    reach = jnp.sum(jnp.abs(middle.slopes), axis=1)
    size = jnp.sum(jnp.abs(outer) + jnp.abs(inner) * reach, axis=1)
    return _Option(_Linear(kept + through.slopes, linear.known + through.known), size)


def _joined(a: _Run, b: _Run, active: Values) -> tuple[_Run, _Linear]:
    """Both runs as one, and the step at the node between them. That is 0 unless `active`."""
    (far_a, near_a), (near_b, far_b) = (
        jnp.split(flux.slopes, 2, axis=1) for flux in (a.leaving, b.entering)
    )
    matrix = jnp.where(active, near_a - near_b, jnp.eye(len(near_a))[..., None])
    pivot = jnp.array(blocks.inverse([list(row) for row in matrix])) * active
    imbalance = _Linear(jnp.concatenate([-far_a, far_b], 1), b.entering.known - a.leaving.known)
    middle = _times(pivot, imbalance)
    into_a, out_of_a, source_a = (_without_middle(part, middle, 0) for part in a)
    into_b, out_of_b, source_b = (_without_middle(part, middle, 1) for part in b)
    between = out_of_a.or_smaller(into_b)
    entering = into_a.or_smaller(between.plus(source_a, -1))
    leaving = out_of_b.or_smaller(between.plus(source_b))
    return _Run(entering.value, leaving.value, source_a.plus(source_b).value), middle


def _cells(jacobian: Jacobian, load: Load) -> _Run:
    def dense(entries: blocks.Vector) -> Values:
        shape = jnp.shape(load.flux[0])
        return jnp.stack([jnp.broadcast_to(0.0 if x is None else x, shape) for x in entries])

    def linear(left: blocks.Matrix, right: blocks.Matrix, known: blocks.Vector) -> _Linear:
        rows = [dense([*a, *b]) for a, b in zip(left, right, strict=True)]
        return _Linear(jnp.stack(rows), dense(known))

    flux, source = linear(*jacobian.cells[:2], load.flux), linear(*jacobian.cells[2:], load.source)
    return _Run(flux, jax.tree.map(jnp.add, flux, source), source)


def _first(linear: _Linear) -> Flux:
    left, right = jnp.split(linear.slopes[..., 0], 2, axis=1)
    return Flux([list(row) for row in left], [list(row) for row in right], list(linear.known[:, 0]))


def reduce(jacobian: Jacobian, load: Load) -> State:
    """What `eliminate` gives, in two loops of log₂(cells) trips."""
    runs = _cells(jacobian, load)
    count = runs.source.known.shape[-1]
    strides, index = jnp.asarray(2 ** np.arange((count - 1).bit_length())), jnp.arange(count)

    def shifted(tree: Any, by: Array) -> Any:
        return jax.tree.map(lambda x: x[..., jnp.clip(index + by, 0, x.shape[-1] - 1)], tree)

    def join(carry: tuple[_Run, _Linear], stride: Array) -> tuple[tuple[_Run, _Linear], None]:
        runs, rules = carry
        active = (index % (2 * stride) == 0) & (index + stride < count)
        longer, middle = _joined(runs, shifted(runs, stride), active)
        runs = jax.tree.map(lambda new, old: jnp.where(active, new, old), longer, runs)
        done = index % (2 * stride) == stride
        rules = jax.tree.map(lambda a, b: jnp.where(done, a, b), shifted(middle, -stride), rules)
        return (runs, rules), None

    (whole, rules), _ = jax.lax.scan(join, (runs, runs.source), strides)
    rule, entering = at_left_contact(jacobian, load, _first(whole.entering))
    last, leaving = at_right_contact(jacobian, load, _first(whole.leaving).after(rule))
    first = follow(rule, last)

    def back(step: Values, stride: Array) -> tuple[Values, None]:
        found = rules(jnp.concatenate([shifted(step, -stride), shifted(step, stride)]))
        due = index % (2 * stride) == stride
        return step.at[:, :-1].set(jnp.where(due, found, step[:, :-1])), None

    ends = (
        jnp.zeros((len(last), count + 1), rules.known.dtype)
        .at[:, ::count]
        .set(jnp.array([first, last]).T)
    )
    step, _ = jax.lax.scan(back, ends, strides, reverse=True)
    return State(step, jnp.array([follow(entering, last), leaving]))
