"""The one way from a set of models to a result: search, weigh, finish the best, and record."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fitting.devices import family_of, models_for
from fitting.devices.figures import Figures
from fitting.errors import FitError, choices
from fitting.events import Listener, Remark, Step, listening, reported
from fitting.keys import Key
from fitting.models import weights
from fitting.models.knowledge import knowing
from fitting.models.model import Model
from fitting.models.model_set import ModelSet
from fitting.models.search import STARTS, ModelSearch
from fitting.models.series import for_samples, with_own_changes
from fitting.models.terms import DOPANTS
from fitting.models.weights import Mixture
from fitting.objective.cost import Objective, build_objective
from fitting.objective.space import build_space
from fitting.objective.threads import Pools, Spread, pools_of, thread_count
from fitting.optimisers.strategy import Strategy
from fitting.problem.definition import Free, Problem, check_count, rounded
from fitting.problem.known import Known
from fitting.problem.layout import device_keys
from fitting.problem.resolved import resolve
from fitting.problem.writing import problem_to_toml
from fitting.result.quoting import shown_models
from fitting.result.records import Derived, Floats, ProfileLikelihood, SampleFit
from fitting.result.result import Result
from fitting.result.samples import left_out_notes
from fitting.uncertainty.analysis import Analysis, finish
from fitting.uncertainty.estimates import EXACT, Linear, linear_errors
from fitting.uncertainty.intervals import interval_ends
from fitting.uncertainty.posterior import require_blackjax, sample
from fitting.uncertainty.profile import profile
from fitting.uncertainty.sampling import DRAWS, FEWEST_DRAWS, MOST_DRAWS, Start, draw_sample
from fitting.workflows.advice.local_posteriors import local_posterior
from fitting.workflows.advice.ranking import MOST_MODELS, with_advice
from fitting.workflows.advice.simulator import Simulator
from fitting.workflows.recording import sweeps
from fitting.workflows.recording.draws import with_draws
from fitting.workflows.recording.result import at_points, build_result
from fitting.workflows.recording.samples import with_samples
from fitting.workflows.screening import faulty, outliers, without
from jaxdd import DeviceError

_WRITTEN_DIGITS = 8  # of the start values in the best model's fit file
_DRAWING = "Drawing from the posterior"


@dataclass(frozen=True, kw_only=True)
class Request:
    """How to run a fit, and what to add to it. `fit` and `choose_model` describe the fields."""

    optimizer: Any = None
    seed: int = 0
    steps: int | None = None
    profiles: bool | Collection[str] = False
    posterior: int = 0
    band_diagram: bool = True
    published: bool = True
    workers: int | None = None
    draws: int | None = None
    known: Sequence[Known] = ()
    vary: Sequence[str] = ()
    listener: Listener = dataclasses.field(default_factory=listening)


class _Fit(NamedTuple):
    """What the search and the weighing have found.

    Attributes:
        problem: The best model alone, whose minimum on all the points is in the `analysis`.
        other_figures: Those that took a fit of their own.
        method: How it was searched, if the strategy alone does not say.
    """

    problem: Problem
    strategy: Strategy
    analysis: Analysis
    mixture: Mixture
    other_figures: dict[str, Derived]
    method: dict[str, str]


def run(problem: Problem, model: str | None, request: Request) -> Result:
    """Fit a problem as it is written, or with "auto" all models that suit it, or the one named."""
    with pools_of(thread_count(request.workers)) as pools:
        if model is None:
            models = _model_set(problem, model, request)
            figures = family_of(problem.device).figures(problem)
            fit = _fit_one(models, request, pools.jobs)
            return _recorded(fit, models, figures, [], request)
        begun = _begun(problem, model, request, pools)
        fit = _fit_many(begun, request, pools.jobs)
        return _recorded(fit, begun.search.models, begun.figures, begun.left_out, request)


def _best_model(fit: _Fit, models: ModelSet, reference: int, extras: dict[str, Any]) -> Result:
    """Its estimates, its curves and the verdict on them."""
    analysis = fit.analysis
    if analysis.ends is None:
        estimates = weights.weighted_estimates(models, fit.mixture, analysis)
    else:
        estimates = analysis.profile_estimates()
    return build_result(fit.problem, analysis, estimates, fit.strategy, reference, **extras)


def _side_fit(problem: Problem, seed: int) -> Result:
    """For one of the figures to quote. It needs no figures or advice of its own."""
    request = Request(seed=seed, band_diagram=False)
    models = _model_set(problem, None, request)
    fit = _fit_one(models, request, map)
    reference = sweeps.reference_curve(fit.analysis.objective.space, problem.device)
    return _best_model(fit, models, reference, {"band_diagram": None})


def _recorded(
    fit: _Fit, models: ModelSet, figures: Figures, left_out: list[SampleFit], request: Request
) -> Result:
    analysis, mixture = fit.analysis, fit.mixture
    reference = sweeps.reference_curve(analysis.objective.space, fit.problem.device)
    extras = _extras(analysis, figures, request, fit.strategy, reference)
    result = _best_model(fit, models, reference, extras)
    if analysis.ends is None:
        result = with_draws(result, models, mixture, analysis, reference)
    result = figures.completed(result, analysis, mixture, reference)
    best = analysis.objective.space, analysis.z
    result = with_samples(result, fit.problem, models, mixture, figures, best, reference)
    result = dataclasses.replace(result, samples=(*result.samples, *left_out))
    result = _with_models(result, models, figures, fit)
    result = with_advice(result, _simulators(models, figures, fit, reference))
    derived = result.derived | fit.other_figures
    if result.adequacy == "poor":
        doubt: dict[str, Any] = {"status": "undetermined", "limit": None}
        derived = {name: dataclasses.replace(figure, **doubt) for name, figure in derived.items()}
    method = result.method | fit.method
    return dataclasses.replace(result, derived=derived, method=method)


def _model_set(problem: Problem, model: str | None, request: Request) -> ModelSet:
    models = models_for(with_own_changes(problem, request.vary), model)
    models = for_samples(knowing(models, request.known), request.vary)
    _check(models, request)
    return models


class _Begun(NamedTuple):
    """The search after its first fits, and the samples that it goes on without.

    Attributes:
        other_figures: Waits for those that take a fit of their own, which runs beside the search.
    """

    search: ModelSearch
    left_out: list[SampleFit]
    figures: Figures
    other_figures: Callable[[], dict[str, Derived]]


def _begun(problem: Problem, model: str, request: Request, pools: Pools) -> _Begun:
    other_fit = functools.partial(_side_fit, seed=request.seed)

    def begin(earlier: list[SampleFit], newly: list[SampleFit]) -> _Begun:
        left_out = [*earlier, *newly]
        for note in left_out_notes(newly):
            request.listener(Remark("assumption", note))
        kept = without(problem, left_out)
        models, figures = _model_set(kept, model, request), family_of(problem.device).figures(kept)
        models.spread = pools.blocks
        search = ModelSearch(models, request.seed, pools.jobs, request.listener)
        starts = _strategy_of(models, request).starts
        search.start_compiling(starts)
        others = pools.aside(
            lambda: figures.from_other_fits(other_fit) if request.published else {}
        )
        search.begin(starts)
        return _Begun(search, left_out, figures, others)

    names = [*request.vary, *device_keys(problem.device)]
    is_doped = any(Key(name).field in DOPANTS.values() for name in names)
    begun = begin([], faulty(problem, is_doped))
    models, first = begun.search.models, begun.search.leader
    are_alike = models.scatters and not models.changes
    if are_alike and (
        found := outliers(models.given, models.objective(first.model), first.run.best.z)
    ):
        begun = begin(begun.left_out, found)
    if begun.search.models.infers_scatter:
        begun.search.widen_scatter()
    return begun


def _strategy_of(models: ModelSet, request: Request) -> Strategy:
    return _strategy(models.given, models.data, request, models.given.starts or STARTS)


def _check(models: ModelSet, request: Request) -> None:
    """Refuse profiles or a posterior that cannot be had, before any work is spent."""
    if not isinstance(request.profiles, bool):
        everything = Model(models.bases[0].name, frozenset(term.name for term in models.optional))
        names = [parameter.name for parameter in build_space(models.problem(everything)).free]
        for name in _profile_names(request):
            if name not in names:
                raise FitError(f"{name} is not free, so it has no profile. {choices(name, names)}")
    if request.draws is not None:
        check_count("draws", request.draws, FEWEST_DRAWS, MOST_DRAWS)
    if request.posterior != 0:
        check_count("posterior, the number of draws a chain,", request.posterior, 10, 10**6)
        require_blackjax()


def _profile_names(request: Request) -> Collection[str]:
    wanted = request.profiles
    return () if isinstance(wanted, bool) else [wanted] if isinstance(wanted, str) else wanted


def _strategy(problem: Problem, objective: Objective, request: Request, starts: Any) -> Strategy:
    optimizer = problem.optimizer if request.optimizer is None else request.optimizer
    return Strategy.of(objective, optimizer, request.seed, starts, request.steps, request.listener)


def _side_by_side(
    stage: str, jobs: list[Callable[[], Any]], request: Request, spread: Spread
) -> Any:
    """Jobs that each compile a program, which takes one core."""
    return reported(stage, spread(lambda job: job(), jobs), len(jobs), request.listener)


def _fit_one(models: ModelSet, request: Request, spread: Spread) -> _Fit:
    """The global search of a problem as it is written."""
    problem, model = models.given, Model(models.bases[0].name)
    objective = dataclasses.replace(build_objective(problem), spread=spread)
    strategy = _strategy(problem, objective, request, problem.starts)
    meshes = dict.fromkeys([objective.nodes, strategy.coarse])
    jobs = [dataclasses.replace(objective, nodes=nodes).start_compiling for nodes in meshes]
    if request.band_diagram:
        jobs.append(lambda: _compile_band_diagram(problem, objective))
    _side_by_side("Compiling", jobs, request, spread)
    analysis = finish(objective, strategy.candidates(objective), strategy, None)
    if analysis.ends is None:
        minima = [run.best.z for run in analysis.runs]
        # The draws share out the threads.
        small = dataclasses.replace(analysis.surrogate.objective.tempered(analysis.z), spread=map)
        starts, tick = [Start(small, z) for z in minima], strategy.tick(_DRAWING)
        drawn = draw_sample(starts, request.draws, request.seed, spread, tick)
    else:
        minima, drawn = [analysis.z], analysis.normal_sample(request.draws or DRAWS, request.seed)
    mixture = Mixture([model] * len(minima), minima, drawn)
    return _Fit(problem, strategy, analysis, mixture, {}, {})


def _fit_many(begun: _Begun, request: Request, spread: Spread) -> _Fit:
    """The search from model to model, the posterior over them, and the best one on all points."""
    search, figures = begun.search, begun.figures
    models, first = search.models, search.leader
    strategy = _strategy_of(models, request)
    words = ", ".join([models.name(first.model), *figures.first_result(first.values)])
    request.listener(Remark("first result", f"First result, not yet to be quoted: {words}."))
    search.walk()

    modes, tick = weights.in_play(search), strategy.tick(_DRAWING)
    closest = min(modes, key=lambda mode: mode.run.best.value)
    models.calibrate(closest.model, closest.run.best.z, temper=True)
    if models.infers_scatter:
        models.infer_widths(modes[0].model, modes[0].run.best.z)
    mixture = weights.weighed(models, modes, request.draws, request.seed, spread, tick)
    model = mixture.best
    parameters = build_space(models.problem(model)).fitted
    minima = [
        {p.name: modes[part].values[models.common(model, p.name)] for p in parameters}
        for part in mixture.ranking
        if modes[part].model == model
    ]
    problem = _started_at(models.with_widths(model), minima[0])
    objective = dataclasses.replace(build_objective(problem), lean=True)
    starts = list(map(objective.space.position, minima))

    jobs = [
        lambda: finish(objective, starts, strategy, models.stand_in(model, objective.space)),
        lambda: request.band_diagram and _compile_band_diagram(problem, objective),
        begun.other_figures,
    ]
    analysis, _, other_figures = _side_by_side("Finishing", jobs, request, spread)
    analysis = analysis._replace(objective=dataclasses.replace(objective, spread=spread))
    tried = len({mode.model for mode in search.found})
    method = {
        "search": f"over {tried} models, from {strategy.starts} starts with seed {strategy.seed}"
    }
    return _Fit(problem, strategy, analysis, mixture, other_figures, method)


def _started_at(problem: Problem, values: dict[str, float]) -> Problem:
    """For a local fit from these values. One that each sample has for itself keeps its start."""
    roles = dict(problem.parameters)
    for parameter in resolve(problem).free:
        if parameter.is_shared and isinstance(role := roles.get(parameter.name), Free):
            start = float(np.clip(values[parameter.name], *parameter.bounds))
            roles[parameter.name] = dataclasses.replace(role, start=start)
    return dataclasses.replace(problem, parameters=roles, starts=1)


def _compile_band_diagram(problem: Problem, objective: Objective) -> None:
    reference = sweeps.reference_curve(objective.space, problem.device)
    sweeps.band_diagram(objective, objective.space.start, reference)


def _extras(
    analysis: Analysis, figures: Figures, request: Request, strategy: Strategy, reference: int
) -> dict[str, Any]:
    """The fields of the result that were asked for. All are the best model's."""
    objective, z = analysis.objective, analysis.z
    extras: dict[str, Any] = {"profiles": _profiles(analysis, request), "band_diagram": None}
    if request.posterior:
        small, tick = (
            analysis.surrogate.objective.tempered(z),
            strategy.tick("Sampling the posterior"),
        )
        extras["posterior"] = sample(small, z, request.posterior, request.seed, tick)
    if request.band_diagram:
        extras["band_diagram"] = sweeps.band_diagram(objective, z, reference)
        extras["losses"] = figures.losses(objective, z)
        extras["light"] = figures.light(objective, z, reference)
    return extras


def _profiles(analysis: Analysis, request: Request) -> dict[str, ProfileLikelihood]:
    free = [parameter.name for parameter in analysis.objective.space.free]
    names = free if request.profiles is True else [n for n in _profile_names(request) if n in free]
    profiles = {}
    for name in names:
        request.listener(Step("Profiles", len(profiles), len(names)))
        index = free.index(name)
        if analysis.ends is None:
            (ends,) = interval_ends(analysis.surrogate, [index], lambda *_: None).T
        else:
            ends = analysis.ends[:, index]
        profiles[name] = profile(analysis.surrogate, index, ends)
        request.listener(Step("Profiles", len(profiles), len(names)))
    return profiles


def _with_models(result: Result, models: ModelSet, figures: Figures, fit: _Fit) -> Result:
    """With the table of the models, what the intervals take in, and the best one's fit file."""
    analysis = fit.analysis
    curves, _ = at_points(analysis.objective, [*result.curves, *result.dynamics])
    listed = weights.weighted_models(
        models, fit.mixture, figures.headline, curves, result.rms_log10
    )
    if models.is_written:
        return dataclasses.replace(result, models=listed, caution=figures.caution_if_written())
    values = analysis.objective.space.named(analysis.z)
    values = {name: rounded(value, _WRITTEN_DIGITS) for name, value in values.items()}
    try:
        fit_toml = problem_to_toml(_started_at(fit.problem, values))
    except DeviceError:  # The device has a model of the user's that has no name.
        fit_toml = ""
    return dataclasses.replace(
        result,
        models=listed,
        caution=figures.caution(shown_models(listed), analysis),
        readings=() if result.adequacy == "poor" else figures.readings(models, fit.mixture),
        fit_toml=fit_toml,
    )


def _simulators(models: ModelSet, figures: Figures, fit: _Fit, reference: int) -> list[Simulator]:
    """The weightiest minima, each on a program that the fit has compiled."""
    analysis, mixture, shares = fit.analysis, fit.mixture, fit.mixture.sample.shares

    def simulator(
        model: Model, share: float, objective: Objective, z: Floats, linear: Linear
    ) -> Simulator:
        name, targets = models.name(model), figures.targets(objective.space)
        posterior = local_posterior(
            name, float(share), objective.space, z, linear, targets, reference
        )
        return Simulator.of_fit(posterior, objective, z, reference)

    if models.is_written:
        return [simulator(mixture.best, 1.0, analysis.objective, analysis.z, analysis.errors)]
    simulators = []
    for part in sorted(mixture.ranking, key=lambda part: -shares[part])[:MOST_MODELS]:
        # All as the search left them, or the best would differ from the rest by its mesh.
        objective, z = models.objective(mixture.models[part]), mixture.minima[part]
        linear = linear_errors(objective.space, objective.evaluate([z])[0], EXACT)
        simulators.append(simulator(mixture.models[part], shares[part], objective, z, linear))
    return simulators
