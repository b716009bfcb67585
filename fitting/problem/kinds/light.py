"""An LED's light as a measurement.

What is fitted is the light for each unit of current. A model that misses the current misses the
light by as much, so the light itself would count that misfit twice.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import Curve, LightCurve, prepare
from fitting.errors import FitError
from fitting.problem.definition import Free, Problem, Uncertain, rounded
from fitting.problem.measurement import (
    SCALE,
    Measurement,
    Outcome,
    Points,
    Scatter,
    Setup,
    dark_unless_stated,
    placed,
)
from fitting.problem.scatter import (
    Level,
    at_turn_on,
    edges_along,
    noise_level,
    not_signal,
    plain_scatter,
)
from fitting.result.sweeps import DynamicFit
from jaxdd import Device, Spec

SIGNAL_SCALE, _IN_CANDELA, _DIRECTION = "signal_scale", "light_in_candela", "light_direction"
_USUAL_EQE = 0.03  # from which a photodiode's scale starts
_FLOOR = 0.05  # of the peak efficiency. Far below it, a leak takes the current.
_RECORDED = {
    "luminance": ("current efficiency", "cd/A"),
    "eqe": ("EQE", "1"),
    "signal": ("signal over current", "a.u."),
}


@dataclass(frozen=True, eq=False)
class Efficiency(Measurement):
    """The current efficiency, the EQE, or a free multiple of that, against the voltage.

    Attributes:
        noise: Of the detector, in the unit of the curve's `brightness`.
    """

    instrument: ClassVar[dict[str, Spec]] = {
        SIGNAL_SCALE: Spec("", "positive", (1e-3, 1e3), relative=True, start=1.0),
        _IN_CANDELA: Spec("", start=0.0),
        _DIRECTION: Spec("", start=1.0),
    }
    costly: ClassVar[bool] = True
    curve: LightCurve
    noise: float

    @classmethod
    def suits(cls, device: Device) -> bool:
        return device.emits

    @classmethod
    def of(cls, setup: Setup) -> Sequence[Self]:
        curve, dataset = setup.curve, setup.dataset
        values, stated = dark_unless_stated(setup)
        if not cls.suits(setup.layout.device(values)):
            raise FitError(f"{curve.name} is light, and no layer has an emitter. Give one.")
        values[setup.layout.slot(_IN_CANDELA)] = curve.light.quantity == "luminance"
        values[setup.layout.slot(_DIRECTION)] = setup.direction
        window = {key: getattr(dataset, key) for key in ("min_voltage", "max_voltage", "min_bias")}
        own = Curve(voltage=curve.voltage, current=curve.current, excluded=curve.excluded)
        ready = prepare(own, polarity=dataset.polarity, branch=dataset.branch, **window)
        curve = dataclasses.replace(curve, voltage=ready.voltage, current=ready.current)

        brightness, noise = curve.brightness()
        reasons = {"reverse bias": ready.voltage < 0, "not a number": ~np.isfinite(brightness)}
        excluded = np.select([~ready.used, *reasons.values()], [ready.excluded, *reasons], "")
        seen = Curve(voltage=ready.voltage, current=brightness, excluded=excluded)
        level = noise_level([seen], [False])
        noise = noise or level.absolute
        excluded = not_signal(seen, Level(level.relative, noise), lit=False)
        excluded = np.where((excluded == "") & (brightness <= 0), "in the noise", excluded)
        return [
            cls(
                *placed(setup, values, stated), dataclasses.replace(curve, excluded=excluded), noise
            )
        ]

    @property
    def _peak(self) -> float:
        efficiency = self.curve.efficiency()[self.curve.used]
        return float(np.quantile(efficiency, 0.9)) if efficiency.size else 1.0

    def points(self, used: bool = True) -> Points:
        voltage, efficiency = self.curve.voltage, self.curve.efficiency()
        is_outside = (self.curve.excluded == "outside the voltage window") & (voltage > 0)
        index = np.flatnonzero(self.curve.used if used else is_outside & np.isfinite(efficiency))
        index = index[np.argsort(voltage[index], kind="stable")]
        floor, weight = (np.full(index.size, x) for x in (_FLOOR * self._peak, self.dataset.weight))
        return Points(index, voltage[index], efficiency[index], floor, weight)

    def working_point(self) -> float:
        return float(self.values[self.layout.slot(_DIRECTION)]) * self.highest_voltage()

    def instrument_roles(self) -> Iterator[tuple[str, Free | Uncertain]]:
        if self.curve.light.quantity == "signal":
            yield SIGNAL_SCALE, Free(rounded(self._peak / _USUAL_EQE, 2))

    def own_errors(self, problem: Problem) -> dict[str, float]:
        """The detector's calibration."""
        return {SCALE: problem.scale_error}

    def scatter(self) -> Scatter:
        index, voltage, efficiency, floor, _ = self.points()
        detector = self.noise / np.abs(self.curve.current[index]) / np.hypot(efficiency, floor)
        signal = np.arcsinh(efficiency / floor)
        variance = (
            plain_scatter(voltage, signal) ** 2 + detector**2 + at_turn_on(voltage, signal) ** 2
        )
        # An efficiency changes over decades of the current, as a J-V curve does over those of V.
        position, ones = np.log(np.abs(self.curve.current[index])) / 4, np.ones(index.size)
        steps = np.abs(np.diff(position, prepend=position[:1]))
        edges = edges_along(ones / max(index.size, 1) + steps / (steps.sum() or 1.0), self.block)
        return Scatter(variance, position, edges, self.setting(-30), ones)

    def record(self, outcome: Outcome) -> DynamicFit:
        quantity, unit = _RECORDED[self.curve.light.quantity]
        return self.dynamic_fit(
            outcome,
            self.curve.voltage,
            self.curve.efficiency(),
            quantity=quantity,
            swept="voltage",
            units=("V", unit),
            voltage=self.curve.voltage,
            current=self.curve.current,
        )

    @staticmethod
    def predict(
        device: Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " block"]:
        light = jaxdd.sweep(device, instrument[_DIRECTION] * x, **solver).emission
        assert light is not None
        found = jnp.where(instrument[_IN_CANDELA] > 0, light.current_efficiency, light.eqe)
        return found * instrument[SIGNAL_SCALE] * instrument[SCALE]
