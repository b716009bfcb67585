"""The numbers that a fit may move, with their bounds and the device values that they set."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fitting.errors import FitError
from fitting.keys import Key
from fitting.problem.definition import Free, Per, Prior, Problem, Role, Tied, Uncertain
from fitting.problem.layout import Layout
from fitting.problem.measurement import SCALE, Measurement
from fitting.problem.repeats import repeat_groups
from jaxdd import BOLTZMANN, Spec, named_values

MOBILITY = "m^2/(V s)"
_REACH = 4.5  # standard errors, as far as a measurement's temperature or offset may be off
_FACTORS, _FACTOR_REACH = (SCALE, "intensity"), 3.0  # and the factor for its scale or its light


@dataclass(frozen=True)
class Parameter:
    """One free value, or one fixed value with an `uncertainty`.

    Attributes:
        name: As in the device file, then "@" and a label if it is one of several.
        spec: With its `bounds`, and with a `step` unless it is fitted on a log scale.
        slots: The places in a device's vector that it sets: its own, and those tied to it.
        measurements: The curves that it acts on.
        nuisance: Whether it is a measurement's own error, which is fitted but is no result.
            What it differs from its start by is added to the value that it acts on.
        deviation: For a nuisance that sets one sample or stage apart from the rest, which of the
            two it is. It multiplies the value that it acts on if its prior has a factor.
    """

    name: str
    key: Key
    spec: Spec
    start: float
    bounds: tuple[float, float]
    slots: tuple[int, ...]
    measurements: tuple[int, ...]
    prior: Prior | None = None
    uncertainty: float | None = None
    nuisance: bool = False
    deviation: Literal["", "scatter", "change"] = ""

    @property
    def is_prefactor(self) -> bool:
        """Whether the current is, but for the circuit and the other layers, proportional to it."""
        return _is_mobility(self.key, self.spec) and not self.deviation

    @property
    def can_be_far_off(self) -> bool:
        """Whether it is a sweep's scale or light, which a wrong area or file name can spoil."""
        return self.nuisance and self.key in _FACTORS and not self.deviation

    @property
    def is_shared(self) -> bool:
        """Whether it is the one parameter for its value, and not that of a sample or a curve."""
        return Key(self.name).label == self.key.label


def _is_mobility(key: Key, spec: Spec) -> bool:
    return spec.role == "mobility" or spec.unit == MOBILITY or key.field == "mu0"


def completed(key: Key, spec: Spec, start: float) -> Spec:
    """The spec, with the bounds and the scale that its model leaves to the unit, sign and start."""
    if spec.bounds is not None:
        low, high = spec.bounds
        return spec._replace(step=spec.step or (None if low > 0 else (high - low) / 12))
    if _is_mobility(key, spec):
        return spec._replace(bounds=(1e-8, 1e8), relative=True, step=None)
    if spec.sign == "positive" and not spec.step:
        return spec._replace(bounds=(1e-3, 1e3), relative=True)
    size = abs(start) or 1.0
    return spec._replace(bounds=(-10 * size, 10 * size), relative=True, step=spec.step or size / 2)


def resolve_ties(layout: Layout, roles: Mapping[str, Role]) -> dict[int, int]:
    """For each tied slot, the untied slot that it follows."""
    ties = {}
    for name in roles:
        target, seen = name, {name}
        while isinstance(role := roles.get(target), Tied):
            target = role.same_as
            if target in seen:
                raise FitError(f"{name} is tied to itself. Tie it to a free or a fixed value.")
            seen.add(target)
        slot, source = layout.slot(name), layout.slot(target)
        if layout.specs[slot].unit != layout.specs[source].unit:
            raise FitError(f"{name} cannot be tied to {target}, which has another unit.")
        if slot != source:
            ties[slot] = source
    return ties


def build_parameters(
    layout: Layout, measurements: list[Measurement], problem: Problem, ties: dict[int, int]
) -> list[Parameter]:
    """The free parameters, the uncertain inputs and the measurements' own errors."""
    found = []
    for given, role in problem.parameters.items():
        if isinstance(role, Tied):
            continue
        key, slot = Key(given), layout.slot(given)
        slots = (slot, *(tied for tied, source in ties.items() if source == slot))
        groups = _groups(key, slots, role, measurements)
        differ = len({measurements[members[0]].values[slot] for members in groups.values()}) > 1
        if differ and isinstance(role, Free) and role.prior:
            raise FitError(f"{key} differs between the curves, so one prior cannot hold for all.")
        for name, members in groups.items():
            value = float(measurements[members[0]].values[slot])
            if isinstance(role, Free) and role.start is not None and not differ:
                value = role.start
            if isinstance(role, Free) and name != key:
                starts = measurements[members[0]].dataset.starts
                value = starts.get(name, starts.get(key, value))
            spec = completed(key, layout.specs[slot], value)
            fixed = Parameter(name, key, spec, value, (value, value), slots, members)
            found.append(_with_role(fixed, role))
    found += _of_instruments(layout, measurements)
    if problem.noise == "smooth":
        found += _own_errors(layout, measurements, problem)
    found = [_valid_sigma(parameter, found, layout, measurements) for parameter in found]
    return [_anchored(parameter, found, layout, measurements) for parameter in found]


def _anchored(
    parameter: Parameter,
    parameters: list[Parameter],
    layout: Layout,
    measurements: list[Measurement],
) -> Parameter:
    """With a prior that is relative to the key of a parameter, or to nothing if that is fixed."""
    if not ((prior := parameter.prior) and prior.relative_to):
        return parameter
    slot, curves = layout.slot(prior.relative_to), set(parameter.measurements)
    others = [p for p in parameters if slot in p.slots and curves & set(p.measurements)]
    values = {float(measurements[index].values[slot]) for index in curves}
    lowest = min([*values, *(other.bounds[0] for other in others)])
    chained = any(other.prior and other.prior.relative_to for other in others)
    if layout.specs[slot].unit != parameter.spec.unit or chained or (prior.factor and lowest <= 0):
        raise FitError(
            f"The prior of {parameter.name} cannot be relative to {prior.relative_to}. Name a "
            "value of the same unit, with no relative prior, and above 0 if there is a factor."
        )
    if len(others) > 1 or len(values) > 1:
        raise FitError(
            f"{prior.relative_to} differs between the curves of {parameter.name}, so its prior "
            "cannot be relative to it. Give both the same per."
        )
    (value,) = values
    mean = prior.mean if others else prior.mean * value if prior.factor else prior.mean + value
    prior = dataclasses.replace(prior, mean=mean, relative_to=others[0].key if others else None)
    return dataclasses.replace(parameter, prior=prior)


def moving_value(key: Key, spec: Spec, value: float, role: Free) -> Parameter:
    """A free value of a device that is fitted to no data, with its bounds and its scale."""
    start = value if role.start is None else role.start
    fixed = Parameter(key, key, completed(key, spec, start), start, (start, start), (), ())
    return _with_role(fixed, role)


def _with_role(fixed: Parameter, role: Free | Uncertain) -> Parameter:
    if isinstance(role, Uncertain):
        linear = fixed.spec._replace(step=role.uncertainty)
        return dataclasses.replace(fixed, spec=linear, uncertainty=role.uncertainty)
    low, high = _bounds(fixed, role)
    if role.prior and role.prior.factor and low <= 0:
        raise FitError(f"{fixed.name} can be 0 or less, so its prior needs a std, not a factor.")
    start = min(max(fixed.start, low), high)
    return dataclasses.replace(fixed, start=start, bounds=(low, high), prior=role.prior)


def _split(
    name: str, per: Per, measurements: dict[int, Measurement], slot: int
) -> dict[str, tuple[int, ...]]:
    """The measurements that share a value, by the name that it gets."""
    groups: dict[tuple[str, float], list[int]] = {}
    for index, measurement in measurements.items():
        label = {"fit": "", "device": measurement.sample, "curve": measurement.name}[per]
        groups.setdefault((label, float(measurement.values[slot])), []).append(index)
    if len(groups) == 1:
        return {str(name): tuple(measurements)}
    named = {}
    for (label, value), members in groups.items():
        if sum(label == other for other, _ in groups) > 1:
            stated = f"{value * 1e9:.9g}nm" if Key(name).field == "thickness" else f"{value:.9g}"
            label = f"{label}-{stated}" if label else stated
        named[f"{name}@{label}"] = tuple(members)
    return named


def _groups(
    key: Key, slots: tuple[int, ...], role: Free | Uncertain, measurements: list[Measurement]
) -> dict[str, tuple[int, ...]]:
    """For a value in the first of `slots`, to which those in the others are tied."""
    slot = slots[0]
    members = {
        index: measurement
        for index, measurement in enumerate(measurements)
        if measurement.size
        and (key in measurement.layout.instrument or set(slots) & set(measurement.layout.places))
        and not (isinstance(role, Free) and key in measurement.dataset.values)
        and not (key == "intensity" and measurement.values[slot] == 0)
    }
    if not members:
        raise FitError(f"{key} acts on no curve that is fitted. Give it as a plain value.")
    return _split(key, role.per, members, slot)


def _of_instruments(layout: Layout, measurements: list[Measurement]) -> Iterator[Parameter]:
    for group in sorted({m.group for m in measurements}):
        members = {i: m for i, m in enumerate(measurements) if m.group == group and m.size}
        roles = {i: dict(m.instrument_roles()) for i, m in members.items()}
        for key, role in {k: role for own in roles.values() for k, role in own.items()}.items():
            slot, start = layout.slot(key), getattr(role, "start", None)
            spec, start = layout.specs[slot], start or layout.specs[slot].start or 0.0
            acted_on = {i: m for i, m in members.items() if key in roles[i]}
            for name, indices in _split(f"data{group}.{key}", role.per, acted_on, slot).items():
                if layout.specs[slot].bounds is None:
                    # An offset that matters is about as large as the smallest readings.
                    sizes = np.concatenate([measurements[i].points().target for i in indices])
                    size = max(float(np.quantile(np.abs(sizes[sizes != 0]), 0.02)), abs(start))
                    spec = spec._replace(bounds=(-10 * size, 10 * size), step=size / 2)
                fixed = Parameter(name, Key(key), spec, start, (start, start), (slot,), indices)
                yield _with_role(fixed, role)


def _own_errors(
    layout: Layout, measurements: list[Measurement], problem: Problem
) -> Iterator[Parameter]:
    """Repeats share the error in temperature. Their others are wider, so that they add nothing."""
    groups = repeat_groups(measurements)
    for index, measurement in enumerate(measurements):
        if measurement.channel or not measurement.size:
            continue
        repeats = [m.name for m, g in zip(measurements, groups, strict=True) if g == groups[index]]
        for key, error in measurement.own_errors(problem).items():
            role, is_shared = problem.parameters.get(key), key == "temperature"
            if not error or (isinstance(role, Free) and role.per == "curve"):
                continue
            if is_shared and groups[index] != index:
                continue
            names = repeats if is_shared else [measurement.name]
            parts = tuple(i for i, m in enumerate(measurements) if m.name in names)
            error *= math.sqrt(len(repeats) / len(names))
            slot, name = layout.slot(key), f"{key}@{measurement.name}"
            value = float(measurement.values[slot])
            bounds = value - _REACH * error, value + _REACH * error
            if key in _FACTORS:
                bounds = value / _FACTOR_REACH, value * _FACTOR_REACH
            spec, prior = layout.specs[slot]._replace(step=4 * error), Prior(value, error)
            yield Parameter(
                name, Key(key), spec, value, bounds, (slot,), parts, prior, nuisance=True
            )


def _bounds(parameter: Parameter, role: Free) -> tuple[float, float]:
    name, start, spec = parameter.name, parameter.start, parameter.spec
    for key, bound, sign in (("min", role.min, 1), ("max", role.max, -1)):
        if bound is not None and sign * (start - bound) < -1e-12 * abs(bound):
            raise FitError(
                f"{name} starts at {start:g} {spec.unit}, beyond its {key} of {bound:g} "
                f"{spec.unit}. Move the start or the {key}."
            )
        if bound is not None and bound < 0 and (spec.sign != "any" or spec.step is None):
            raise FitError(f"{name} cannot be negative, but its {key} is {bound:g}. Raise it.")
    if spec.step is None:
        return _log_bounds(parameter, role)
    low, high = (bound + (start if spec.relative else 0.0) for bound in spec.bounds or ())
    if not low <= start <= high:
        low, high = min(low, start - 3 * spec.step), max(high, start + 3 * spec.step)
    low = low if role.max is None else min(low, role.max - spec.step)
    high = high if role.min is None else max(high, role.min + spec.step)
    low, high = (low if role.min is None else role.min), (high if role.max is None else role.max)
    least = {"any": -math.inf, "non-negative": 0.0, "positive": spec.step / 20}[spec.sign]
    return max(low, min(least, start)), high


def _log_bounds(parameter: Parameter, role: Free) -> tuple[float, float]:
    """A log scale cannot reach 0, so a start or a min of 0 stands for the default lower bound."""
    start, spec = parameter.start, parameter.spec
    if start < 0 or role.max == 0 or (start == 0 and spec.relative):
        raise FitError(f"{parameter.name} is fitted on a log scale. Start it above 0.")
    low, high = (bound * (start if spec.relative else 1) for bound in spec.bounds or ())
    if start and not spec.relative:
        low, high = (low if start > low else start / 10), (high if start < high else start * 10)
    low = low if role.max is None or role.max > low else role.max / 1e3
    high = high if role.min is None or role.min < high else role.min * 1e3
    return role.min or low, role.max or high


def _valid_sigma(
    parameter: Parameter,
    parameters: list[Parameter],
    layout: Layout,
    measurements: list[Measurement],
) -> Parameter:
    """Narrow the bounds of a DOS width to where its models hold at every curve's temperature."""
    is_width = any(layout.names[slot].field == "sigma" for slot in parameter.slots)
    if parameter.uncertainty is not None or not is_width:
        return parameter
    temperatures = [
        measurements[i].values[layout.slot("temperature")] for i in parameter.measurements
    ]
    temperatures += [bound for p in parameters if p.key == "temperature" for bound in p.bounds]
    coldest, hottest = (BOLTZMANN * float(pick(temperatures)) for pick in (min, max))
    names = {layout.names[slot] for slot in parameter.slots}
    low, high = parameter.bounds
    samples = {measurements[i].layout: measurements[i].values for i in parameter.measurements}
    for own, values in samples.items():
        for name, *_, owner in named_values(own.device(values)):
            if name in names and Key(name).field == "sigma" and hasattr(owner, "disorder_range"):
                least, most = owner.disorder_range
                low = max(low, least * hottest * (1 + 1e-6))
                high = min(high, most * coldest * (1 - 1e-6))
    if low >= high:
        raise FitError(
            f"No value of {parameter.name} within its bounds suits the model at every temperature "
            f"(it needs at least {low:.3g} eV and at most {high:.3g} eV). Widen the bounds, or "
            "choose another model."
        )
    start = min(max(parameter.start, low), high)
    return dataclasses.replace(parameter, start=start, bounds=(low, high))
