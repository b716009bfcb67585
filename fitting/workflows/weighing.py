"""From the minima that a search has found to the values and the models to report."""

import dataclasses

import numpy as np

from fitting.objective.blocks import BLOCK
from fitting.result.records import Estimate, Result, WeightedModel
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import Component, averaged
from fitting.uncertainty.evidence import weights
from fitting.workflows.advice import MOST_MODELS, Simulator
from fitting.workflows.model_search import Mode, ModelSearch
from fitting.workflows.model_set import ModelSet
from fitting.workflows.record import at_points

_LEAST_WEIGHT = 1e-3
_ESTABLISHED = 0.9  # the weight that a term needs for its values to be quoted
_PROFILED, _PROFILED_WEIGHT = 4, 0.04  # how many minima get profiles, from which weight on


def in_play(search: ModelSearch) -> tuple[list[Mode], list[float]]:
    """The minima that matter and their shares. The first is the best of the weightiest model."""
    least = search.log_weight(search.ranked[0]) + np.log(_LEAST_WEIGHT)
    modes = [mode for mode in search.ranked if search.log_weight(mode) > least]
    pairs = list(zip(modes, weights(list(map(search.log_weight, modes))).tolist(), strict=True))
    totals = {m.model: sum(share for mode, share in pairs if mode.model == m.model) for m in modes}
    pairs.sort(key=lambda pair: -totals[pair[0].model])
    return [mode for mode, _ in pairs], [share for _, share in pairs]


def component(models: ModelSet, modes: list[Mode], shares: list[float], rank: int) -> Component:
    """A minimum with its errors. The weightiest get profiles."""
    weighty = sum(share > shares[rank] for share in shares) < _PROFILED
    objective, profiled = (
        models.objective(modes[rank].model),
        weighty and shares[rank] >= _PROFILED_WEIGHT,
    )
    return Component.at(
        objective, modes[rank].run.best, models.profiled(objective.space) * profiled
    )


def simulators(
    models: ModelSet, modes: list[Mode], shares: list[float], reference: int
) -> list[Simulator]:
    """The weightiest minima, each with its linear errors."""
    found = []
    for rank in np.argsort(shares)[::-1][:MOST_MODELS]:
        model, best, objective = (
            modes[rank].model,
            modes[rank].run.best,
            models.objective(modes[rank].model),
        )
        at = objective, best.z, Component.at(objective, best, []).linear, reference
        found.append(Simulator.of_fit(models.name(model), shares[rank], *at))
    return found


def weighted_estimates(
    models: ModelSet,
    modes: list[Mode],
    shares: list[float],
    components: list[Component],
    analysis: Analysis,
) -> dict[str, Estimate]:
    """The main parameters over all models; the others are the best model's own."""
    found, space = dict(analysis.estimates), analysis.objective.space
    device, doubtful = space.device(space.start, 0), []
    for term in modes[0].model.terms:
        weight = sum(s for mode, s in zip(modes, shares, strict=True) if term in mode.model.terms)
        doubtful += models.keys_of(device, term) if weight < _ESTABLISHED else []
    for parameter, common in zip(space.free, components[0].space.free, strict=True):
        estimate = found[parameter.name]
        if (key := models.common(modes[0].model, parameter.key)) in models.main_keys:
            estimate = models.revised(key, averaged(common, estimate, components, shares))
        lost = dataclasses.replace(estimate, status="undetermined", limit=None)
        found[parameter.name] = lost if parameter.key in doubtful else estimate
    return found


def weighted_models(
    models: ModelSet,
    modes: list[Mode],
    shares: list[float],
    components: list[Component],
    result: Result,
) -> tuple[WeightedModel, ...]:
    """Each model at its best minimum. Within a bin, its curves have the shape of the best one's."""
    firsts = {mode.model: rank for rank, mode in reversed(list(enumerate(modes)))}
    binned = {
        model: next(models.objective(model).predict([modes[rank].run.best.z])).value
        for model, rank in firsts.items()
    }
    model, _ = at_points(models.whole, [*result.curves, *result.dynamics])
    sizes = np.concatenate([np.diff(edges) for edges in models.whole.split_edges(BLOCK)])
    listed = []
    for rank in sorted(firsts.values()):
        name, shown = modes[rank].model, models.headline(components[rank])
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = model * np.repeat(binned[name] / binned[modes[0].model], sizes)
        listed.append(
            WeightedModel(
                name=models.name(name),
                weight=sum(s for mode, s in zip(modes, shares, strict=True) if mode.model == name),
                rms_log10=models.whole.rms_log10(moved) if rank else result.rms_log10,
                values={key: value for key, (_, value, _) in shown.items()},
                intervals={key: (low, high) for key, (low, _, high) in shown.items()},
            )
        )
    return tuple(listed)
