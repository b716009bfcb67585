"""Points cut into blocks of one size, and the one compiled program that evaluates a block."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fitting.problem.definition import SolverName
from fitting.problem.layout import Layout
from fitting.problem.measurement import Measurement, Points
from fitting.programs import Stored
from fitting.solvers import solver_named

BLOCK = Measurement.block


class Program(NamedTuple):
    """All that a compilation depends on, but for the choice of free values."""

    kind: type[Measurement]
    layout: Layout
    nodes: int
    tolerance: float
    solver: SolverName

    def __call__(
        self, values: Any, x: Float[Array, " block"], steps: Any
    ) -> Float[Array, " channels*block"]:
        """The prediction; NaN where the solver fails within `steps` steps."""
        solver = solver_named(self.solver, self.tolerance, steps)
        return self.kind.predict(*self.layout.split(values), x, nodes=self.nodes, solver=solver)

    def in_rows(self, x: Any) -> Any:
        """A row for each block. A short row repeats its last point."""
        size = self.kind.block
        return (np.pad(x, (0, -x.size % size), "edge") if x.size else x).reshape(-1, size)

    def channel(self, tables: Iterable[Any], number: int) -> Any:
        """One channel's predictions, from the `jacobian` of each row."""
        return np.hstack(
            [t[:, 0].reshape(-1, self.kind.block)[number] for t in map(np.asarray, tables)]
        )


class Blocks(eqx.Module):
    """The `points` of neighbouring measurements of one kind.

    Attributes:
        owner: The measurement of each block.
        x: A row for each block.
        real: Where each point is among the predictions of all rows.
    """

    program: Program = eqx.field(static=True)
    points: Points
    owner: Any
    x: Any
    real: Any


def joined(parts: Sequence[Points]) -> Points:
    """Several sets of points as one."""
    return Points(*map(np.concatenate, zip(*parts, strict=True)))


def as_blocks(programs: list[Program], points: list[Points], channels: list[int]) -> list[Blocks]:
    """Every measurement's points, in as few blocks as hold them. Channels share theirs."""
    found = []
    for program, run in itertools.groupby(range(len(points)), programs.__getitem__):
        members, owner, rows, real, first = list(run), [], [], [], 0
        for i in members:
            x = points[i].x
            if not (channels[i] and np.array_equal(x, points[i - 1].x)):
                first = len(rows)
                rows += list(program.in_rows(x))
                owner += [i] * (len(rows) - first)
            row, column = np.divmod(np.arange(x.size), size := program.kind.block)
            real.append(((first + row) * program.kind.channels + channels[i]) * size + column)
        together = joined([points[i] for i in members])
        parts = np.array(owner), np.array(rows), np.concatenate(real)
        if rows:
            found.append(Blocks(program, together, *parts))
    return found


class Task(NamedTuple):
    """The arguments of `jacobian`."""

    program: Program
    slots: tuple[int, ...]
    values: Any
    x: Any
    steps: int


def jacobian(
    program: Program,
    slots: tuple[int, ...],
    values: Float[Array, " slots"],
    x: Float[Array, " block"],
    steps: int,
) -> Float[Array, "channels*block columns"]:
    """The prediction, and in further columns its derivative by each of `slots`."""
    if not slots:
        return program(values, x, steps)[:, None]

    def predicted(moving: Float[Array, " moving"]) -> Array:
        # Entry by entry, so that the values that are fixed carry no tangent.
        entries = [moving[slots.index(i)] if i in slots else v for i, v in enumerate(values)]
        return program(entries, x, steps)

    # `jax.jacfwd` would trace the whole solver once more, to batch it.
    found, tangent = jax.linearize(predicted, jnp.stack([values[i] for i in slots]))
    return jnp.concatenate([found[None], jax.vmap(tangent)(jnp.eye(len(slots)))]).T


block_jacobian = Stored("block", jacobian, 2)
