"""The models of a solar cell: a kind of contact, and the terms that its absorber adds."""

import math
from collections.abc import Mapping

import numpy as np

from fitting.devices.cell.absorber import (
    absorber,
    mobility_keys,
    mobility_names,
    recombination_names,
)
from fitting.devices.cell.contacts import ANODE_LAYER, CATHODE_LAYER, CONTACTS
from fitting.devices.cell.optics import PAIR_YIELD
from fitting.devices.cell.terms import SURFACE, TERMS
from fitting.errors import FitError, choices
from fitting.keys import THICKNESS, Key
from fitting.models.changes import Change
from fitting.models.model import Model, Tactics
from fitting.models.model_set import ModelSet
from fitting.models.priors import for_weighing
from fitting.models.term import split_name
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.definition import Problem
from fitting.problem.orientation import cathode_is_left
from fitting.result.records import Floats

# Values by their common names, in which the absorber is layer1.
_MAIN_KEYS = (
    *mobility_keys(1),
    Key.of(1, "bimolecular_coefficient"),
    Key.of(1, "generation"),
    PAIR_YIELD,
    THICKNESS,
    "series_resistance",
    "shunt_resistance",
)
_WORK_FUNCTIONS = "left.work_function", "right.work_function"
_STEPS = f"{ANODE_LAYER}.holes.level", f"{CATHODE_LAYER}.electrons.level"
_ON_HOLE_SIDE = {Key.of(1, "holes", "level"), _WORK_FUNCTIONS[0], _STEPS[0]}
_MIRROR_PAIRS = (
    (f"{ANODE_LAYER}.thickness", f"{CATHODE_LAYER}.thickness"),
    (f"{ANODE_LAYER}.holes.mobility.mu0", f"{CATHODE_LAYER}.electrons.mobility.mu0"),
)
_FACTORS = (1.0, 0.2, 4.0, 0.04)  # of the mobility, in the starts of a search
_JITTER = 0.5  # in the logarithm of those
_STARTS_FOR_ONE = 6  # a cell's start is this many times as dear as a diode's
_THICKNESSES = 25  # in a scan between the bounds


def _at_best_thickness(objective: Objective) -> dict[str, float]:
    """The start values. Interference gives a free thickness many minima, so it is scanned."""
    space = objective.space
    values = space.named(space.start)
    film = space.parameter_at(Key.of(absorber(space), "thickness"))
    if film is None or space.device(space.start, 0).optics is None:
        return values
    tried = [values | {film.name: x} for x in np.geomspace(*film.bounds, _THICKNESSES)]
    costs = [at.value for at in objective.evaluate(list(map(space.position, tried)))]
    return tried[int(np.argmin(np.nan_to_num(costs, nan=np.inf)))]


class _CellTactics(Tactics):
    # The curves do not tell electrons from holes, nor one contact from the other.
    joined_changes = (
        Change("mobility", tuple(mobility_keys(1))),
        Change("built_in_voltage", _WORK_FUNCTIONS, lambda sides: sides[0] - sides[1], "V"),
    )

    def counts(self, starts: int) -> tuple[int, int]:
        count = min(max(starts // _STARTS_FOR_ONE, 1), 4 * len(_FACTORS))
        return count, count

    def starts(
        self, objective: Objective, count: int, seed: int, guesses: Mapping[str, float]
    ) -> list[Floats]:
        """At other mobilities, with k in proportion and the gap that keeps Voc."""
        space, rng, starts = objective.space, np.random.default_rng(seed), []
        values, recombination = _at_best_thickness(objective), recombination_names(space)
        thermal = float(space.device(space.start, 0).thermal_voltage)
        for number in range(count):
            jitter = math.exp(_JITTER * rng.normal())
            factor = _FACTORS[number % len(_FACTORS)] * (jitter if number else 1.0)
            moved = dict(values)
            for name in (*mobility_names(space), *recombination):
                moved[name] *= factor
            if recombination:
                for name in _ON_HOLE_SIDE & values.keys():
                    moved[name] += thermal * math.log(factor)
            starts.append(space.position(moved))
        return [at.z for at in sorted(objective.evaluate(starts), key=lambda at: at.value)]

    def twins(self, space: Space, z: Floats) -> list[Floats]:
        """Electrons and holes can change places."""
        values, mirrored = space.named(z), z.copy()
        for pair in (mobility_names(space), *_MIRROR_PAIRS):
            index = list(space.indices(pair))
            mirrored[index] = z[index[::-1]]
        layers = space.device(z, 0).layers
        levels = sum(float(band.level or 0) for band in layers[len(layers) // 2].bands.values())
        for pair in (_WORK_FUNCTIONS, _STEPS):
            if set(pair) <= values.keys():
                reflected = {a: levels - values[b] for a, b in (pair, pair[::-1])}
                index = list(space.indices(pair))
                mirrored[index] = space.position(reflected)[index]
        return [z, mirrored]


def _named(name: str) -> Model:
    base, contacts = name.partition("+")[0].strip(), {base.name: base for base in CONTACTS}
    if base not in contacts:
        raise FitError(f"A solar cell has no model {base!r}. {choices(base, contacts)}")
    terms = frozenset(term.name for term in split_name(name, TERMS)[1])
    if terms & contacts[base].excludes:
        raise FitError("Non-selective contacts take every carrier already. Drop +surface.")
    return Model(base, terms)


def cell_models(problem: Problem, name: str) -> ModelSet:
    """All kinds of contact for "auto", or else the one model of this name."""
    device = problem.device
    if cathode_is_left(device):
        raise FitError("--model takes a cell with its anode on the left. Exchange the contacts.")
    if SURFACE.is_in(device) or any(dataset.values for dataset in problem.datasets):
        raise FitError(
            "--model weighs a cell's contacts itself, for one cell. Drop the velocities and "
            "any set table, or fit the file as it is written."
        )
    named = None if name == "auto" else _named(name)
    bases = [base for base in CONTACTS if named is None or base.name == named.base]
    return ModelSet(
        problem, bases, TERMS, for_weighing, named, main_keys=_MAIN_KEYS, tactics=_CellTactics()
    )
