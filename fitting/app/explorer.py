"""A device whose values are moved by hand, beside its data. No value compiles anything."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from fitting.data import Curve
from fitting.devices.diode.terms import TERMS
from fitting.keys import Key
from fitting.models.priors import for_weighing
from fitting.models.term import Term
from fitting.models.terms import Trap
from fitting.objective.blocks import BLOCK, Program, block_jacobian
from fitting.objective.threads import available_cores, threads
from fitting.problem.definition import Dataset, Free, Problem
from fitting.problem.kinds.jv import JV, OFFSET
from fitting.problem.measurement import SCALE, Measurement, Points
from fitting.problem.measurements import build_measurements, layout_of
from fitting.problem.parameters import completed, resolve_ties
from fitting.result.misfit import DECADE
from fitting.result.records import Floats
from fitting.result.result import Result
from fitting.simulation import solve
from fitting.solvers import TOLERANCE, solver_named

_MOST_POINTS, _STEPS = 3 * BLOCK, 400  # of a curve, and of the solver at one
_DECADES, _STRIDES = 3, 6  # how far a slider reaches either way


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
        return float(f"{between(self.low, self.high, 1001)[round(1000 * position)]:.4g}")


class Line(NamedTuple):
    """A measurement at a few of its points, and the model's value and residual there."""

    measurement: Measurement
    points: Points
    model: Floats
    residual: Floats


def _knob(name: Key, spec: jaxdd.Spec, value: float) -> Knob | None:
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


def without_data(device: jaxdd.Device) -> Problem:
    """A problem whose one curve only says at which voltages to draw the device."""
    lit = any(layer.generation is not None for layer in device.layers) and device.intensity != 0
    voltage = np.linspace(-0.5, 1.3, _MOST_POINTS) if lit else np.geomspace(0.05, 10, _MOST_POINTS)
    curve = Curve.from_arrays(voltage, 200 * (voltage - 0.8 if lit else voltage), name="model")
    return Problem(device, [Dataset([curve], polarity="as-is")], {})


class Explorer:
    """A problem with `values` that can be changed, and the names of those that are `free`.

    With the `result` of its fit, it starts at the best values and each curve's own errors.
    """

    def __init__(self, problem: Problem, result: Result | None = None) -> None:
        self._problem, self._result = problem, result
        self._layout, self.measurements, _ = build_measurements(problem)
        layout, base = layout_of(problem.device)
        self._ties = resolve_ties(self._layout, problem.parameters)
        fitted = [m for m in self.measurements if m.size]
        self.values: dict[str, float] = {}
        self.knobs: list[Knob] = []
        for slot, name in enumerate(layout.keys):
            own = all(name in m.stated for m in fitted) or name.entry or name.field == "at"
            best = result.parameters.get(name) if result and not result.fit_toml else None
            value = float(best.value if best else base[slot])
            if (
                not own
                and slot not in self._ties
                and (knob := _knob(name, layout.specs[slot], value))
            ):
                self.values[name] = value
                self.knobs.append(knob)
        self.free = {name for name in self.values if isinstance(problem.parameters.get(name), Free)}
        self._shown = [(m, _thinned(m.points())) for m in fitted]
        self.voltage = self.reference.working_point()
        self._nodes = jaxdd.node_count(problem.device, problem.nodes)

    def _vector(self, measurement: Measurement, values: Mapping[str, float]) -> Floats:
        vector, slot = measurement.values.copy(), self._layout.slot
        for name, value in values.items():
            if name not in measurement.stated:
                vector[slot(name)] = value
        vector[list(self._ties)] = vector[list(self._ties.values())]
        for c in self._result.curves if self._result else ():
            if c.name == measurement.name:
                vector[[slot(SCALE), slot(OFFSET)]] = c.current_scale, c.current_offset
                vector[slot("temperature")] += c.temperature_error
                if c.intensity:
                    vector[slot("intensity")] *= c.intensity_scale
        return vector

    def _line(self, values: Mapping[str, float], m: Measurement, points: Points) -> Line:
        program = Program(type(m), self._layout, self._nodes, TOLERANCE**0.5, self._problem.solver)
        predict = functools.partial(block_jacobian, program, (), self._vector(m, values))
        if isinstance(m, JV):  # In one sweep, since each block would start from equilibrium.
            x = np.pad(points.x, (0, _MOST_POINTS - points.x.size), "edge")
            model = np.asarray(predict(x, _STEPS))[:, 0]
        else:
            tables = (predict(x, _STEPS) for x in program.in_rows(points.x))
            model = program.channel(tables, m.channel)
        model = model[: points.x.size]
        return Line(m, points, model, m.residual(model, points) / DECADE)

    def lines(self) -> list[Line]:
        """The model for each measurement. It is NaN where the solver fails."""
        values = dict(self.values)
        with threads(available_cores()) as spread:
            return list(spread(lambda shown: self._line(values, *shown), self._shown))

    @property
    def reference(self) -> Measurement:
        """The warmest and brightest measurement, whose device is the one that is drawn."""
        keys = [
            self._layout.slot(k) for k in ("temperature", "intensity") if k in self._layout.names
        ]
        return max((m for m, _ in self._shown), key=lambda m: (-m.precedence, *m.values[keys]))

    def inside(self) -> jaxdd.Solution:
        """The profiles at `voltage`.

        Raises:
            DeviceError: If the values are beyond a model's range.
        """
        device = self._layout.device(self._vector(self.reference, dict(self.values)))
        solver = solver_named(self._problem.solver, TOLERANCE**0.5, _STEPS)
        return solve(device, self.voltage, nodes=self._nodes, solver=solver)

    def problem(self) -> Problem:
        """For a local fit from the present values."""
        layout, base = layout_of(self._problem.device)
        base[[layout.slot(name) for name in self.values]] = list(self.values.values())
        roles: dict[str, Any] = dict(self._problem.parameters)
        for name, value in self.values.items():
            role = roles.pop(name, None)
            if name in self.free:
                role = role if isinstance(role, Free) else Free()
                low = role.min if role.min is None else min(role.min, value)
                high = role.max if role.max is None else max(role.max, value)
                roles[name] = dataclasses.replace(role, start=value, min=low, max=high)
            elif role and not isinstance(role, Free):
                roles[name] = role
        device = layout.device(base)
        problem = dataclasses.replace(self._problem, device=device, parameters=roles, starts=1)
        return for_weighing(problem) if problem.noise == "smooth" and self.free else problem

    @property
    def missing_traps(self) -> list[Term]:
        traps = (term for term in TERMS if isinstance(term, Trap))
        return [term for term in traps if not term.is_in(self._problem.device)]

    def with_trap(self) -> "Explorer":
        """With a Gaussian trap in each band, or an exponential one if there is that already."""
        result = self._result and dataclasses.replace(self._result, parameters={})
        return Explorer(self.missing_traps[0].added(self.problem()), result)


def _thinned(points: Points) -> Points:
    rows = np.linspace(0, points.x.size - 1, min(points.x.size, _MOST_POINTS)).round()
    return points.take(rows.astype(int))
