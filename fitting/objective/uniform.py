"""The noise model "uniform": all points have one variance, which the residuals reveal."""

from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from fitting.objective.likelihood import Likelihood, Noise
from fitting.problem.definition import LossName
from fitting.result.misfit import DECADE
from fitting.result.records import Floats

# The mesh leaves a smooth error of about 0.1 %, so even noise-free curves are worth no more than
# 25 independent points of that accuracy.
LEAST_VARIANCE = 1e-3**2 / 25
_FAR_BEHIND, _NEARLY_AS_GOOD = 2.0, 1.5  # times the best RMS


class Penalty(Likelihood):
    """Each residual r costs r²/2 up to about `scale`, and less beyond it if the loss is robust."""

    variance: ClassVar[float | None] = None
    negligible: ClassVar[float] = 0.0
    starts_from_priors: ClassVar[bool] = False

    name: LossName = eqx.field(static=True)
    scale: Any

    def total(self, r: Any, weight: Any) -> Any:
        xp, c = r.__array_namespace__(), self.scale
        cost = c**2 / 2 * xp.log1p((r / c) ** 2) if self.name == "cauchy" else r**2 / 2
        if self.name == "huber":
            cost = xp.where(xp.abs(r) <= c, cost, c * (xp.abs(r) - c / 2))
        return xp.sum(weight * cost)

    def expand(self, r: Floats, jacobian: Floats, weight: Floats) -> tuple[float, Floats, Floats]:
        weighted = jacobian.T * (weight * self.weight(r))
        return self.total(r, weight), weighted @ r, weighted @ jacobian

    def weight(self, r: Floats) -> Floats:
        """The cost's slope over r."""
        if self.name == "huber":
            return self.scale / np.maximum(np.abs(r), self.scale)
        return 1 / (1 + (r / self.scale) ** 2) if self.name == "cauchy" else np.ones_like(r)

    def bend(self, r: Floats) -> Floats:
        """The cost's second derivative."""
        weight = self.weight(r)
        return 1.0 * (weight == 1) if self.name == "huber" else weight * (2 * weight - 1)

    def bin_edges(self, sizes: Sequence[int], most: int) -> list[Any]:
        # A robust loss has to see each outlier.
        counts = [min(size, most) if self.name == "squares" else size for size in sizes]
        return [np.arange(n + 1) * size // max(n, 1) for size, n in zip(sizes, counts, strict=True)]

    def binned(self) -> "Penalty":
        return self

    def scores(self, r: Floats, weight: Floats) -> Floats:
        return np.sqrt(weight) * self.weight(r) * r

    def noise(self, r: Floats, weight: Floats, length: float, free: int) -> Noise:
        solved = np.isfinite(r)
        if not solved.any():
            return Noise(1.0, 0.0, 1.0, 1.0)
        r, scores = r[solved], self.scores(r, weight)[solved]
        degrees = max(r.size - free, 1) / length
        softened = float(self.weight(r).mean())
        bend = max(float(self.bend(r).mean()), softened / 4)
        variance = max(float(scores @ scores) / degrees / bend, LEAST_VARIANCE * weight.sum())
        return Noise(variance, r.size / length, max(degrees, 1.0), bend / softened)

    def far_behind(self, best: float) -> float:
        return _FAR_BEHIND**2 * best

    def nearly_as_good(self, best: float, noise: Noise) -> float:
        return _NEARLY_AS_GOOD**2 * best

    def ridge(self, cost: float, noise: Noise) -> float:
        return min(noise.variance, cost / 100)

    def described(self) -> str:
        if self.name == "squares":
            return self.name
        return f"{self.name}, from {self.scale / DECADE:g} decades"
