"""A result from an analysis."""

import dataclasses
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np

from fitting.objective.cost import Objective
from fitting.optimisers.strategy import Strategy
from fitting.problem.definition import Problem
from fitting.result.misfit import rms
from fitting.result.records import Estimate, Floats
from fitting.result.result import Result
from fitting.result.sweeps import CurveFit, DynamicFit
from fitting.uncertainty.analysis import Analysis, other_minima
from fitting.uncertainty.evidence import log_evidence
from fitting.uncertainty.trade_offs import trade_offs
from fitting.workflows.recording import warnings
from fitting.workflows.recording.conventions import conventions, device_file
from fitting.workflows.recording.sweeps import fitted_sweeps

_SOLVERS = {"hybrid": "Gummel, then Newton", "gummel": "accelerated Gummel"}


def build_result(
    problem: Problem,
    analysis: Analysis,
    estimates: dict[str, Estimate],
    strategy: Strategy,
    reference: int,
    **extras: Any,
) -> Result:
    """All that is stored of the best model. `extras` are the fields that were asked for.

    Args:
        reference: The curve under whose conditions the device is written.
    """
    objective, run, noise = analysis.objective, analysis.runs[0], analysis.surrogate.noise
    space, z = objective.space, run.best.z
    sweeps = fitted_sweeps(objective, z, analysis.surrogate.objective)
    curves = [sweep for sweep in sweeps if isinstance(sweep, CurveFit)]
    model, residual = at_points(objective, sweeps)
    failed = int(np.isnan(model).sum())
    method = {"solver": _SOLVERS[problem.solver], "intervals": noise.described}
    result = Result(
        converged=bool(run.converged and not failed),
        points=model.size,
        failed_points=failed,
        rms_log10=objective.rms_log10(model),
        parameters=estimates,
        rms_residual=rms(residual),
        effective_points=noise.effective_points,
        correlations=analysis.linear.correlations,
        trade_offs=tuple(each.text for each in trade_offs(space, estimates, analysis.linear)),
        minima=tuple(other_minima(analysis)),
        warnings=(),
        caution="",
        conventions=conventions(objective, z, reference, curves),
        method=strategy.described(run) | method,
        seed=int(strategy.seed),
        versions=versions(),
        inputs=problem.hashes,
        device_toml=device_file(space, space.position(space.named(z)), reference, estimates),
        curves=tuple(curves),
        dynamics=tuple(sweep for sweep in sweeps if isinstance(sweep, DynamicFit)),
        log_evidence=log_evidence(space, run.best) if objective.likelihood.variance else None,
        **extras,
    )
    sentences = (
        *warnings.fit_warnings(result, run.converged),
        *space.warnings,
        *warnings.range_warnings(space, z),
        *warnings.zero_bias_warnings(objective, z, curves),
    )
    result = dataclasses.replace(result, warnings=sentences)
    return _doubted(result, " ".join(warnings.large_errors(space, z)))


def _doubted(result: Result, doubts: str) -> Result:
    """With `doubts` on single curves in its verdict, which is then no better than rough."""
    if not doubts:
        return result
    if result.adequacy != "good":
        return dataclasses.replace(result, verdict=f"{result.verdict} {doubts}")
    verdict = f"The model describes the data roughly. {doubts}"
    return dataclasses.replace(result, adequacy="rough", verdict=verdict)


def at_points(objective: Objective, records: Sequence[CurveFit | DynamicFit]) -> Floats:
    """Rows of the model and the residual, at the objective's points."""
    pairs = zip(records, objective.points, strict=True)
    return np.hstack([np.stack([r.model, r.residual])[:, points.index] for r, points in pairs])


def versions() -> dict[str, str]:
    """Of the software that the numbers depend on."""
    found = {"python": platform.python_version()}
    for name in ("jaxdd", "jax", "jaxlib", "equinox", "lineax", "optax", "numpy", "scipy"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed as a package"
    return found
