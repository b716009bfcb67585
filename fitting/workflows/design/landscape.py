"""A figure and its gradient, as a function of a position in the unit cube between the bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fitting.objective.threads import Spread
from fitting.problem.layout import Layout
from fitting.problem.parameters import Parameter
from fitting.programs import Stored
from fitting.result.records import Floats
from fitting.workflows.design.aims import Aim, figure_of
from fitting.workflows.design.subject import Draw

_MOST_LOST = 0.2  # of the draws, beyond which a position has no figure


def _value_and_gradient(
    figure: Any, layout: Layout, slots: tuple[int, ...], nodes: int | None, values: Any, at: Any
) -> tuple[Any, Any]:
    def of(moving: Any) -> Any:
        # Entry by entry, so that the values that are fixed carry no derivative.
        entries = [moving[slots.index(i)] if i in slots else x for i, x in enumerate(values)]
        return figure_of(figure, layout.device(entries), nodes, at)

    return jax.value_and_grad(of)(jnp.asarray(values)[np.array(slots, int)])


_PROGRAM = Stored("design", _value_and_gradient, 4)


class Point(NamedTuple):
    """A position, the figure there with the sign that makes more better, and its gradient."""

    position: Floats
    height: float
    gradient: Floats


@dataclass
class Landscape:
    """The mean over some draws.

    Attributes:
        solves: How often the figure of a device has been computed.
    """

    aim: Aim
    parameters: Sequence[Parameter]
    draws: Sequence[Draw]
    nodes: int | None
    spread: Spread
    solves: int = 0

    def __post_init__(self) -> None:
        self.log = np.array([parameter.spec.step is None for parameter in self.parameters])
        self._bounds = np.transpose([parameter.bounds for parameter in self.parameters])
        self._low, high = map(self._scaled, self._bounds)
        self._span = high - self._low

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values)

    def position(self, values: Floats) -> Floats:
        return np.clip((self._scaled(values) - self._low) / self._span, 0.0, 1.0)

    def values(self, position: Floats) -> Floats:
        """In their units, with those at a bound exactly on it."""
        scaled = self._low + position * self._span
        values = np.where(self.log, np.exp(np.where(self.log, scaled, 0.0)), scaled)
        return np.select([position <= 0, position >= 1], list(self._bounds), values)

    def slopes(self, position: Floats) -> Floats:
        """The derivative of `values`."""
        return self._span * np.where(self.log, self.values(position), 1.0)

    def figures(self, devices: Sequence[tuple[Draw, Floats]]) -> Floats:
        """For each draw with a vector of its own: the figure, and its derivative by each value."""

        def row(device: tuple[Draw, Floats]) -> Floats:
            (layout, _, groups), values = device
            slots, at = sum(groups, ()), [np.float64(x) for x in self.aim.conditions.values()]
            figure, slopes = _PROGRAM(self.aim.figure, layout, slots, self.nodes, values, at)
            by_slot = dict(zip(slots, np.asarray(slopes), strict=True))
            return np.array([figure, *(sum(by_slot[slot] for slot in own) for own in groups)])

        self.solves += len(devices)
        return np.array(list(self.spread(row, devices)))

    def points(self, positions: Sequence[Floats]) -> list[Point]:
        """A position that has no figure gets a height of minus infinity."""
        devices = [(draw, draw.at(self.values(x))) for x in positions for draw in self.draws]
        tables = self.figures(devices).reshape(len(positions), len(self.draws), -1)
        points = []
        for position, table in zip(positions, self.aim.sign * tables, strict=True):
            if (solved := np.isfinite(table).all(axis=1)).mean() < 1 - _MOST_LOST:
                points.append(Point(position, -np.inf, np.zeros(position.size)))
                continue
            height, *gradient = table[solved].mean(axis=0)
            points.append(Point(position, float(height), gradient * self.slopes(position)))
        return points
