"""From the minima that a search has found to the values and the models to report."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fitting.models.model_set import Model, ModelSet
from fitting.models.search import Mode, ModelSearch
from fitting.objective.blocks import BLOCK
from fitting.objective.space import Space
from fitting.result.records import Estimate, Floats, WeightedModel
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import Component, averaged
from fitting.uncertainty.evidence import weights

_LEAST_WEIGHT = 1e-3  # over that of the best minimum
_ESTABLISHED = 0.9  # the weight that a term needs for its values to be quoted
_PROFILED, _PROFILED_WEIGHT = 4, 0.04  # how many minima get profiles, from which weight on

Headline = dict[str, tuple[float, float, float]]
"""Values between the ends of their intervals, by name."""


def in_play(search: ModelSearch) -> tuple[list[Mode], list[float]]:
    """The minima that matter and their shares. The first is the best of the weightiest model."""
    least = search.log_weight(search.ranked[0]) + np.log(_LEAST_WEIGHT)
    modes = [mode for mode in search.ranked if search.log_weight(mode) > least]
    pairs = list(zip(modes, weights(list(map(search.log_weight, modes))).tolist(), strict=True))
    totals = {m.model: sum(share for mode, share in pairs if mode.model == m.model) for m in modes}
    pairs.sort(key=lambda pair: -totals[pair[0].model])
    return [mode for mode, _ in pairs], [share for _, share in pairs]


def rival(
    models: ModelSet,
    mode: Mode,
    share: float,
    shares: Sequence[float],
    profiled: Callable[[Space], list[tuple[str, ...]]],
) -> Component:
    """A minimum other than the best, with its errors. The weightiest get profiles."""
    objective = models.objective(mode.model)
    is_weighty = share >= _PROFILED_WEIGHT and sum(other > share for other in shares) < _PROFILED
    return Component.at(objective, mode.run.best, profiled(objective.space) if is_weighty else [])


class Mixture(NamedTuple):
    """The minima in play, the best first: each one's model, its share, and its errors."""

    models: list[Model]
    shares: list[float]
    components: list[Component]

    def weight(self, counts: Callable[[Model], bool]) -> float:
        """Of the models that meet a condition."""
        return sum(s for model, s in zip(self.models, self.shares, strict=True) if counts(model))


def weighted_estimates(
    models: ModelSet, mixture: Mixture, analysis: Analysis
) -> dict[str, Estimate]:
    """The main parameters over all models; the others are the best model's own."""
    best, space = mixture.models[0], analysis.objective.space
    doubtful = []
    for term in models.terms_of(best):
        if mixture.weight(lambda model, name=term.name: name in model.terms) < _ESTABLISHED:
            doubtful += term.keys(models.problem(best).device)
    estimates = {}
    for parameter, common in zip(space.free, mixture.components[0].space.free, strict=True):
        estimate, key = analysis.estimates[parameter.name], models.common(best, parameter.key)
        if key in models.main_keys:
            estimate = averaged(common, estimate, mixture.components, mixture.shares)
        if key in models.unknowable:
            estimate = dataclasses.replace(estimate, interval=estimate.bounds)
        if key in models.unknowable or parameter.key in doubtful:
            estimate = dataclasses.replace(estimate, status="undetermined", limit=None)
        estimates[parameter.name] = estimate
    return estimates


def _misfits(
    models: ModelSet, modes: Sequence[Mode], others: Sequence[Model], best_curves: Floats
) -> list[float]:
    """The RMS of the other models. Within a bin, they are taken to have the best one's shape."""
    if not others:
        return []

    def binned(model: Model) -> Floats:
        mode = next(mode for mode in modes if mode.model == model)
        return next(models.objective(model).predict([mode.run.best.z])).value

    best = binned(modes[0].model)
    sizes = np.concatenate([np.diff(edges) for edges in models.whole.split_edges(BLOCK)])
    with np.errstate(divide="ignore", invalid="ignore"):
        curves = [best_curves * np.repeat(binned(model) / best, sizes) for model in others]
    return list(map(models.whole.rms_log10, curves))


def weighted_models(
    models: ModelSet,
    mixture: Mixture,
    modes: Sequence[Mode],
    headline: Callable[[Component], Headline],
    best_curves: Floats,
    best_rms: float,
) -> tuple[WeightedModel, ...]:
    """Each model at its best minimum. `best_curves` is the best model at every point."""
    distinct = list(dict.fromkeys(mixture.models))
    misfits = [best_rms, *_misfits(models, modes, distinct[1:], best_curves)]
    listed = []
    for model, misfit in zip(distinct, misfits, strict=True):
        shown = headline(mixture.components[mixture.models.index(model)])
        listed.append(
            WeightedModel(
                name=models.name(model),
                weight=mixture.weight(model.__eq__),
                rms_log10=misfit,
                values={str(key): value for key, (_, value, _) in shown.items()},
                intervals={str(key): (low, high) for key, (low, _, high) in shown.items()},
            )
        )
    return tuple(listed)
