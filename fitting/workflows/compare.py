"""Fit the same data with several models, and rank them."""

import itertools
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass

from fitting.errors import FitError
from fitting.objective.cost import DECADE
from fitting.objective.threads import thread_count, threads
from fitting.optimisers.strategy import Progress
from fitting.problem.definition import Problem
from fitting.problem.resolved import resolve
from fitting.result import tables
from fitting.result.records import Result
from fitting.uncertainty.evidence import evidence_power, weights
from fitting.workflows.fit import fit
from fitting.workflows.terms import for_weighing
from fitting.workflows.variants import MODELS, Choice, variant
from jaxdd import DeviceError

_CLEAR = 6.0  # a difference in BIC that is odds of 20 to 1


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model's fit.

    Attributes:
        delta_bic: Twice the log evidence by which it trails the best: what a difference in the
            Bayesian information criterion approximates.
        weight: exp(−delta_bic/2), as a share of the sum over all candidates.
        problem: What was fitted, to refine or to fit again with more options.
    """

    name: str
    delta_bic: float
    weight: float
    problem: Problem
    result: Result

    @property
    def free(self) -> int:
        """The number of fitted parameters."""
        return len(self.result.parameters)

    @property
    def rms_log10(self) -> float:
        """As in its result."""
        return self.result.rms_log10


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The `candidates`, best first, and why any model was `skipped`."""

    candidates: tuple[Candidate, ...]
    skipped: dict[str, str]
    effective_points: float

    @property
    def best(self) -> Candidate:
        """The candidate with the most evidence."""
        return self.candidates[0]

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        close = [other.name for other in self.candidates[1:] if other.delta_bic < _CLEAR]
        if close:
            return (
                f"{self.best.name} ranks first, but the data does not rule out {', '.join(close)}."
            )
        return f"{self.best.name} ranks first, and no other model that was fitted comes close."

    def to_csv(self) -> str:
        """The ranking, with a row for each model."""
        rows = [
            [c.name, c.free, c.rms_log10, c.delta_bic, c.weight, str(c.result.converged).lower()]
            for c in self.candidates
        ]
        header = ["model", "parameters", "rms_log10", "delta_bic", "weight", "converged"]
        return tables.as_csv(header, rows)

    def _table(self) -> tables.Table:
        rows = [
            [c.name, str(c.free), f"{c.rms_log10:.4f}", f"{c.delta_bic:.1f}", f"{c.weight:.2f}"]
            for c in self.candidates
        ]
        notes = [
            "ΔBIC is twice the log evidence by which a model trails the first.",
            self.best.result.verdict,
        ]
        notes += [f"{c.name} did not converge." for c in self.candidates if not c.result.converged]
        notes += [
            f"{c.name} was fitted as plain Poole-Frenkel, since the data has one temperature."
            for c in self.candidates
            if c.name.startswith("gill") and "PooleFrenkel" in str(c.result.conventions)
        ]
        notes += [f"{name} was not fitted. {reason}" for name, reason in self.skipped.items()]
        header = ["model", "parameters", "RMS (decades)", "ΔBIC", "weight"]
        return tables.Table(self.verdict, header, rows, notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def compare(
    problem: Problem,
    *,
    models: Sequence[str] = MODELS,
    traps: Sequence[bool] = (False, True),
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Fit each mobility model with and without traps, and rank the fits by their evidence.

    The noise model and the priors are those of `choose_model`.

    Args:
        problem: Its contacts, data and options hold for every model.
        models: Names of mobility models, your own among them. "+NAME-trap" or "+NAME-dos" adds a
            trap or a DOS of that shape.
        traps: Which of without and with traps to try. Those of the problem are used, if it has
            any, and else one Gaussian trap.
        seed: As for `fit`, like `workers` and `progress`.
    """
    resolve(problem)
    for model in models:
        Choice.named(model)
    problems, skipped = {}, {}
    for name, (model, trapped) in candidate_names(models, traps).items():
        try:
            problems[name] = for_weighing(variant(problem, model, trapped))
        except (FitError, DeviceError) as error:
            skipped[name] = str(error)
    if not problems:
        raise FitError(f"There is no model to compare. {' '.join(skipped.values())}".strip())
    results = _fit_all(list(problems.values()), seed, workers, progress or (lambda *_: None))
    return _ranked(problems, results, skipped)


def candidate_names(models: Sequence[str], traps: Sequence[bool]) -> dict[str, tuple[str, bool]]:
    """Each model with and without traps. One that names its own trap comes once."""
    return {
        model + " + traps" * (trapped and "-trap" not in model): (model, trapped)
        for model, trapped in itertools.product(models, traps)
    }


def _fit_all(
    problems: list[Problem], seed: int, workers: int | None, progress: Progress
) -> list[Result]:
    """Side by side, because much of each fit is compiling, which takes one core."""
    stop, count, results = threading.Event(), thread_count(workers), []

    def watch(*_: object) -> None:
        if stop.is_set():
            raise CancelledError

    def run(problem: Problem) -> Result:
        each = -(-count // len(problems))
        return fit(problem, seed=seed, band_diagram=False, workers=each, progress=watch)

    progress("Comparing", 0, len(problems))
    with threads(count) as spread:
        try:
            for result in spread(run, problems):
                results.append(result)
                progress("Comparing", len(results), len(problems))
        finally:
            stop.set()
    return results


def _ranked(
    problems: dict[str, Problem], results: list[Result], skipped: dict[str, str]
) -> Comparison:
    best = max(results, key=lambda result: result.log_evidence or 0.0)
    power = evidence_power([DECADE * c.residual[c.used] for c in (*best.curves, *best.dynamics)])
    evidences = [power * (result.log_evidence or 0.0) for result in results]
    deltas = [2 * (max(evidences) - evidence) for evidence in evidences]
    rows = map(Candidate, problems, deltas, weights(evidences).tolist(), problems.values(), results)
    ranked = tuple(sorted(rows, key=lambda row: row.delta_bic))
    return Comparison(ranked, skipped, ranked[0].result.effective_points)
