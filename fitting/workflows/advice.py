"""What to measure next: each proposal is simulated with the models in play, and ranked."""

import dataclasses
import functools
import math
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from fitting.errors import FitError
from fitting.objective.blocks import BLOCK, Program, block_jacobian
from fitting.objective.cost import DECADE, Objective
from fitting.objective.likelihood import expected_covariance
from fitting.objective.threads import thread_count, threads
from fitting.problem import admittance
from fitting.problem.jv import JV
from fitting.problem.leads import LEADS
from fitting.problem.measurements import layout_of
from fitting.problem.orientation import cathode_is_left
from fitting.problem.scatter import misfit_of_cell
from fitting.result.records import Floats, LocalPosterior, Result
from fitting.result.tables import Table
from fitting.uncertainty.estimates import Linear
from fitting.uncertainty.forecast import Outlook, certainty, forecast
from fitting.workflows import proposals
from fitting.workflows.data_tables import usual_leads
from fitting.workflows.local_posteriors import from_estimates, local_posterior, nominal
from fitting.workflows.proposals import Sweep
from fitting.workflows.terms import CAPTURE

MOST_MODELS = 8
_NODES, _TOLERANCE, _STEPS = 48, 2e-3, 250
_WORTH = 0.85  # of an interval, or of the doubt about the model
# The errors of what a new kind of data brings in: on a log scale, but for the exponent.
_UNKNOWN = {"capture": 4.6, "permittivity": 0.26, **dict.fromkeys(LEADS, 2.3)}
_EXPONENT, _SCALE_ERROR = 0.03, 0.05


@dataclass(frozen=True)
class Advice:
    """A measurement, and what it is expected to bring.

    Attributes:
        narrowing: For each number to quote, its 95 % interval afterwards over its present one. An
            interval on a log scale counts in decades.
        certainty: The weight that the right model would have.
    """

    measurement: str
    narrowing: dict[str, float]
    certainty: float


class Simulator(NamedTuple):
    """A model at its minimum, and the program that differentiates it by `slots`."""

    posterior: LocalPosterior
    program: Program
    slots: tuple[int, ...]
    values: Floats

    @classmethod
    def of_fit(
        cls, name: str, weight: float, objective: Objective, z: Floats, linear: Linear, index: int
    ) -> "Simulator":
        """On the program that the fit has compiled."""
        space = objective.space
        program = Program(JV, space.layout, objective.nodes, objective.tolerance, objective.solver)
        posterior = local_posterior(name, weight, space, z, linear, index)
        slots = objective.shared_slots or space.slots
        return cls(posterior, program, slots, nominal(space, z, index))

    @classmethod
    def of_stored(cls, posterior: LocalPosterior) -> "Simulator":
        """With the leads and the traps' capture, which a spectrum needs."""
        table = tomllib.loads(posterior.device_toml)
        if not table:
            raise FitError("The result's device has a model without a model_name. Give it one.")
        for layer in table["layer"]:
            for trap in (
                t for c in ("holes", "electrons") for t in layer.get(c, {}).get("traps", ())
            ):
                trap.setdefault("capture", f"{CAPTURE.start} m^3/s")
        device = jaxdd.files.build_device(table, "the result's device")[0]
        layout, values = layout_of(device, [admittance.Admittance])
        values[[layout.slot(key) for key in LEADS]] = [usual_leads(None)[key] for key in LEADS]
        program = Program(JV, layout, _NODES * len(device.layers) + 1, _TOLERANCE, "hybrid")
        # These are the programs of a choice of models with spectra, too.
        return cls(posterior, program, tuple(range(layout.slot(admittance.BIAS))), values)

    def table(self, sweep: Sweep) -> Floats | None:
        """The prediction and its derivatives; None if the model knows nothing of the change."""
        names, values = self.program.layout.names, self.values.copy()
        if "temperature" in sweep.changes and not any(".mobility.at" in name for name in names):
            return None
        for key, value in sweep.changes.items():
            values[names.index(key)] = value
        x = sweep.x
        if "intensity" in sweep.changes and cathode_is_left(self.program.layout.device(values)):
            keys = (admittance.BIAS, admittance.SWEPT) * (sweep.kind is not JV)
            values[[names.index(key) for key in keys]] *= -1
            x = -x if sweep.kind is JV else x
        program = self.program._replace(kind=sweep.kind)
        return np.asarray(block_jacobian(program, self.slots, values, x, _STEPS))

    def outlook(self, slopes: Floats, mean: Floats, noise: Floats, sweeps: list[Sweep]) -> Outlook:
        """From the derivatives by `slots`. What the fit did not have to know adds to the noise."""
        names = [self.program.layout.names[slot] for slot in self.slots]
        moved = np.array([np.isin(names, some) for some in self.posterior.sets]).T
        errors = np.zeros(len(names))
        for i, (name, value) in enumerate(zip(names, self.values[list(self.slots)], strict=True)):
            field = name.rpartition(".")[2]
            if not moved[i].any() and any(sweep.kind is not JV for sweep in sweeps):
                errors[i] = _UNKNOWN.get(field, 0.0) * value
            if not moved[i].any() and field == "temperature_exponent":
                errors[i] = _EXPONENT
        unknown = slopes * errors
        return Outlook(mean, slopes @ (moved * self.posterior.slopes), noise + unknown @ unknown.T)


def _levels(result: Result) -> tuple[float, float]:
    """The scatter of a bin's mean and the smooth misfit that the fit has left, in ln."""
    runs = [DECADE * c.residual[c.used & ~c.failed] for c in (*result.curves, *result.dynamics)]
    steps = np.concatenate([[0.01], *map(np.diff, runs)])
    scatter, count = 1.05 * float(np.median(np.abs(steps))), result.points / len(runs) / BLOCK
    misfit = 0.0 if result.adequacy == "good" else max(DECADE * result.rms_residual, 0.01)
    return max(scatter / math.sqrt(max(count, 1)), 0.003), misfit


def _floors_and_noise(result: Result, sweep: Sweep, model: Floats, total: int) -> tuple[Any, Any]:
    """As the fit would find them in data like `model`."""
    white, misfit = _levels(result)
    if sweep.kind is JV:
        floor = min(
            (c.noise_floor or np.abs(c.current[c.used]).min(initial=1) for c in result.curves),
            default=1e-6,
        )
        lit = bool(sweep.changes.get("intensity"))
        floors = np.full(BLOCK, max(floor, lit * abs(model[0]), 1e-100))
        cell = "intensity" in sweep.changes
        position = 3 * sweep.x if cell else np.arcsinh(sweep.x / 0.1)
        size = misfit_of_cell(sweep.x, np.arcsinh(model / floors)) if cell else np.ones(BLOCK)
        return floors, [expected_covariance(position, white, misfit, size, total)]
    spectrum, parts = admittance.SWEPT not in sweep.changes, model.reshape(2, -1)
    omega = 2 * np.pi * (np.exp(sweep.x) if spectrum else sweep.changes[admittance.FREQUENCY])
    size, position = np.hypot(omega * parts[0], parts[1]), admittance.position_of(sweep.x, spectrum)
    floors = [admittance.floor_of(n, parts[n], size / omega ** (1 - n), 0.5) for n in range(2)]
    noise = [
        expected_covariance(position, white, misfit, np.full(sweep.x.size, s), total)
        for s in admittance.MISFIT
    ]
    return np.concatenate(floors), noise


def _advice(
    result: Result, models: Sequence[Simulator], text: str, sweeps: list[Sweep], tables: list
) -> Advice | None:
    """`tables` has each model's, for each sweep. Only points that all of them solve count."""
    joined = [None if any(t is None for t in some) else np.vstack(some) for some in tables]
    if not (known := [table for table in joined if table is not None]):
        return None
    solved = np.all([np.isfinite(table).all(axis=1) for table in known], axis=0)
    if not solved.any():
        return None
    total = len(result.curves) + len(result.dynamics) + sum(s.kind.channels for s in sweeps)
    floors, noise, start = np.ones(solved.size), np.zeros((solved.size,) * 2), 0
    for sweep in sweeps:
        rows = slice(start, start + sweep.x.size * sweep.kind.channels)
        model = np.nan_to_num(known[0][rows, 0])
        floors[rows], blocks = _floors_and_noise(result, sweep, model, total)
        by_scale = _SCALE_ERROR * model / np.hypot(model, floors[rows])
        noise[rows, rows] = np.outer(by_scale, by_scale)
        for block in blocks:
            part = slice(start, start := start + len(block))
            noise[part, part] += block
    floors, noise, outlooks = floors[solved], noise[np.ix_(solved, solved)], []
    for model, table in zip(models, joined, strict=True):
        if table is not None:
            value, slopes = table[solved, 0], table[solved, 1:]
            slopes = slopes / np.hypot(value, floors)[:, None]
            table = model.outlook(slopes, np.arcsinh(value / floors), noise, sweeps)
        outlooks.append(table)
    try:
        return Advice(text, *forecast([model.posterior for model in models], outlooks))
    except np.linalg.LinAlgError:  # A model so loose that rounding swamps the noise.
        return None


def _ranked(
    result: Result,
    models: Sequence[Simulator],
    proposed: Iterable[tuple[str, list[Sweep]]],
    spread: Callable[..., Iterator[Any]] = map,
) -> list[Advice]:
    proposed = list(proposed)
    sweeps = {id(sweep): sweep for _, some in proposed for sweep in some}
    # The slowest to compile first, and those that share a program far apart.
    jobs = [(n, key) for key in reversed(sweeps) for n in range(len(models))]
    tables = spread(lambda job: models[job[0]].table(sweeps[job[1]]), jobs)
    found = dict(zip(jobs, tables, strict=True))
    ranking = (
        _advice(
            result,
            models,
            text,
            some,
            [[found[n, id(s)] for s in some] for n in range(len(models))],
        )
        for text, some in proposed
    )
    now = certainty([model.posterior for model in models])
    return sorted(filter(None, ranking), key=functools.partial(_left, now))


def _left(now: float, advice: Advice) -> float:
    """What would be left of the intervals, times the root of what the models' weights gain."""
    logs = np.log(np.maximum(list(advice.narrowing.values()), 1e-3))
    return math.exp(logs.mean()) * math.sqrt(now / advice.certainty)


def _values(model: Simulator) -> dict[str, float]:
    return dict(zip(model.program.layout.names, model.values, strict=True))


def advise(result: Result, *, workers: int | None = None) -> list[Advice]:
    """Rank a few curves, spectra and a C-V curve by what each would add to a fit, best first.

    It needs the result alone, and assumes data as noisy as the fit's.
    """
    if not isinstance(result, Result):
        raise FitError(f"Expected a Result, not {type(result).__name__}. See load_result.")
    posteriors = result.local_posteriors[:MOST_MODELS] or (from_estimates(result),)
    models = list(map(Simulator.of_stored, posteriors))
    proposed = *proposals.curves(result, _values(models[0])), *proposals.admittances(result)
    with threads(thread_count(workers)) as spread:
        return _ranked(result, models, proposed, spread)


def with_advice(result: Result, models: Sequence[Simulator]) -> Result:
    """The result with sentences on the curves that would help most. They compile nothing."""
    posteriors, sentences = tuple(model.posterior for model in models), []
    proposed = proposals.curves(result, _values(models[0])) if result.curves else ()
    now = certainty(posteriors)
    for advice in _ranked(result, models, proposed)[:2] if result.adequacy != "poor" else ():
        gains = [f"that of {k} to {x:.0%}" for k, x in advice.narrowing.items() if x < _WORTH]
        parts = [f"narrow {' and '.join(gains).replace('that', 'the interval', 1)}"] * bool(gains)
        if now < _WORTH * advice.certainty:
            parts.append(f"raise the right model's weight from {now:.0%} to {advice.certainty:.0%}")
        if parts:
            sentences.append(f"Adding {advice.measurement} should {', and '.join(parts)}.")
    sentences.append("`jaxdd advise` on this result also ranks spectra and a C-V curve.")
    return dataclasses.replace(result, advice=tuple(sentences), local_posteriors=posteriors)


def advice_table(ranking: Sequence[Advice], result: Result) -> Table:
    """The ranking, for a terminal or a page."""
    now = certainty(result.local_posteriors) if result.local_posteriors else 1.0
    names, several = list(ranking[0].narrowing if ranking else ()), now < 0.995
    rows = [
        [
            a.measurement,
            *(f"{a.narrowing[k]:.0%}" for k in names),
            *[f"{a.certainty:.0%}"] * several,
        ]
        for a in ranking
    ]
    notes = [
        "A number under a name is its 95 % interval afterwards, as a share of the present one."
    ]
    notes += [
        f"The last is the weight that the right model would have; now it is {now:.0%}."
    ] * several
    notes += ["The model does not describe the data, so this means little."] * (
        result.adequacy == "poor"
    )
    title = "What to measure next, best first:" if rows else "No proposal could be simulated."
    return Table(title, ["measurement", *names, *["right model"] * several], rows, notes)
