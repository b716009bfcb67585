"""What is quoted of a fit, beside its parameters."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

from fitting.keys import Key
from fitting.models.model_set import ModelSet
from fitting.models.weights import Mixture
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.definition import Problem
from fitting.result.light import LightBudget
from fitting.result.records import Derived, Floats, Losses, WeightedModel
from fitting.result.result import Result
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.sample import Sample

_MOST_TARGETS = 4

OfSamples = tuple[str, list[Floats]]  # a unit, and for each sample the value in each draw


def usual_targets(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """`Figures.targets` among these parameters: mu0 and σ, or else the first few."""
    keys, targets = list(map(Key, names)), {}
    of_label = {"mu0": [k for k in keys if k.is_mu0], "sigma": [k for k in keys if k.is_sigma]}
    for label, matches in of_label.items():
        targets |= {label if len(matches) == 1 else str(key): (key,) for key in matches}
    targets = targets or {name: (name,) for name in names}
    return dict(list(targets.items())[:_MOST_TARGETS])


def in_play_sentence(models: Sequence[WeightedModel], moves: Sequence[str]) -> str:
    """Which models the intervals take in, and what `moves` among the weightiest `models`."""
    if len(models) == 1:
        return f"The intervals are those of {models[0].name}, the one model of any weight."
    moved = f" The {len(models)} weightiest move {' and '.join(moves)}." if moves else ""
    return f"The intervals take in all the models in play.{moved}"


def with_columns(result: Result, columns: Mapping[str, Floats]) -> Result:
    """With the value of some derived figures in each of its draws, if it stores any."""
    if result.draws is None:
        return result
    draws = dataclasses.replace(result.draws, values={**result.draws.values, **columns})
    return dataclasses.replace(result, draws=draws)


class Figures:
    """The figures of one problem. This class has none, and serves any device."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def first_result(self, values: Mapping[str, float]) -> list[str]:
        """A few words on each value that a user waits for, from values by their common names."""
        return []

    def headline(self, space: Space, z: Floats) -> dict[str, Floats]:
        """What a table of the models shows, for each row of positions: by default σ and mu0."""
        columns = zip(space.free, space.coordinates.values(z).T, strict=False)
        return {p.name: x for p, x in columns if p.key.is_sigma or p.key.is_mu0}

    def of_samples(
        self, sample: Sample, reference: int, curves: Sequence[int]
    ) -> dict[str, OfSamples]:
        """Figures of the samples of these curves, under the conditions of the curve `reference`."""
        return {}

    def readings(self, models: ModelSet, mixture: Mixture) -> tuple[str, ...]:
        """If the posterior falls apart into separate explanations, sentences on those."""
        return ()

    def targets(self, space: Space) -> dict[str, tuple[str, ...]]:
        """The numbers that advice tries to narrow, each with the parameters whose mean it is."""
        return usual_targets([parameter.name for parameter in space.free])

    def from_other_fits(self, fit: Callable[[Problem], Result]) -> dict[str, Derived]:
        """The figures that take a fit of their own."""
        return {}

    def losses(self, objective: Objective, z: Floats) -> Losses | None:
        """Where the device loses its power, if it delivers any."""
        return None

    def light(self, objective: Objective, z: Floats, reference: int) -> LightBudget | None:
        """Where the device loses its light, if it gives any."""
        return None

    def completed(
        self, result: Result, analysis: Analysis, mixture: Mixture, reference: int
    ) -> Result:
        """The result with its derived figures, under the conditions of the curve `reference`."""
        return result

    def caution_if_written(self) -> str:
        """What the intervals leave out, if the problem was fitted as it is written."""
        return (
            "The intervals hold for this one model and this voltage window. A term that the model "
            "lacks can move the values by more than they show."
        )

    def caution(self, models: Sequence[WeightedModel], analysis: Analysis) -> str:
        """What they take in and leave out, if models were weighed."""
        return in_play_sentence(models, [])
