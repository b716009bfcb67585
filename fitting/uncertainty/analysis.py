"""All that is known of the uncertainty around the minima that an optimiser found."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fitting.objective.blocks import BLOCK
from fitting.objective.cost import Objective
from fitting.optimisers.levenberg_marquardt import Run
from fitting.result.records import Estimate, Floats, Minimum
from fitting.uncertainty.estimates import Linear, estimates, linear_errors
from fitting.uncertainty.intervals import interval_ends
from fitting.uncertainty.noise import Noise
from fitting.uncertainty.surrogate import Surrogate, condensed


class Analysis(NamedTuple):
    """The minima, best first, and the shape of the cost around the best."""

    objective: Objective
    runs: list[Run]
    linear: Linear
    surrogate: Surrogate
    ends: Floats
    estimates: dict[str, Estimate]


def small_objective(objective: Objective, z: Floats, noise: Noise, nodes: int) -> Objective:
    """The cost near z from few points, and on `nodes` nodes if the solver does as well there."""
    most = BLOCK if noise.effective_points < BLOCK * len(objective.points) / 2 else 3 * BLOCK
    return condensed(objective, z, objective.binned(most).rough(nodes, z), most)


def analyse(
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
        limit = best.value + 4 * noise.threshold if objective.is_absolute else 1.5**2 * best.value
        if not equivalent and other.value > limit:
            continue
        between = objective.evaluate([(other.z + better.z) / 2 for better in kept])
        ridge = noise.threshold if objective.is_absolute else min(noise.variance, other.cost / 100)
        if all(at.value > other.value + ridge for at in between):
            kept.append(other)
            (model,) = objective.predict([other.z])
            misfit = objective.rms_log10(model.value)
            yield Minimum(
                rms_log10=misfit, equivalent=equivalent, values=objective.space.named(other.z)
            )
