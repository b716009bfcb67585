"""A set of models for one problem. Those of a family share one compiled program."""

import abc
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import jaxdd
from fitting.objective.blocks import BLOCK
from fitting.objective.cost import Objective, build_objective
from fitting.objective.space import Space, build_space, with_coordinates
from fitting.optimisers import search
from fitting.problem.definition import Problem
from fitting.problem.jv import JV
from fitting.result.records import Derived, Estimate, Floats, WeightedModel
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import Component
from fitting.uncertainty.surrogate import condensed

_TOLERANCE, _MAX_STEPS = 2e-3, 250  # The error of a current is the tolerance squared.


class Model(NamedTuple):
    """A base by its name, such as a mobility model or a kind of contact, and the terms it adds."""

    base: str
    terms: frozenset[str] = frozenset()


Lead = tuple[Model, Mapping[str, float]]  # a model, and values to start it from


class ModelSet(abc.ABC):
    """The models for one problem: all that suit its data, or the one that is named.

    A value has one name in all models, its `common` one, wherever it lies in their devices.

    Attributes:
        odds: The prior odds of each term, in the order in which a name lists them.
        optional: The terms that a model may have.
        known: Those that the problem fixes, and all models have.
        target: The model that was named, if any. Those that it contains only lead to it.
        main_keys: The values that every model has, and that are quoted over all of them.
        guesses: Values for a search to start near, in place of their priors.
        whole: All the points.
        data: One point for each bin. The space of either is not that of any model.
    """

    odds: ClassVar[Mapping[str, float]]
    bases: list[str]
    optional: list[str]
    known: set[str]
    target: Model | None
    main_keys: list[str]
    guesses: dict[str, float]

    def __init__(self) -> None:
        self._spaces: dict[Model, Space] = {}
        self._wholes: dict[Model, Problem] = {}
        whole = build_objective(self._whole(Model(self.bases[0])))
        self.whole = dataclasses.replace(whole, tolerance=_TOLERANCE, max_steps=_MAX_STEPS)
        self.data = self.whole.thinned(BLOCK)

    @abc.abstractmethod
    def problem(self, model: Model) -> Problem:
        """The model alone, as a fit file would have it."""

    @abc.abstractmethod
    def family(self, model: Model) -> Model:
        """The model with every term, whose program this one shares."""

    @abc.abstractmethod
    def nodes(self, model: Model) -> int:
        """Of the mesh of that program."""

    @abc.abstractmethod
    def switched_off(self, model: Model, device: jaxdd.Device) -> dict[str, float]:
        """The values that turn the `device` of its family into the model."""

    @abc.abstractmethod
    def keys_of(self, device: jaxdd.Device, term: str) -> list[str]:
        """The values of a term that the device has."""

    @abc.abstractmethod
    def first_searches(self, starts: int) -> dict[Model, int]:
        """The models to search globally, and from how many starts."""

    @abc.abstractmethod
    def profiled(self, space: Space) -> list[tuple[str, ...]]:
        """The values, or means of values, whose errors are too far from linear to leave at that."""

    @abc.abstractmethod
    def headline(self, component: Component) -> dict[str, tuple[float, float, float]]:
        """What a table of the models shows of one: values between the ends of their intervals."""

    @abc.abstractmethod
    def first_result(self, model: Model, values: Mapping[str, float]) -> list[str]:
        """A few words on each value that a user waits for."""

    @abc.abstractmethod
    def caution(self, listed: Sequence[WeightedModel], analysis: Analysis) -> str:
        """What the intervals take in, and what they leave out."""

    def common(self, model: Model, name: str) -> str:
        """What all models call a parameter of this one."""
        return name

    def key_in_family(self, model: Model, key: str) -> str:
        """Where the device of its family has a value of the model alone."""
        return key

    def canonical(self, model: Model) -> Model:
        """Without the terms that mean nothing on its base."""
        return model

    def starts(self, objective: Objective, count: int, seed: int) -> list[Floats]:
        """For a global search, the most promising first."""
        others = search.screen(objective, count - 1, seed, self.guesses) if count > 1 else []
        return [objective.space.start, *others]

    def singles(self) -> list[str]:
        """The terms that are each tried alone."""
        return self.optional

    def shaken(self, ranked: Sequence[Lead]) -> Iterator[Lead]:
        """Starts that no gradient would lead to from the minima so far."""
        return iter(())

    def neighbours(self, model: Model, is_best: bool) -> Iterator[Model]:
        """With one term more or fewer, or another base."""
        yield from (model._replace(terms=model.terms ^ {term}) for term in self.optional)
        yield from (model._replace(base=base) for base in self.bases if base != model.base)

    def twins(self, space: Space, z: Floats) -> list[Floats]:
        """The position, and those that are the same fit by a symmetry."""
        return [z]

    def revised(self, key: str, estimate: Estimate) -> Estimate:
        """A parameter's estimate, unless this kind of data cannot tell it."""
        return estimate

    def other_figures(self, seed: int) -> dict[str, Derived]:
        """Those that take a fit of their own."""
        return {}

    def log_prior(self, model: Model) -> float:
        return sum(math.log(self.odds[term]) for term in model.terms)

    def name(self, model: Model) -> str:
        """As `--model` takes it, with the terms that the problem fixes."""
        return "+".join([model.base, *(t for t in self.odds if t in model.terms | self.known)])

    def _whole(self, model: Model) -> Problem:
        if (family := self.family(model)) not in self._wholes:
            self._wholes[family] = self.problem(family)
        return self._wholes[family]

    def in_common(self, model: Model, space: Space) -> Space:
        """A space of the model, with the common names."""
        named = [dataclasses.replace(p, name=self.common(model, p.name)) for p in space.parameters]
        return dataclasses.replace(space, parameters=named)

    def space(self, model: Model) -> Space:
        """The model's parameters, in the layout of its family."""
        if model not in self._spaces:
            family, problem = self.family(model), self._whole(model)
            if model == family:
                whole = self.in_common(family, build_space(problem))
            else:
                whole = self.space(family)
            self._spaces[model] = whole.without(self.switched_off(model, problem.device))
        return self._spaces[model]

    def objective(self, model: Model, space: Space | None = None) -> Objective:
        """The model's cost on the bins."""
        space = space or self.space(model)
        return dataclasses.replace(
            self.data, space=space, shared_slots=self.moving(model), nodes=self.nodes(model)
        )

    def moving(self, model: Model) -> tuple[int, ...]:
        """The values that the family's program differentiates by."""
        space = self.space(self.family(model))
        count = len(space.layout.names) - len(space.layout.instrument) + len(JV.instrument)
        return tuple(sorted({*range(count), *space.slots}))

    def calibrate(self, model: Model, z: Floats) -> None:
        """Make each bin stand exactly for its points, at a fit that follows the curves."""
        small = self.objective(model)
        whole = dataclasses.replace(
            small, points=self.whole.points, likelihood=self.whole.likelihood
        )
        self.data = condensed(whole, z, small)

    def stand_in(self, model: Model, alone: Space) -> Objective:
        """The model's cost on the shared program, in the coordinates of the space `alone`."""
        shared = self.space(model)
        names = [self.key_in_family(model, name) for name in alone.layout.names]
        parameters = [
            dataclasses.replace(p, slots=tuple(shared.layout.slot(names[i]) for i in p.slots))
            for p in alone.parameters
        ]
        return self.objective(
            model, with_coordinates(dataclasses.replace(shared, parameters=parameters))
        )
