"""The prediction, from the conditions that are asked for to the band."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fitting.data import given_condition, shown
from fitting.errors import FitError
from fitting.objective.threads import thread_count, threads
from fitting.problem.definition import Problem, with_unit
from fitting.result import tables
from fitting.result.records import INTERVAL, Floats
from fitting.result.result import Result, load_result
from fitting.workflows.inputs.keywords import from_python
from fitting.workflows.prediction.devices import Devices, drawn_devices, solved_curves
from fitting.workflows.prediction.noise import MeasurementNoise

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_VOLTAGES, _HIGHEST_VOLTAGE = 1000, 1e4
_FEW_FAILURES = 0.05
_HEADER = ["voltage (V)", "current density (A/m^2)", "low (A/m^2)", "high (A/m^2)"]


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """A current density in A/m² at each voltage. NaN where most models have no solution.

    Attributes:
        current: The median over the models and their parameters.
        low: With `high`, the band that holds 95 % of a new measurement.
        notes: The conditions, and anything that the band leaves out.
    """

    voltage: Floats
    current: Floats
    low: Floats
    high: Floats
    notes: tuple[str, ...]

    def _rows(self) -> tables.Rows:
        rows = np.column_stack([self.voltage, self.current, self.low, self.high]).tolist()
        return tables.Rows(_HEADER, (dict(zip(_HEADER, r, strict=True)) for r in rows), self.notes)

    def to_csv(self) -> str:
        """The text that `jaxdd predict` writes."""
        return self._rows().to_csv()

    def to_frame(self) -> "DataFrame":
        """It needs pandas."""
        return self._rows().to_frame()

    def __repr__(self) -> str:
        return repr(self._rows())

    def _repr_html_(self) -> str:
        return self._rows()._repr_html_()


def _voltages(given: Any) -> Floats:
    try:
        count = np.size(given)
        if 1 <= count <= MAX_VOLTAGES and np.ndim(given) <= 1:
            words = np.atleast_1d(np.array(given, object))
            voltages = np.array([with_unit(word, "V", "A voltage") for word in words], float)
            if np.all(np.abs(voltages) <= _HIGHEST_VOLTAGE):
                return voltages
    except FitError:
        raise
    except (TypeError, ValueError):
        pass
    raise FitError(
        f"A prediction takes a list of 1 to {MAX_VOLTAGES:,} voltages, each a number in V of at "
        f"most {_HIGHEST_VOLTAGE:,.0f} in size."
    )


def _cautions(result: Result, best: Devices, conditions: dict[str, float]) -> Iterator[str]:
    """What the band leaves out."""
    if result.draws is None:
        yield "This fit has no draws, so the band takes its errors to be linear."
    if "temperature" in conditions and not best.knows_temperature:
        yield (
            "The model has no law for how its mobilities change with temperature. They are held, "
            "and the band does not allow for that."
        )
    is_held = any(key.path[1] == "generation" for key in best.layout.with_role("generation"))
    if "thickness" in conditions and is_held:
        yield "The generation rate is held, so the band does not allow for a change in absorption."


@from_python
def predict(
    result: Result | str | os.PathLike[str],
    voltages: Any,
    *,
    temperature: float | str | None = None,
    thickness: float | str | None = None,
    intensity: float | str | None = None,
    workers: int | None = None,
) -> Prediction:
    """The curve that a fitted device would give, with a band that holds 95 % of a new measurement.

    The band takes in the models, their parameters, their misfit, and a curve's own errors.

    Args:
        result: A fit's result, or its folder.
        voltages: In V, with forward bias positive as in the result's curves.
        temperature: In K or with a unit. A condition that is not given is that of fitted.toml.
        thickness: In m or with a unit: of a diode's film, or of a cell's absorber.
        intensity: In suns, for a solar cell.
        workers: How many threads to use; one for each core if not given.
    """
    result = load_result(Path(result)) if isinstance(result, str | os.PathLike) else result
    if not isinstance(result, Result):
        raise FitError(f"Expected a Result, not {type(result).__name__}. See load_result.")
    if result.adequacy == "poor":
        raise FitError(
            "The model does not describe the data, so it predicts nothing. Mend the fit."
        )
    given = {"temperature": temperature, "thickness": thickness, "intensity": intensity}
    conditions = {key: given_condition(key, x) for key, x in given.items() if x is not None}
    voltages, rng = _voltages(voltages), np.random.default_rng(0)
    models = [devices for devices in drawn_devices(result, rng) if len(devices.moves)]
    if not models[0].layout.generates and conditions.pop("intensity", 0):
        raise FitError(
            "--intensity is for solar cells, and this device generates nothing. Drop it."
        )
    fitted = models[0].centre[models[0].layout.slot("temperature")]
    changed = dict(conditions)
    if abs(conditions.get("temperature", fitted) - fitted) <= Problem.temperature_error:
        changed.pop("temperature", None)
    elif any(devices.knows_temperature for devices in models):
        models = [devices for devices in models if devices.knows_temperature]
    models = [devices.under(conditions) for devices in models]

    best, slot = models[0], models[0].layout.slot
    names = "temperature", "intensity"
    stated = {key: best.centre[slot(key)] for key in names if key in best.layout.keys} | conditions
    is_lit = stated.get("intensity", 0) > 0
    noise = MeasurementNoise.of(result, best, voltages, is_lit)
    is_new = "thickness" in conditions or any(sample.values for sample in result.samples)
    samples = [devices.as_new_samples(result, rng) for devices in models] if is_new else models
    with threads(thread_count(workers)) as spread:
        exact, disturbed = (
            np.vstack([solved_curves(devices, voltages, noise.floor, spread) for devices in group])
            for group in (models, [noise.disturbed(devices, is_lit, rng) for devices in samples])
        )
    failed = np.maximum(np.isnan(exact).mean(axis=0), np.isnan(disturbed).mean(axis=0))
    current, low, high = np.full((3, voltages.size), np.nan)
    if (solved := failed < 0.5).any():
        current[solved] = np.nanmedian(exact[:, solved], axis=0)
        measured = noise.measured(disturbed, is_lit, rng)[:, solved]
        low[solved], high[solved] = np.nanquantile(measured, INTERVAL[::2], axis=0)
    notes = [
        f"At {', '.join(shown(key, value, 4) for key, value in stated.items())}. "
        f"The band holds 95 % of a new measurement{' on a new sample' if is_new else ''}.",
        *_cautions(result, best, changed),
    ]
    if failed.max() > _FEW_FAILURES:
        notes.append(
            f"Up to {failed.max():.0%} of the draws have no solution here and are left out. Their "
            "mobility model may not hold at this temperature, or the solver may have failed."
        )
    return Prediction(voltages, current, low, high, tuple(notes))
