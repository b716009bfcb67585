"""A whole fit: the search, the finish, the uncertainty, and the result."""

import dataclasses
import functools
from collections.abc import Callable, Collection
from typing import Any

import optax

from fitting.errors import FitError, choices
from fitting.objective.cost import DECADE, Objective, build_objective
from fitting.objective.loss import Loss
from fitting.objective.space import Space
from fitting.objective.threads import thread_count, threads
from fitting.optimisers.levenberg_marquardt import descend
from fitting.optimisers.strategy import Progress, Strategy
from fitting.problem.definition import Problem, check_count
from fitting.result.records import Floats, Result
from fitting.uncertainty.analysis import Analysis, analyse, small_objective
from fitting.uncertainty.evidence import QUANTILE
from fitting.uncertainty.noise import LEAST_VARIANCE, estimate_noise
from fitting.uncertainty.posterior import require_blackjax, sample
from fitting.uncertainty.profile import profile
from fitting.workflows import curves
from fitting.workflows.advice import Simulator, with_advice
from fitting.workflows.derived import best_component, with_derived
from fitting.workflows.losses import losses
from fitting.workflows.record import build_result


def make_loss(problem: Problem, *, noise: float = 0.02) -> Loss:
    """The problem's cost as a pure JAX function, with a `step` for any optax optimiser.

    Args:
        noise: Of one point, in decades. It only sets the weight of the priors.
    """
    objective = build_objective(problem)
    variance = 1.0 if objective.is_absolute else (noise * DECADE) ** 2
    return Loss(dataclasses.replace(objective, variance=variance))


def fit(
    problem: Problem,
    *,
    optimizer: optax.GradientTransformation | None = None,
    seed: int = 0,
    starts: int | None = None,
    steps: int | None = None,
    profiles: bool | Collection[str] = False,
    posterior: int = 0,
    band_diagram: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the best fit within the bounds, and say what the data determines.

    Args:
        problem: From `load_problem`, or built in code.
        optimizer: Any optax optimiser, to take the place of the problem's.
        seed: Of the starts and of the posterior. The same seed gives the same result.
        starts: How many to screen, in place of the problem's. 1 is a local fit.
        steps: The most that the optimiser may take on all the data.
        profiles: True for the profile likelihood of every parameter, or their names.
        posterior: How many draws to take from each of four chains. Needs blackjax.
        band_diagram: False leaves it and a cell's losses out, which saves compiling `solve`.
        workers: How many threads to use; one for each core if not given.
        progress: Called with a stage's name, the work done and its total.

    Raises:
        FitError: If the problem makes no sense. A fit that does not converge still has a result.
    """
    objective = build_objective(problem)
    starts = problem.starts if starts is None else starts
    chosen = problem.optimizer if optimizer is None else optimizer
    strategy = Strategy.of(objective, chosen, seed, starts, steps, progress)
    profiled(objective.space, profiles)
    check_draws(posterior)
    reference = curves.reference_curve(objective.space, problem.device)
    with threads(thread_count(workers)) as spread:
        objective = dataclasses.replace(objective, spread=spread)
        _compile(objective, reference if band_diagram else None, strategy)
        analysis = _minimise(objective, strategy, strategy.candidates(objective))
        if _found_lower(analysis, strategy):
            again = [analysis.surrogate.lowest.z, *(run.best.z for run in analysis.runs)]
            analysis = _minimise(objective, strategy, again)
        result = conclude(problem, analysis, strategy, profiles, posterior, band_diagram)
        best = best_component(analysis)
    # The linear errors are widened to what Student's t makes of them.
    widening = analysis.surrogate.noise.quantile / QUANTILE
    best = best._replace(
        linear=best.linear._replace(covariance=best.linear.covariance * widening**2)
    )
    scale_error = problem.scale_error * objective.is_absolute
    result = with_derived(result, [best], [1.0], reference, scale_error)
    alone = Simulator.of_fit(result.models[0].name, 1.0, objective, best.z, best.linear, reference)
    return with_advice(result, [alone])


def conclude(
    problem: Problem,
    analysis: Analysis,
    strategy: Strategy,
    profiles: bool | Collection[str],
    posterior: int,
    band_diagram: bool,
) -> Result:
    """The result of an analysis, with the extras that were asked for."""
    objective, z = analysis.objective, analysis.runs[0].best.z
    extras = {"profiles": _profiles(analysis, profiled(objective.space, profiles), strategy)}
    if posterior:
        tick = strategy.tick("Sampling the posterior")
        extras["posterior"] = sample(
            analysis.surrogate.objective, z, posterior, strategy.seed, tick
        )
    reference = curves.reference_curve(objective.space, problem.device)
    extras["band_diagram"] = curves.band_diagram(objective, z, reference) if band_diagram else None
    extras["losses"] = losses(objective, z) if band_diagram else None
    return build_result(problem, analysis, strategy, **extras)


def check_draws(posterior: int) -> None:
    """Refuse a posterior that cannot be drawn, before any work is spent."""
    if posterior != 0:
        check_count("posterior, the number of draws a chain,", posterior, 10, 10**6)
        require_blackjax()


def profiled(space: Space, wanted: bool | Collection[str]) -> list[int]:
    """The coordinates whose profiles are wanted."""
    names = [parameter.name for parameter in space.free]
    if isinstance(wanted, bool):
        return list(range(len(names))) * wanted
    wanted = [wanted] if isinstance(wanted, str) else wanted
    for name in wanted:
        if name not in names:
            raise FitError(f"{name} is not free, so it has no profile. {choices(name, names)}")
    return [names.index(name) for name in wanted]


def _compile(objective: Objective, reference: int | None, strategy: Strategy) -> None:
    """Run each program once, side by side, since compiling one takes one core."""
    start = objective.space.start
    alone = dataclasses.replace(objective.thinned(1), spread=map, max_steps=1)
    jobs: list[Callable[[], Any]] = [
        functools.partial(descend, dataclasses.replace(alone, nodes=nodes), [start], 1)
        for nodes in {objective.nodes, strategy.coarse}
    ]
    if reference is not None:
        jobs.append(lambda: curves.band_diagram(objective, start, reference))
    strategy.progress("Compiling", 0, len(jobs))
    for done, _ in enumerate(objective.spread(lambda job: job(), jobs), 1):
        strategy.progress("Compiling", done, len(jobs))


def _minimise(objective: Objective, strategy: Strategy, starts: list[Floats]) -> Analysis:
    # The noise is taken from the data alone, or a prior that conflicts with it would gain weight.
    alone = dataclasses.replace(objective, variance=LEAST_VARIANCE * 1e-3)
    runs = strategy.finish(objective if objective.is_absolute else alone, starts)
    noise = estimate_noise(objective, runs[0].best.z)
    objective = dataclasses.replace(objective, variance=noise.variance)
    if any(parameter.prior for parameter in objective.space.free) and not objective.is_absolute:
        runs = strategy.finish(objective, [*starts, *(run.best.z for run in runs)])
    small = small_objective(objective, runs[0].best.z, noise, strategy.coarse)
    return analyse(objective, runs, noise, small, strategy.tick("Intervals"))


def _found_lower(analysis: Analysis, strategy: Strategy) -> bool:
    """Whether a profile has walked over a ridge, into a better minimum than the search found."""
    surrogate, run = analysis.surrogate, analysis.runs[0]
    gain = surrogate.bottom.value - surrogate.lowest.value
    lower = gain > min(0.01 * run.best.cost + LEAST_VARIANCE, surrogate.noise.threshold / 4)
    return lower and run.converged and strategy.starts > 1 and strategy.optimizer is None


def _profiles(analysis: Analysis, indices: list[int], strategy: Strategy) -> Any:
    found, free = {}, analysis.objective.space.free
    for index in indices:
        strategy.progress("Profiles", len(found), len(indices))
        found[free[index].name] = profile(analysis.surrogate, index, analysis.ends[:, index])
        strategy.progress("Profiles", len(found), len(indices))
    return found
