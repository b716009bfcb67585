"""The choices that a fit's values depend on, and the fitted device file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import PurePath

import jaxdd
from fitting.models.terms import HOPPING
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.definition import Dataset
from fitting.problem.measurement import Measurement
from fitting.problem.parameters import Parameter
from fitting.result.records import Estimate, Floats
from fitting.result.sweeps import CurveFit


def _band_conventions(band: jaxdd.Band) -> str:
    statistics = "Gauss-Fermi" if band.is_gaussian else "Boltzmann"
    words = [f"{type(band.dos).__name__ if band.dos else statistics} statistics"]
    words.append(f"{type(band.mobility).__name__.removesuffix('Mobility')} mobility")
    if isinstance(model := band.mobility, HOPPING):
        words.append(f"temperature exponent {float(model.temperature_exponent):.4g}")
        words.append("with cut-offs" if model.cutoffs else "without cut-offs")
        if model.extra_gamma is not None:
            words.append("times exp(extra_gamma √F)")
    if (at := getattr(band.mobility, "at", None)) is not None:
        words.append(f"mu0 at {float(at):g} K")
    return ", ".join([*words, *(type(trap).__name__ for trap in band.traps)])


def _window(dataset: Dataset) -> str:
    low, high = dataset.min_voltage, dataset.max_voltage
    limits = []
    if low is not None and high is not None:
        limits.append(f"{low:g} V ≤ V ≤ {high:g} V")
    elif low is not None or high is not None:
        limits.append(f"V ≤ {high:g} V" if low is None else f"V ≥ {low:g} V")
    if dataset.min_bias:
        limits.append(f"|V| ≥ {dataset.min_bias:g} V")
    return " and ".join(limits) or "no limits"


def _left_out(measurements: Sequence[Measurement]) -> str:
    sweeps = (m.curve for m in measurements if not m.channel)
    reasons = Counter(why for curve in sweeps for why in curve.excluded[~curve.used].tolist())
    return ", ".join(f"{why} ({count})" for why, count in reasons.most_common()) or "none"


def _medium(medium: jaxdd.Coating | jaxdd.Layer) -> str:
    nk = medium.nk
    assert nk is not None
    if isinstance(nk, jaxdd.IndexTable):
        words = [PurePath(nk.rows.name).name]
    else:
        words = [f"n = {float(nk.n):.3g}", f"k = {float(nk.k):.3g}"]
    if isinstance(medium, jaxdd.Coating) and not medium.coherent:
        return f"a thick layer ({', '.join(words)})"
    return f"{1e9 * float(medium.thickness):.4g} nm ({', '.join(words)})"


def _emitter(emitter: jaxdd.Emitter) -> str:
    values = {
        "spin fraction": (emitter.spin_fraction, ""),
        "quantum yield": (emitter.quantum_yield, ""),
        "lifetime": (emitter.lifetime, "s"),
        "diffusion length": (emitter.diffusion_length, "m"),
        "annihilation": (emitter.annihilation, "m^3/s"),
        "quenching by polarons": (emitter.polaron_quenching, "m^3/s"),
        "outcoupling": (emitter.outcoupling, ""),
    }
    if emitter.outcoupling is None:
        values["share of vertical dipoles"] = emitter.vertical, ""
    given = (f"{name} {float(x):.3g} {unit}" for name, (x, unit) in values.items() if x is not None)
    return ", ".join(text.strip() for text in given)


def _of_light(device: jaxdd.Device) -> Iterator[tuple[str, str]]:
    if optics := device.optics:
        media = list(device.media.values())[:: 1 if optics.window == "left" else -1]
        yield "optics", ", ".join(map(_medium, media))
        if device.generates:
            lamp = optics.spectrum
            yield "spectrum", lamp if isinstance(lamp, str) else PurePath(lamp.rows.name).name
    for number, layer in enumerate(device.layers, 1):
        if layer.emitter:
            yield f"layer{number}.emitter", _emitter(layer.emitter)


def _of_device(device: jaxdd.Device) -> Iterator[tuple[str, str]]:
    for number, layer in enumerate(device.layers, 1):
        yield f"layer{number}.permittivity", f"{float(layer.permittivity):.4g}"
        for carrier, band in layer.bands.items():
            yield f"layer{number}.{carrier}", _band_conventions(band)
    yield "injection", f"left {device.left.injection}, right {device.right.injection}"
    yield from _of_light(device)


def prior_text(parameter: Parameter) -> str:
    """As in "0.15 ± 0.2 eV"."""
    prior, unit = parameter.prior, parameter.spec.unit
    assert prior is not None
    width = f"± {prior.std:g}" if prior.std else f"×/÷ {prior.factor:g}"
    if other := prior.relative_to:
        unit = f"times {other}" if prior.factor else f"{unit} above {other}"
    return f"{prior.mean:g} {width} {unit}".strip()


def _of_parameter(parameter: Parameter, space: Space) -> Iterator[tuple[str, str]]:
    name, unit = parameter.name, parameter.spec.unit
    if parameter.uncertainty:
        yield f"uncertain {name}", f"{parameter.start:g} ± {parameter.uncertainty:g} {unit}".strip()
    elif parameter.prior and not parameter.nuisance:
        yield f"prior on {name}", prior_text(parameter)
    if tied := [space.layout.names[slot] for slot in parameter.slots[1:]]:
        yield f"tied to {parameter.key}", ", ".join(tied)


def conventions(
    objective: Objective, z: Floats, reference: int, curves: Sequence[CurveFit]
) -> dict[str, str]:
    """Each as a label and a text. A sample with another device than the `reference` has its own."""
    space, measurements = objective.space, objective.space.measurements
    found = dict(_of_device(space.device(z, reference)))
    for index, measurement in enumerate(measurements):
        if measurement.layout is not measurements[reference].layout:
            own = _of_device(space.device(z, index))
            found |= {f"{label} of {measurement.sample}": text for label, text in own}
    found["window"] = "; ".join(dict.fromkeys(_window(m.dataset) for m in measurements))
    found["points left out"] = _left_out(measurements)
    found["residual"] = "log10(model/measured)"
    if any(curve.noise_floor for curve in curves) or len(measurements) > len(curves):
        found["residual"] += ", absolute below each curve's floor"
    found["loss"] = objective.likelihood.described()
    found["mesh"] = f"{objective.nodes} nodes"
    for parameter in space.parameters:
        found.update(_of_parameter(parameter, space))
    return found


def device_file(space: Space, z: Floats, index: int, found: dict[str, Estimate]) -> str:
    """The fitted device of one curve, under comments on the values that are not what they seem."""
    notes = [
        f"The fitted device, under the conditions of the curve {space.measurements[index].name}."
    ]
    if space.fitted != space.free:
        notes.append("Its values are the best model's, and the curve's own errors are left out.")
    for parameter, value in zip(space.free, space.values(z), strict=False):
        if index not in parameter.measurements or parameter.key in space.layout.instrument:
            notes.append(f"Not in this file: {parameter.name} = {value:.6g} {parameter.spec.unit}")
        elif (status := found[parameter.name].status) != "determined":
            notes.append(f"{parameter.name} is {status}: do not quote its value.")
    try:
        text = jaxdd.files.device_to_toml(space.device(z, index))
    except jaxdd.DeviceError as error:
        text, notes = "", [str(error), *(f"{k} = {v!r}" for k, v in space.named(z).items())]
    printable = ("".join(c if c.isprintable() else " " for c in note) for note in notes)
    return "".join(f"# {note.rstrip()}\n" for note in printable) + text
