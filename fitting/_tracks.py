"""Each curve, readied for a fit and paired with the device values that it was measured at."""

import dataclasses
from collections import Counter
from dataclasses import dataclass

import equinox as eqx
import numpy as np

from jaxdd import Device

from ._errors import FitError
from ._layout import Layout, flatten
from ._problem import Dataset, Free, Problem
from ._result import Floats
from .data import Curve, prepare

THICKNESS = "layer1.thickness"


@dataclass(frozen=True, eq=False)
class Track:
    """One curve of a fit.

    Attributes:
        curve: With a unique name, and the points that are left out marked.
        group: Which dataset it is from, counted from 1.
        device: The label of its sample.
        values: Its device as a vector, with the free values at their start.
        stated: Where each value came from that the curve brings along, by name.
        floor: The current density below which its residuals are absolute.
        mirrored: Whether its voltages were negated, to make forward bias positive.
    """

    curve: Curve
    dataset: Dataset
    group: int
    device: str
    values: Floats
    stated: dict[str, str]
    floor: float
    mirrored: bool


def build_tracks(problem: Problem) -> tuple[Layout, list[Track], list[str]]:
    """The problem's layout, its curves, and warnings about them."""
    layout, values = flatten(with_intensity(problem.device))
    tracks = [
        _track(curve, dataset, group, layout, values)
        for group, dataset in enumerate(problem.datasets, 1)
        for curve in dataset.curves
    ]
    tracks = _labelled(_renamed(tracks))
    empty = [track.curve for track in tracks if not track.curve.used.any()]
    if len(empty) == len(tracks):
        reasons = Counter(str(reason) for curve in empty for reason in curve.excluded)
        raise FitError(
            f"No point is left to fit ({'; '.join(f'{n} {why}' for why, n in reasons.items())}). "
            "Check min_voltage, max_voltage, polarity and noise_floor."
        )
    warnings = [f"{curve.name}: every point is left out." for curve in empty]
    guessed = [track for track in tracks if track.mirrored and track.dataset.polarity == "auto"]
    if guessed and not all(track.mirrored for track in tracks):
        warnings.append(
            f"{', '.join(track.curve.name for track in guessed)}: negative voltages were taken as "
            "forward bias, unlike in the other curves. If they are reverse bias, give polarity = "
            '"as-is".'
        )
    return layout, tracks, warnings + _check_thicknesses(problem.device, tracks)


def with_intensity(device: Device) -> Device:
    """The device with an intensity, if it generates carriers, so that each curve can set one."""
    if device.intensity is not None or all(layer.generation is None for layer in device.layers):
        return device
    return eqx.tree_at(lambda d: d.intensity, device, np.ones(()), is_leaf=lambda x: x is None)


def _track(curve: Curve, dataset: Dataset, group: int, layout: Layout, base: Floats) -> Track:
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
    offset = dataset.current_offset
    values[-1] = (offset.start or 0.0) if isinstance(offset, Free) else offset
    lit = generates and bool(values[layout.slot("intensity")] > 0)
    ready = prepare(
        curve,
        min_voltage=dataset.min_voltage,
        max_voltage=dataset.max_voltage,
        polarity=dataset.polarity,
        illuminated=lit,
        noise_floor=dataset.noise_floor,
        branch=dataset.branch,
    )
    floor = dataset.noise_floor or (_photocurrent(ready) if lit else 0.0)
    mirrored = bool(np.any(np.sign(ready.voltage) * np.sign(curve.voltage) < 0))
    return Track(ready, dataset, group, dataset.device or "", values, stated, floor, mirrored)


def _photocurrent(curve: Curve) -> float:
    """About the short-circuit current: the size of J at the used points nearest to 0 V."""
    nearest = np.argsort(np.abs(curve.voltage[curve.used]))[:3]
    return float(np.abs(curve.current[curve.used][nearest]).max(initial=0.0))


def _renamed(tracks: list[Track]) -> list[Track]:
    """Number the curves that share a name."""
    totals, seen, renamed = Counter(track.curve.name for track in tracks), Counter(), []
    for track in tracks:
        name = track.curve.name
        seen[name] += 1
        name = name if totals[name] == 1 else f"{name} ({seen[name]})"
        renamed.append(
            dataclasses.replace(track, curve=dataclasses.replace(track.curve, name=name))
        )
    return renamed


def _labelled(tracks: list[Track]) -> list[Track]:
    """Give the curves that have no sample label one from their dataset and thickness."""

    def label(track: Track) -> str:
        thickness = track.curve.thickness
        alike = {other.curve.thickness for other in tracks if other.group == track.group}
        suffix = f"-{thickness * 1e9:g}nm" if thickness and len(alike) > 1 else ""
        return track.device or f"data{track.group}{suffix}"

    return [dataclasses.replace(track, device=label(track)) for track in tracks]


def _check_thicknesses(device: Device, tracks: list[Track]) -> list[str]:
    """One thickness from a data file does not say which of several layers it belongs to."""
    unplaced = {
        track.curve.thickness
        for track in tracks
        if track.curve.thickness and not any(name.endswith("thickness") for name in track.stated)
    }
    if len(unplaced) > 1:
        raise FitError(
            f"The curves state different thicknesses, and the device has {len(device.layers)} "
            "layers. Give each thickness a [[data]] table that says which layer differs, as in "
            'set = { "layer2.thickness" = "80 nm" }.'
        )
    return [
        f"The data states a thickness of {thickness * 1e9:g} nm. It is not used, since the device "
        "has several layers with thicknesses of their own."
        for thickness in unplaced
    ]
