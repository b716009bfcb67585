"""J-V curves as measurements: readied for a fit, and paired with their device values."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import Curve, Metrics, is_lit, metrics, prepare
from fitting.problem.definition import Free, Problem, Uncertain
from fitting.problem.layout import Layout
from fitting.problem.measurement import (
    AREA,
    SCALE,
    Expected,
    Measurement,
    Outcome,
    Planned,
    Points,
    Scatter,
    Setup,
    placed,
    stated_values,
)
from fitting.problem.orientation import cathode_is_left
from fitting.problem.scatter import (
    LIMITED,
    Level,
    at_turn_on,
    bin_edges,
    cut_short,
    misfit_of_cell,
    noise_level,
    not_signal,
)
from fitting.result.misfit import rms_log10
from fitting.result.records import Floats
from fitting.result.sweeps import CurveFit
from fitting.simulation import in_suns
from jaxdd import Device, Spec

OFFSET = "current_offset"
_MOST_BINS = 2000
_CHARGE = 1.602176634e-19
_VOLTS_A_PAIR = 10.0  # of light's power over the photocurrent that it gives
# A dark current under this share of the least photocurrent, and under these A/m², is a leak.
_LEAK, _MOST_LEAK = 0.1, 2.5
_NO_FLOOR = 1e-20  # of the measured current: a model of the wrong sign keeps a finite residual
_HIGHEST_VOLTAGE = 1e4  # above this, a point that was left out holds an instrument's error code


@dataclass(frozen=True, eq=False)
class JV(Measurement):
    """A steady-state current density against voltage.

    Attributes:
        floor: The current density below which its residuals are absolute.
        mirrored: Whether its voltages were negated, to make forward bias positive.
        level: The noise of its dataset, with the noise model "smooth".
        bins: The most that it then gets.
        of_cell: Whether any curve of its dataset is lit, likewise.
        direction: The sign of the device's voltage in forward bias.
    """

    instrument: ClassVar[dict[str, Spec]] = {
        OFFSET: Spec("A/m^2", start=0.0),
        SCALE: Spec("", start=1.0),
        AREA: Spec("", start=1.0),
    }
    direction: ClassVar[int] = 1
    curve: Curve
    floor: float
    mirrored: bool
    lit: bool
    level: Level = Level(0.0, 0.0)  # noqa: RUF009
    bins: int = 16
    of_cell: bool = False

    @property
    def precedence(self) -> int:
        return 0

    def points(self, used: bool = True) -> Points:
        voltage, current = self.curve.voltage, np.nan_to_num(self.curve.current)
        left_out = ~self.curve.used & (np.abs(voltage) < _HIGHEST_VOLTAGE)
        index = np.flatnonzero(self.curve.used if used else left_out)
        index = index[np.argsort(voltage[index], kind="stable")]
        floor = np.maximum(self.floor, np.maximum(_NO_FLOOR * np.abs(current[index]), 1e-100))
        weight = np.full(index.size, self.dataset.weight)
        return Points(index, voltage[index], current[index], floor, weight)

    def working_point(self) -> float:
        """That of greatest power if the device delivers any, and else the highest voltage."""
        _, voltage, current, *_ = self.points()
        power = voltage * current
        delivers = self.curve.intensity != 0 and power.min() < -0.05 * self.floor < 0
        return self.direction * float(voltage[np.argmin(power) if delivers else np.argmax(power)])

    def instrument_roles(self) -> Iterator[tuple[str, Free | Uncertain]]:
        if isinstance(self.dataset.current_offset, Free):
            yield OFFSET, self.dataset.current_offset
        if self.dataset.area_uncertainty:
            yield AREA, Uncertain(self.dataset.area_uncertainty)

    def own_errors(self, problem: Problem) -> dict[str, float]:
        errors = super().own_errors(problem)
        if "temperature" in errors and self.dataset.current_offset == 0 and not self.lit:
            # No curve falls far below an offset, so the least of them limits its size.
            least = min(_near_zero_volts(c) for c in self.dataset.curves if isinstance(c, Curve))
            errors[OFFSET] = max(least, 3 * self.level.absolute) if least < np.inf else 0.0
        return errors

    def conditions(self) -> Floats:
        return self.setting()

    def scatter(self) -> Scatter:
        _, voltage, current, floor, _ = self.points()
        variance = (self.level.at(current) / np.hypot(current, floor)) ** 2
        signal = np.arcsinh(current / floor)
        if not self.of_cell:
            variance = variance + at_turn_on(voltage, signal) ** 2
        position, size = _misfit(voltage, signal, self.of_cell)
        edges = bin_edges(voltage, signal, self.bins)
        return Scatter(np.maximum(variance, 1e-8), position, edges, self.setting(), size)

    @classmethod
    def expected(cls, sweep: Planned, model: Floats, least_current: float) -> list[Expected]:
        photocurrent = abs(model[0]) if sweep.changes.get("intensity") else 0.0
        floor = np.full(sweep.x.size, max(least_current, photocurrent, 1e-100))
        of_cell = "intensity" in sweep.changes
        return [Expected(floor, *_misfit(sweep.x, np.arcsinh(model / floor), of_cell))]

    @classmethod
    def mirrored_plan(cls, sweep: Planned) -> Planned:
        return sweep._replace(x=-sweep.x)

    def record(self, outcome: Outcome) -> CurveFit:
        curve, model, values = self.curve, outcome.model, outcome.values
        temperature, intensity = outcome.common["temperature"], outcome.common["intensity"]
        light, figures = intensity.value if intensity else 0.0, {}
        if light:
            suns = in_suns(self.layout.device(self.values), light)
            kept = curve.used | (curve.excluded == LIMITED)
            both = (metrics(curve.voltage[kept], j[kept], suns) for j in (curve.current, model))
            figures = dict(zip(Metrics._fields, zip(*both, strict=True), strict=True))
        comparable = (curve.used | (model * curve.current > 0)) & np.isfinite(curve.current)
        return CurveFit(
            **outcome.common,
            device=self.sample,
            window=(self.dataset.min_voltage, self.dataset.max_voltage),
            noise_floor=self.floor,
            current_offset=values[OFFSET],
            rms_log10=rms_log10(model[curve.used], curve.current[curve.used]),
            voltage=curve.voltage,
            current=curve.current,
            model=model,
            residual=np.where(comparable, outcome.residual, np.nan),
            sensitivity=outcome.sensitivity,
            temperature_error=values["temperature"] - temperature.value,
            current_scale=values[SCALE],
            intensity_scale=values["intensity"] / light if light else 1.0,
            metrics=figures,
        )

    @staticmethod
    def predict(
        device: Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " block"]:
        return (
            jaxdd.sweep(device, x, **solver).current * instrument[SCALE] * instrument[AREA]
            + instrument[OFFSET]
        )


class ReversedJV(JV):
    """A cell's or an LED's curve, for a device that is written with its cathode on the left."""

    direction: ClassVar[int] = -1

    @staticmethod
    def predict(
        device: Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " block"]:
        return JV.predict(device, instrument | {SCALE: -instrument[SCALE]}, -x, **solver)


def build_curves(problem: Problem, setups: Sequence[Setup]) -> tuple[list[JV], list[str]]:
    """A problem's J-V curves, and warnings. They find their noise and their direction together."""
    finds_noise = problem.noise == "smooth"
    curves = [_curve(setup, finds_noise) for setup in setups]
    if finds_noise:
        groups = itertools.groupby(curves, lambda jv: jv.sample or jv.group)
        curves = [jv for _, group in groups for jv in _with_noise(list(group), len(curves))]
    backward = [jv for jv in curves if cathode_is_left(problem.device_of(jv.dataset))]
    # The curves of cells and LEDs always have forward bias positive, so the device follows them.
    follows = any(jv.lit or problem.device_of(jv.dataset).emits for jv in backward)
    if follows:
        curves = [ReversedJV(**_fields(jv)) if jv in backward else jv for jv in curves]
    return curves, _orientation_warnings(backward, follows)


def _fields(jv: JV) -> dict[str, Any]:
    return {field.name: getattr(jv, field.name) for field in dataclasses.fields(jv)}


def polarity_warnings(curves: list[JV]) -> list[str]:
    """If only some of the curves were taken to be mirrored."""
    guessed = [jv.name for jv in curves if jv.mirrored and jv.dataset.polarity == "auto"]
    if not guessed or all(jv.mirrored for jv in curves):
        return []
    return [
        f"{', '.join(guessed)}: negative voltages were taken as forward bias, unlike in the other "
        'curves. If they are reverse bias, give polarity = "as-is".'
    ]


def _orientation_warnings(curves: list[JV], is_mirrored: bool) -> list[str]:
    """For the curves of a device that has its cathode on the left."""
    cause = (
        "The device has its cathode on the left, so its forward bias is negative, and that of the "
        "data is positive."
    )
    if is_mirrored:
        outcome = "Its mirror image was fitted. `simulate` gives these curves with V and J negated."
        return [f"{cause} {outcome}"]
    if curves and all(jv.dataset.polarity == "auto" for jv in curves):
        remedy = "Exchange the contacts and turn the layers round, or set polarity in [[data]]."
        return [f"{cause} {remedy}"]
    return []


def _misfit(voltage: Floats, signal: Floats, of_cell: bool) -> tuple[Floats, Floats]:
    """The `position` and the `size` of a `Scatter`."""
    if of_cell:
        return 3 * voltage, misfit_of_cell(voltage, signal)
    return np.arcsinh(voltage / 0.1), np.ones(voltage.size)


def _near_zero_volts(curve: Curve) -> float:
    """The size of the current at the lowest bias that was measured, but for 0 V itself."""
    known = np.flatnonzero(np.isfinite(curve.current) & (np.abs(curve.voltage) > 0))
    nearest = known[np.argsort(np.abs(curve.voltage[known]))[:1]]
    return float(np.abs(curve.current[nearest]).min(initial=np.inf))


def _curve(setup: Setup, finds_noise: bool) -> JV:
    curve, dataset, layout = setup.curve, setup.dataset, setup.layout
    values, stated = stated_values(setup)
    if layout.generates and "intensity" not in stated and _is_dark(curve, layout, values):
        values[layout.slot("intensity")], stated["intensity"] = 0.0, "no current at 0 V"
    offset = dataset.current_offset
    values[layout.slot(OFFSET)] = (offset.start or 0.0) if isinstance(offset, Free) else offset
    lit = layout.generates and bool(values[layout.slot("intensity")] > 0)
    ready = prepare(
        curve,
        min_voltage=dataset.min_voltage,
        max_voltage=dataset.max_voltage,
        polarity=dataset.polarity,
        illuminated=lit,
        noise_floor=0.0 if finds_noise else dataset.noise_floor,
        min_bias=dataset.min_bias,
        branch=dataset.branch,
    )
    if curve.light is not None and layout.device(values).emits:  # Its columns are used after all.
        notes = tuple(note for note in ready.notes if not note.startswith("passed over"))
        ready = dataclasses.replace(ready, notes=notes)
    floor = dataset.noise_floor or (_photocurrent(ready) if lit else 0.0)
    mirrored = bool(np.any(np.sign(ready.voltage) * np.sign(curve.voltage) < 0))
    return JV(*placed(setup, values, stated), ready, floor, mirrored, lit)


def _is_dark(curve: Curve, layout: Layout, values: Floats) -> bool:
    """Whether it has next to nothing of the photocurrent that the device would give it."""
    named: dict[str, float] = dict(zip(layout.names, values, strict=True))
    films = {key.layer: named[key] for key in layout.with_role("thickness")}
    # With optics, a photon's energy and the share that is absorbed are taken at usual values.
    photons = layout.device(values).irradiance / (_CHARGE * _VOLTS_A_PAIR)
    pairs = max(
        named[key] * (photons if key.field == "pair_yield" else films[key.layer])
        for key in layout.with_role("generation")
    )
    near = np.abs(curve.current[curve.used & (np.abs(curve.voltage) <= 0.11)])
    least = 1e-2 * _CHARGE * pairs * named["intensity"]
    return bool(near.size and near.min() < least and not is_lit(curve))


def _with_noise(group: list[JV], total: int) -> Iterator[JV]:
    """The curves of one sample with their noise, and without the points that are nothing else."""
    ends = {round(jv.curve.voltage[jv.curve.used].max(initial=0), 2) for jv in group if jv.lit}
    group = [
        dataclasses.replace(jv, curve=cut_short(jv.curve, len(ends) > 1)) if jv.lit else jv
        for jv in group
    ]
    level = noise_level([jv.curve for jv in group], [jv.lit for jv in group])
    photocurrents = [jv.floor for jv in group if jv.lit]
    of_cell, leak = bool(photocurrents), min(_LEAK * min(photocurrents, default=0.0), _MOST_LEAK)
    for jv in group:
        curve = dataclasses.replace(jv.curve, excluded=not_signal(jv.curve, level, jv.lit))
        sizes, voltage = np.abs(curve.current[curve.used]), curve.voltage[curve.used]
        floor = jv.floor or max(level.floor, leak, 1e-6 * sizes[sizes > 0].min(initial=1.0))
        both_ways = min((voltage > 0).sum(), (voltage < 0).sum()) > 2 and not of_cell
        bins = 32 if total <= 2 or (both_ways and total <= 30) else min(16, _MOST_BINS // total)
        yield dataclasses.replace(
            jv, curve=curve, floor=floor, level=level, bins=bins, of_cell=of_cell
        )


def _photocurrent(curve: Curve) -> float:
    """About the short-circuit current: the size of J at the used points nearest to 0 V."""
    nearest = np.argsort(np.abs(curve.voltage[curve.used]))[:3]
    return float(np.abs(curve.current[curve.used][nearest]).max(initial=0.0))
