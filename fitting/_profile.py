"""Profile likelihoods: hold one parameter away from its best value, and fit the others again."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._blocks import BLOCK, Series
from ._levenberg import descend
from ._noise import Noise
from ._objective import Evaluation, Objective
from ._result import Floats, ProfileLikelihood

_GRID = 8  # points on each side of a profile that is asked for


def condensed(objective: Objective, z: Floats, most: int, nodes: int) -> Objective:
    """A cost that rises from z as the full one does, from `most` points a curve on `nodes` nodes.

    Neighbouring points become one, with a target that makes its residual at z their mean.
    """
    (model,) = objective.models([z])
    curves, means = [], []
    residuals = objective.by_curve(np.nan_to_num(objective.linearised(model)[0]))
    for points, r in zip(objective.curves, residuals, strict=True):
        # A robust loss has to see each outlier.
        bins = min(r.size, most) if objective.penalty.name == "squares" else r.size
        edges = np.arange(bins + 1) * r.size // max(bins, 1)
        few = Series(*(column[(edges[:-1] + edges[1:]) // 2] for column in points))
        curves.append(few._replace(weight=few.weight * np.diff(edges)))
        means.append(np.add.reduceat(r, edges[:-1]) / np.diff(edges))
    small = dataclasses.replace(objective, curves=curves).rough(nodes, z)
    (model,) = small.models([z])
    for i, (few, current) in enumerate(zip(curves, small.by_curve(model.current), strict=True)):
        target = few.floor * np.sinh(np.arcsinh(current / few.floor) - means[i])
        curves[i] = few._replace(target=np.where(np.isfinite(target), target, few.target))
    return dataclasses.replace(small, curves=curves)


class _Point(NamedTuple):
    """A point of a profile. `height` is √(rise in cost/threshold): 1 at the interval's end."""

    distance: float
    height: float
    z: Floats


class Valley:
    """The cost around the first of some minima that fit equally well."""

    def __init__(
        self,
        objective: Objective,
        nodes: int,
        minima: list[Floats],
        noise: Noise,
        covariance: Floats,
    ) -> None:
        smooth = noise.effective_points < BLOCK * len(objective.curves) / 2
        self.objective = condensed(objective, minima[0], BLOCK if smooth else 3 * BLOCK, nodes)
        self.space = objective.space
        self.noise, self.covariance = noise, covariance
        self.bottom, *self.rivals = self.objective.evaluate(minima)
        self.lowest: Evaluation = self.bottom

    def room(self, index: int, side: int) -> float:
        """How far the bound is on one side (−1 or 1) of a coordinate."""
        bound = self.space.upper if side > 0 else self.space.lower
        return abs(bound[index] - self.bottom.z[index])

    def heading(self, index: int, side: int) -> Floats:
        """How all coordinates follow as one moves by 1, if the model is linear."""
        move = np.zeros(self.bottom.z.size)
        move[: len(self.covariance)] = self.covariance[index] / self.covariance[index, index]
        return side * move

    def refit(self, held: list[tuple[int, Floats]]) -> list[Evaluation]:
        """For each coordinate and guess, the best fit with that coordinate held at the guess."""
        guesses = [np.clip(z, self.space.lower, self.space.upper) for _, z in held]
        boxes = [(self.space.lower.copy(), self.space.upper.copy()) for _ in held]
        for (index, _), z, (lower, upper) in zip(held, guesses, boxes, strict=True):
            lower[index] = upper[index] = z[index]
        enough = self.noise.threshold / 50
        found = [r.best for r in descend(self.objective, guesses, 12, enough=enough, boxes=boxes)]
        self.lowest = min([self.lowest, *found], key=lambda at: at.value)
        return found

    def height(self, at: Evaluation) -> float:
        """A failed point is no evidence against a value, so here it costs nothing."""
        return math.sqrt(max(at.cost - self.bottom.cost, 0.0) / self.noise.threshold)


class _Walk:
    """The search for one end of one interval. `end` is its distance, once it is known."""

    def __init__(self, valley: Valley, index: int, side: int) -> None:
        self.index, self.room = index, valley.room(index, side)
        self.inner = self.before = _Point(0.0, 0.0, valley.bottom.z)
        self.outer: _Point | None = None
        heading = valley.heading(index, side)
        linear = valley.noise.quantile * math.sqrt(valley.covariance[index, index])
        reach = linear * np.abs(heading).max()
        self.distance = min(linear * min(1.0, 2 / reach), self.room)
        self.guess = valley.bottom.z + self.distance * heading
        # Over a twentieth of a step the model is linear, so there is nothing to check.
        self.end = self.distance if reach < 0.05 or self.room == 0 else None
        # The interval spans every minimum that fits as well, so walk on from the furthest.
        for rival in sorted(valley.rivals, key=lambda at: side * at.z[index])[-1:]:
            distance = side * (rival.z - valley.bottom.z)[index]
            if distance > self.distance:
                self.inner = _Point(distance, min(valley.height(rival), 0.9), rival.z)
                self.end = None
                self.distance = min(distance + min(linear, 0.5), self.room)
                self.guess = rival.z.copy()
                self.guess[index] += side * (self.distance - distance)

    def advance(self, z: Floats, height: float) -> None:
        point = _Point(self.distance, height, z)
        if height < 1 and self.distance >= self.room:
            self.end = self.room
        elif abs(height - 1) < 0.06:
            share = np.clip((1 - self.inner.height) / max(height - self.inner.height, 1e-9), 0, 1.2)
            end = self.inner.distance + share * (self.distance - self.inner.distance)
            self.end = min(float(end), self.room)
        elif height < 1:
            self.before, self.inner = self.inner, point
        else:
            self.outer = point
        if self.end is None:
            self._aim()

    def _aim(self) -> None:
        a, b = (self.inner, self.outer) if self.outer else (self.before, self.inner)
        gap = b.distance - a.distance
        share = (1 - a.height) / max(b.height - a.height, 1e-9)
        share = np.clip(share, 0.2, 0.8) if self.outer else min(share, 3.5)
        self.distance = min(a.distance + share * gap, self.room)
        self.guess = a.z + (self.distance - a.distance) / gap * (b.z - a.z)
        if self.outer and gap < 0.05 * self.distance:
            self.end = self.distance


def interval_ends(valley: Valley, tick: Callable[[int, int], None]) -> Floats:
    """How far each free coordinate's 95 % profile interval reaches: a row below, a row above."""
    count = len(valley.covariance)
    walks = [_Walk(valley, index, side) for side in (-1, 1) for index in range(count)]
    for _ in range(14):
        active = [walk for walk in walks if walk.end is None]
        tick(len(walks) - len(active), len(walks))
        if not active:
            break
        for walk, at in zip(
            active, valley.refit([(w.index, w.guess) for w in active]), strict=True
        ):
            walk.advance(at.z, valley.height(at))
    tick(len(walks), len(walks))
    # A walk that has not ended errs on the wide side.
    ends = [w.end if w.end is not None else w.outer.distance if w.outer else w.room for w in walks]
    return np.reshape(ends, (2, count))


def _side(valley: Valley, index: int, stride: float) -> list[Evaluation]:
    """Outward in even strides, each from the better of two guesses, then back over any spike."""
    axis = np.eye(valley.bottom.z.size)[index]
    found, move = [valley.bottom], stride * axis
    for _ in range(_GRID):
        z = found[-1].z
        guesses = np.clip([z + move, z + stride * axis], valley.space.lower, valley.space.upper)
        guess = min(valley.objective.evaluate(list(guesses)), key=lambda at: at.value)
        found += valley.refit([(index, guess.z)])
        move = found[-1].z - z
    for i in range(_GRID - 1, 0, -1):
        if found[i].value > found[i + 1].value:
            (again,) = valley.refit([(index, found[i + 1].z - stride * axis)])
            found[i] = min(found[i], again, key=lambda at: at.value)
    return found[1:]


def profile(valley: Valley, index: int, ends: Floats) -> ProfileLikelihood:
    """One parameter's profile, out to 1.6 times the `ends` of its interval or to the bounds."""
    found, within = [valley.bottom], []
    for side, end in zip((-1, 1), ends, strict=True):
        within.append(valley.bottom.z + side * end)
        if end > 0:
            found += _side(valley, index, side * min(1.6 * end, valley.room(index, side)) / _GRID)
    found.sort(key=lambda at: at.z[index])
    within += [at.z for at in found if valley.height(at) < 1]
    limits = [float(valley.space.values(z)[index]) for z in within]
    rise = np.array([at.cost for at in found]) - valley.bottom.cost
    rise[[at.failed > valley.bottom.failed for at in found]] = np.nan
    return ProfileLikelihood(
        values=np.array([valley.space.values(at.z)[index] for at in found]),
        delta_chi2=2 * rise / valley.noise.variance,
        threshold=valley.noise.quantile**2,
        interval=(min(limits), max(limits)),
    )
