"""The models of a solar cell: a kind of contact, and the terms that its absorber adds."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import jaxdd
from fitting.errors import FitError, choices
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.definition import Problem
from fitting.problem.orientation import cathode_is_left
from fitting.result.records import Floats, WeightedModel
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import Component, indices_of
from fitting.uncertainty.evidence import QUANTILE
from fitting.workflows import cell_terms
from fitting.workflows.cell_figures import mobility_names, mobility_spread
from fitting.workflows.cell_terms import CONTACTS, LAYERS, NON_SELECTIVE, SELECTIVE
from fitting.workflows.doubts import cell_caution
from fitting.workflows.model_set import Model, ModelSet
from fitting.workflows.terms import for_weighing

_CELLS = {NON_SELECTIVE: 48, SELECTIVE: 48, LAYERS: 3 * 32}
_K, _GAP = "layer1.bimolecular_coefficient", "layer1.holes.level"
_STEPS = "anode_layer.holes.level", "cathode_layer.electrons.level"
_FACTORS = (1.0, 0.2, 4.0, 0.04)  # of the mobility, in the starts of a search
_COMMON = {"layer1": "anode_layer", "layer2": "layer1", "layer3": "cathode_layer"}


class CellModels(ModelSet):
    """Its main values are the absorber's mobilities, k and generation, and the resistances."""

    odds = cell_terms.ODDS

    def __init__(self, problem: Problem, name: str) -> None:
        device, self._given = problem.device, problem
        if cathode_is_left(device):
            raise FitError(
                "--model takes a cell with its anode on the left. Exchange the contacts."
            )
        if cell_terms.keys_of(device, "surface") or any(d.values for d in problem.datasets):
            raise FitError(
                "--model weighs a cell's contacts itself, for one cell. Drop the velocities and "
                "any set table, or fit the file as it is written."
            )
        self.known = {term for term in self.odds if cell_terms.keys_of(device, term)}
        self.bases, self.optional = list(CONTACTS), [t for t in self.odds if t not in self.known]
        self.target, self.guesses = None, {}
        self.main_keys = [f"layer1.{carrier}.mobility.mu0" for carrier in device.carriers]
        self.main_keys += [_K, "layer1.generation", "series_resistance", "shunt_resistance"]
        if name != "auto":
            self.target = self._named(name)
            self.bases = [self.target.base]
            self.optional = [term for term in self.optional if term in self.target.terms]
        super().__init__()

    def _named(self, name: str) -> Model:
        base, *terms = (word.strip() for word in name.split("+"))
        if base not in CONTACTS:
            raise FitError(f"A solar cell has no model {base!r}. {choices(base, CONTACTS)}")
        for term in (term for term in terms if term not in self.odds):
            raise FitError(f"{name} has the unknown term {term!r}. {choices(term, self.odds)}")
        if base == NON_SELECTIVE and "surface" in terms:
            raise FitError("Non-selective contacts take every carrier already. Drop +surface.")
        return Model(base, frozenset(terms) - self.known)

    def canonical(self, model: Model) -> Model:
        return (
            Model(model.base, model.terms - {"surface"}) if model.base == NON_SELECTIVE else model
        )

    def problem(self, model: Model) -> Problem:
        return for_weighing(cell_terms.with_terms(self._given, *self.canonical(model)))

    def family(self, model: Model) -> Model:
        base = LAYERS if model.base == LAYERS else SELECTIVE
        return Model(base, frozenset(self.odds.keys() - self.known))

    def nodes(self, model: Model) -> int:
        return _CELLS[model.base] + 1

    def moving(self, model: Model) -> tuple[int, ...]:
        return self.space(self.family(model)).slots

    def switched_off(self, model: Model, device: jaxdd.Device) -> dict[str, float]:
        return cell_terms.switched_off(device, model.base, self.family(model).terms - model.terms)

    def keys_of(self, device: jaxdd.Device, term: str) -> list[str]:
        return cell_terms.keys_of(device, term)

    def common(self, model: Model, name: str) -> str:
        layer, dot, rest = name.partition(".")
        if name.endswith("_velocity"):
            return "surface_velocity"
        return _COMMON.get(layer, layer) + dot + rest if model.base == LAYERS else name

    def first_searches(self, starts: int) -> dict[Model, int]:
        """Each kind of contact bare, and with traps."""
        count = min(max(starts // 6, 1), 4 * len(_FACTORS))
        rich = (self.target or Model(b, frozenset(self.optional) & {"srh"}) for b in self.bases)
        return dict.fromkeys([*map(Model, self.bases), *rich], count)

    def starts(self, objective: Objective, count: int, seed: int) -> list[Floats]:
        """At other mobilities, with k in proportion and the gap that keeps Voc."""
        space, rng, found = objective.space, np.random.default_rng(seed), []
        values = space.named(space.start)
        thermal = float(space.device(space.start, 0).thermal_voltage)
        for number in range(count):
            factor = _FACTORS[number % len(_FACTORS)] * math.exp(0.5 * rng.normal() * (number > 0))
            powers = dict.fromkeys(mobility_names(space), 1.0) | {_K: 1.0}
            moved = {name: x * factor ** powers.get(name, 0.0) for name, x in values.items()}
            for name in {_GAP, "left.work_function", _STEPS[0]} & values.keys():
                moved[name] += thermal * math.log(factor) * (_K in values)
            found.append(space.position(moved))
        return [at.z for at in sorted(objective.evaluate(found), key=lambda at: at.value)]

    def neighbours(self, model: Model, is_best: bool) -> Iterator[Model]:
        found = dict.fromkeys(map(self.canonical, super().neighbours(model, is_best)))
        return (other for other in found if other != model)

    def twins(self, space: Space, z: Floats) -> list[Floats]:
        """Electrons and holes can change places."""
        values, mirrored = space.named(z), z.copy()
        pairs = [
            mobility_names(space),
            ("anode_layer.thickness", "cathode_layer.thickness"),
            ("anode_layer.holes.mobility.mu0", "cathode_layer.electrons.mobility.mu0"),
        ]
        for index in (list(indices_of(space, pair)) for pair in pairs):
            mirrored[index] = z[index[::-1]]
        device = space.device(z, 0)
        levels = sum(
            float(b.level or 0) for b in device.layers[len(device.layers) // 2].bands.values()
        )
        for pair in (("left.work_function", "right.work_function"), _STEPS):
            if set(pair) <= values.keys():
                ends = {a: levels - values[b] for a, b in (pair, pair[::-1])}
                index = list(indices_of(space, pair))
                mirrored[index] = space.position(ends)[index]
        return [z, mirrored]

    def profiled(self, space: Space) -> list[tuple[str, ...]]:
        groups = mobility_names(space), (_K,)
        return [names for names in groups if indices_of(space, names)]

    def headline(self, component: Component) -> dict[str, tuple[float, float, float]]:
        spreads = {
            "mobility": mobility_spread(component),
            "bimolecular_coefficient": component.spread(_K),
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

    def first_result(self, model: Model, values: Mapping[str, float]) -> list[str]:
        both = [values[key] for key in self.main_keys[:2] if key in values]
        return [f"mobility near {math.sqrt(math.prod(both)):.2g} m^2/(V s)"] * (len(both) == 2)

    def caution(self, listed: Sequence[WeightedModel], analysis: Analysis) -> str:
        return cell_caution(listed)
