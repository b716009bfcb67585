"""Points cut into blocks of one size, and the one compiled program that evaluates a block."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from fitting.problem.definition import SolverName
from fitting.problem.layout import Layout
from fitting.problem.measurement import Measurement, Points
from fitting.programs import Stored
from fitting.result.records import Floats
from fitting.solvers import solver_named

BLOCK = Measurement.block
AT_ONCE = 16  # blocks in one call. A call itself costs a fifth of a diode's block.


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
    steps: int | Int[Array, ""],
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


def _in_turn(
    program: Program,
    slots: tuple[int, ...],
    values: Float[Array, "tasks slots"],
    x: Float[Array, "tasks block"],
    steps: Int[Array, " tasks"],
    count: int,
) -> Float[Array, "tasks channels*block columns"]:
    """The `jacobian` of the first `count` tasks. The others take no time, and are left at 0."""

    def one(index: Any, tables: Array) -> Array:
        return tables.at[index].set(jacobian(program, slots, values[index], x[index], steps[index]))

    shape = len(x), program.kind.channels * x.shape[1], 1 + len(slots)
    return jax.lax.fori_loop(0, count, one, jnp.zeros(shape))


in_turn = Stored("block", _in_turn, 2)


def stacked(tasks: Sequence[Task], size: int) -> tuple[Any, ...]:
    """Tasks of one program as arrays. The last is repeated, so that all calls have one shape."""
    filled = [*tasks, *[tasks[-1]] * (size - len(tasks))]
    return *tasks[0][:2], *map(np.array, zip(*(task[2:] for task in filled), strict=True))


def jacobians(tasks: Sequence[Task]) -> Floats:
    """The `jacobian` of up to `AT_ONCE` tasks of one program."""
    return np.asarray(in_turn(*stacked(tasks, AT_ONCE), len(tasks)))[: len(tasks)]


def block_jacobian(*task: Any) -> Floats:
    """The `jacobian` of one task."""
    return jacobians([Task(*task)])[0]


def prepare(task: Task) -> None:
    """Have the program for such tasks compiled."""
    in_turn.prepare(*stacked([task], AT_ONCE), 1)


def in_groups(tasks: Iterable[Task], size: int) -> Iterator[list[Task]]:
    """In their order, in lists of at most `size` that share a program."""
    for _, alike in itertools.groupby(tasks, lambda task: task[:2]):
        while group := list(itertools.islice(alike, size)):
            yield group
