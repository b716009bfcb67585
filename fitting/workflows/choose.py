"""A diode's or a solar cell's fit over a weighted set of models."""

import dataclasses
import functools
from collections.abc import Callable, Collection

import numpy as np

from fitting.errors import FitError
from fitting.objective.cost import Objective, build_objective
from fitting.objective.space import build_space
from fitting.objective.threads import thread_count, threads
from fitting.optimisers.strategy import Progress, Strategy
from fitting.problem.definition import Free, Problem
from fitting.problem.writing import problem_to_toml
from fitting.result.records import Result
from fitting.uncertainty.analysis import Analysis, analyse
from fitting.uncertainty.averaging import Component
from fitting.uncertainty.noise import estimate_noise
from fitting.uncertainty.surrogate import condensed
from fitting.workflows import curves
from fitting.workflows.advice import with_advice
from fitting.workflows.cell_models import CellModels
from fitting.workflows.derived import best_component, is_diode, with_derived
from fitting.workflows.diode_models import DiodeModels
from fitting.workflows.fit import check_draws, conclude, profiled
from fitting.workflows.model_search import STARTS, Mode, ModelSearch
from fitting.workflows.model_set import Model, ModelSet
from fitting.workflows.weighing import (
    component,
    in_play,
    simulators,
    weighted_estimates,
    weighted_models,
)
from jaxdd import DeviceError


def choose_model(
    problem: Problem,
    model: str = "auto",
    *,
    seed: int = 0,
    profiles: bool | Collection[str] = False,
    posterior: int = 0,
    band_diagram: bool = True,
    published: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    preview: Callable[[str], None] | None = None,
) -> Result:
    """Fit a device with the models that suit its data, and quote values over the weighted set.

    Args:
        problem: One layer, which conducts one carrier or else generates pairs. Its data, and what
            it fixes, hold for every model.
        model: "auto", or a name such as "ecdm+trap+shunt" to fit that model alone.
        seed: As for `fit`, like the arguments up to `progress`. Profiles and the posterior are
            those of the best model.
        published: False leaves out σ in the published convention, which takes a fit of its own.
        preview: Called with a sentence on the first result, while the rest runs.

    Raises:
        FitError: If the problem or the name makes no sense.
    """
    models = _model_set(problem, model)
    strategy = Strategy.of(
        models.data, problem.optimizer, seed, problem.starts or STARTS, None, progress
    )
    everything = models.target or Model(models.bases[0], frozenset(models.optional))
    if not isinstance(profiles, bool):
        profiles = [profiles] if isinstance(profiles, str) else profiles
        profiled(build_space(models.problem(everything)), profiles)
    check_draws(posterior)
    with threads(thread_count(workers)) as spread:
        search = ModelSearch(models, seed, spread, strategy.progress)
        search.begin(strategy.starts)
        if preview:
            first, _, _, values = search.ranked[0]
            words = ", ".join([models.name(first), *models.first_result(first, values)])
            preview(f"First result, not yet to be quoted: {words}.")
        search.walk()
        modes, shares = in_play(search)
        best = _started_at(models, modes[0])
        objective = dataclasses.replace(build_objective(best), lean=True)
        reference = curves.reference_curve(objective.space, best.device)
        # Each of the first three compiles a program, on one core.
        jobs = [
            lambda: _analysis(models, modes, objective, strategy),
            lambda: models.other_figures(seed) if published else {},
            lambda: (
                band_diagram and curves.band_diagram(objective, objective.space.start, reference)
            ),
            *(functools.partial(component, models, modes, shares, n) for n in range(1, len(modes))),
        ]
        (analysis, own), extra, _, *others = search.each("Intervals", lambda job: job(), jobs)
        space = objective.space
        own = own._replace(space=models.in_common(modes[0].model, space))
        components = [own, *others]
        analysis = analysis._replace(
            objective=dataclasses.replace(objective, spread=spread),
            estimates=weighted_estimates(models, modes, shares, components, analysis),
        )
        if not isinstance(profiles, bool):
            profiles = [p.name for p in space.free if p.name in profiles]
        result = conclude(best, analysis, strategy, profiles, posterior, band_diagram)
    result = with_derived(result, components, shares, reference, problem.scale_error)
    listed = weighted_models(models, modes, shares, components, result)
    result = with_advice(result, simulators(models, modes, shares, reference))
    tried = len({mode.model for mode in search.found})
    return dataclasses.replace(
        result,
        models=listed,
        derived=result.derived | extra,
        caution=models.caution(listed, analysis),
        method=result.method
        | {"search": f"over {tried} models, from {strategy.starts} starts with seed {seed}"},
        fit_toml=_fit_file(best),
    )


def _model_set(problem: Problem, name: str) -> ModelSet:
    build_space(problem)  # Its errors come first.
    if is_diode(problem.device):
        return DiodeModels(problem, name)
    if len(problem.device.layers) == 1 and problem.device.layers[0].generation is not None:
        return CellModels(problem, name)
    raise FitError(
        "--model is for one layer that conducts one carrier, or that generates pairs. Fit this "
        "device as it is written, or rank its mobility models with `jaxdd compare`."
    )


def _started_at(models: ModelSet, mode: Mode) -> Problem:
    """The model alone, with its start values at the minimum."""
    problem = models.problem(mode.model)
    roles, free = dict(problem.parameters), build_space(problem).free
    for parameter in free:
        # A value that each sample has for itself keeps its one start.
        if parameter.name == parameter.key and isinstance(role := roles.get(parameter.key), Free):
            start = np.clip(
                mode.values[models.common(mode.model, parameter.name)], *parameter.bounds
            )
            roles[parameter.key] = dataclasses.replace(role, start=float(start))
    return dataclasses.replace(problem, parameters=roles, starts=1)


def _analysis(
    models: ModelSet, modes: list[Mode], objective: Objective, strategy: Strategy
) -> tuple[Analysis, Component]:
    """The best model on all its points and its own mesh, which the shared program stands in for."""
    model, space = modes[0].model, objective.space
    starts = [
        space.position({p.name: mode.values[models.common(model, p.name)] for p in space.fitted})
        for mode in modes
        if mode.model == model
    ]
    small = condensed(objective, starts[0], models.stand_in(model, space))
    runs = strategy.runs(small, starts, lambda *_: None)
    noise = estimate_noise(objective, runs[0].best.z)
    analysis = analyse(objective, runs, noise, small, lambda *_: None)
    return analysis, best_component(analysis)


def _fit_file(best: Problem) -> str:
    """Nothing, if the device has a model of the user's that has no name."""
    try:
        return problem_to_toml(best)
    except DeviceError:
        return ""
