"""Which optimiser runs from where: the global search, and the finish on all the data."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import optax

from fitting.events import Listener, Step
from fitting.objective.cost import Objective
from fitting.optimisers import search
from fitting.optimisers.any_optax import ROUND, check_optimizer, run_optax
from fitting.optimisers.levenberg_marquardt import Run, descend
from fitting.problem.definition import MAX_STARTS, check_count
from fitting.result.records import Floats

_STEPS, _OWN_STEPS = 200, 5000  # for Levenberg-Marquardt, and for the user's optimiser
_OWN_STARTS = 3
_NAMED = {
    "lbfgs": ("L-BFGS, in optax", optax.lbfgs),
    "adam": ("Adam, in optax", lambda: optax.adam(1e-2)),
}


class Strategy(NamedTuple):
    """How to optimise. The search and the profiles try a mesh of `coarse` nodes."""

    optimizer: Any
    name: str
    seed: int
    starts: int
    steps: int
    coarse: int
    listener: Listener

    @classmethod
    def of(
        cls,
        objective: Objective,
        optimizer: Any,
        seed: int,
        starts: int | None,
        steps: int | None,
        listener: Listener,
    ) -> "Strategy":
        """The user's choices, checked and with their defaults. `optimizer` may be a name."""
        name = "the optax optimiser passed"
        if optimizer == "lm":
            name, optimizer = "Levenberg-Marquardt, in optax", None
        elif isinstance(optimizer, str) and optimizer in _NAMED:
            name, optimizer = _NAMED[optimizer][0], _NAMED[optimizer][1]()
        starts = search.default_starts(objective.space) if starts is None else starts
        steps = (_OWN_STEPS if optimizer else _STEPS) if steps is None else steps
        if optimizer is not None:
            check_optimizer(optimizer, objective.space.start.size)
        check_count("seed", seed, 0, 2**32 - 1)
        check_count("starts", starts, 1, MAX_STARTS)
        check_count("steps", steps, 1, 10**9)
        coarse = search.coarse_nodes(objective, starts)
        return cls(optimizer, name, seed, starts, steps, coarse, listener)

    def tick(self, stage: str) -> Callable[[int, int], None]:
        """A function of the work done and its total, which reports them as steps of a stage."""
        return lambda done, total: self.listener(Step(stage, done, total))

    def candidates(self, objective: Objective) -> list[Floats]:
        """The positions to finish from."""
        start, tick = objective.space.start, self.tick("Searching")
        if self.starts == 1:
            return [start]
        cheap = objective.for_search().rough(self.coarse, start)
        if self.optimizer is None:
            narrow = {} if objective.likelihood.starts_from_priors else None
            return search.search(cheap, self.starts, self.seed, tick, narrow)
        screened = search.screen(cheap, self.starts - 1, self.seed)
        starts, steps = [start, *screened][:_OWN_STARTS], min(3 * ROUND, self.steps)
        runs = run_optax(objective, starts, steps, optimizer=self.optimizer, tick=tick)
        return [search.distinct(runs)[0].best.z]

    def runs(
        self, objective: Objective, starts: list[Floats], tick: Callable[[int, int], None]
    ) -> list[Run]:
        """The optimiser's run from each start."""
        run = functools.partial(run_optax, optimizer=self.optimizer) if self.optimizer else descend
        return run(objective, starts, self.steps, tick=tick)

    def finish(self, objective: Objective, starts: list[Floats]) -> list[Run]:
        """The distinct minima that the starts lead to on all the data, best first."""
        return search.distinct(self.runs(objective, starts, self.tick("Fitting")))

    def described(self, run: Run) -> dict[str, str]:
        """What ran, for the result."""
        spread = f"global, from {self.starts} starts with seed {self.seed}"
        return {
            "search": spread if self.starts > 1 else "local, from the start values",
            "optimiser": f"{self.name}; {run.steps} steps in the last run on all the data",
        }
