"""The cost near the best fit, in a form that is cheap to minimise many times."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from fitting.objective.blocks import BLOCK
from fitting.objective.cost import Evaluation, Objective
from fitting.objective.likelihood import Noise, bin_means
from fitting.optimisers.levenberg_marquardt import descend
from fitting.result.records import Floats


def condensed(objective: Objective, z: Floats, small: Objective, most: int = BLOCK) -> Objective:
    """`small`, which has a point for each bin, made to rise from z as the full `objective` does.

    Each point gets the target that makes its residual at z the mean of its bin's. That also takes
    out the error of a coarser mesh.
    """
    (model,), (rough,) = objective.predict([z]), small.predict([z])
    residuals = objective.split(np.nan_to_num(objective.linearised(model)[0]))
    means = map(bin_means, residuals, objective.split_edges(most))
    parts = zip(
        objective.space.measurements, small.points, small.split(rough.value), means, strict=True
    )
    points = []
    for measurement, few, value, mean in parts:
        target = measurement.target_for(value, mean, few)
        points.append(few._replace(target=np.where(np.isfinite(target), target, few.target)))
    return dataclasses.replace(small, points=points)


class Surrogate:
    """The cost around the first of some minima that fit equally well.

    `accepted` holds every position met so far that the data cannot reject.
    """

    def __init__(
        self, small: Objective, minima: list[Floats], noise: Noise, covariance: Floats
    ) -> None:
        self.objective = small
        self.space = small.space
        self.noise, self.covariance = noise, covariance
        self.accepted = self.objective.evaluate(minima)
        self.bottom = self.lowest = self.accepted[0]

    def room(self, index: int, side: int) -> float:
        """How far the bound is on one side (−1 or 1) of a coordinate."""
        bound = self.space.upper if side > 0 else self.space.lower
        return abs(bound[index] - self.bottom.z[index])

    def heading(self, index: int, side: int) -> Floats:
        """How all coordinates follow as one moves by 1, if the model is linear."""
        move = np.zeros(self.bottom.z.size)
        move[: len(self.covariance)] = self.covariance[index] / self.covariance[index, index]
        return side * move

    def refit(self, held: Sequence[tuple[int | list[int], Floats]]) -> list[Evaluation]:
        """For each guess, the best fit with one coordinate or several held where they are."""
        if not held:
            return []
        guesses = [np.clip(z, self.space.lower, self.space.upper) for _, z in held]
        boxes = [(self.space.lower.copy(), self.space.upper.copy()) for _ in held]
        for (index, _), z, (lower, upper) in zip(held, guesses, boxes, strict=True):
            lower[index] = upper[index] = z[index]
        enough = self.noise.threshold / 50
        found = [r.best for r in descend(self.objective, guesses, 12, enough=enough, boxes=boxes)]
        self.lowest = min([self.lowest, *found], key=lambda at: at.value)
        self.accepted += filter(self.accepts, found)
        return found

    def accepts(self, at: Evaluation) -> bool:
        """Whether the data cannot reject a position."""
        return at.value - self.bottom.value < self.noise.threshold

    def height(self, at: Evaluation) -> float:
        """A failed point is no evidence against a value, so here it costs nothing."""
        return math.sqrt(max(at.cost - self.bottom.cost, 0.0) / self.noise.threshold)
