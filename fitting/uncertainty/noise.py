"""How large the noise is, and how many independent points the residuals are worth."""

import numpy as np

from fitting.objective.cost import Objective
from fitting.objective.likelihood import Noise
from fitting.result.records import Floats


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
    if not longest or covariance[0] <= 0:
        return 1.0
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    return max(1.0, 2 * float(pairs[np.cumprod(pairs > 0, dtype=bool)].sum()) - 1)


def _repeats_merged(objective: Objective, z: Floats, scores: list[Floats]) -> list[Floats]:
    """Curves of one device under the same conditions share its misfit, so they count as one."""
    groups: dict[tuple, list[int]] = {}
    for measurement, vector in enumerate(objective.space.coordinates.vectors(z)):
        found = objective.space.measurements[measurement]
        groups.setdefault((type(found), found.layout, found.channel, vector.tobytes()), []).append(
            measurement
        )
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
    scores = objective.split(objective.likelihood.scores(r, weight))
    length = correlation_length(_repeats_merged(objective, z, scores))
    return objective.likelihood.noise(r, weight, length, len(objective.space.free))
