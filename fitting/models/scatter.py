"""How samples of one material differ by chance: what is usual, and what the data says.

Each sample's deviation has a normal prior. Its width is inferred from all the samples together, and
has a log-normal prior of its own.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fitting.keys import Key
from fitting.objective.cost import Evaluation
from fitting.objective.space import Space
from fitting.problem.definition import Free, Prior, Problem, Tied
from fitting.problem.deviations import width_of, with_width
from fitting.problem.layout import Layout, device_keys
from fitting.problem.measurement import AREA
from fitting.result.records import Floats
from fitting.result.result import Result
from fitting.result.samples import FACTOR

# By field, the RMS between the pixels of one batch. A leak is a matter of dust.
_OF_CONTACT = Prior(0.0, 0.04)
_USUAL = {
    "barrier": _OF_CONTACT,
    "work_function": _OF_CONTACT,
    "series_resistance": Prior(1.0, factor=1.3),
    "shunt_resistance": Prior(1.0, factor=4.0),
    "share": Prior(1.0, factor=4.0),
}
_OF_SIZE = Prior(1.0, factor=1.03)  # of a thickness or an area
_DOUBT = math.log(2.0)  # one standard deviation of the logarithm of a width
_GRID = np.linspace(-4, 4, 81)  # in those standard deviations


def with_usual_scatter(problem: Problem) -> Problem:
    """Of the area, of the contacts and the circuit if they are free, and of the fitted layers."""
    roles = {Key(name): role for name, role in problem.parameters.items()}
    free = [key for key, role in roles.items() if isinstance(role, Free) and not key.label]
    scatter, layers = {"area": _OF_SIZE}, {key.layer for key in free if key.layer}
    for key in device_keys(problem.device):
        role = roles.get(key)
        if getattr(role, "per", "fit") != "fit":
            continue
        if key in free and key.field in _USUAL:
            scatter[key] = _USUAL[key.field]
        elif key.field == "thickness" and key.layer in layers and not isinstance(role, Free | Tied):
            scatter[key] = _OF_SIZE
    return dataclasses.replace(problem, scatter={**scatter, **problem.scatter})


def of_new_sample(layout: Layout, result: Result) -> dict[int, Prior]:
    """By slot, how far a sample that is yet to be made may lie from a result's device."""
    # One sample is itself as far from the typical one as the next will be.
    is_alone = sum(sample.status == "fitted" for sample in result.samples) < 2
    found = {}
    for key in (*layout.keys, Key(AREA)):
        is_size = key in (AREA, layout.film)
        prior = _OF_SIZE if is_size else _USUAL.get(key.field)
        if inferred := result.scatter.get("area" if key == AREA else key):
            is_factor = inferred.unit == FACTOR
            prior = Prior(1.0, factor=inferred.value) if is_factor else Prior(0.0, inferred.value)
        if prior:
            found[layout.slot(key)] = with_width(prior, width_of(prior) * math.sqrt(1 + is_alone))
    return found


def with_widths(space: Space, widths: Mapping[str, float]) -> Space:
    """With these widths of the scatter, by name. Its coordinates are yet to follow."""
    parameters = [
        dataclasses.replace(p, prior=with_width(p.prior, widths[Key(p.name).shared]))
        if p.prior and p.deviation == "scatter" and Key(p.name).shared in widths
        else p
        for p in space.parameters
    ]
    return dataclasses.replace(space, parameters=parameters)


class Width(NamedTuple):
    """The posterior of the width of one value's scatter, and its prior, on a grid."""

    grid: Floats
    weights: Floats
    prior: Floats

    @property
    def rms(self) -> float:
        """The one width that gives a deviation the same variance."""
        return math.sqrt(self.weights @ self.grid**2)


def deviation_covariance(space: Space, at: Evaluation) -> Floats:
    """Of all fitted coordinates. Their bounds hold in those that nothing else does."""
    count = len(space.fitted)
    bounded = np.diag((space.upper - space.lower)[:count] ** -2.0)
    return np.linalg.inv(at.curvature[:count, :count] + bounded).astype(float)


def inferred_widths(space: Space, at: Evaluation, usual: Mapping[str, float]) -> dict[str, Width]:
    """From the cost around a minimum, in which the deviations are taken to act linearly.

    Args:
        usual: By name, the RMS of each width's prior.
    """
    covariance, found = deviation_covariance(space, at), {}
    for name, rms in usual.items():
        own = [
            (index, p.prior)
            for index, p in enumerate(space.fitted)
            if p.prior and p.deviation == "scatter" and Key(p.name).shared == name
        ]
        if not own:
            continue
        rows, present = [index for index, _ in own], width_of(own[0][1])
        # In units of the present width, what the data says is the posterior less the prior.
        scale = space.coordinates.prior_slopes(at.z)[rows]
        variances, axes = np.linalg.eigh(covariance[np.ix_(rows, rows)] * np.outer(scale, scale))
        precision = np.maximum(1 / variances - 1, 0.0)
        pull = space.coordinates.prior_distances(at.z)[rows] @ axes / variances
        grid = rms * np.exp(_DOUBT * _GRID - _DOUBT**2)
        squares = (grid[:, None] / present) ** 2
        terms = pull**2 * squares / (1 + precision * squares) - np.log1p(precision * squares)
        log_prior = -(_GRID**2) / 2
        found[name] = Width(grid, softmax(log_prior + terms.sum(axis=1) / 2), softmax(log_prior))
    return found
