"""The numbers that a fit may move, with their bounds and the device values that they set."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import jaxdd
from jaxdd.physics.constants import BOLTZMANN
from jaxdd.physics.mobility import AbstractDisorderModel
from jaxdd.physics.quantity import Spec, walk
from jaxdd.physics.statistics import MAX_DISORDER

from ._errors import FitError
from ._kinds import Kind, kind_of
from ._layout import OFFSET, Layout
from ._problem import Free, Per, Prior, Role, Tied, Uncertain
from ._tracks import Track


@dataclass(frozen=True)
class Parameter:
    """One free value, or one fixed value with an `uncertainty`.

    Attributes:
        name: As in the device file, then "@" and a label if it is one of several.
        slots: The places in a device's vector that it sets: its own, and those tied to it.
        tracks: The curves that it acts on.
    """

    name: str
    key: str
    unit: str
    kind: Kind
    start: float
    bounds: tuple[float, float]
    slots: tuple[int, ...]
    tracks: tuple[int, ...]
    prior: Prior | None = None
    uncertainty: float | None = None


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
    layout: Layout, tracks: list[Track], roles: Mapping[str, Role], ties: dict[int, int]
) -> list[Parameter]:
    """The free parameters, followed by the uncertain inputs."""
    found = []
    for key, role in roles.items():
        if isinstance(role, Tied):
            continue
        slot = layout.slot(key)
        slots = (slot, *(tied for tied, source in ties.items() if source == slot))
        groups = _groups(key, slot, role, tracks)
        differ = len({tracks[members[0]].values[slot] for members in groups.values()}) > 1
        if differ and isinstance(role, Free) and role.prior:
            raise FitError(f"{key} differs between the curves, so one prior cannot hold for all.")
        for name, members in groups.items():
            value = float(tracks[members[0]].values[slot])
            if isinstance(role, Free) and role.start is not None and not differ:
                value = role.start
            spec = layout.specs[slot]
            kind = kind_of(key, spec, value)
            fixed = Parameter(name, key, spec.unit, kind, value, (value, value), slots, members)
            found.append(_with_role(fixed, role, spec))
    found += _offsets(layout, tracks)
    found = [_valid_sigma(parameter, found, layout, tracks) for parameter in found]
    return sorted(found, key=lambda parameter: parameter.uncertainty is not None)


def _with_role(fixed: Parameter, role: Free | Uncertain, spec: Spec) -> Parameter:
    if isinstance(role, Uncertain):
        linear = fixed.kind._replace(step=role.uncertainty)
        return dataclasses.replace(fixed, kind=linear, uncertainty=role.uncertainty)
    low, high = _bounds(fixed, role, spec)
    if role.prior and role.prior.factor and low <= 0:
        raise FitError(f"{fixed.name} can be 0 or less, so its prior needs a std, not a factor.")
    start = min(max(fixed.start, low), high)
    return dataclasses.replace(fixed, start=start, bounds=(low, high), prior=role.prior)


def _split(name: str, per: Per, tracks: dict[int, Track], slot: int) -> dict[str, tuple[int, ...]]:
    """The tracks that share a value, by the name that it gets."""
    groups: dict[tuple[str, float], list[int]] = {}
    for index, track in tracks.items():
        label = {"fit": "", "device": track.device, "curve": track.curve.name}[per]
        groups.setdefault((label, float(track.values[slot])), []).append(index)
    if len(groups) == 1:
        return {name: tuple(tracks)}
    named = {}
    for (label, value), members in groups.items():
        if sum(label == other for other, _ in groups) > 1:
            stated = f"{value * 1e9:.9g}nm" if name.endswith("thickness") else f"{value:.9g}"
            label = f"{label}-{stated}" if label else stated
        named[f"{name}@{label}"] = tuple(members)
    return named


def _groups(
    key: str, slot: int, role: Free | Uncertain, tracks: list[Track]
) -> dict[str, tuple[int, ...]]:
    members = {
        index: track
        for index, track in enumerate(tracks)
        if track.curve.used.any()
        and not (isinstance(role, Free) and key in track.dataset.values)
        and not (key == "intensity" and track.values[slot] == 0)
    }
    if not members:
        raise FitError(f"{key} acts on no curve that is fitted. Give it as a plain value.")
    return _split(key, role.per, members, slot)


def _offsets(layout: Layout, tracks: list[Track]) -> Iterator[Parameter]:
    slot = layout.slot(OFFSET)
    for group in sorted({track.group for track in tracks}):
        members = {i: t for i, t in enumerate(tracks) if t.group == group and t.curve.used.any()}
        role = next((track.dataset.current_offset for track in members.values()), None)
        if not isinstance(role, Free):
            continue
        for name, indices in _split(f"data{group}.{OFFSET}", role.per, members, slot).items():
            start = role.start or 0.0
            # An offset that matters is about as large as the smallest currents.
            sizes = np.concatenate([tracks[i].curve.current[tracks[i].curve.used] for i in indices])
            size = max(float(np.quantile(np.abs(sizes[sizes != 0]), 0.02)), abs(start))
            kind = Kind(size / 2, (-10 * size, 10 * size), False, "points at and around 0 V")
            fixed = Parameter(name, OFFSET, "A/m^2", kind, start, (start, start), (slot,), indices)
            yield _with_role(fixed, role, layout.specs[slot])


def _bounds(parameter: Parameter, role: Free, spec: Spec) -> tuple[float, float]:
    name, start, kind = parameter.name, parameter.start, parameter.kind
    for key, bound, sign in (("min", role.min, 1), ("max", role.max, -1)):
        if bound is not None and sign * (start - bound) < -1e-12 * abs(bound):
            raise FitError(
                f"{name} starts at {start:g} {spec.unit}, beyond its {key} of {bound:g} "
                f"{spec.unit}. Move the start or the {key}."
            )
        if bound is not None and bound < 0 and (spec.sign != "any" or kind.step is None):
            raise FitError(f"{name} cannot be negative, but its {key} is {bound:g}. Raise it.")
    if kind.step is None:
        return _log_bounds(parameter, role)
    low, high = (bound + start * kind.relative for bound in kind.bounds)
    if not low <= start <= high:
        low, high = min(low, start - 3 * kind.step), max(high, start + 3 * kind.step)
    low = low if role.max is None else min(low, role.max - kind.step)
    high = high if role.min is None else max(high, role.min + kind.step)
    low, high = (low if role.min is None else role.min), (high if role.max is None else role.max)
    least = {"any": -math.inf, "non-negative": 0.0, "positive": kind.step / 20}[spec.sign]
    return max(low, min(least, start)), high


def _log_bounds(parameter: Parameter, role: Free) -> tuple[float, float]:
    """A log scale cannot reach 0, so a start or a min of 0 stands for the default lower bound."""
    start, kind = parameter.start, parameter.kind
    if start < 0 or role.max == 0 or (start == 0 and kind.relative):
        raise FitError(f"{parameter.name} is fitted on a log scale. Start it above 0.")
    low, high = (bound * (start if kind.relative else 1) for bound in kind.bounds)
    if start and not kind.relative:
        low, high = (low if start > low else start / 10), (high if start < high else start * 10)
    low = low if role.max is None or role.max > low else role.max / 1e3
    high = high if role.min is None or role.min < high else role.min * 1e3
    return role.min or low, role.max or high


def _valid_sigma(
    parameter: Parameter, parameters: list[Parameter], layout: Layout, tracks: list[Track]
) -> Parameter:
    """Narrow the bounds of a DOS width to where its models hold at every curve's temperature."""
    if parameter.uncertainty is not None:
        return parameter
    temperatures = [tracks[i].values[layout.slot("temperature")] for i in parameter.tracks]
    temperatures += [bound for p in parameters if p.key == "temperature" for bound in p.bounds]
    coldest, hottest = (BOLTZMANN * float(pick(temperatures)) for pick in (min, max))
    names = {layout.names[slot] for slot in parameter.slots}
    low, high = parameter.bounds
    for name, part, *_ in walk(layout.device(tracks[0].values)):
        if f"{name}.sigma" not in names:
            continue
        is_band = isinstance(part, jaxdd.Band)
        if isinstance(part, jaxdd.GaussianTrap) or (is_band and part.is_gaussian):
            high = min(high, MAX_DISORDER * coldest * (1 - 1e-6))
        if is_band and isinstance(part.mobility, AbstractDisorderModel):
            low = max(low, part.mobility.min_disorder * hottest * (1 + 1e-6))
    if low >= high:
        raise FitError(
            f"No value of {parameter.name} within its bounds suits the model at every temperature "
            f"(it needs at least {low:.3g} eV and at most {high:.3g} eV). Widen the bounds, or "
            "choose another model."
        )
    start = min(max(parameter.start, low), high)
    return dataclasses.replace(parameter, start=start, bounds=(low, high))
