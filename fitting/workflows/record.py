"""A result from an analysis, with its warnings, its conventions, and the fitted device file."""

import dataclasses
import platform
import re
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import Any

import numpy as np

import jaxdd
from fitting.objective.cost import DECADE, Objective, rms
from fitting.objective.likelihood import Penalty
from fitting.objective.space import Space
from fitting.optimisers.strategy import Strategy
from fitting.problem.definition import Problem
from fitting.problem.jv import OFFSET
from fitting.problem.measurement import SCALE, Measurement
from fitting.result.records import CurveFit, DynamicFit, Estimate, Floats, Result, WeightedModel
from fitting.uncertainty.analysis import Analysis, other_minima
from fitting.uncertainty.evidence import log_evidence
from fitting.uncertainty.trade_offs import trade_offs
from fitting.workflows.curves import fits, reference_curve
from fitting.workflows.derived import is_diode
from fitting.workflows.remarks import is_unbalanced, zero_bias_warning
from fitting.workflows.terms import model_name

CAUTION = (
    "The intervals hold for this one model and this voltage window. A term that the model lacks "
    "can move the values by more than they show"
)
_SOLVERS = {"hybrid": "Gummel, then Newton", "gummel": "accelerated Gummel"}
_OWN_ERROR_LIMIT = 3.5  # standard errors


def build_result(problem: Problem, analysis: Analysis, strategy: Strategy, **extras: Any) -> Result:
    """All that is stored of a fit. `extras` are the fields that were asked for."""
    objective, run, noise = analysis.objective, analysis.runs[0], analysis.surrogate.noise
    space, z = objective.space, run.best.z
    (curves, dynamics), reference = fits(objective, z), reference_curve(space, problem.device)
    found, nominal = analysis.estimates, space.position(space.named(z))
    model, residual = at_points(objective, [*curves, *dynamics])
    failed = int(np.isnan(model).sum())
    result = Result(
        converged=bool(run.converged and not failed),
        points=model.size,
        failed_points=failed,
        rms_log10=objective.rms_log10(model),
        parameters=found,
        rms_residual=rms(residual),
        effective_points=noise.effective_points,
        correlations=analysis.linear.correlations,
        trade_offs=tuple(trade_offs(space, found, analysis.linear)),
        minima=tuple(other_minima(analysis)),
        warnings=(),
        caution=CAUTION + ("; --model auto weighs others." if is_diode(problem.device) else "."),
        conventions=conventions(objective, space.device(z, reference), curves),
        method=strategy.described(run)
        | {"solver": _SOLVERS[problem.solver], "intervals": noise.described},
        seed=int(strategy.seed),
        versions=versions(),
        inputs=problem.hashes,
        device_toml=device_file(space, nominal, reference, found),
        curves=tuple(curves),
        dynamics=tuple(dynamics),
        log_evidence=log_evidence(space, run.best) if objective.is_absolute else None,
        **extras,
    )
    warnings = (*fit_warnings(result, run.converged), *space.warnings, *range_warnings(space, z))
    warnings += tuple(zero_bias_warnings(objective, z, curves))
    alone = WeightedModel(name=model_name(problem.device), weight=1.0, rms_log10=result.rms_log10)
    result = dataclasses.replace(result, warnings=warnings, models=(alone,))
    if doubts := " ".join(_large_errors(space, z)):
        adequacy = "poor" if result.adequacy == "poor" else "rough"
        lead = (
            "The model describes the data roughly." if result.adequacy == "good" else result.verdict
        )
        result = dataclasses.replace(result, adequacy=adequacy, verdict=f"{lead} {doubts}")
    return result


def at_points(objective: Objective, records: Sequence[CurveFit | DynamicFit]) -> Floats:
    """Rows of the model and the residual, at the objective's points."""
    pairs = zip(records, objective.points, strict=True)
    return np.hstack([np.stack([r.model, r.residual])[:, points.index] for r, points in pairs])


def _large_errors(space: Space, z: Floats) -> Iterator[str]:
    """The curves that fit only with a larger error of their own than the fit allows for."""
    for p, value in zip(space.parameters, space.values(z), strict=True):
        if p.nuisance and p.prior and p.key in (SCALE, "intensity", "temperature"):
            name, error = space.measurements[p.measurements[0]].name, value - p.start
            if abs(error) > _OWN_ERROR_LIMIT * (p.prior.std or 0):
                what = (
                    f"its temperature {error:+.0f} K"
                    if p.key == "temperature"
                    else f"its {'current' if p.key == SCALE else 'light'} {error / p.start:+.0%}"
                )
                yield f"{name} fits only with {what} off: check that curve."


def versions() -> dict[str, str]:
    """Of the software that the numbers depend on."""
    found = {"python": platform.python_version()}
    for name in ("jaxdd", "jax", "jaxlib", "equinox", "lineax", "optax", "numpy", "scipy"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed as a package"
    return found


def _band_conventions(band: jaxdd.Band) -> str:
    statistics = "Gauss-Fermi" if band.is_gaussian else "Boltzmann"
    words = [f"{type(band.dos).__name__ if band.dos else statistics} statistics"]
    words.append(f"{type(band.mobility).__name__} mobility".replace("Mobility m", " m"))
    if isinstance(model := band.mobility, jaxdd.EGDM | jaxdd.ECDM):
        words.append(f"temperature exponent {float(model.temperature_exponent):.4g}")
        words.append("with cut-offs" if model.cutoffs else "without cut-offs")
    if (at := getattr(band.mobility, "at", None)) is not None:
        words.append(f"mu0 at {float(at):g} K")
    return ", ".join([*words, *(type(trap).__name__ for trap in band.traps)])


def _window(window: tuple[float | None, float | None]) -> str:
    low, high = window
    if low is None:
        return "all voltages" if high is None else f"V ≤ {high:g} V"
    return f"V ≥ {low:g} V" if high is None else f"{low:g} V ≤ V ≤ {high:g} V"


def conventions(objective: Objective, device: jaxdd.Device, curves: list[CurveFit]) -> dict:
    """The choices that the fitted values depend on."""
    found = {}
    for number, layer in enumerate(device.layers, 1):
        found[f"layer{number}.permittivity"] = f"{float(layer.permittivity):.4g}"
        for carrier, band in layer.bands.items():
            found[f"layer{number}.{carrier}"] = _band_conventions(band)
    found["injection"] = f"left {device.left.injection}, right {device.right.injection}"
    datasets = [measurement.dataset for measurement in objective.space.measurements]
    windows = (_window((dataset.min_voltage, dataset.max_voltage)) for dataset in datasets)
    found["window"] = "; ".join(dict.fromkeys(windows))
    floored = any(curve.noise_floor for curve in curves) or len(datasets) > len(curves)
    found["residual"] = "log10(model/measured)" + ", absolute below each curve's floor" * floored
    found["loss"] = (
        "scatter and smooth misfit, with each curve's own scale or light, temperature and offset"
    )
    if isinstance(loss := objective.likelihood, Penalty):
        robust = f", from {loss.scale / DECADE:g} decades"
        found["loss"] = loss.name + robust * (loss.name != "squares")
    found["mesh"] = f"{objective.nodes} nodes"
    for p in objective.space.parameters:
        if p.uncertainty:
            found[f"uncertain {p.name}"] = f"{p.start:g} ± {p.uncertainty:g} {p.spec.unit}".strip()
        elif p.prior and not p.nuisance:
            width = f"± {p.prior.std:g}" if p.prior.std else f"×/÷ {p.prior.factor:g}"
            unit, other = p.spec.unit, p.prior.relative_to
            if other:
                unit = f"times {other}" if p.prior.factor else f"{unit} above {other}"
            found[f"prior on {p.name}"] = f"{p.prior.mean:g} {width} {unit}".strip()
        if tied := [objective.space.layout.names[slot] for slot in p.slots[1:]]:
            found[f"tied to {p.key}"] = ", ".join(tied)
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


def range_warnings(space: Space, z: Floats) -> Iterator[str]:
    """The solver's warnings on its models' ranges, each once, for the coldest curve that has it."""
    seen: dict[str, list[str]] = {}
    devices = [
        (space.device(z, index), measurement)
        for index, measurement in enumerate(space.measurements)
    ]
    for device, curve in sorted(devices, key=lambda pair: float(pair[0].temperature)):
        if curve.size:
            for text in jaxdd.range_warnings(device, _highest_voltage(curve)):
                kind = re.sub(r"(?<=\s)\d+\.\d+", "", text)
                seen.setdefault(kind, []).append(f"{text.rstrip('.')} ({curve.name}")
    for first, *others in seen.values():
        yield f"{first}{f' and {len(others)} more' * bool(others)})."


def _highest_voltage(measurement: Measurement) -> float:
    curve: Any = measurement.curve
    return float(np.abs(curve.voltage[curve.used]).max())


def zero_bias_warnings(objective: Objective, z: Floats, curves: list[CurveFit]) -> Iterator[str]:
    """For the first curve in which unbalanced barrier lowering shows."""
    space = objective.space
    for index, curve in enumerate(curves if is_unbalanced(space.device(z, 0)) else ()):
        values = space.coordinates.vectors(z)[index]
        values[[name in (OFFSET, "intensity") for name in space.layout.names]] = 0.0
        (leak,) = objective.at_values(index, values, np.zeros(1))
        if text := zero_bias_warning(leak, curve.voltage[curve.used], curve.model[curve.used]):
            yield f"{curve.name}: {text}"
            return


def fit_warnings(result: Result, settled: bool) -> Iterator[str]:
    """What is doubtful about the fit itself."""
    if not settled:
        yield (
            "The optimiser stopped before it reached a minimum, so the values and their intervals "
            "are provisional. Allow more steps, narrow the bounds, or fix a parameter."
        )
    for curve in result.curves:
        if curve.failed.any():
            low, high = curve.voltage[curve.failed].min(), curve.voltage[curve.failed].max()
            yield (
                f"{curve.name}: the solver failed at {curve.failed.sum()} point(s), {low:g} to "
                f"{high:g} V, which the RMS leaves out. `jaxdd simulate` on fitted.toml says why."
            )
    for sweep in result.dynamics:
        if sweep.failed.any() and sweep.quantity != "conductance":
            yield (
                f"{sweep.name}: the solver failed at {sweep.failed.sum()} point(s) from "
                f"{sweep.x[sweep.failed].min():g} {sweep.unit} on, which the RMS leaves out."
            )
    if result.adequacy == "poor":
        yield "The model does not describe the data, so its values and their intervals mean little."
    if (
        result.log_evidence is None
        and result.rms_residual > 0.002
        and result.effective_points < result.points / 3
    ):
        yield (
            f"The residuals are smooth misfit, not noise: the {result.points} points count as "
            f"{result.effective_points:.0f} independent ones, and the intervals are wider for it."
        )
    if any(other.equivalent for other in result.minima):
        yield (
            "Another minimum fits as well as the best, and the intervals span both. Only other "
            "measurements, or what you know of the device, can choose between them."
        )
    if (posterior := result.posterior) is not None:
        r_hat = max(marginal.r_hat for marginal in posterior.parameters.values())
        fewest = min(marginal.effective_samples for marginal in posterior.parameters.values())
        if not r_hat <= 1.05 or fewest < 100 or posterior.divergences:
            yield (
                f"The posterior is not well sampled (R-hat {r_hat:.2f}, {fewest:.0f} effective "
                f"draws, {posterior.divergences} divergences). Draw more, or add priors."
            )
