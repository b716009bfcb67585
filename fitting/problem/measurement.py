"""What the objective, the optimisers and the uncertainty know of any kind of measurement."""

import abc
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from jaxtyping import Array, Float

import jaxdd
from fitting.problem.definition import Dataset, Free, Problem, Uncertain
from fitting.problem.layout import Layout
from fitting.result.records import Floats


class Points(NamedTuple):
    """Points of a measurement in order of `x`, what was swept. `index` is their place in the file.

    Residuals are relative above the `floor` and absolute below it.
    """

    index: Any
    x: Any
    target: Any
    floor: Any
    weight: Any

    def take(self, rows: Any) -> "Points":
        return Points(*(column[rows] for column in self))


class Scatter(NamedTuple):
    """What the noise model "smooth" needs to know of a measurement's points.

    Attributes:
        variance: Of each residual, from the scatter between neighbours.
        position: Along the sweep, on a scale over which a misfit changes by about its size.
        edges: Of the bins, whose mean residuals the likelihood sees.
        setting: The conditions, on such scales too.
        size: Of the misfit that is to be expected at each point, in proportion.
    """

    variance: Floats
    position: Floats
    edges: Any
    setting: Floats
    size: Floats


@dataclass(frozen=True, eq=False)
class Measurement(abc.ABC):
    """One sweep of one sample, with the conditions that it was taken at.

    Attributes:
        group: Which dataset it is from, counted from 1.
        values: Its device and instrument as a vector, with the free values at their start.
        stated: Where each value came from that it brings along, by name.
        instrument: The values beside the device's that a prediction needs.
    """

    instrument: ClassVar[dict[str, jaxdd.Spec]]
    name: str
    sample: str
    dataset: Dataset
    group: int
    values: Floats
    stated: dict[str, str]

    @property
    def size(self) -> int:
        """How many points are fitted."""
        return self.points().index.size

    @abc.abstractmethod
    def points(self, used: bool = True) -> Points:
        """The points that are fitted, or else those left out at which the model has a value."""

    @abc.abstractmethod
    def instrument_roles(self) -> Iterator[tuple[str, Free | Uncertain]]:
        """The values of the instrument that its dataset sets free or calls uncertain."""

    @abc.abstractmethod
    def own_errors(self, problem: Problem, layout: Layout) -> dict[str, float]:
        """The standard error of each value in which it may differ from what it states."""

    @abc.abstractmethod
    def scatter(self, layout: Layout) -> Scatter:
        """The noise of the points that are fitted."""

    @staticmethod
    @abc.abstractmethod
    def predict(
        device: jaxdd.Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " block"]:
        """What would be measured at each x, in JAX. NaN where the solver fails."""

    @staticmethod
    @abc.abstractmethod
    def residual(model: Any, points: Points) -> Any:
        """The misfit of each point, in natural logarithms or the like. For NumPy and JAX."""

    @staticmethod
    @abc.abstractmethod
    def residual_slope(model: Floats, points: Points) -> Floats:
        """The derivative of `residual` by `model`."""

    @staticmethod
    @abc.abstractmethod
    def target_for(model: Floats, residual: Floats, points: Points) -> Floats:
        """The targets from which `model` would have this residual."""
