"""The figures that people quote of a solar cell's absorber and circuit."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np

from fitting.devices.cell.absorber import (
    absorber,
    mobility_keys,
    mobility_names,
    recombination_names,
)
from fitting.devices.cell.losses import losses
from fitting.devices.figures import Figures, in_play_sentence, with_columns
from fitting.devices.readings import separate_readings
from fitting.keys import Key
from fitting.models.model_set import ModelSet
from fitting.models.weights import Mixture
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.parameters import MOBILITY
from fitting.result.records import Derived, Floats, Losses, WeightedModel
from fitting.result.result import Result
from fitting.uncertainty import marginals
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.trade_offs import trade_offs

_NOTES = {
    "bimolecular_coefficient": "k in the absorber's rate k n p.",
    "generation": "Of free pairs at one sun, as a mean over the absorber.",
    "thickness": "Of the absorber. It leans on the optical constants, whose errors are left out.",
    "pair_yield": "Free pairs for each photon that the absorber takes.",
    "series_resistance": "Of the electrodes and leads. Transport layers have their own.",
    "shunt_resistance": "",
}
_MEAN = "The geometric mean of the electrons' and the holes' in the absorber."
_MIRROR = (
    "Curves of a cell whose contacts are unknown stay the same if electrons and holes change "
    "places, so no mobility or contact is given alone. Single-carrier diodes tell them apart."
)
_CAUTION = (
    "A fill factor sets mobility against recombination, so both lean on their priors. Every model "
    "has a constant mobility, and a generation that no field changes."
)


class CellFigures(Figures):
    """The absorber's mean mobility, its k and its generation, and the resistances."""

    def first_result(self, values: Mapping[str, float]) -> list[str]:
        both = [values[key] for key in mobility_keys(1) if key in values]
        return (
            [f"mobility near {math.sqrt(math.prod(both)):.2g} m^2/(V s)"] if len(both) == 2 else []
        )

    def headline(self, space: Space, z: Floats) -> dict[str, Floats]:
        found = {} if (mean := _mean_mobility(space, z)) is None else {"mobility": mean}
        for index in space.indices(recombination_names(space)):
            found["bimolecular_coefficient"] = space.coordinates.values(z)[:, index]
        return found

    def readings(self, models: ModelSet, mixture: Mixture) -> tuple[str, ...]:
        mobility = mixture.sample.column(lambda part: _mean_mobility(part.space, part.z))
        return separate_readings(
            models,
            mixture,
            np.log(mobility),
            lambda ends, is_higher: "a mobility of {:.2g} to {:.2g} m^2/(V s)".format(
                *np.exp(ends)
            ),
            ["the mobilities of single-carrier diodes"],
        )

    def targets(self, space: Space) -> dict[str, tuple[str, ...]]:
        if not mobility_names(space):
            return super().targets(space)
        both = {"mobility": mobility_names(space), "k": recombination_names(space)}
        return {label: names for label, names in both.items() if names}

    def losses(self, objective: Objective, z: Floats) -> Losses | None:
        return losses(objective, z)

    def completed(
        self, result: Result, analysis: Analysis, mixture: Mixture, reference: int
    ) -> Result:
        space = analysis.objective.space
        if not (layer := absorber(space)):
            return result
        derived, sample = {}, mixture.sample
        mobility = sample.column(lambda part: _mean_mobility(part.space, part.z))
        if np.isfinite(mobility).all() and not self.problem.devices:
            derived["mobility"] = marginals.derived(sample, mobility, MOBILITY, _MEAN, None)
            result = with_columns(result, {"mobility": mobility})
        for name, note in _NOTES.items():
            if parameter := space.parameter_at(Key.of(layer, name)) or space.parameter_at(name):
                estimate = result.parameters[parameter.name]
                shared = "value", "unit", "interval", "status", "limit"
                derived[name] = Derived(**{k: getattr(estimate, k) for k in shared}, note=note)
        return _without_sides(dataclasses.replace(result, derived=derived), analysis)

    def caution(self, models: Sequence[WeightedModel], analysis: Analysis) -> str:
        if not mobility_names(analysis.objective.space):
            return in_play_sentence(models, [])
        mobility, moves = np.array([m.values.get("mobility", np.nan) for m in models]), []
        if np.isfinite(mobility).all():
            moves.append(f"the mobility by a factor of {mobility.max() / mobility.min():.2g}")
        return f"{in_play_sentence(models, moves)} {_CAUTION}"


def _mean_mobility(space: Space, z: Floats) -> Floats | None:
    """The geometric mean of the absorber's two, if one is free and all curves share them."""
    keys = mobility_keys(absorber(space))
    if not mobility_names(space) or not set(keys) <= set(space.layout.names):
        return None
    slots = [space.layout.slot(key) for key in keys]
    if np.ptp(space.coordinates.typical(z[0])[:, slots], axis=0).any():
        return None
    return np.sqrt(space.nominal(z, 0)[:, slots].prod(axis=1))


def _sided(space: Space) -> list[Key]:
    """The values of one side or the other, unless what is known tells the sides apart."""
    layer, contacts = absorber(space), [Key(f"{side}.work_function") for side in ("left", "right")]
    films = [key for key in space.layout.with_role("thickness") if key.layer != layer]
    # Optics make the generation uneven, but too little to tell the carriers apart.
    is_uniform = any(key.entry is None for key in space.layout.with_role("generation"))
    sides_unknown = all(map(space.parameter_at, [*films, *contacts]))
    is_alone = all(measurement.layout is space.layout for measurement in space.measurements)
    if not (sides_unknown and is_uniform and is_alone and len(mobility_names(space)) == 2):
        return []
    outer = {key.layer for key in films}
    return [
        p.key for p in space.free if p.is_shared and (p.key in contacts or p.key.layer in outer)
    ]


def _without_sides(result: Result, analysis: Analysis) -> Result:
    """With all that the cell's mirror image would change called undetermined."""
    space = analysis.objective.space
    if not (sided := _sided(space)):
        return result
    pair, estimates = mobility_names(space), dict(result.parameters)
    ends = [end for name in pair for end in estimates[name].interval]
    for name in (*pair, *sided):
        interval = (min(ends), max(ends)) if name in pair else estimates[name].interval
        estimates[name] = dataclasses.replace(
            estimates[name], interval=interval, status="undetermined", limit=None
        )
    sentences = [
        trade_off.text
        for trade_off in trade_offs(space, result.parameters, analysis.linear)
        if {*pair, *sided}.isdisjoint(trade_off.names)
    ]
    return dataclasses.replace(result, parameters=estimates, trade_offs=(_MIRROR, *sentences))
