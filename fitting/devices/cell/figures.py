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
from fitting.devices.figures import Figures, in_play_sentence
from fitting.keys import Key
from fitting.models.weights import Headline, Mixture
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.parameters import MOBILITY
from fitting.result.records import Derived, Floats, Losses, WeightedModel
from fitting.result.result import Result
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import Component
from fitting.uncertainty.estimates import LOOSE
from fitting.uncertainty.evidence import QUANTILE, Spread, quantiles
from fitting.uncertainty.trade_offs import trade_offs

_NOTES = {
    "bimolecular_coefficient": "k in the absorber's rate k n p.",
    "generation": "Of free pairs at one sun, as a mean over the absorber.",
    "series_resistance": "Of the electrodes and leads. Transport layers have their own.",
    "shunt_resistance": "",
}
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

    def profiled(self, space: Space) -> list[tuple[str, ...]]:
        return [names for names in (mobility_names(space), recombination_names(space)) if names]

    def headline(self, component: Component) -> Headline:
        spreads = {
            "mobility": _mobility_spread(component),
            "bimolecular_coefficient": component.spread(*recombination_names(component.space)),
        }
        return {
            name: (
                math.exp(spread.centre - QUANTILE * spread.below),
                math.exp(spread.centre),
                math.exp(spread.centre + QUANTILE * spread.above),
            )
            for name, spread in spreads.items()
            if spread
        }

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
        derived = _mean_mobility(mixture)
        for name, note in _NOTES.items():
            if parameter := space.parameter_at(Key.of(layer, name)) or space.parameter_at(name):
                estimate = result.parameters[parameter.name]
                shared = "value", "unit", "interval", "status", "limit"
                derived[name] = Derived(**{k: getattr(estimate, k) for k in shared}, note=note)
        return _without_sides(dataclasses.replace(result, derived=derived), analysis)

    def caution(self, models: Sequence[WeightedModel], analysis: Analysis) -> str:
        mobility, moves = np.array([m.values.get("mobility", np.nan) for m in models]), []
        if np.isfinite(mobility).all():
            moves.append(f"the mobility by a factor of {mobility.max() / mobility.min():.2g}")
        return f"{in_play_sentence(models, moves)} {_CAUTION}"


def _mobility_spread(component: Component) -> Spread | None:
    """Of the logarithm of the geometric mean of the absorber's two mobilities."""
    space = component.space
    keys, spread = mobility_keys(absorber(space)), component.spread(*mobility_names(space))
    if spread is None or not set(keys) <= set(space.layout.names):
        return None
    values = space.coordinates.vectors(component.z)[:, [space.layout.slot(key) for key in keys]]
    if np.ptp(values, axis=0).any():
        return None
    share = sum(space.parameter_at(key) is not None for key in keys) / 2
    return Spread(np.log(values[0]).mean(), share * spread.below, share * spread.above)


def _mean_mobility(mixture: Mixture) -> dict[str, Derived]:
    """Nothing, unless every minimum has one."""
    spreads = list(map(_mobility_spread, mixture.components))
    if None in spreads:
        return {}
    low, value, high = map(float, np.exp(quantiles(spreads, mixture.shares)))
    mobility = Derived(
        value=value,
        unit=MOBILITY,
        interval=(low, high),
        status="determined" if np.log(high / low) <= LOOSE else "undetermined",
        note="The geometric mean of the electrons' and the holes' in the absorber.",
    )
    return {"mobility": mobility}


def _sided(space: Space) -> list[Key]:
    """The values of one side or the other, unless what is known tells the sides apart."""
    layer, contacts = absorber(space), [Key(f"{side}.work_function") for side in ("left", "right")]
    films = [key for key in space.layout.with_role("thickness") if key.layer != layer]
    is_uniform = Key.of(layer, "generation") in space.layout.names
    sides_unknown = all(map(space.parameter_at, [*films, *contacts]))
    if not (sides_unknown and is_uniform and len(mobility_names(space)) == 2):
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
