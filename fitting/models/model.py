"""What one model is made of, and what a family of devices knows about searching its models."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jaxdd
from fitting.keys import Key
from fitting.models.changes import Change
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.optimisers import search
from fitting.problem.definition import Problem
from fitting.result.records import Floats


@dataclass(frozen=True, eq=False)
class Base:
    """What a model is built on, such as a mobility model or a kind of contact.

    Attributes:
        build: Puts it into a problem.
        nodes: Of the mesh on which it is searched.
        host: Another base, if this one is a special case of that and can run on its program.
        as_guest: The values that turn a device of the host into this one.
        excludes: The terms that mean nothing on it.
        searched: Whether it gets a global search, and is not only reached from its host.
        layers: What all bases call each of its layers, if it has more than the others.
    """

    name: str
    build: Callable[[Problem], Problem]
    nodes: int = 0
    host: "Base | None" = None
    as_guest: Callable[[jaxdd.Device], Mapping[Key, float]] = lambda device: {}
    excludes: frozenset[str] = frozenset()
    searched: bool = True
    layers: Mapping[int, str] = field(default_factory=dict)


class Model(NamedTuple):
    """A base, the terms that it adds, and what changes between its stages, by their names."""

    base: str
    terms: frozenset[str] = frozenset()
    changes: frozenset[str] = frozenset()

    @property
    def physics(self) -> "Model":
        """Without its changes."""
        return Model(self.base, self.terms)


Lead = tuple[Model, Mapping[str, float]]  # a model, and values to start it from


class Tactics:
    """What a family of devices knows about searching its models.

    Attributes:
        differentiates_all: Whether a program differentiates by every value of the device, so that
            it serves whichever are free. That pays if the device has few others.
        joined_changes: Each of several values that the data cannot tell apart.
    """

    differentiates_all = False
    joined_changes: Sequence[Change] = ()

    def counts(self, starts: int) -> tuple[int, int]:
        """The starts of the global search of a bare base, and of one with its usual terms."""
        return math.ceil(starts / 2), starts

    def starts(
        self, objective: Objective, count: int, seed: int, guesses: Mapping[str, float]
    ) -> list[Floats]:
        """For a global search, the most promising first."""
        others = search.screen(objective, count - 1, seed, guesses) if count > 1 else []
        return [objective.space.start, *others]

    def shaken(self, ranked: Sequence[Lead]) -> Iterator[Lead]:
        """Starts that no gradient would lead to from the minima so far."""
        return iter(())

    def twins(self, space: Space, z: Floats) -> list[Floats]:
        """The position, and those that are the same fit by a symmetry."""
        return [z]
