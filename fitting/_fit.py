"""A whole fit: the search, the finish, the uncertainty, and the result."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import optax

from jaxdd.simulate import node_count

from . import _curves, _record, _search, _uncertainty
from ._blocks import BLOCK
from ._drive import ROUND, drive
from ._errors import FitError, choices
from ._intervals import interval_ends
from ._layout import flatten
from ._levenberg import Run, descend
from ._loss import Loss
from ._noise import LEAST_VARIANCE, Noise, estimate_noise
from ._objective import DECADE, Objective, Penalty, used_points
from ._posterior import require_blackjax, sample
from ._problem import MAX_STARTS, Problem, check_count
from ._profile import profile
from ._result import Floats, Minimum, Result
from ._space import Space, build_space
from ._threads import thread_count, threads
from ._tracks import with_intensity
from ._valley import Valley

Progress: TypeAlias = Callable[[str, int, int], None]
_STEPS, _OWN_STEPS = 200, 5000  # for Levenberg-Marquardt, and for the user's optimiser
_OWN_STARTS = 3


def _objective(problem: Problem) -> Objective:
    space = build_space(problem)
    penalty = Penalty(problem.loss, problem.loss_scale * DECADE)
    return Objective(space, used_points(space), node_count(problem.device, problem.nodes), penalty)


def make_loss(problem: Problem, *, noise: float = 0.02) -> Loss:
    """The problem's cost as a pure JAX function, with a `step` for any optax optimiser.

    Args:
        noise: Of one point, in decades. It only sets the weight of the priors.
    """
    return Loss(dataclasses.replace(_objective(problem), variance=(noise * DECADE) ** 2))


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
        optimizer: Any optax optimiser, to take the place of Levenberg-Marquardt.
        seed: Of the starts and of the posterior. The same seed gives the same result.
        starts: How many to screen, in place of the problem's. 1 is a local fit.
        steps: The most that the optimiser may take on all the data.
        profiles: True for the profile likelihood of every parameter, or their names.
        posterior: How many draws to take from each of four chains. Needs blackjax.
        band_diagram: False leaves it out, which saves compiling `solve`.
        workers: How many threads to use; one for each core if not given.
        progress: Called with a stage's name, the work done and its total.

    Raises:
        FitError: If the problem makes no sense. A fit that does not converge still has a result.
    """
    objective = _objective(problem)
    space = objective.space
    starts = next(
        n for n in (starts, problem.starts, _search.default_starts(space)) if n is not None
    )
    steps = (_OWN_STEPS if optimizer else _STEPS) if steps is None else steps
    plan = _Plan(optimizer, seed, starts, steps, objective.nodes, progress or (lambda *_: None))
    profiled = _profiled(space, profiles)
    _check(plan, posterior)
    plan = plan._replace(coarse=_search.coarse_nodes(objective, starts))
    reference = _curves.reference_track(space, flatten(with_intensity(problem.device))[1])
    with threads(thread_count(workers)) as spread:
        objective = dataclasses.replace(objective, spread=spread)
        _compile(objective, reference if band_diagram else None, plan)
        outcome = _analyse(objective, plan)
        result = _result(problem, outcome, plan, reference)
        objective, z = outcome.objective, outcome.runs[0].best.z
        extras: dict[str, Any] = {"profiles": _profiles(outcome, profiled, plan)}
        if posterior:
            tick = plan.tick("Sampling the posterior")
            extras["posterior"] = sample(outcome.valley.objective, z, posterior, seed, tick)
        if band_diagram:
            extras["band_diagram"] = _curves.band_diagram(objective, z, reference)
    result = dataclasses.replace(result, **extras)
    doubts = _record.fit_warnings(result, outcome.runs[0].converged)
    warnings = (*doubts, *space.warnings, *_record.range_warnings(space, z))
    return dataclasses.replace(result, warnings=warnings)


class _Plan(NamedTuple):
    """How to optimise. The search and the profiles try a mesh of `coarse` nodes."""

    optimizer: Any
    seed: int
    starts: int
    steps: int
    coarse: int
    progress: Progress

    def tick(self, stage: str) -> Callable[[int, int], None]:
        return functools.partial(self.progress, stage)

    def candidates(self, objective: Objective) -> list[Floats]:
        """The positions to finish from."""
        start, tick = objective.space.start, self.tick("Searching")
        if self.starts == 1:
            return [start]
        cheap = objective.thinned(BLOCK).rough(self.coarse, start)
        if self.optimizer is None:
            return _search.search(cheap, self.starts, self.seed, tick)
        screened = _search.screen(cheap, self.starts - 1, self.seed)
        starts, steps = [start, *screened][:_OWN_STARTS], min(3 * ROUND, self.steps)
        runs = drive(objective, starts, steps, optimizer=self.optimizer, tick=tick)
        return [_search.distinct(runs)[0].best.z]

    def finish(self, objective: Objective, starts: list[Floats]) -> list[Run]:
        """The distinct minima that the starts lead to on all the data, best first."""
        run = functools.partial(drive, optimizer=self.optimizer) if self.optimizer else descend
        return _search.distinct(run(objective, starts, self.steps, tick=self.tick("Fitting")))

    def described(self, run: Run, noise: Noise) -> dict[str, str]:
        name = "the optax optimiser passed" if self.optimizer else "Levenberg-Marquardt, in optax"
        search = f"global, from {self.starts} starts with seed {self.seed}"
        return {
            "search": search if self.starts > 1 else "local, from the start values",
            "optimiser": f"{name}; {run.steps} steps in the last run on all the data",
            "intervals": (
                f"Student's t with {noise.degrees:.3g} degrees of freedom, from "
                f"{noise.effective_points:.3g} effective points"
            ),
        }


def _check(plan: _Plan, posterior: int) -> None:
    if plan.optimizer is not None and not hasattr(plan.optimizer, "update"):
        raise FitError("optimizer must be an optax optimiser, such as optax.adam(1e-2).")
    check_count("seed", plan.seed, 0, 2**32 - 1)
    check_count("starts", plan.starts, 1, MAX_STARTS)
    check_count("steps", plan.steps, 1, 10**9)
    if posterior != 0:
        check_count("posterior, the number of draws a chain,", posterior, 10, 10**6)
        require_blackjax()


def _profiled(space: Space, wanted: bool | Collection[str]) -> list[int]:
    names = [parameter.name for parameter in space.free]
    if isinstance(wanted, bool):
        return list(range(len(names))) * wanted
    wanted = [wanted] if isinstance(wanted, str) else wanted
    for name in wanted:
        if name not in names:
            raise FitError(f"{name} is not free, so it has no profile. {choices(name, names)}")
    return [names.index(name) for name in wanted]


def _compile(objective: Objective, reference: int | None, plan: _Plan) -> None:
    """Run each program once, side by side, since compiling one takes one core."""
    start, alone = (
        objective.space.start,
        dataclasses.replace(objective.thinned(1), spread=map, patience=1),
    )
    jobs: list[Callable[[], Any]] = [
        functools.partial(descend, dataclasses.replace(alone, nodes=nodes), [start], 1)
        for nodes in {objective.nodes, plan.coarse}
    ]
    if reference is not None:
        jobs.append(lambda: _curves.band_diagram(objective, start, reference))
    plan.progress("Compiling", 0, len(jobs))
    for done, _ in enumerate(objective.spread(lambda job: job(), jobs), 1):
        plan.progress("Compiling", done, len(jobs))


class _Outcome(NamedTuple):
    """The minima, best first, and the shape of the cost around the best."""

    objective: Objective
    runs: list[Run]
    linear: _uncertainty.Linear
    valley: Valley
    ends: Floats


def _minimise(objective: Objective, plan: _Plan, starts: list[Floats]) -> _Outcome:
    # The noise is taken from the data alone, or a prior that conflicts with it would gain weight.
    alone = dataclasses.replace(objective, variance=LEAST_VARIANCE * 1e-3)
    runs = plan.finish(alone, starts)
    best = runs[0].best
    noise = estimate_noise(objective, best.z)
    objective = dataclasses.replace(objective, variance=noise.variance)
    if any(parameter.prior for parameter in objective.space.free):
        runs = plan.finish(objective, [*starts, *(run.best.z for run in runs)])
        best = runs[0].best
    linear = _uncertainty.linear_errors(objective.space, best, noise)
    minima = [run.best.z for run in runs if run.best.value - best.value <= noise.threshold]
    valley = Valley(objective, plan.coarse, minima, noise, linear.covariance)
    return _Outcome(objective, runs, linear, valley, interval_ends(valley, plan.tick("Intervals")))


def _analyse(objective: Objective, plan: _Plan) -> _Outcome:
    outcome = _minimise(objective, plan, plan.candidates(objective))
    valley, best = outcome.valley, outcome.runs[0]
    gain = valley.bottom.value - valley.lowest.value
    lower = gain > min(0.01 * best.best.cost + LEAST_VARIANCE, valley.noise.threshold / 4)
    if lower and best.converged and plan.starts > 1 and plan.optimizer is None:
        # A profile has walked over a ridge, into a better minimum than the search found.
        starts = [valley.lowest.z, *(run.best.z for run in outcome.runs)]
        return _minimise(objective, plan, starts)
    return outcome


def _profiles(outcome: _Outcome, indices: list[int], plan: _Plan) -> dict[str, Any]:
    found, free = {}, outcome.objective.space.free
    for index in indices:
        plan.progress("Profiles", len(found), len(indices))
        found[free[index].name] = profile(outcome.valley, index, outcome.ends[:, index])
        plan.progress("Profiles", len(found), len(indices))
    return found


def _other_minima(outcome: _Outcome) -> Iterator[Minimum]:
    """Those that fit about as well, and that a ridge parts from every better one."""
    objective, noise = outcome.objective, outcome.valley.noise
    best, *others = (run.best for run in outcome.runs)
    kept = [best]
    for other in others:
        equivalent = other.value - best.value <= noise.threshold
        if not equivalent and other.value > 1.5**2 * best.value:
            continue
        between = objective.evaluate([(other.z + better.z) / 2 for better in kept])
        if all(at.value > other.value + min(noise.variance, other.cost / 100) for at in between):
            kept.append(other)
            (model,) = objective.models([other.z])
            points = objective.blocks.points
            misfit = _curves.log_ratios(model.current, points.target)[points.weight > 0]
            values = objective.space.named(other.z)
            yield Minimum(rms_log10=_curves.rms(misfit), equivalent=equivalent, values=values)


def _result(problem: Problem, outcome: _Outcome, plan: _Plan, reference: int) -> Result:
    objective, run, noise = outcome.objective, outcome.runs[0], outcome.valley.noise
    space, z = objective.space, run.best.z
    curves = _curves.curve_fits(objective, z)
    found = _uncertainty.estimates(space, z, noise, outcome.linear, outcome.ends)
    misfit = np.concatenate([_curves.log_ratios(c.model, c.current)[c.used] for c in curves])
    statuses = {name: estimate.status for name, estimate in found.items()}
    return Result(
        converged=bool(run.converged and not run.best.failed),
        points=misfit.size,
        failed_points=run.best.failed,
        rms_log10=_curves.rms(misfit),
        parameters=found,
        rms_residual=_curves.rms(np.concatenate([c.residual[c.used] for c in curves])),
        effective_points=noise.effective_points,
        correlations=outcome.linear.correlations,
        trade_offs=tuple(_uncertainty.trade_offs(space, found, outcome.linear)),
        minima=tuple(_other_minima(outcome)),
        warnings=(),
        caution=_record.CAUTION,
        conventions=_record.conventions(objective, space.device(z, reference), curves),
        method=plan.described(run, noise),
        seed=int(plan.seed),
        versions=_record.versions(),
        inputs=problem.hashes,
        device_toml=_record.device_file(space, z, reference, statuses),
        band_diagram=None,
        curves=tuple(curves),
    )
