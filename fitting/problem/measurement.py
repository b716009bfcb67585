"""What the objective, the optimisers and the uncertainty know of any kind of measurement."""

import abc
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import Measured
from fitting.errors import FitError
from fitting.problem.definition import Dataset, Free, Problem, Uncertain
from fitting.problem.layout import Layout
from fitting.result.records import Floats

THICKNESS = "layer1.thickness"
SCALE, AREA = "current_scale", "area_scale"
_MOST_WITH_ERRORS = 60  # curves; among more, the smooth misfit has to take their own errors in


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
        curve: The data, with the points that are left out marked.
        instrument: The values beside the device's that a prediction needs.
        block: How many points one call of `predict` takes.
        channel: Which of the `channels` of `predict` it is. Those of a sweep follow one another.
        costly: Whether its derivatives take long to compile.
        precedence: A fit's RMS is that of the measurements in which this is lowest.
    """

    instrument: ClassVar[dict[str, jaxdd.Spec]]
    block: ClassVar[int] = 16
    channels: ClassVar[int] = 1
    costly: ClassVar[bool] = False
    name: str
    sample: str
    dataset: Dataset
    group: int
    values: Floats
    stated: dict[str, str]
    curve: Measured

    @property
    def channel(self) -> int:
        return 0

    @property
    def precedence(self) -> int:
        return 0

    @property
    def size(self) -> int:
        """How many points are fitted."""
        return self.points().index.size

    @abc.abstractmethod
    def points(self, used: bool = True) -> Points:
        """The points that are fitted, or else those left out at which the model has a value."""

    @abc.abstractmethod
    def working_point(self) -> float:
        """The device's voltage at which to show its inside."""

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
    ) -> Float[Array, " channels*block"]:
        """What would be measured at each x, channel after channel. NaN where the solver fails."""

    @staticmethod
    def residual(model: Any, points: Points) -> Any:
        """The misfit of each point, in natural logarithms above its floor. For NumPy and JAX."""
        xp = model.__array_namespace__()
        return xp.asinh(model / points.floor) - xp.asinh(points.target / points.floor)

    @staticmethod
    def residual_slope(model: Floats, points: Points) -> Floats:
        """The derivative of `residual` by `model`."""
        return 1 / np.hypot(model, points.floor)

    @staticmethod
    def target_for(model: Floats, residual: Floats, points: Points) -> Floats:
        """The targets from which `model` would have this residual."""
        return points.floor * np.sinh(np.arcsinh(model / points.floor) - residual)

    def setting(self, layout: Layout, *more: float) -> Floats:
        """For a `Scatter`: the device's conditions, and two `more` that set a kind apart."""
        named = dict(zip(layout.names, self.values, strict=True))
        film = sum(x for name, x in named.items() if name.endswith(".thickness"))
        light = np.arcsinh(named.get("intensity", 0.0) / 0.1)
        return np.array([named["temperature"] / 100, np.log(film), light, *(more or (0.0, 0.0))])

    def condition_errors(self, problem: Problem, layout: Layout) -> dict[str, float]:
        """`own_errors` of the temperature, and of the light or else the scale."""
        if problem.curve_count > _MOST_WITH_ERRORS:
            return {}
        lit = "intensity" in layout.names and self.values[layout.slot("intensity")] > 0
        key = "intensity" if lit else SCALE
        size = problem.scale_error * float(self.values[layout.slot(key)])
        return {key: size, "temperature": problem.temperature_error}


def stated_values(
    curve: Measured, dataset: Dataset, layout: Layout, base: Floats
) -> tuple[Floats, dict[str, str]]:
    """The device's vector under a curve's conditions, and where each of those came from."""
    generates = any(".generation" in name for name in layout.names)
    if curve.intensity and not generates:
        raise FitError(
            f"{curve.name} was measured in light (intensity {curve.intensity:g}), but no layer has "
            "a generation rate. Add generation, or give intensity = 0 in its [[data]] table."
        )
    names = {"temperature": "temperature"}
    names |= {} if "layer2.thickness" in layout.names else {"thickness": THICKNESS}
    names |= {"intensity": "intensity"} if generates else {}
    values, stated = base.copy(), {}
    for key, name in names.items():
        if (value := getattr(curve, key)) is not None:
            values[layout.slot(name)], stated[name] = value, curve.sources.get(key, "the curve")
    for name, value in dataset.values.items():
        values[layout.slot(name)], stated[name] = value, "[[data]] table"
    return values, stated
