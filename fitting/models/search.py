"""Which models of a set explain the data: a best-first walk from each to its neighbours."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fitting.events import Listener, reported
from fitting.models.changes import needless
from fitting.models.model import Lead, Model
from fitting.models.model_set import ModelSet
from fitting.objective.cost import Objective
from fitting.objective.threads import Spread
from fitting.optimisers import search
from fitting.optimisers.levenberg_marquardt import Run, descend, gain_left
from fitting.result.records import Floats
from fitting.uncertainty.evidence import log_evidence

STARTS = 24  # of the global search of the model with every term; the bare one gets half
_ROUNDS, _ROUNDS_WITH_CHANGES = 4, 6  # of the walk. Each goes on from two minima.
_IN_PLAY = 4.5  # in log weight, below the best: the neighbours of such a minimum are tried
_OUT_OF_REACH = 10.0  # in cost, above the best: a run that cannot get closer stops
_STEPS = 30
_WEIGHING = "Weighing models"
_AS_GOOD = 3.0  # in cost: a model whose minimum is this close to its neighbour's needs no new try
_FAR = 1.0  # in any coordinate: a start this far from every known minimum may lead to another
_BETTER = 0.05  # in cost, for a run to replace the minimum that it has found again
_SAME_SPREAD = 12.0  # in χ²: minima within this of each other, by either's curvature, are one
_SAME_PLACE = 0.7  # and so are those that are this close in every free coordinate
_FINALISTS, _WITHIN_REACH = 3, 2.5  # of a global search: how many runs, up to which cost over best


class Mode(NamedTuple):
    """A minimum of one model. `values` has the measurements' own errors too."""

    model: Model
    run: Run
    log_evidence: float
    values: dict[str, float]


class ModelSearch:
    """The minima found so far. Each round's jobs depend on the earlier rounds alone."""

    def __init__(self, models: ModelSet, seed: int, spread: Spread, listener: Listener) -> None:
        self.models, self.seed, self.spread, self.listener = models, seed, spread, listener
        self.found: list[Mode] = []
        self._expanded: set[tuple[Model, float]] = set()

    def log_weight(self, mode: Mode) -> float:
        return mode.log_evidence + self.models.log_prior(mode.model)

    @property
    def ranked(self) -> list[Mode]:
        """Best first. If a model was named, only its own."""
        wanted = [mode for mode in self.found if self.models.target in (None, mode.model.physics)]
        return sorted(wanted, key=self.log_weight, reverse=True)

    def start_compiling(self, starts: int) -> None:
        """The programs of the first searches, side by side."""
        objectives = map(self.models.objective, self.models.first_searches(starts))
        distinct = {tuple(b.program for b in each.blocks): each for each in objectives}
        largest_first = sorted(distinct.values(), key=lambda each: -each.nodes)
        self._each("Compiling", Objective.start_compiling, largest_first)

    def begin(self, starts: int) -> None:
        """Search a few models globally."""
        models, jobs = self.models, list(self.models.first_searches(starts).items())
        runs = self._each("Searching", lambda job: self._globally(*job), jobs)
        leads = [(model, run) for (model, _), some in zip(jobs, runs, strict=True) for run in some]
        model, run = min(leads, key=lambda lead: lead[1].best.value)
        models.calibrate(model, run.best.z)
        self._try([(model, self._values(model, run.best.z)) for model, run in leads], "Fitting")

    def widen_scatter(self) -> None:
        """If the samples differ more than is usual, allow for that before models are weighed."""
        self.models.infer_widths(self.leader.model, self.leader.run.best.z, only_wider=True)
        if self.models.widths:
            leads: list[Lead] = [(mode.model, mode.values) for mode in self.found]
            self.found = []
            self._try(leads, "Fitting")

    @property
    def leader(self) -> Mode:
        """The weightiest minimum, even if its model only leads to the one that was named."""
        return max(self.found, key=self.log_weight)

    def walk(self) -> None:
        """Try each term alone, and then the neighbours of whatever is in play."""
        self._settle_changes()
        firsts = {mode.model.physics: mode for mode in sorted(self.found, key=self.log_weight)}
        jobs: list[Lead] = []
        for model, mode in firsts.items():
            for term in self.models.optional:
                single = self.models.canonical(mode.model._replace(terms=frozenset([term.name])))
                is_near = term.name in model.terms or model.terms <= self.models.required
                is_new = term.name in single.terms and single.physics not in (
                    model,
                    self.models.target,
                )
                if term.can_fade and is_near and is_new:
                    jobs.append((single, mode.values))
        self._try(jobs, _WEIGHING, self._ceiling())
        if target := self.models.target:
            jobs = [
                (self.models.canonical(target._replace(changes=mode.model.changes)), mode.values)
                for mode in sorted(self.found, key=self.log_weight)[-4:]
            ]
            self._try(jobs, _WEIGHING)
        else:
            shaken = self.models.tactics.shaken([(mode.model, mode.values) for mode in self.ranked])
            allowed = {term.name for term in self.models.optional}
            jobs = [(self.models.canonical(m), x) for m, x in shaken if m.terms <= allowed]
            self._try(jobs, _WEIGHING, self._ceiling())
        for _ in range(_ROUNDS_WITH_CHANGES if self.models.open_changes else _ROUNDS):
            best, parents = self.ranked[0], self._parents()
            self._expanded |= {(mode.model, mode.log_evidence) for mode in parents}
            leads = {
                model: parent.values
                for parent in reversed(parents)
                for model in self.models.neighbours(parent.model, parent is best)
                if self._is_news(model, parent)
            }
            self._try(list(leads.items()), _WEIGHING, self._ceiling())

    def _settle_changes(self) -> None:
        """The first searches let everything change. Go on with what pays, and with each alone."""
        if not (changes := {change.name: change for change in self.models.open_changes}):
            return
        jobs: list[Lead] = []
        for model, run, _, values in self.found:
            own = {name: change for name, change in changes.items() if name in model.changes}
            dropped = needless(self.models.space(model), run.best, own)
            jobs.append((model._replace(changes=model.changes - dropped), values))
        self._try(jobs, _WEIGHING)
        model, _, _, values = self.leader
        singles = [frozenset[str](), *(frozenset([name]) for name in changes)]
        others = dict.fromkeys(self.models.canonical(model._replace(changes=x)) for x in singles)
        self._try(
            [(other, values) for other in others if other != model], _WEIGHING, self._ceiling()
        )

    def _parents(self) -> list[Mode]:
        """The best minimum in play not yet gone on from, and one more, best of another base."""
        ranked = self.ranked
        least = self.log_weight(ranked[0]) - _IN_PLAY
        fresh = [
            m
            for m in ranked
            if self.log_weight(m) > least and (m.model, m.log_evidence) not in self._expanded
        ]
        others = [mode for mode in fresh if mode.model.base != fresh[0].model.base]
        return fresh[:1] + (others or fresh[1:])[:1]

    def _ceiling(self) -> float:
        return min(mode.run.best.value for mode in self.found) + _OUT_OF_REACH

    def _is_news(self, model: Model, parent: Mode) -> bool:
        """Whether it is untried, or was tried only from far away with a worse outcome."""
        known = [mode for mode in self.found if mode.model == model]
        if any(mode.run.best.value < parent.run.best.value + _AS_GOOD for mode in known):
            return False
        start = self.models.space(model).position(parent.values)
        shared = [i for i, p in enumerate(self.models.space(model).free) if p.name in parent.values]
        return all(np.abs(mode.run.best.z - start)[shared].max() > _FAR for mode in known)

    def _each(self, stage: str, work: Callable[[Any], Any], jobs: list[Any]) -> list[Any]:
        return reported(stage, self.spread(work, jobs), len(jobs), self.listener)

    def _values(self, model: Model, z: Floats) -> dict[str, float]:
        space = self.models.space(model)
        return {p.name: float(x) for p, x in zip(space.fitted, space.values(z), strict=False)}

    def _globally(self, model: Model, count: int) -> list[Run]:
        objective = self.models.objective(model).for_search()
        starts = self.models.tactics.starts(objective, count, self.seed, self.models.guesses)
        runs = []
        for kept, steps in ((count // 3 + 1, 5), (count // 6 + 1, 10)):
            runs = descend(objective, starts[:kept], steps, tolerance=3e-3, race=True)
            runs = search.distinct(runs)
            starts = [run.best.z for run in runs]
        worst = _WITHIN_REACH * runs[0].best.value
        return [run for run in runs[:_FINALISTS] if run.best.value < worst]

    def _starts(self, objective: Objective, values: Mapping[str, float]) -> list[Floats]:
        """At `values`, with the most promising of a few guesses for what they do not hold."""
        space = objective.space
        z, new = space.position(values), np.array([p.name not in values for p in space.parameters])
        new &= (space.lower < space.upper) & [not p.deviation for p in space.parameters]
        if not new.any():
            return [z]
        mean, reach = space.prior_range(self.models.guesses, values)
        unit = search.latin_hypercube(2 * int(new.sum()), z.size, self.seed)
        lower, upper = (np.clip(mean + side * reach, space.lower, space.upper) for side in (-1, 1))
        tried = objective.evaluate(list(np.where(new, lower + unit * (upper - lower), z)))
        tried.sort(key=lambda at: at.value - gain_left(at, space.lower, space.upper))
        return [at.z for at in tried[: 2 if new.sum() > 2 else 1]]

    def _try(self, jobs: list[Lead], stage: str, ceiling: float = np.inf) -> None:
        def run(job: Lead) -> list[Run]:
            objective = self.models.objective(job[0])
            starts = self._starts(objective, job[1])
            return descend(objective, starts, _STEPS, enough=0.02, race=True, ceiling=ceiling)

        for (model, _), runs in zip(
            jobs, self._each(stage, run, jobs) if jobs else [], strict=True
        ):
            for found in runs:
                self._keep(model, found)

    def _keep(self, model: Model, run: Run) -> None:
        """Add a minimum, unless it lies within the spread of one as good."""
        space = self.models.space(model)
        evidence = log_evidence(space, run.best)
        twins = self.models.tactics.twins(space, run.best.z)
        same = [
            mode
            for mode in self.found
            if mode.model == model
            and any(_overlap(mode.run, run, z, len(space.free)) for z in twins)
        ]
        if all(run.best.value < mode.run.best.value - _BETTER for mode in same):
            self.found = [mode for mode in self.found if not any(mode is old for old in same)]
            self.found.append(Mode(model, run, evidence, self._values(model, run.best.z)))


def _overlap(one: Run, other: Run, z: Floats, count: int) -> bool:
    apart = one.best.z - z
    within = min(apart @ run.best.curvature @ apart for run in (one, other)) < _SAME_SPREAD
    return bool(within or np.abs(apart[:count]).max() < _SAME_PLACE)
