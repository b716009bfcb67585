"""What is wrong or doubtful about a fit, in sentences."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

import jaxdd
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.kinds.jv import OFFSET
from fitting.problem.measurement import SCALE
from fitting.result.records import Floats
from fitting.result.result import Result
from fitting.result.sweeps import CurveFit
from fitting.workflows.remarks import is_unbalanced, zero_bias_warning

_OWN_ERROR_LIMIT = 3.5  # standard errors


def large_errors(space: Space, z: Floats) -> Iterator[str]:
    """The curves that fit only with a larger error of their own than the fit allows for."""
    relative = {SCALE: "current", "intensity": "light"}
    for parameter, value in zip(space.parameters, space.values(z), strict=True):
        key, prior, error = parameter.key, parameter.prior, value - parameter.start
        if not (parameter.nuisance and prior and key in (*relative, "temperature")):
            continue
        if abs(error) > _OWN_ERROR_LIMIT * (prior.std or 0):
            name, what = space.measurements[parameter.measurements[0]].name, f"{key} {error:+.0f} K"
            if key in relative:
                what = f"{relative[key]} {error / parameter.start:+.0%}"
            yield f"{name} fits only with its {what} off: check that curve."


def range_warnings(space: Space, z: Floats) -> Iterator[str]:
    """The solver's warnings on its models' ranges, each once, for the coldest curve that has it."""
    seen: dict[str, list[tuple[str, str]]] = {}
    devices = [(space.device(z, index), m) for index, m in enumerate(space.measurements) if m.size]
    for device, measurement in sorted(devices, key=lambda pair: float(pair[0].temperature)):
        for text in jaxdd.range_warnings(device, measurement.highest_voltage()):
            without_numbers = re.sub(r"(?<=\s)\d+\.\d+", "", text)
            seen.setdefault(without_numbers, []).append((text, measurement.name))
    for (text, name), *others in seen.values():
        where = f"{name} and {len(others)} more" if others else name
        yield f"{text.rstrip('.')} ({where})."


def zero_bias_warnings(
    objective: Objective, z: Floats, curves: Sequence[CurveFit]
) -> Iterator[str]:
    """For the first curve in which unbalanced barrier lowering shows."""
    space = objective.space
    for index, curve in enumerate(curves):
        if not is_unbalanced(space.device(z, index)):
            continue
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
        if sweep.failed.any() and not sweep.channel:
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
