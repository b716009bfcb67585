"""Importance sampling of the posterior over all the minima that a search has found."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fitting.objective.cost import Objective
from fitting.objective.threads import Spread
from fitting.result.draws import FEWEST_EFFECTIVE
from fitting.result.records import Floats
from fitting.uncertainty.pareto import smoothed
from fitting.uncertainty.proposal import Draw, Proposal
from fitting.uncertainty.sample import Part, Sample

DRAWS, FEWEST_DRAWS, MOST_DRAWS = 400, 100, 100_000
_ROUNDS = 4  # Each shares its draws out by what the earlier ones have found.
_ENOUGH = 0.35  # effective draws for each that may be taken, at which the rounds end early
_USUAL_BLOCKS = 6  # as many as a temperature series has
_AT_ONCE = 6  # draws in one job


class Start(NamedTuple):
    """A position near a minimum of one model. Those of one model share their `objective`."""

    objective: Objective
    z: Floats
    log_prior: float = 0.0


def _usual_count(objective: Objective) -> int:
    """More for a few curves, which leave longer tails, if they are quick to solve."""
    if objective.shared_slots is None:  # It is fitted as it is written.
        return DRAWS
    is_bipolar = len(objective.space.device(objective.space.start, 0).carriers) == 2
    is_cheap = not is_bipolar and not any(b.program.kind.costly for b in objective.blocks)
    blocks = sum(len(blocks.x) for blocks in objective.blocks)
    return DRAWS * max(_USUAL_BLOCKS // blocks, 1) if is_cheap else DRAWS


def _log_weights(index: int, proposals: Sequence[Proposal], draws: Sequence[Draw]) -> Floats:
    """A model's minima divide its space by which is nearest, so that no region counts twice."""
    own = proposals[index]
    if not draws:
        return np.zeros(0)
    rivals = [p for p in proposals if p.posterior.objective is own.posterior.objective]
    nearest = (min(rivals, key=lambda p, u=draw.u: np.linalg.norm(p.centre - u)) for draw in draws)
    return np.where([rival is own for rival in nearest], own.log_weights(draws), -np.inf)


def _weights(
    proposals: Sequence[Proposal], priors: Floats, drawn: Sequence[Sequence[Draw]]
) -> tuple[list[Floats], float]:
    """Those of each proposal's draws, and their Pareto k."""
    logs = [prior + _log_weights(i, proposals, drawn[i]) for i, prior in enumerate(priors)]
    if not np.isfinite(together := np.concatenate(logs)).any():
        return [np.zeros(own.size) for own in logs], np.nan
    weights, pareto_k = smoothed(together)
    return np.split(weights, np.cumsum([own.size for own in logs])[:-1]), pareto_k


def draw_sample(
    starts: Sequence[Start],
    count: int | None,
    seed: int,
    spread: Spread,
    tick: Callable[[int, int], None],
) -> Sample:
    """Up to about `count` weighted draws, with a part for each start.

    Without a count it takes the usual one, and up to twice that if they are worth too few.
    """
    rounds = _ROUNDS if count else 2 * _ROUNDS
    count = count or _usual_count(starts[0].objective)
    tick(0, count)
    proposals = list(spread(lambda start: Proposal(start.objective, start.z), starts))
    priors = np.array([start.log_prior for start in starts])
    laplace = softmax(priors + [proposal.log_evidence for proposal in proposals])
    rng, size, pareto_k = np.random.default_rng(seed), count // _ROUNDS, np.nan
    drawn: list[list[Draw]] = [[] for _ in starts]
    weights = [np.zeros(0) for _ in starts]
    for done in range(1, rounds + 1):
        shares = laplace + [own.sum() for own in weights] + 1e-12
        expected = size * shares / shares.sum()
        counts = np.diff(np.floor(np.cumsum([0, *expected]) + rng.random())).astype(int)
        jobs = []
        for i, proposal in enumerate(proposals):
            earlier = np.array([draw.loose for draw in drawn[i]])
            rows = proposal.propose(counts[i], expected[i], earlier, weights[i], _seed(rng))
            jobs += [(i, rows[n : n + _AT_ONCE], _seed(rng)) for n in range(0, counts[i], _AT_ONCE)]
        batches = spread(lambda job: proposals[job[0]].draws(*job[1:]), jobs)
        for (index, *_), batch in zip(jobs, batches, strict=True):
            drawn[index] += batch
            tick(sum(map(len, drawn)), max(count, done * size))
        weights, pareto_k = _weights(proposals, priors, drawn)
        enough = _ENOUGH * count if done < _ROUNDS else FEWEST_EFFECTIVE
        if 0 < sum(own @ own for own in weights) < 1 / enough:
            break
    tick(count, count)
    lost = float(np.mean([draw.log_density == -np.inf for own in drawn for draw in own]))
    positions = [[draw.u for draw in own] for own in drawn]
    if not any(own.any() for own in weights):  # The minima then stand in for the draws.
        positions, weights = [[p.centre] for p in proposals], list(laplace[:, None])
    parts = map(_part, proposals, positions, weights)
    together = np.concatenate(weights)
    power = starts[0].objective.likelihood.tempering
    return Sample(list(parts), together[together > 0], pareto_k, lost, power)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def _part(proposal: Proposal, positions: Sequence[Floats], weights: Floats) -> Part:
    """Without the draws that have no weight."""
    posterior, kept = proposal.posterior, list(itertools.compress(positions, weights > 0))
    z, ranks = (
        np.reshape(list(map(function, kept)), (-1, proposal.centre.size))
        for function in (posterior.z, posterior.ranks)
    )
    return Part(posterior.space, z, ranks)
