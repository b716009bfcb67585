"""The global search: many space-filling starts, of which ever fewer get ever more steps."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.optimisers.levenberg_marquardt import APART, NEGLIGIBLE, Run, descend
from fitting.result.records import Floats

_STAGES = ((3 / 8, 4), (3 / 16, 8), (3 / 32, 30))  # the share of the starts kept, and their steps
_FINALISTS = 5
_CELLS = 40  # of each layer, at least, in a coarse mesh
_HEAVY = 80_000  # starts × curves × nodes: a search that takes about as long as its compilation


def _prefactors(space: Space) -> Floats:
    """The direction in which every mobility grows by the same factor."""
    return np.array([p.is_prefactor and not p.uncertainty for p in space.parameters], float)


def _sampled(space: Space) -> Floats:
    """Which coordinates the starts spread out in. One mobility is solved for instead."""
    sampled = np.array(
        [
            not (p.uncertainty or p.nuisance) and p.key not in space.layout.instrument
            for p in space.parameters
        ]
    )
    sampled[np.flatnonzero(_prefactors(space))[:1]] = False
    return sampled


def default_starts(space: Space) -> int:
    """Twice the square of the number of dimensions that are searched, within limits."""
    size = int(_sampled(space).sum())
    return min(max(2 * size**2, 16), 256) if size else 2


def coarse_nodes(objective: Objective, starts: int) -> int:
    """The mesh to explore on: a quarter as fine, if that saves more than it takes to compile."""
    layers = max(len(m.layout.with_role("thickness")) for m in objective.space.measurements)
    work = starts * len(objective.points) * objective.nodes
    coarse = max(objective.nodes // 4, _CELLS * layers) + 1
    return coarse if work > _HEAVY and 2 * coarse < objective.nodes else objective.nodes


def latin_hypercube(count: int, size: int, seed: int) -> Floats:
    """Points that fill each axis evenly. Importing scipy.stats for this would take 0.6 s."""
    rng = np.random.default_rng(seed)
    return (rng.random((count, size)).argsort(axis=0) + rng.random((count, size))) / count


def screen(
    objective: Objective, count: int, seed: int, narrow: Mapping[str, float] | None = None
) -> list[Floats]:
    """`count` spread starts, each with the mobility scale that suits it, most promising first.

    They fill the bounds, or with `narrow` what the priors make likely: see `Space.prior_range`.
    """
    space, scale = objective.space, _prefactors(objective.space)
    sampled = _sampled(space)
    # Mobilities are sampled only for their ratios, which do not span their bounds.
    lower = np.where(scale, np.maximum(space.lower, space.start - 4), space.lower)
    upper = np.where(scale, np.minimum(space.upper, space.start + 4), space.upper)
    if narrow is not None:
        mean, reach = space.prior_range(narrow)
        lower, upper = (np.clip(mean + side * reach, lower, upper) for side in (-1, 1))
    unit = latin_hypercube(count, scale.size, seed)
    starts = np.where(sampled, lower + unit * (upper - lower), space.start)
    scored = []
    for at in objective.evaluate(list(starts)):
        stiffness = scale @ at.curvature @ scale
        shift = -(scale @ at.gradient) / stiffness if stiffness > 0 else 0.0
        z = np.clip(at.z + np.clip(shift, -30, 30) * scale, space.lower, space.upper)
        move = z - at.z
        scored.append((at.value + move @ (at.gradient + at.curvature @ move / 2), z))
    return [z for _, z in sorted(scored, key=lambda pair: pair[0])]


def distinct(runs: list[Run]) -> list[Run]:
    """The runs in order of merit, without those that have joined a better one."""
    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: run.best.value):
        if all(np.abs(run.best.z - other.best.z).max() > APART for other in kept):
            kept.append(run)
    return kept


def search(
    objective: Objective,
    count: int,
    seed: int,
    tick: Callable[[int, int], None],
    narrow: Mapping[str, float] | None = None,
) -> list[Floats]:
    """The few positions that deserve a finish on all the data. The user's start always runs."""
    total = count + sum(math.ceil(share * count) * steps for share, steps in _STAGES)
    tick(0, total)
    starts = [objective.space.start, *screen(objective, count - 1, seed, narrow)]
    done, runs = count, []
    for share, steps in _STAGES:
        size = math.ceil(share * count)
        runs = descend(
            objective,
            starts[: max(size, _FINALISTS)],
            steps,
            tolerance=1e-4,
            race=True,
            tick=lambda step, _, done=done, size=size: tick(done + size * step, total),
        )
        runs, done = distinct(runs), done + size * steps
        starts = [run.best.z for run in runs]
    worst = 3 * runs[0].best.value + 1e8 * NEGLIGIBLE * objective.size
    return [run.best.z for run in runs[:_FINALISTS] if run.best.value <= worst]
