"""The cost of a position, with its gradient and Gauss-Newton curvature, for a batch at a time."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._blocks import PATIENT, Blocks, Series, as_blocks, block_jacobian, series, thinned
from ._problem import LossName
from ._result import Floats
from ._space import Space

DECADE = math.log(10)
_HURRIED = 250  # solver steps; a point usually takes 2 to 30
FAILED = 100.0
"""The residual charged for a failed point. None is larger, so failing never lowers the cost."""


def residuals(model: Any, points: Series) -> Any:
    """ln(model/target) well above the floor, and (model − target)/floor below it."""
    xp = model.__array_namespace__()
    difference = xp.asinh(model / points.floor) - xp.asinh(points.target / points.floor)
    return xp.clip(difference, -FAILED, FAILED)


class Penalty(NamedTuple):
    """What a residual r costs: r²/2 up to about `scale`, and less beyond it if it is robust."""

    name: LossName
    scale: Any

    def cost(self, r: Any) -> Any:
        xp, c = r.__array_namespace__(), self.scale
        if self.name == "huber":
            return xp.where(xp.abs(r) <= c, r**2 / 2, c * (xp.abs(r) - c / 2))
        return c**2 / 2 * xp.log1p((r / c) ** 2) if self.name == "cauchy" else r**2 / 2

    def weight(self, r: Floats) -> Floats:
        """The cost's slope over r."""
        if self.name == "huber":
            return self.scale / np.maximum(np.abs(r), self.scale)
        return 1 / (1 + (r / self.scale) ** 2) if self.name == "cauchy" else np.ones_like(r)

    def bend(self, r: Floats) -> Floats:
        """The cost's second derivative."""
        weight = self.weight(r)
        return 1.0 * (weight == 1) if self.name == "huber" else weight * (2 * weight - 1)


class Model(NamedTuple):
    """The current at every point of some blocks (NaN if it failed), and its derivative by z."""

    current: Floats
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
    """Half the weighted sum of squared residuals, plus the priors.

    Attributes:
        variance: Of the noise. It weighs the priors against the data.
        spread: A `map` that may use several threads.
        patience: The solver's limit on steps for one point.
    """

    space: Space
    curves: list[Series]
    nodes: int
    penalty: Penalty
    spread: Callable[..., Iterator[Any]] = map
    variance: float = 0.01
    patience: int = PATIENT
    blocks: Blocks = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "blocks", as_blocks(self.curves))

    @property
    def size(self) -> float:
        """The total weight of the points."""
        return float(self.blocks.points.weight.sum())

    def thinned(self, most: int) -> "Objective":
        """About the same cost from at most `most` points a curve."""
        return dataclasses.replace(self, curves=[thinned(points, most) for points in self.curves])

    def rough(self, nodes: int, z: Floats) -> "Objective":
        """For exploring: on `nodes` nodes, and quick to give up on a point.

        It does without either saving if that makes more points fail at z.
        """
        options = [
            dataclasses.replace(self, nodes=count, patience=_HURRIED)
            for count in dict.fromkeys([nodes, self.nodes])
        ]
        failures = []
        for option in options:
            failures.append(option.evaluate([z])[0].failed)
            if not failures[-1]:
                return option
        least = self.evaluate([z])[0].failed
        return next((o for o, n in zip(options, failures, strict=True) if n <= least), self)

    def models(self, positions: Sequence[Floats]) -> Iterator[Model]:
        """The model at each position. All their blocks are shared out among the threads."""
        space, blocks, slots = self.space, self.blocks, self.space.slots

        def run(task: tuple[Floats, Floats]) -> Floats:
            return np.asarray(block_jacobian(space.layout, self.nodes, slots, *task, self.patience))

        vectors = (space.coordinates.vectors(z)[blocks.track] for z in positions)
        tasks = (task for v in vectors for task in zip(v, blocks.points.voltage, strict=True))
        rows = self.spread(run, tasks)
        sets: Any = np.equal(space.coordinates.column[:, slots, None], np.arange(space.start.size))
        for z in positions:
            table = np.array([next(rows) for _ in blocks.track])
            solved = np.asarray(np.isfinite(table).all(axis=-1, keepdims=True))
            chain = sets[blocks.track] * space.coordinates.slopes(z)
            jacobian = np.where(solved, table[..., 1:], 0.0) @ chain
            yield Model(np.where(solved[..., 0], table[..., 0], np.nan), jacobian)

    def linearised(self, model: Model) -> tuple[Floats, Floats]:
        """The residuals (NaN where the solver failed), and their derivative by z (0 there)."""
        points = self.blocks.points
        with np.errstate(over="ignore"):
            slope = np.nan_to_num(1 / np.hypot(model.current, points.floor))
            return residuals(model.current, points), model.jacobian * slope[..., None]

    def by_curve(self, padded: Floats) -> list[Floats]:
        """An array over the blocks, as one array for each of `curves`."""
        real = padded[self.blocks.points.weight > 0]
        return np.split(real, np.cumsum([points.index.size for points in self.curves])[:-1])

    def evaluate(self, positions: Sequence[Floats]) -> list[Evaluation]:
        """The cost at each position."""
        return list(map(self._evaluation, positions, self.models(positions)))

    def _evaluation(self, z: Floats, model: Model) -> Evaluation:
        weight, coordinates = self.blocks.points.weight, self.space.coordinates
        r, jacobian = self.linearised(model)
        failed = np.isnan(r)
        r = np.where(failed, 0.0, r)
        prior, slopes = coordinates.prior_residuals(z), coordinates.prior_slopes(z)
        cost = np.sum(weight * self.penalty.cost(r)) + self.variance * prior @ prior / 2
        jacobian = jacobian.reshape(-1, z.size)
        weighted = jacobian.T * (weight * self.penalty.weight(r)).ravel()
        return Evaluation(
            z,
            float(cost + weight[failed].sum() * FAILED**2 / 2),
            float(cost),
            int(np.count_nonzero(weight[failed])),
            weighted @ r.ravel() + self.variance * slopes * prior,
            weighted @ jacobian + self.variance * np.diag(slopes**2),
        )


def used_points(space: Space) -> list[Series]:
    """The points of each curve that the fit uses."""
    return [
        series(np.flatnonzero(c.used), c.voltage, c.current, track.floor, track.dataset.weight)
        for track in space.tracks
        for c in [track.curve]
    ]
