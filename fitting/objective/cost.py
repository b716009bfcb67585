"""The cost of a position, with its gradient and Gauss-Newton curvature, for a batch at a time."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from fitting.objective import batches
from fitting.objective.blocks import (
    AT_ONCE,
    BLOCK,
    Blocks,
    Program,
    Task,
    as_blocks,
    in_groups,
    jacobians,
    joined,
    prepare,
)
from fitting.objective.likelihood import Likelihood, bin_means
from fitting.objective.smooth import SmoothMisfit
from fitting.objective.space import Space, build_space
from fitting.objective.switches import with_switches
from fitting.objective.uniform import Penalty
from fitting.problem.definition import Problem, SolverName
from fitting.problem.measurement import Measurement, Points
from fitting.problem.repeats import repeat_groups
from fitting.result.misfit import DECADE, rms_log10
from fitting.result.records import Floats
from fitting.solvers import MAX_STEPS, TOLERANCE

_HURRIED = 250  # solver steps; a point usually takes 2 to 30
_SEARCH_NOISE = 0.04  # of a bin, in ln J: it weighs the priors during a search
FAILED = 100.0
"""The residual charged for a failed point. None is larger, so failing never lowers the cost."""


def residuals(blocks: Blocks, model: Any) -> Any:
    """Of NumPy or JAX arrays."""
    return blocks.program.kind.residual(model, blocks.points).clip(-FAILED, FAILED)


class Prediction(NamedTuple):
    """The model at every point (NaN if the solver failed), and its derivative by z (0 there)."""

    value: Floats
    jacobian: Floats


class Evaluation(NamedTuple):
    """A position, and the cost there. `value` is `cost` plus the charge for failed points."""

    z: Floats
    value: float
    cost: float
    failed: int
    gradient: Floats
    curvature: Floats


@dataclass(frozen=True, eq=False)
class Objective:
    """The likelihood's cost of the residuals, plus the priors.

    Attributes:
        points: Of each measurement.
        variance: Of the noise. It weighs the priors against the data.
        spread: A `map` that may use several threads.
        shared_slots: The values that its program differentiates by, if more than it needs.
        max_steps: The solver's limit on steps for one point, and `tolerance` its tolerance.
        lean: Whether it goes without derivatives, which halves the time to compile. They are 0.
        switched: Whether a diode runs on the program that it shares with its relatives.
    """

    space: Space
    points: list[Points]
    nodes: int
    likelihood: Likelihood
    spread: Callable[..., Iterator[Any]] = map
    variance: float = 0.01
    max_steps: int = MAX_STEPS
    tolerance: float = TOLERANCE
    shared_slots: tuple[int, ...] | None = None
    solver: SolverName = "hybrid"
    lean: bool = False
    switched: bool = False

    @property
    def _sees_bins(self) -> bool:
        """Whether the likelihood sees only the mean residual of each bin, and not every point."""
        return isinstance(self.likelihood, SmoothMisfit)

    def split_edges(self, most: int) -> list[Any]:
        """For each measurement, the edges of at most `most` bins, or those of the likelihood."""
        return self.likelihood.bin_edges([points.x.size for points in self.points], most)

    def binned(self, most: int) -> "Objective":
        """One point for each bin. Its target is yet to be made to stand for the others."""
        parts = []
        for points, edges in zip(self.points, self.split_edges(most), strict=True):
            few = points.take((edges[:-1] + edges[1:]) // 2)
            x = bin_means(points.x, edges) if self._sees_bins else few.x
            parts.append(few._replace(x=x, weight=few.weight * np.diff(edges)))
        return dataclasses.replace(self, points=parts, likelihood=self.likelihood.binned())

    def program(self, measurement: Measurement) -> Program:
        """The program that predicts a measurement."""
        kind, layout = type(measurement), measurement.layout
        layout = with_switches(layout)[0] if self.switched else layout
        return Program(kind, layout, self.nodes, self.tolerance, self.solver)

    def for_program(self, measurement: Measurement, values: Floats) -> Floats:
        """A vector of a measurement's values, as its program takes it."""
        return np.append(values, with_switches(measurement.layout)[1]) if self.switched else values

    @functools.cached_property
    def blocks(self) -> list[Blocks]:
        measurements = self.space.measurements
        programs = list(map(self.program, measurements))
        return as_blocks(programs, self.points, [m.channel for m in measurements])

    @functools.cached_property
    def all_points(self) -> Points:
        return joined(self.points)

    @property
    def size(self) -> float:
        """The total weight of the points."""
        return float(self.all_points.weight.sum())

    @property
    def box(self) -> tuple[Floats, Floats]:
        """The lower and the upper bounds."""
        return self.space.lower, self.space.upper

    def rms_log10(self, model: Floats) -> float:
        """`rms_log10` of a value at each point, over the measurements that take precedence."""
        ranks = [m.precedence for m in self.space.measurements]
        rank = np.repeat(ranks, [points.x.size for points in self.points])
        return rms_log10(
            *(values[rank == rank.min()] for values in (model, self.all_points.target))
        )

    def thinned(self, most: int) -> "Objective":
        """About the same cost from `most` points of each measurement, or from the bins' means."""
        if self._sees_bins:
            small, edges = self.binned(most), self.split_edges(most)
            for i, (m, points) in enumerate(zip(self.space.measurements, self.points, strict=True)):
                bins, mean = small.points[i], bin_means(m.residual(0 * points.x, points), edges[i])
                small.points[i] = bins._replace(target=m.target_for(0 * bins.x, mean, bins))
            return small

        def few(points: Points) -> Points:
            size, count = points.x.size, min(points.x.size, most)
            chosen = points.take(((np.arange(count) + 0.5) * size / most).astype(int))
            return points if size <= most else chosen._replace(weight=chosen.weight * size / most)

        return dataclasses.replace(self, points=list(map(few, self.points)))

    def tempered(self, z: Floats) -> "Objective":
        """As it counts for the intervals, if z is the closest fit."""
        residuals = np.nan_to_num(self.linearised(next(self.predict([z])))[0])
        return dataclasses.replace(self, likelihood=self.likelihood.tempered(residuals))

    def for_search(self) -> "Objective":
        """Thinned, and with plain squares, which lead to a minimum from further away."""
        small = self.thinned(BLOCK)
        if not self._sees_bins:
            return small
        points = [p._replace(weight=np.ones(p.x.size)) for p in small.points]
        squares = Penalty("squares", 1.0)
        return dataclasses.replace(
            small, points=points, likelihood=squares, variance=_SEARCH_NOISE**2
        )

    def rough(self, nodes: int, z: Floats) -> "Objective":
        """For exploring: on `nodes` nodes, and quick to give up on a point.

        It does without either saving if that makes more points fail at z.
        """
        options = [
            dataclasses.replace(self, nodes=count, max_steps=_HURRIED)
            for count in dict.fromkeys([nodes, self.nodes])
        ]
        failures = []
        for option in options:
            failures.append(option.evaluate([z])[0].failed)
            if not failures[-1]:
                return option
        least = self.evaluate([z])[0].failed
        return next((o for o, n in zip(options, failures, strict=True) if n <= least), self)

    def predict(self, positions: Sequence[Floats]) -> Iterator[Prediction]:
        """The model at each position. Their blocks are batched, or shared out among the threads."""
        coordinates, slots = self.space.coordinates, self.shared_slots or self.space.slots
        tasks = (
            self._task(blocks.program, owner, vectors[owner], x)
            for vectors in map(coordinates.vectors, positions)
            for blocks in self.blocks
            for owner, x in zip(blocks.owner, blocks.x, strict=True)
        )
        rows = self._tables(tasks)

        def gathered(blocks: Blocks, slopes: Floats) -> tuple[Floats, Floats]:
            table = np.array([next(rows) for _ in blocks.owner])
            solved = np.asarray(np.isfinite(table).all(axis=-1, keepdims=True))
            chain = slopes[blocks.owner, : table.shape[-1] - 1]
            jacobian = (np.where(solved, table[..., 1:], 0.0) @ chain).reshape(-1, chain.shape[-1])
            value = np.where(solved[..., 0], table[..., 0], np.nan).ravel()
            return value[blocks.real], jacobian[blocks.real]

        for z in positions:
            slopes = coordinates.vector_slopes(z, slots)
            parts = [gathered(blocks, slopes) for blocks in self.blocks]
            yield Prediction(*map(np.concatenate, zip(*parts, strict=True)))

    def start_compiling(self) -> None:
        """Have the programs compiled that `predict` needs."""
        if not batches.is_accelerated():
            vectors = self.space.coordinates.vectors(self.space.start)
            for blocks in self.blocks:
                owner = blocks.owner[0]
                prepare(self._task(blocks.program, owner, vectors[owner], blocks.x[0]))

    def at_values(self, measurement: int, values: Floats, x: Floats) -> Floats:
        """One measurement's prediction for any vector of values, from the program at hand."""
        found = self.space.measurements[measurement]
        program = self.program(found)
        tables = self._tables(
            self._task(program, measurement, values, row) for row in program.in_rows(x)
        )
        return program.channel(tables, found.channel)[: x.size]

    def _task(self, program: Program, measurement: int, values: Floats, x: Floats) -> Task:
        slots = () if self.lean else self.shared_slots or self.space.slots
        values = self.for_program(self.space.measurements[measurement], values)
        return Task(program, slots, values, x, self.max_steps)

    def _tables(self, tasks: Iterable[Task]) -> Iterator[Floats]:
        if batches.is_accelerated():
            return iter(batches.in_batches(list(tasks)))
        groups = in_groups(tasks, AT_ONCE if self.spread is map else 1)
        return itertools.chain.from_iterable(self.spread(jacobians, groups))

    def linearised(self, model: Prediction) -> tuple[Floats, Floats]:
        """The residuals (NaN where the solver failed), and their derivative by z (0 there)."""
        ends = np.cumsum([blocks.real.size for blocks in self.blocks])
        parts = list(zip(self.blocks, np.split(model.value, ends[:-1]), strict=True))
        with np.errstate(over="ignore"):
            r = np.concatenate([residuals(*part) for part in parts])
            slope = np.concatenate([b.program.kind.residual_slope(y, b.points) for b, y in parts])
            return r, model.jacobian * np.nan_to_num(slope)[:, None]

    def split(self, values: Floats) -> list[Floats]:
        """An array over all points, as one array for each measurement."""
        return np.split(values, np.cumsum([points.x.size for points in self.points])[:-1])

    def evaluate(self, positions: Sequence[Floats]) -> list[Evaluation]:
        """The cost at each position."""
        return list(map(self._evaluation, positions, self.predict(positions)))

    def _evaluation(self, z: Floats, model: Prediction) -> Evaluation:
        weight, coordinates = self.all_points.weight, self.space.coordinates
        r, jacobian = self.linearised(model)
        failed = np.isnan(r)
        r = np.where(failed, 0.0, r)
        prior, slopes = coordinates.prior_residuals(z), coordinates.prior_jacobian(z)
        cost, gradient, curvature = self.likelihood.expand(r, jacobian, weight)
        cost += self.variance * prior @ prior / 2
        return Evaluation(
            z,
            float(cost + weight[failed].sum() * FAILED**2 / 2),
            float(cost),
            int(failed.sum()),
            gradient + self.variance * prior @ slopes,
            curvature + self.variance * slopes.T @ slopes,
        )


def build_objective(problem: Problem) -> Objective:
    """The cost of a problem, on all the points that it uses."""
    space, devices = build_space(problem), (problem.device, *problem.devices.values())
    nodes = max(jaxdd.node_count(device, problem.nodes) for device in devices)
    points = [measurement.points() for measurement in space.measurements]
    if problem.noise == "uniform":
        penalty = Penalty(problem.loss, problem.loss_scale * DECADE)
        return Objective(space, points, nodes, penalty, solver=problem.solver)
    scatters = [measurement.scatter() for measurement in space.measurements]
    groups = repeat_groups(space.measurements)
    alike = repeat_groups(space.measurements, any_sample=bool(problem.scatter))
    sweeps = zip(alike, space.measurements, strict=True)
    distinct = len({group for group, m in sweeps if m.size and not m.channel})
    likelihood = SmoothMisfit.of(scatters, joined(points).weight, groups, distinct, alike)
    return Objective(space, points, nodes, likelihood, variance=1.0, solver=problem.solver)
