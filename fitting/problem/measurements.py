"""A problem's data as measurements of their kinds, each paired with its device values."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

import jaxdd
from fitting.data import Curve, Spectrum, Trace
from fitting.errors import FitError
from fitting.problem.admittance import Admittance, admittance_of
from fitting.problem.definition import Problem
from fitting.problem.jv import JV, jv_of, oriented, with_noise
from fitting.problem.layout import Layout, flatten
from fitting.problem.measurement import Measurement
from fitting.problem.transient import Transient, transient_of
from fitting.result.records import Floats
from jaxdd import Device

_KINDS = {Spectrum: Admittance, Trace: Transient}


def layout_of(device: Device, kinds: Iterable[type[Measurement]] = ()) -> tuple[Layout, Floats]:
    """`flatten`, for J-V curves and these `kinds`, with an intensity if the device generates."""
    jaxdd.named_values(device)
    if device.intensity is None and any(layer.generation is not None for layer in device.layers):
        device = dataclasses.replace(device, intensity=1.0)
    return flatten(device, {k: v for kind in (JV, *kinds) for k, v in kind.instrument.items()})


def build_measurements(problem: Problem) -> tuple[Layout, list[Measurement], list[str]]:
    """The problem's layout, its measurements with the J-V curves first, and warnings."""
    data = [(c, d, group) for group, d in enumerate(problem.datasets, 1) for c in d.curves]
    kinds = [kind for cls, kind in _KINDS.items() if any(isinstance(c, cls) for c, *_ in data)]
    layout, values = layout_of(problem.device, kinds)
    smooth = problem.noise == "smooth"
    curves = [jv_of(c, d, n, layout, values, smooth) for c, d, n in data if isinstance(c, Curve)]
    if smooth:
        groups = itertools.groupby(curves, lambda jv: jv.group)
        curves = [jv for _, group in groups for jv in with_noise(list(group), len(curves))]
    curves, mirrored = oriented(problem.device, curves)
    found: list[Measurement] = [*curves]
    for curve, dataset, group in data:
        if isinstance(curve, Spectrum | Trace):
            signs = _signs(curve, dataset.polarity, group, curves)
            make = admittance_of if isinstance(curve, Spectrum) else transient_of
            found += make(curve, dataset, group, layout, values, *signs)  # pyright: ignore[reportArgumentType]
    found = list(_labelled(found))
    return layout, found, _warnings(found) + mirrored + _check_thicknesses(problem.device, found)


def _signs(curve: Spectrum | Trace, polarity: str, group: int, curves: list[JV]) -> tuple[int, int]:
    """What makes its forward bias positive, and the device's sign for that: as for the curves."""
    alike = [jv for jv in curves if jv.group == group] or curves
    flips = {jv.mirrored for jv in alike} if polarity == "auto" else {polarity == "reversed"}
    if len(flips) > 1:
        raise FitError(
            f"The J-V curves differ in polarity, so that of {curve.name} is unknown. Give it a "
            '[[data]] table with polarity = "as-is" or "reversed".'
        )
    return -1 if True in flips else 1, alike[0].direction if alike else 1


def _warnings(measurements: list[Measurement]) -> list[str]:
    empty = [m.curve for m in measurements if not (m.curve.used.any() or m.channel)]
    if not any(m.size for m in measurements):
        reasons = Counter(str(reason) for curve in empty for reason in curve.excluded)
        raise FitError(
            f"No point is left to fit ({'; '.join(f'{n} {why}' for why, n in reasons.items())}). "
            "Check min_voltage, max_voltage, polarity and noise_floor."
        )
    warnings = [f"{curve.name}: every point is left out." for curve in empty]
    curves = [m for m in measurements if isinstance(m, JV)]
    guessed = [jv for jv in curves if jv.mirrored and jv.dataset.polarity == "auto"]
    if guessed and not all(jv.mirrored for jv in curves):
        warnings.append(
            f"{', '.join(jv.name for jv in guessed)}: negative voltages were taken as "
            "forward bias, unlike in the other curves. If they are reverse bias, give polarity = "
            '"as-is".'
        )
    return warnings


def _labelled(measurements: list[Measurement]) -> Iterator[Measurement]:
    """Number the curves that share a name, and label each sample by its dataset and thickness."""
    totals, seen = Counter(m.name for m in measurements if not m.channel), Counter()
    for m in measurements:
        seen[m.name] += not m.channel
        name = m.name if totals[m.name] == 1 else f"{m.name} ({seen[m.name]})"
        thickness, curve = m.curve.thickness, dataclasses.replace(m.curve, name=name)
        alike = {other.curve.thickness for other in measurements if other.group == m.group}
        suffix = f"-{thickness * 1e9:g}nm" if thickness and len(alike) > 1 else ""
        sample = m.sample or f"data{m.group}{suffix}"
        yield dataclasses.replace(m, name=name, sample=sample, curve=curve)


def _check_thicknesses(device: Device, measurements: list[Measurement]) -> list[str]:
    """One thickness from a data file does not say which of several layers it belongs to."""
    unplaced = {
        m.curve.thickness
        for m in measurements
        if m.curve.thickness and not any(name.endswith("thickness") for name in m.stated)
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
        if not any(np.isclose(layer.thickness, thickness, atol=0) for layer in device.layers)
    ]
