"""All that is known of the uncertainty around the minima that an optimiser found."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fitting.objective.blocks import BLOCK
from fitting.objective.cost import Objective
from fitting.objective.likelihood import Noise
from fitting.objective.uniform import LEAST_VARIANCE
from fitting.optimisers.levenberg_marquardt import Run
from fitting.optimisers.strategy import Strategy
from fitting.result.records import Estimate, Floats, Minimum
from fitting.uncertainty.estimates import Linear, estimates, linear_errors
from fitting.uncertainty.intervals import interval_ends
from fitting.uncertainty.noise import estimate_noise
from fitting.uncertainty.surrogate import Surrogate, condensed


class Analysis(NamedTuple):
    """The minima, best first, and the shape of the cost around the best."""

    objective: Objective
    runs: list[Run]
    linear: Linear
    surrogate: Surrogate
    ends: Floats
    estimates: dict[str, Estimate]


def finish(
    objective: Objective, starts: list[Floats], strategy: Strategy, stand_in: Objective | None
) -> Analysis:
    """Minimise from the starts, and find the intervals.

    Args:
        stand_in: The same cost from few points, on which the starts were found and weighed
            already. If there is one, the optimiser runs on it alone.
    """
    if stand_in is not None:
        small = condensed(objective, starts[0], stand_in)
        runs = strategy.runs(small, starts, lambda *_: None)
        noise = estimate_noise(objective, runs[0].best.z)
        return _analyse(objective, runs, noise, small, lambda *_: None)
    analysis = _on_all_points(objective, starts, strategy)
    if _found_lower(analysis) and strategy.starts > 1 and strategy.optimizer is None:
        starts = [analysis.surrogate.lowest.z, *(run.best.z for run in analysis.runs)]
        return _on_all_points(objective, starts, strategy)
    return analysis


def _on_all_points(objective: Objective, starts: list[Floats], strategy: Strategy) -> Analysis:
    # An unknown variance is taken from the data alone, or a prior that conflicts with the data
    # would gain weight. The priors then join in with the weight that it gives them.
    known = objective.likelihood.variance
    first = dataclasses.replace(objective, variance=known or LEAST_VARIANCE * 1e-3)
    runs = strategy.finish(first, starts)
    noise = estimate_noise(objective, runs[0].best.z)
    objective = dataclasses.replace(objective, variance=noise.variance)
    if not known and any(parameter.prior for parameter in objective.space.free):
        runs = strategy.finish(objective, [*starts, *(run.best.z for run in runs)])
    small = _small_objective(objective, runs[0].best.z, noise, strategy.coarse)
    return _analyse(objective, runs, noise, small, strategy.tick("Intervals"))


def _found_lower(analysis: Analysis) -> bool:
    """Whether a profile has walked over a ridge, into a better minimum than the search found."""
    surrogate, run = analysis.surrogate, analysis.runs[0]
    gain = surrogate.bottom.value - surrogate.lowest.value
    clear = min(0.01 * run.best.cost + LEAST_VARIANCE, surrogate.noise.threshold / 4)
    return gain > clear and run.converged


def _small_objective(objective: Objective, z: Floats, noise: Noise, nodes: int) -> Objective:
    """The cost near z from few points, and on `nodes` nodes if the solver does as well there."""
    most = BLOCK if noise.effective_points < BLOCK * len(objective.points) / 2 else 3 * BLOCK
    return condensed(objective, z, objective.binned(most).rough(nodes, z), most)


def _analyse(
    objective: Objective,
    runs: list[Run],
    noise: Noise,
    small: Objective,
    tick: Callable[[int, int], None],
) -> Analysis:
    """The linear errors, and the ends of the intervals from profiles of the `small` objective."""
    best = runs[0].best
    linear = linear_errors(objective.space, best, noise)
    minima = [run.best.z for run in runs if run.best.value - best.value <= noise.threshold]
    surrogate = Surrogate(small, minima, noise, linear.covariance)
    ends = interval_ends(surrogate, range(len(objective.space.free)), tick)
    linear = linear.among(ends.shape[1])
    found = estimates(objective.space, best.z, noise, linear, ends)
    return Analysis(objective, runs, linear, surrogate, ends, found)


def other_minima(analysis: Analysis) -> Iterator[Minimum]:
    """Those that fit about as well, and that a ridge parts from every better one."""
    objective, noise = analysis.objective, analysis.surrogate.noise
    best, *others = (run.best for run in analysis.runs)
    kept = [best]
    for other in others:
        equivalent = other.value - best.value <= noise.threshold
        if not equivalent and other.value > objective.likelihood.nearly_as_good(best.value, noise):
            continue
        between = objective.evaluate([(other.z + better.z) / 2 for better in kept])
        ridge = objective.likelihood.ridge(other.cost, noise)
        if all(at.value > other.value + ridge for at in between):
            kept.append(other)
            (model,) = objective.predict([other.z])
            misfit = objective.rms_log10(model.value)
            yield Minimum(
                rms_log10=misfit, equivalent=equivalent, values=objective.space.named(other.z)
            )
