"""What the objective, the optimisers and the uncertainty know of any kind of measurement."""

import abc
import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import Measured
from fitting.errors import FitError
from fitting.problem.definition import Dataset, Free, Problem, Uncertain
from fitting.problem.layout import Layout
from fitting.problem.scatter import edges_along, plain_scatter
from fitting.result.records import Floats
from fitting.result.sweeps import CurveFit, DynamicFit

SCALE, AREA = "current_scale", "area_scale"
# Each own error is one more unknown. Beyond this many curves, one stands for all of a curve's.
_MOST_WITH_EVERY_ERROR = 60
_PER_KELVIN = 0.04  # d ln J/dT, for an activation energy of 0.3 eV at room temperature


class Setup(NamedTuple):
    """A sweep in its place in a problem.

    Attributes:
        group: Which dataset it is from, counted from 1.
        layout: That of its sample's device, whose vector is `values`.
        sign: Makes its voltages positive in forward bias, as those of the J-V curves are.
        direction: The sign of the device's own voltage in forward bias.
    """

    curve: Any
    dataset: Dataset
    group: int
    layout: Layout
    values: Floats
    sign: int = 1
    direction: int = 1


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


class Outcome(NamedTuple):
    """What a fit found for one measurement, at every point of its file.

    Attributes:
        common: The fields that the records of all kinds have, such as the name and the conditions.
        values: Those of its device and its instrument, by name.
        residual: In decades.
        sensitivity: d ln model/d ln p, for each parameter p that acts on it.
    """

    common: dict[str, Any]
    values: dict[str, float]
    model: Floats
    residual: Floats
    sensitivity: dict[str, Floats]


class Planned(NamedTuple):
    """A sweep that could be measured, with these values of device and instrument changed."""

    kind: type["Measurement"]
    x: Floats
    changes: Mapping[str, float]


class Expected(NamedTuple):
    """The noise that one channel of a planned sweep would have: see `Points` and `Scatter`."""

    floor: Floats
    position: Floats
    size: Floats


@dataclass(frozen=True, eq=False)
class Measurement(abc.ABC):
    """One sweep of one sample, with the conditions that it was taken at.

    A kind of measurement is a subclass. It must give its `points`, its `predict` and its `record`.

    Attributes:
        group: Which dataset it is from, counted from 1.
        layout: That of its sample's device.
        values: Its device and instrument as a vector, with the free values at their start.
        stated: Where each value came from that it brings along, by name.
        curve: The data, with the points that are left out marked.
        instrument: The values beside the device's that a prediction needs.
        block: How many points one call of `predict` takes.
        channel: Which of the `channels` of `predict` it is. Those of a sweep follow one another.
        costly: Whether its derivatives take long to compile.
        precedence: A fit's RMS is that of the measurements in which this is lowest.
        finds_permittivity: Whether such data determines it.
    """

    instrument: ClassVar[dict[str, jaxdd.Spec]] = {}
    block: ClassVar[int] = 16
    channels: ClassVar[int] = 1
    costly: ClassVar[bool] = False
    finds_permittivity: ClassVar[bool] = False
    name: str
    sample: str
    dataset: Dataset
    group: int
    layout: Layout
    values: Floats
    stated: dict[str, str]
    curve: Measured

    @classmethod
    def of(cls, setup: Setup) -> Sequence[Self]:
        """The measurements that a sweep makes: one for each channel."""
        return [cls(*placed(setup, *stated_values(setup)), setup.curve)]

    @classmethod
    def suits(cls, device: jaxdd.Device) -> bool:
        """Whether a device gives such data. If not, a companion of this kind is left out."""
        return True

    @property
    def channel(self) -> int:
        return 0

    @property
    def precedence(self) -> int:
        return 1

    @property
    def stage(self) -> str:
        """Its sample's place in a series."""
        return self.dataset.stage or self.sample

    @functools.cached_property
    def size(self) -> int:
        """How many points are fitted."""
        return self.points().index.size

    @abc.abstractmethod
    def points(self, used: bool = True) -> Points:
        """The points that are fitted, or else those left out at which the model has a value."""

    @staticmethod
    @abc.abstractmethod
    def predict(
        device: jaxdd.Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " channels*block"]:
        """What would be measured at each x, channel after channel. NaN where the solver fails."""

    @abc.abstractmethod
    def record(self, outcome: Outcome) -> CurveFit | DynamicFit:
        """What the result keeps of it. `dynamic_fit` serves any kind."""

    def dynamic_fit(
        self, outcome: Outcome, x: Floats, measured: Floats, **fields: Any
    ) -> DynamicFit:
        """The record, given at least its `quantity`, what is `swept`, and their `units`."""
        unknown = np.full(x.size, np.nan)
        return DynamicFit(
            **outcome.common,
            **{"voltage": unknown, "frequency": unknown, **fields},
            kind=self.curve.kind,
            channel=self.channel,
            x=x,
            measured=measured,
            model=outcome.model,
            residual=np.where(np.isfinite(measured), outcome.residual, np.nan),
            scale=outcome.values[SCALE],
        )

    def working_point(self) -> float:
        """The device's voltage at which to show its inside."""
        return 0.0

    def highest_voltage(self) -> float:
        """In size, of the points that are fitted."""
        voltage = getattr(self.curve, "voltage", None)
        return 0.0 if voltage is None else float(np.abs(voltage[self.curve.used]).max())

    @classmethod
    def usual_roles(cls, curves: Sequence[Any]) -> dict[str, Free]:
        """The fields of a `Dataset` to set free, for such sweeps that come without a fit file."""
        return {}

    def instrument_roles(self) -> Iterator[tuple[str, Free | Uncertain]]:
        """The values of the instrument that its dataset sets free or calls uncertain."""
        return iter(())

    def own_errors(self, problem: Problem) -> dict[str, float]:
        """The standard error of each value in which it may differ from what it states.

        These are its temperature, and its light or else its scale.
        """
        key = "intensity" if self.intensity > 0 else SCALE
        size = float(self.values[self.layout.slot(key)])
        if problem.curve_count <= _MOST_WITH_EVERY_ERROR:
            return {key: problem.scale_error * size, "temperature": problem.temperature_error}
        by_temperature = _PER_KELVIN * problem.temperature_error if key == SCALE else 0.0
        return {key: float(np.hypot(problem.scale_error, by_temperature)) * size}

    def conditions(self) -> Floats:
        """The `setting` of its `Scatter`."""
        return self.scatter().setting

    def scatter(self) -> Scatter:
        """The noise of the points that are fitted. By default, all residuals scatter alike."""
        points = self.points()
        ones, signal = np.ones(points.x.size), np.arcsinh(points.target / points.floor)
        position = points.x / (np.ptp(points.x) or 1.0) if points.x.size else points.x
        variance = plain_scatter(points.x, signal) ** 2 * ones
        return Scatter(variance, position, edges_along(ones, self.block), self.setting(-10), ones)

    @classmethod
    def expected(cls, sweep: Planned, model: Floats, least_current: float) -> list[Expected]:
        """The noise of each channel, if the data were `model`. Only a kind that is advised has it.

        Args:
            least_current: The smallest current density that the J-V curves at hand resolve.
        """
        raise NotImplementedError

    @classmethod
    def mirrored_plan(cls, sweep: Planned) -> Planned:
        """The same sweep for a device whose forward bias is negative."""
        return sweep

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

    @property
    def intensity(self) -> float:
        """In suns; 0 if its device has no use for light."""
        has_light = "intensity" in self.layout.keys
        return float(self.values[self.layout.slot("intensity")]) if has_light else 0.0

    def setting(self, kind: float = 0.0, held: float = 0.0) -> Floats:
        """For a `Scatter`: the device's conditions, and two numbers that set sweeps apart.

        Args:
            kind: Differs by 10 or more between kinds, so that they share no misfit.
            held: What was held during the sweep.
        """
        slot = self.layout.slot
        film = sum(self.values[slot(key)] for key in self.layout.with_role("thickness"))
        temperature, light = self.values[slot("temperature")], np.arcsinh(self.intensity / 0.1)
        return np.array([temperature / 100, np.log(film), light, kind, held])


def placed(
    setup: Setup, values: Floats, stated: dict[str, str]
) -> tuple[str, str, Dataset, int, Layout, Floats, dict[str, str]]:
    """The fields of a `Measurement` that come before its curve."""
    curve, dataset = setup.curve, setup.dataset
    return curve.name, dataset.device or "", dataset, setup.group, setup.layout, values, stated


def stated_values(setup: Setup) -> tuple[Floats, dict[str, str]]:
    """The device's vector under a curve's conditions, and where each of those came from."""
    curve, layout = setup.curve, setup.layout
    if curve.intensity and not layout.generates:
        raise FitError(
            f"{curve.name} was measured in light (intensity {curve.intensity:g}), but no layer has "
            "a generation rate. Add generation, or give intensity = 0 in its [[data]] table."
        )
    names = {"temperature": "temperature"}
    if layout.film:
        names["thickness"] = layout.film
    if layout.generates:
        names["intensity"] = "intensity"
    values, stated = setup.values.copy(), {}
    for key, name in names.items():
        if (value := getattr(curve, key)) is not None:
            values[layout.slot(name)], stated[name] = value, curve.sources.get(key, "the curve")
    for name, value in setup.dataset.values.items():
        values[layout.slot(name)], stated[name] = value, "[[data]] table"
    return values, stated


def dark_unless_stated(setup: Setup) -> tuple[Floats, dict[str, str]]:
    """`stated_values`, for a kind of sweep that is taken in the dark as a rule."""
    layout, (values, stated) = setup.layout, stated_values(setup)
    if "intensity" in layout.keys and "intensity" not in stated:
        values[layout.slot("intensity")], stated["intensity"] = 0.0, "assumed"
    return values, stated
