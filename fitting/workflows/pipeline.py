"""The one way from a set of models to a result: search, finish the best, weigh, and record."""

import dataclasses
import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fitting.devices import family_of, models_for
from fitting.devices.figures import Figures
from fitting.errors import FitError, choices
from fitting.events import Listener, Remark, Step, listening, reported
from fitting.models import weights
from fitting.models.model_set import Model, ModelSet
from fitting.models.search import STARTS, Mode, ModelSearch
from fitting.models.weights import Mixture
from fitting.objective.cost import Objective, build_objective
from fitting.objective.space import build_space
from fitting.objective.threads import Spread, thread_count, threads
from fitting.optimisers.levenberg_marquardt import descend
from fitting.optimisers.strategy import Strategy
from fitting.problem.definition import Free, Problem, check_count, rounded
from fitting.problem.writing import problem_to_toml
from fitting.result.quoting import shown_models
from fitting.result.records import Floats, ProfileLikelihood
from fitting.result.result import Result
from fitting.uncertainty.analysis import Analysis, finish
from fitting.uncertainty.averaging import Component
from fitting.uncertainty.posterior import require_blackjax, sample
from fitting.uncertainty.profile import profile
from fitting.workflows.advice.ranking import MOST_MODELS, with_advice
from fitting.workflows.advice.simulator import Simulator
from fitting.workflows.recording import sweeps
from fitting.workflows.recording.result import at_points, build_result
from jaxdd import DeviceError

_WRITTEN_DIGITS = 8  # of the start values in the best model's fit file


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
    listener: Listener = dataclasses.field(default_factory=listening)


class _Shortlist(NamedTuple):
    """What a search hands on.

    Attributes:
        problem: The best model alone, whose cost on all points is the `objective`.
        starts: From which to finish that.
        stand_in: The same cost on a program that is compiled already, if the objective's is not.
        modes: The minima in play, the best first, with their `shares`. A set of one has none.
        method: How it was searched, if the strategy alone does not say.
    """

    model: Model
    problem: Problem
    objective: Objective
    starts: list[Floats]
    stand_in: Objective | None
    modes: list[Mode]
    shares: list[float]
    method: dict[str, str]


def run(problem: Problem, model: str | None, request: Request) -> Result:
    """Fit a problem as it is written, or with "auto" all models that suit it, or the one named."""
    models = models_for(problem, model)
    figures = family_of(problem.device).figures(problem)
    _check(models, request)
    with threads(thread_count(request.workers)) as spread:
        search = _search_one if models.is_written else _search_many
        strategy, shortlist = search(models, figures, request, spread)
        analysis, mixture, other_figures = _weigh(
            models, figures, request, strategy, shortlist, spread
        )
        reference = sweeps.reference_curve(analysis.objective.space, shortlist.problem.device)
        extras = _extras(analysis, figures, request, strategy, reference)
        result = build_result(shortlist.problem, analysis, strategy, reference, **extras)
    result = figures.completed(result, analysis, mixture, reference)
    result = _with_models(result, models, figures, shortlist, analysis, mixture)
    result = with_advice(
        result, _simulators(models, figures, shortlist, analysis, mixture, reference)
    )
    return dataclasses.replace(
        result, derived=result.derived | other_figures, method=result.method | shortlist.method
    )


def _check(models: ModelSet, request: Request) -> None:
    """Refuse profiles or a posterior that cannot be had, before any work is spent."""
    if not isinstance(request.profiles, bool):
        everything = Model(models.bases[0].name, frozenset(term.name for term in models.optional))
        names = [parameter.name for parameter in build_space(models.problem(everything)).free]
        for name in _profile_names(request):
            if name not in names:
                raise FitError(f"{name} is not free, so it has no profile. {choices(name, names)}")
    if request.posterior != 0:
        check_count("posterior, the number of draws a chain,", request.posterior, 10, 10**6)
        require_blackjax()


def _profile_names(request: Request) -> Collection[str]:
    wanted = request.profiles
    return () if isinstance(wanted, bool) else [wanted] if isinstance(wanted, str) else wanted


def _strategy(problem: Problem, objective: Objective, request: Request, starts: Any) -> Strategy:
    optimizer = problem.optimizer if request.optimizer is None else request.optimizer
    return Strategy.of(objective, optimizer, request.seed, starts, request.steps, request.listener)


def _search_one(
    models: ModelSet, figures: Figures, request: Request, spread: Spread
) -> tuple[Strategy, _Shortlist]:
    """The global search of a problem as it is written."""
    problem, model = models.given, Model(models.bases[0].name)
    objective = dataclasses.replace(build_objective(problem), spread=spread)
    strategy = _strategy(problem, objective, request, problem.starts)
    request.listener(Step("Compiling", 0, 1))
    objective.start_compiling()  # This one takes longest, so it goes first.
    # Compiling a program takes one core, so each is run once, side by side.
    start = objective.space.start
    brief = dataclasses.replace(objective.thinned(1), spread=map, max_steps=1)
    jobs: list[Callable[[], Any]] = [
        functools.partial(descend, dataclasses.replace(brief, nodes=nodes), [start], 1)
        for nodes in {objective.nodes, strategy.coarse}
    ]
    if request.band_diagram:
        jobs.append(functools.partial(_compile_band_diagram, problem, objective))
    reported("Compiling", spread(lambda job: job(), jobs), len(jobs), request.listener)
    starts = strategy.candidates(objective)
    return strategy, _Shortlist(model, problem, objective, starts, None, [], [1.0], {})


def _search_many(
    models: ModelSet, figures: Figures, request: Request, spread: Spread
) -> tuple[Strategy, _Shortlist]:
    """The search from model to model."""
    strategy = _strategy(models.given, models.data, request, models.given.starts or STARTS)
    search = ModelSearch(models, request.seed, spread, request.listener)
    search.begin(strategy.starts)
    first = search.ranked[0]
    words = ", ".join([models.name(first.model), *figures.first_result(first.values)])
    request.listener(Remark("first result", f"First result, not yet to be quoted: {words}."))
    search.walk()

    modes, shares = weights.in_play(search)
    model = modes[0].model
    parameters = build_space(models.problem(model)).fitted
    minima = [
        {p.name: mode.values[models.common(model, p.name)] for p in parameters}
        for mode in modes
        if mode.model == model
    ]
    problem = _started_at(models.problem(model), minima[0])
    objective = dataclasses.replace(build_objective(problem), lean=True)
    starts = list(map(objective.space.position, minima))
    stand_in = models.stand_in(model, objective.space)
    tried = len({mode.model for mode in search.found})
    method = {
        "search": f"over {tried} models, from {strategy.starts} starts with seed {strategy.seed}"
    }
    return strategy, _Shortlist(model, problem, objective, starts, stand_in, modes, shares, method)


def _started_at(problem: Problem, values: dict[str, float]) -> Problem:
    """For a local fit from these values. One that each sample has for itself keeps its start."""
    roles = dict(problem.parameters)
    for parameter in build_space(problem).free:
        if parameter.is_shared and isinstance(role := roles.get(parameter.name), Free):
            start = float(np.clip(values[parameter.name], *parameter.bounds))
            roles[parameter.name] = dataclasses.replace(role, start=start)
    return dataclasses.replace(problem, parameters=roles, starts=1)


def _compile_band_diagram(problem: Problem, objective: Objective) -> None:
    reference = sweeps.reference_curve(objective.space, problem.device)
    sweeps.band_diagram(objective, objective.space.start, reference)


def _weigh(
    models: ModelSet,
    figures: Figures,
    request: Request,
    strategy: Strategy,
    shortlist: _Shortlist,
    spread: Spread,
) -> tuple[Analysis, Mixture, dict[str, Any]]:
    """The best model finished, the errors of every minimum in play, and other fits' figures."""

    def best() -> tuple[Analysis, Component]:
        analysis = finish(shortlist.objective, shortlist.starts, strategy, shortlist.stand_in)
        return analysis, Component.of(analysis, figures.profiled(analysis.objective.space))

    def other_fit(problem: Problem) -> Result:
        return run(problem, None, Request(seed=request.seed, band_diagram=False, workers=1))

    if shortlist.modes:
        # Each of the first three compiles a program, on one core.
        jobs = [
            best,
            lambda: figures.from_other_fits(other_fit) if request.published else {},
            lambda: (
                request.band_diagram
                and _compile_band_diagram(shortlist.problem, shortlist.objective)
            ),
        ]
        for mode, share in zip(shortlist.modes[1:], shortlist.shares[1:], strict=True):
            arguments = models, mode, share, shortlist.shares, figures.profiled
            jobs.append(functools.partial(weights.rival, *arguments))
        done = reported("Intervals", spread(lambda job: job(), jobs), len(jobs), request.listener)
        (analysis, own), other_figures, _, *rivals = done
    else:
        (analysis, own), other_figures, rivals = best(), {}, []
    own = own._replace(space=models.in_common(shortlist.model, own.space))
    in_play = [shortlist.model, *(mode.model for mode in shortlist.modes[1:])]
    mixture = Mixture(in_play, shortlist.shares, [own, *rivals])
    analysis = analysis._replace(
        objective=dataclasses.replace(analysis.objective, spread=spread),
        estimates=weights.weighted_estimates(models, mixture, analysis),
    )
    return analysis, mixture, other_figures


def _extras(
    analysis: Analysis, figures: Figures, request: Request, strategy: Strategy, reference: int
) -> dict[str, Any]:
    """The fields of the result that were asked for. All are the best model's."""
    objective, z = analysis.objective, analysis.runs[0].best.z
    extras: dict[str, Any] = {"profiles": _profiles(analysis, request), "band_diagram": None}
    if request.posterior:
        small, tick = analysis.surrogate.objective, strategy.tick("Sampling the posterior")
        extras["posterior"] = sample(small, z, request.posterior, request.seed, tick)
    if request.band_diagram:
        extras["band_diagram"] = sweeps.band_diagram(objective, z, reference)
        extras["losses"] = figures.losses(objective, z)
    return extras


def _profiles(analysis: Analysis, request: Request) -> dict[str, ProfileLikelihood]:
    free = [parameter.name for parameter in analysis.objective.space.free]
    names = free if request.profiles is True else [n for n in _profile_names(request) if n in free]
    profiles = {}
    for name in names:
        request.listener(Step("Profiles", len(profiles), len(names)))
        index = free.index(name)
        profiles[name] = profile(analysis.surrogate, index, analysis.ends[:, index])
        request.listener(Step("Profiles", len(profiles), len(names)))
    return profiles


def _with_models(
    result: Result,
    models: ModelSet,
    figures: Figures,
    shortlist: _Shortlist,
    analysis: Analysis,
    mixture: Mixture,
) -> Result:
    """With the table of the models, what the intervals take in, and the best one's fit file."""
    curves, _ = at_points(analysis.objective, [*result.curves, *result.dynamics])
    listed = weights.weighted_models(
        models, mixture, shortlist.modes, figures.headline, curves, result.rms_log10
    )
    if models.is_written:
        return dataclasses.replace(result, models=listed, caution=figures.caution_if_written())
    values = analysis.objective.space.named(analysis.runs[0].best.z)
    values = {name: rounded(value, _WRITTEN_DIGITS) for name, value in values.items()}
    try:
        fit_toml = problem_to_toml(_started_at(shortlist.problem, values))
    except DeviceError:  # The device has a model of the user's that has no name.
        fit_toml = ""
    caution = figures.caution(shown_models(listed), analysis)
    return dataclasses.replace(result, models=listed, caution=caution, fit_toml=fit_toml)


def _simulators(
    models: ModelSet,
    figures: Figures,
    shortlist: _Shortlist,
    analysis: Analysis,
    mixture: Mixture,
    reference: int,
) -> list[Simulator]:
    """The weightiest minima, each on a program that the fit has compiled."""
    simulators = []
    for rank in np.argsort(mixture.shares)[::-1][:MOST_MODELS]:
        model, share = mixture.models[rank], mixture.shares[rank]
        objective, component = analysis.objective, mixture.components[rank]
        if shortlist.modes:
            # All as the search left them, or the best would differ from the rest by its mesh.
            objective = models.objective(model)
            component = Component.at(objective, shortlist.modes[rank].run.best, [])
        targets = figures.targets(objective.space)
        name = models.name(model)
        simulators.append(Simulator.of_fit(name, share, objective, component, targets, reference))
    return simulators
