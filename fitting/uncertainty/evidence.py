"""How probable the data is under a model, and what a weighted set of models says of a value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from fitting.objective.blocks import BLOCK
from fitting.objective.cost import Evaluation
from fitting.objective.space import Space
from fitting.result.records import Floats

_UNSEEN = 0.004  # a misfit this small is the mesh's
_LEAST_POWER = 0.25
QUANTILE = 1.959964  # of the normal distribution, for 95 %


def log_evidence(space: Space, at: Evaluation) -> float:
    """ln of the likelihood's mean over the priors, around one minimum, by Laplace's method.

    A parameter without a prior is flat within its bounds. One that the data presses against a
    bound can move only about 1/gradient from it.
    """
    count = len(space.fitted)
    slopes = np.abs(space.coordinates.prior_slopes(at.z))[:count]
    flat = np.where(slopes > 0, 0.0, 2 * np.pi / (space.upper - space.lower)[:count] ** 2)
    held = ((at.z <= space.lower) | (at.z >= space.upper))[:count]
    pressed = 2 * np.pi * (held * at.gradient[:count]) ** 2
    posterior = at.curvature[:count, :count] + np.diag(flat + pressed)
    return float(-at.value + (np.log(slopes**2 + flat).sum() - np.linalg.slogdet(posterior)[1]) / 2)


def evidence_power(residuals: Sequence[Floats]) -> float:
    """The power with which evidence counts, from the best model's residuals of each measurement.

    Evidence picks the true model if that is in the set. If a smooth misfit shows that it is not,
    evidence is as sure as ever, of whichever model happens to suit the window. The power is
    τ^(−1/2), for residuals of which τ neighbouring bins count as one.
    """
    bins = [
        np.array([part.mean() for part in np.array_split(r, min(r.size, BLOCK))])
        for r in residuals
        if r.size
    ]
    bins = list(map(np.nan_to_num, bins))
    together = sum(r[1:] @ r[:-1] for r in bins) / sum(r @ r + r.size * _UNSEEN**2 for r in bins)
    return float(np.clip(np.sqrt((1 - together) / (1 + together)), _LEAST_POWER, 1.0))


def weights(log_evidences: Sequence[float]) -> Floats:
    """The shares of their sum."""
    return softmax(np.asarray(log_evidences))


class Spread(NamedTuple):
    """What one minimum says of a coordinate: a normal distribution with its own width each way."""

    centre: float
    below: float
    above: float


def quantiles(spreads: Any, shares: Any) -> Floats:
    """The 2.5 %, 50 % and 97.5 % points of a mixture of `Spread`s, or of each of many mixtures."""
    parts = np.maximum(np.array(spreads), [-np.inf, 1e-12, 1e-12])[..., None, :, :]
    (centre, below, above), shares = np.moveaxis(parts, -1, 0), np.array(shares)[..., None, :]
    wanted = np.array([0.025, 0.5, 0.975]) * shares.sum(axis=-1)
    low, high = (centre - 5 * below).min(axis=-1), (centre + 5 * above).max(axis=-1)
    for _ in range(50):
        apart = (middle := (low + high) / 2)[..., None] - centre
        short = (ndtr(apart / np.where(apart < 0, below, above)) * shares).sum(axis=-1) < wanted
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2
