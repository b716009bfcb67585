"""A problem's data as measurements of their kinds, each paired with its device values."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from fitting import registry
from fitting.data import LightCurve, Measured
from fitting.errors import FitError
from fitting.keys import Key
from fitting.problem.definition import Dataset, Problem
from fitting.problem.kinds.jv import JV, build_curves, polarity_warnings
from fitting.problem.layout import Layout, lay_out
from fitting.problem.measurement import Measurement, Setup
from fitting.result.records import Floats
from fitting.simulation import in_suns
from jaxdd import Device, Spec

_DIM = 0.5  # sun


def kind_of(curve: Measured) -> type[Measurement]:
    """The measurement that such data makes."""
    return registry.measurement_class(curve.kind)


def kinds_among(curves: Iterable[Measured]) -> list[type[Measurement]]:
    """Those of some sweeps, each once and in the order of the registry."""
    names = {curve.kind for curve in curves}
    return [registry.measurement_class(name) for name in registry.KINDS if name in names]


def _instrument(kinds: Iterable[type[Measurement]]) -> dict[str, Spec]:
    """The values that J-V curves need, and then those that these kinds add."""
    return {key: spec for kind in (JV, *kinds) for key, spec in kind.instrument.items()}


def layout_of(device: Device, kinds: Iterable[type[Measurement]] = ()) -> tuple[Layout, Floats]:
    """The layout and the vector of one device, for J-V curves and these `kinds`."""
    return lay_out(device, _instrument(kinds))[0]


def _sweeps(problem: Problem, dataset: Dataset) -> list[Measured]:
    """Those of a dataset, and those of their companions that its device can give."""
    others = [other for curve in dataset.curves for other in curve.companions()]
    device = problem.devices.get(dataset.device or "", problem.device)
    return [*dataset.curves, *(other for other in others if kind_of(other).suits(device))]


def layouts_of(problem: Problem) -> list[tuple[Layout, Floats]]:
    """Those of a problem's own device, and then of its other ones."""
    kinds = kinds_among(
        curve for dataset in problem.datasets for curve in _sweeps(problem, dataset)
    )
    others = [
        (label, problem.other_device(label), problem.made_of.get(label, ()))
        for label in problem.devices
    ]
    return lay_out(problem.device, _instrument(kinds), others)


def build_measurements(problem: Problem) -> tuple[Layout, list[Measurement], list[str]]:
    """The layout of the problem's own device, the measurements with J-V first, and warnings."""
    first, *others = layouts_of(problem)
    of_sample = dict(zip(problem.devices, others, strict=True))
    setups = [
        Setup(curve, dataset, group, *of_sample.get(dataset.device or "", first))
        for group, dataset in enumerate(problem.datasets, 1)
        for curve in _sweeps(problem, dataset)
    ]
    curves, reversed_device = build_curves(problem, [s for s in setups if kind_of(s.curve) is JV])
    measurements: list[Measurement] = [*curves]
    for setup in setups:
        if (kind := kind_of(setup.curve)) is not JV:
            measurements += kind.of(_with_signs(setup, curves))
    measurements = list(_labelled(measurements, bool(problem.scatter or problem.changes)))
    warnings = [
        *_emptiness_warnings(measurements),
        *polarity_warnings([m for m in measurements if isinstance(m, JV)]),
        *reversed_device,
        *_thickness_warnings(problem, measurements),
        *_unlit_warnings(problem.device, measurements),
        *_lamp_warnings(problem.device, measurements),
    ]
    return first[0], measurements, warnings


def _with_signs(setup: Setup, curves: list[JV]) -> Setup:
    """Any other kind of sweep follows the polarity of the J-V curves."""
    alike = [jv for jv in curves if jv.group == setup.group]
    alike = alike or [jv for jv in curves if jv.layout == setup.layout]
    polarity = setup.dataset.polarity
    flips = {jv.mirrored for jv in alike} if polarity == "auto" else {polarity == "reversed"}
    if len(flips) > 1:
        raise FitError(
            f"The J-V curves differ in polarity, so that of {setup.curve.name} is unknown. Give it "
            'a [[data]] table with polarity = "as-is" or "reversed".'
        )
    direction = alike[0].direction if alike else 1
    return setup._replace(sign=-1 if True in flips else 1, direction=direction)


def _emptiness_warnings(measurements: list[Measurement]) -> list[str]:
    empty = [m.curve for m in measurements if not (m.curve.used.any() or m.channel)]
    if not any(m.size for m in measurements):
        reasons = Counter(str(reason) for curve in empty for reason in curve.excluded)
        raise FitError(
            f"No point is left to fit ({'; '.join(f'{n} {why}' for why, n in reasons.items())}). "
            "Check min_voltage, max_voltage, polarity and noise_floor."
        )
    return [f"{curve.name}: every point is left out." for curve in empty]


def _labelled(measurements: list[Measurement], name_samples: bool) -> Iterator[Measurement]:
    """Tell apart the curves that share a name, and label each sample by dataset and thickness."""
    totals, seen = Counter(m.name for m in measurements if not m.channel), Counter()
    in_sample = Counter((m.name, m.sample) for m in measurements if not m.channel)
    for m in measurements:
        seen[m.name] += not m.channel
        is_only = name_samples and m.sample and in_sample[m.name, m.sample] == 1
        mark = m.sample if is_only else seen[m.name]
        name = m.name if totals[m.name] == 1 else f"{m.name} ({mark})"
        thickness, curve = m.curve.thickness, dataclasses.replace(m.curve, name=name)
        alike = {other.curve.thickness for other in measurements if other.group == m.group}
        suffix = f"-{thickness * 1e9:g}nm" if thickness and len(alike) > 1 else ""
        sample = m.sample or f"data{m.group}{suffix}"
        yield dataclasses.replace(m, name=name, sample=sample, curve=curve)


def _unlit_warnings(device: Device, measurements: list[Measurement]) -> Iterator[str]:
    if device.emits and not any(isinstance(m.curve, LightCurve) for m in measurements):
        yield (
            "The device has an emitter, but no curve has a column of light, so only the current is "
            'fitted. If one has, name it, as in --columns "3=luminance (cd/m^2)".'
        )


def _lamp_warnings(device: Device, measurements: list[Measurement]) -> Iterator[str]:
    """A file's intensity is read in suns, which a dim lamp's spectrum must not be scaled by."""
    if in_suns(device, 1.0) < _DIM and any(m.curve.intensity for m in measurements):
        yield (
            f"The curves' intensities multiply the lamp's spectrum of {device.irradiance:.3g} "
            "W/m^2. If they are in suns, give intensities that are 1 for the lamp as it is."
        )


def _thickness_warnings(problem: Problem, measurements: list[Measurement]) -> Iterator[str]:
    """One thickness from a data file does not say which of several layers it belongs to."""
    for label, device in {None: problem.device, **problem.devices}.items():
        unplaced = {
            m.curve.thickness
            for m in measurements
            if (m.sample if m.sample in problem.devices else None) == label
            and m.curve.thickness
            and not any(Key(name).field == "thickness" for name in m.stated)
        }
        if len(unplaced) > 1:
            raise FitError(
                f"The curves state different thicknesses, and the device has {len(device.layers)} "
                "layers. Give each thickness a [[data]] table that says which layer differs, as in "
                'set = { "layer2.thickness" = "80 nm" }.'
            )
        for thickness in unplaced:
            if not any(np.isclose(layer.thickness, thickness, atol=0) for layer in device.layers):
                yield (
                    f"The data states a thickness of {thickness * 1e9:g} nm. It is not used, since "
                    "the device has several layers with thicknesses of their own."
                )
