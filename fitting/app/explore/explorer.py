"""A device whose values are moved by hand, beside its data. No value compiles anything."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from fitting.app.explore import corrections
from fitting.app.explore.corrections import Correction
from fitting.app.explore.knobs import Knob, knob_for
from fitting.data import Curve, Metrics, metrics
from fitting.keys import Key
from fitting.models.priors import for_weighing
from fitting.objective.blocks import BLOCK, Program, block_jacobian
from fitting.objective.threads import available_cores, threads
from fitting.problem.definition import Dataset, Free, Problem
from fitting.problem.deviations import slot_name
from fitting.problem.fitfile import Template
from fitting.problem.kinds.jv import JV
from fitting.problem.measurement import Measurement, Points
from fitting.problem.measurements import build_measurements, layouts_of
from fitting.problem.parameters import resolve_ties
from fitting.problem.sample_tables import unit_of
from fitting.result.misfit import DECADE
from fitting.result.records import Floats
from fitting.result.result import Result
from fitting.result.samples import left_out_notes
from fitting.simulation import eqe, in_suns, solve
from fitting.solvers import TOLERANCE, solver_named

Values = Mapping[str, float]
_MOST_POINTS = 3 * BLOCK  # of a curve
_STEPS = 2000  # of the solver, for one point of a sweep, which starts from the point before it
_BEYOND_GAP, _BEYOND_VOC = 0.3, 1.05  # V and a factor: where the search for a cell's Voc ends
_SPECTRUM, _WAVELENGTHS = (3e-7, 1.8e-6), 150  # m: the widest range of an EQE, and its points


class Line(NamedTuple):
    """A measurement at a few of its points, and the model's value and residual there."""

    measurement: Measurement
    points: Points
    model: Floats
    residual: Floats


class Shown(NamedTuple):
    """A measurement at a few of its points, with what a fit has stored of it."""

    measurement: Measurement
    points: Points
    record: corrections.Record | None
    corrections: Mapping[str, Correction]


def without_data(template: Template) -> Problem:
    """A problem whose one curve only says at which voltages to draw the device."""
    device = template.device
    lit = device.generates and device.intensity != 0
    voltage = np.linspace(-0.5, 1.3, _MOST_POINTS) if lit else np.geomspace(0.05, 10, _MOST_POINTS)
    curve = Curve.from_arrays(voltage, 200 * (voltage - 0.8 if lit else voltage), name="model")
    roles = {name: role for name, role in template.roles.items() if not Key(name).label}
    of_samples = "devices", "made_of", "scatter", "changes"
    options = {key: value for key, value in template.options.items() if key not in of_samples}
    return Problem(device, [Dataset([curve], polarity="as-is")], roles, **options)


class Explorer:
    """A problem that can be solved for any values, which replace its own and the `fitted` ones.

    Args:
        result: That of the device's fit, which knows what sets each curve apart.

    Attributes:
        knobs: By name, for the values that the curves do not state for themselves.
        warnings: On how the data and the device go together.
    """

    def __init__(
        self, problem: Problem, fitted: Values, result: Result | None, has_data: bool = True
    ) -> None:
        self._problem, self.has_data = problem, has_data
        self._layout, measurements, self.warnings = build_measurements(problem)
        self._ties = resolve_ties(self._layout, problem.parameters)
        used = [m for m in measurements if m.size]
        base = layouts_of(problem)[0][1]
        self._start: dict[str, float] = {}
        self.knobs: dict[str, Knob] = {}
        for slot, name in enumerate(self._layout.names):
            is_stated = all(name in m.stated for m in used if name in m.layout.keys)
            if is_stated or name.entry or name.field == "at" or slot in self._ties:
                continue
            value = fitted.get(name, float(base[slot]))
            if knob := knob_for(name, self._layout.specs[slot], value):
                self._start[name], self.knobs[name] = value, knob
        names = {m.sample for m in used}
        left_out = [sample for sample in result.samples if sample.name in names] if result else []
        self.warnings += [f"{note} Untick it to do so here." for note in left_out_notes(left_out)]
        self.shown: list[Shown] = []
        for m in used:
            record = result and corrections.record_of(m, result)
            own = corrections.corrections(m, self._vector(m, {}, {}), record, result)
            self.shown.append(Shown(m, _thinned(m.points()), record, own))
        devices = [problem.device, *map(problem.other_device, problem.devices)]
        self._nodes = max(jaxdd.node_count(device, problem.nodes) for device in devices)

    @property
    def device(self) -> jaxdd.Device:
        """As it is written."""
        return self._problem.device

    def values(self, moved: Values) -> dict[str, float]:
        """Of all knobs."""
        return {name: moved.get(name, value) for name, value in self._start.items()}

    def free(self, ticks: Mapping[str, bool]) -> list[str]:
        """The names of the knobs that a fit may move."""
        roles = self._problem.parameters
        return [name for name in self.knobs if ticks.get(name, isinstance(roles.get(name), Free))]

    def _vector(self, m: Measurement, moved: Values, own: Mapping[str, Correction]) -> Floats:
        vector, layout = m.values.copy(), self._layout
        for name in set(corrections.ADDED_BY_INSTRUMENT) & set(layout.names):
            vector[layout.slot(name)] = 0.0
        for name, value in self.values(moved).items():
            if name not in m.stated:
                vector[layout.slot(name)] = value
        for name, correction in own.items():
            value = correction.applied(vector[slot := layout.slot(name)])
            vector[slot] = value if layout.specs[slot].sign == "any" else max(value, 0.0)
        vector[list(self._ties)] = vector[list(self._ties.values())]
        return vector

    def check(self, moved: Values) -> None:
        """Raise a `DeviceError` if a value is unphysical, or beyond a model's range."""
        for m, *_ in self.shown:
            jaxdd.check(m.layout.device(self._vector(m, moved, {})))

    def _predicted(self, m: Measurement, vector: Floats, x: Floats) -> Floats:
        program = Program(type(m), m.layout, self._nodes, TOLERANCE**0.5, self._problem.solver)
        predict = functools.partial(block_jacobian, program, (), vector)
        if isinstance(m, JV):  # In one sweep, since each block would start from equilibrium.
            padded = np.pad(x, (0, _MOST_POINTS - x.size), "edge")
            return np.asarray(predict(padded, _STEPS))[: x.size, 0]
        tables = (predict(row, _STEPS) for row in program.in_rows(x))
        return program.channel(tables, m.channel)[: x.size]

    def lines(self, moved: Values, corrected: bool) -> list[Line]:
        """The model for each measurement. It is NaN where the solver fails."""

        def line(shown: Shown) -> Line:
            m, points, _, own = shown
            model = self._predicted(m, self._vector(m, moved, own if corrected else {}), points.x)
            return Line(m, points, model, m.residual(model, points) / DECADE)

        with threads(available_cores()) as spread:
            return list(spread(line, self.shown))

    @functools.cached_property
    def reference(self) -> Measurement:
        """The brightest and warmest measurement, whose device is the one that is drawn."""
        kelvin = self._layout.slot("temperature")
        return max(
            (shown.measurement for shown in self.shown),
            key=lambda m: (m.layout is self._layout, -m.precedence, m.intensity, m.values[kelvin]),
        )

    def inside(self, moved: Values, voltage: float) -> jaxdd.Solution:
        """The profiles. One voltage has no neighbour to start from, so it gets every step."""
        device = self.reference.layout.device(self._vector(self.reference, moved, {}))
        return solve(device, voltage, nodes=self._nodes, solver=solver_named(self._problem.solver))

    def spectrum(self, moved: Values) -> jaxdd.QuantumEfficiency | None:
        """Where the photons go, under the conditions of the `reference`. None without optics."""
        if not any(key.field == "pair_yield" for key in self.reference.layout.keys):
            return None
        device = self.reference.layout.device(self._vector(self.reference, moved, {}))
        firsts, lasts = zip(_SPECTRUM, *(table.span for table in device.index_tables), strict=True)
        wavelengths = np.linspace(max(firsts), min(lasts), _WAVELENGTHS).tolist()
        return eqe(device, wavelengths, 0.0, nodes=self._nodes)

    def figures_of_merit(self, moved: Values) -> Metrics | None:
        """Under the conditions of the `reference`. None unless that is a lit J-V curve."""
        if not (isinstance(m := self.reference, JV) and m.lit):
            return None
        vector = self._vector(m, moved, {})
        levels = [vector[m.layout.slot(key)] for key in m.layout.keys if key.field == "level"]
        suns = in_suns(self.device, vector[m.layout.slot("intensity")])
        found, end = Metrics(), np.ptp(levels) + _BEYOND_GAP
        for _ in range(2):  # The first sweep finds Voc, and the second resolves the curve up to it.
            voltages = np.linspace(0, end, _MOST_POINTS)
            current = self._predicted(m, vector, voltages)
            found = metrics(voltages, current, suns)
            if not found.voc > 0:
                break
            end = _BEYOND_VOC * found.voc
        return found

    def sample_starts(self, moved: Values, corrected: bool) -> dict[str, dict[str, str]]:
        """For each sample, the values as drawn that it may have for itself, with their units."""
        problem, starts = self._problem, {}
        roles = problem.parameters.items()
        names = [*problem.scatter, *problem.changes]
        names += [name for name, role in roles if isinstance(role, Free) and role.per == "device"]
        for m, _, _, own in self.shown:
            vector = self._vector(m, moved, own if corrected else {})
            values = {name: vector[m.layout.slot(slot_name(name))] for name in names}
            starts[m.sample] = {k: f"{x:.9g} {unit_of(k, m.layout)}" for k, x in values.items()}
        return starts

    def problem(self, moved: Values, ticks: Mapping[str, bool]) -> Problem:
        """With these values as its starts, and with the ticked ones free."""
        values, free = self.values(moved), self.free(ticks)
        devices = []
        for layout, vector in layouts_of(self._problem):
            vector[[layout.slot(name) for name in values]] = list(values.values())
            vector[list(self._ties)] = vector[list(self._ties.values())]
            devices.append(layout.device(vector))
        roles: dict[str, Any] = dict(self._problem.parameters)
        for name, value in values.items():
            role = roles.get(name)
            if name in free:
                role = role if isinstance(role, Free) else Free()
                low = role.min if role.min is None else min(role.min, value)
                high = role.max if role.max is None else max(role.max, value)
                roles[name] = dataclasses.replace(role, start=value, min=low, max=high)
            elif isinstance(role, Free):
                del roles[name]
        others = dict(zip(self._problem.devices, devices[1:], strict=True))
        problem = dataclasses.replace(
            self._problem, device=devices[0], devices=others, parameters=roles
        )
        return for_weighing(problem) if problem.noise == "smooth" else problem


def _thinned(points: Points) -> Points:
    rows = np.linspace(0, points.x.size - 1, min(points.x.size, _MOST_POINTS)).round()
    return points.take(rows.astype(int))
