"""How large the noise is, and how many independent points the residuals are worth."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fitting.objective.cost import Objective
from fitting.objective.likelihood import Penalty
from fitting.result.records import Floats

# The mesh leaves a smooth error of about 0.1 %, so even noise-free curves are worth no more than
# 25 independent points of that accuracy.
LEAST_VARIANCE = 1e-3**2 / 25


class Noise(NamedTuple):
    """The noise that the intervals assume.

    Attributes:
        variance: The cost is `variance` times χ²/2.
        degrees: Of freedom, in the estimate of `variance`.
        bend: The true curvature of a robust cost over that of its reweighted squares.
    """

    variance: float
    effective_points: float
    degrees: float
    bend: float

    @property
    def quantile(self) -> float:
        """Student's t for 95 %."""
        return float(stdtrit(self.degrees, 0.975))

    @property
    def threshold(self) -> float:
        """The rise in cost at the end of a 95 % interval."""
        return self.variance * self.quantile**2 / 2

    @property
    def described(self) -> str:
        """How the intervals follow from it, for the result."""
        if self.degrees == np.inf:
            return "from a likelihood with scatter, smooth misfit and each curve's own errors"
        return (
            f"Student's t with {self.degrees:.3g} degrees of freedom, from "
            f"{self.effective_points:.3g} effective points"
        )


def correlation_length(curves: list[Floats]) -> float:
    """How many neighbouring residuals count as one: their integrated autocorrelation time.

    Geyer's initial positive sequence (Statistical Science 7, 473, 1992), pooled over the curves.
    No mean is taken off, since a curve that lies wholly above its model is correlated too.
    """
    longest = max(curve.size for curve in curves)
    covariance = np.zeros(longest + longest % 2)
    for curve in filter(len, curves):
        power = np.abs(np.fft.rfft(curve, 2 * curve.size)) ** 2
        covariance[: curve.size] += np.fft.irfft(power)[: curve.size]
    if covariance[0] <= 0:
        return 1.0
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    return max(1.0, 2 * float(pairs[np.cumprod(pairs > 0, dtype=bool)].sum()) - 1)


def _repeats_merged(objective: Objective, z: Floats, scores: list[Floats]) -> list[Floats]:
    """Curves of one device under the same conditions share its misfit, so they count as one."""
    groups: dict[tuple, list[int]] = {}
    for measurement, vector in enumerate(objective.space.coordinates.vectors(z)):
        found = objective.space.measurements[measurement]
        groups.setdefault((type(found), found.channel, vector.tobytes()), []).append(measurement)
    merged = []
    for measurements in groups.values():
        x = np.concatenate([objective.points[measurement].x for measurement in measurements])
        score = np.concatenate([scores[measurement] for measurement in measurements])
        score = score[np.argsort(x, kind="stable")]
        merged.append(score[np.isfinite(score)])
    return merged


def estimate_noise(objective: Objective, z: Floats) -> Noise:
    """The noise, from the residuals at the best fit z."""
    (model,) = objective.predict([z])
    r, weight = objective.linearised(model)[0], objective.all_points.weight
    if not isinstance(penalty := objective.likelihood, Penalty):
        length = correlation_length(_repeats_merged(objective, z, objective.split(r)))
        return Noise(1.0, r.size / length, np.inf, 1.0)
    scores = np.sqrt(weight) * penalty.weight(r) * r
    curves = _repeats_merged(objective, z, objective.split(scores))
    r = r[np.isfinite(r)]
    if not r.size:
        return Noise(1.0, 0.0, 1.0, 1.0)
    length = correlation_length(curves)
    degrees = max(r.size - len(objective.space.free), 1) / length
    softened = float(penalty.weight(r).mean())
    bend = max(float(penalty.bend(r).mean()), softened / 4)
    variance = sum(float(curve @ curve) for curve in curves) / degrees / bend
    least = LEAST_VARIANCE * objective.size
    return Noise(max(variance, least), r.size / length, max(degrees, 1.0), bend / softened)
