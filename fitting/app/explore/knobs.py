"""The sliders of a device's values."""

from typing import NamedTuple

import numpy as np

import jaxdd
from fitting.keys import Key
from fitting.problem.parameters import completed

POSITIONS = 1000  # steps of a slider
_DECADES, _STRIDES = 3, 6  # how far it reaches either way


class Knob(NamedTuple):
    """A value of the device, with the range and the scale of its slider."""

    name: Key
    unit: str
    low: float
    high: float
    log: bool

    def position(self, value: float) -> float:
        """From 0 to 1."""
        ends = np.array([self.low, np.clip(value, self.low, self.high), self.high])
        low, here, high = np.log(ends) if self.log else ends
        return float((here - low) / (high - low))

    def value(self, position: float) -> float:
        between = np.geomspace if self.log else np.linspace
        step = round(POSITIONS * min(max(position, 0), 1))
        return float(f"{between(self.low, self.high, POSITIONS + 1)[step]:.4g}")


def knob_for(name: Key, spec: jaxdd.Spec, value: float) -> Knob | None:
    """One that reaches to both sides of this value. None if no range suggests itself."""
    spec = completed(name, spec, value)
    low, high = spec.bounds or (0.0, 0.0)
    if spec.step:
        low, high = (low + value, high + value) if spec.relative else (low, high)
        low, high = max(low, value - _STRIDES * spec.step), min(high, value + _STRIDES * spec.step)
        low = low if spec.sign == "any" else max(low, 0.0)
        low, high = min(low, value), max(high, value)
    elif value > 0:
        low, high = (low * value, high * value) if spec.relative else (low, high)
        low = min(max(low, value / 10**_DECADES), value / 2)
        high = max(min(high, value * 10**_DECADES), value * 2)
    elif spec.relative:
        return None
    return Knob(name, spec.unit, low, high, not spec.step) if low < high else None
