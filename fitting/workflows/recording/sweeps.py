"""The fitted model beside each measured curve, and inside the device."""

import dataclasses
from collections.abc import Sequence

import numpy as np

import jaxdd
from fitting.objective.cost import Objective
from fitting.objective.space import Space
from fitting.problem.measurement import Outcome
from fitting.problem.measurements import layout_of
from fitting.result.misfit import DECADE
from fitting.result.records import BandDiagram, CarrierBand, Floats
from fitting.result.sweeps import Condition, CurveFit, DynamicFit
from fitting.simulation import solve
from fitting.solvers import solver_named


def fitted_sweeps(
    objective: Objective, z: Floats, coarse: Objective
) -> list[CurveFit | DynamicFit]:
    """Every measurement, with the model at all of its points: those that were left out too.

    Args:
        coarse: Gives the derivatives, if the objective goes without.
    """
    space, measurements = objective.space, objective.space.measurements
    tables = [np.full((m.curve.excluded.size, 2 + z.size), np.nan) for m in measurements]
    # Apart, so that a point that was left out cannot disturb the solver at one that was used.
    for chosen in (objective.points, [m.points(used=False) for m in measurements]):
        if (part := dataclasses.replace(objective, points=chosen)).blocks:
            (model,) = part.predict([z])
            slopes = model.jacobian
            if objective.lean:
                slopes = next(dataclasses.replace(coarse, points=chosen).predict([z])).jacobian
            columns = np.column_stack([model.value, part.linearised(model)[0], slopes])
            for table, points, rows in zip(tables, chosen, part.split(columns), strict=True):
                table[points.index] = rows
    return [m.record(_outcome(space, z, i, tables[i])) for i, m in enumerate(measurements)]


def _condition(space: Space, z: Floats, index: int, names: Sequence[str]) -> Condition:
    """The sum of the named values of one curve."""
    slots, stated = [space.layout.slot(name) for name in names], space.measurements[index].stated
    value = float(space.coordinates.vectors(z)[index, slots].sum())
    if any(0 <= column < len(space.free) for column in space.coordinates.column[index, slots]):
        return Condition(value, "fitted")
    sources = [stated[name] for name in names if name in stated]
    nominal = float(space.measurements[index].values[slots].sum())
    return Condition(nominal, sources[0] if sources else "device")


def _outcome(space: Space, z: Floats, index: int, table: Floats) -> Outcome:
    """`table` has a row for each point: the model, the residual, and the derivatives by z."""
    curve, layout = space.measurements[index].curve, space.measurements[index].layout
    has_light = "intensity" in layout.keys
    films = [layout.film] if layout.film else layout.with_role("thickness")
    common = {
        "name": curve.name,
        "file": str(curve.path) if curve.path else None,
        "sha256": curve.sha256,
        "temperature": _condition(space, z, index, ["temperature"]),
        "thickness": _condition(space, z, index, films),
        "intensity": _condition(space, z, index, ["intensity"]) if has_light else None,
        "notes": curve.notes,
        "excluded": curve.excluded,
    }
    model, residual, *derivatives = table.T
    by_log = space.values(z) / space.coordinates.slopes(z)
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity = {
            parameter.name: np.where(model != 0, derivatives[i] * by_log[i] / model, np.nan)
            for i, parameter in enumerate(space.free)
            if index in parameter.measurements
        }
    vector = space.coordinates.vectors(z)[index].tolist()
    values: dict[str, float] = dict(zip(layout.names, vector, strict=True))
    return Outcome(common, values, model, residual / DECADE, sensitivity)


def reference_curve(space: Space, device: jaxdd.Device) -> int:
    """The fitted curve whose conditions are closest to the device's own, at the first stage."""
    layout, vector = layout_of(device)
    base = vector[list(layout.places)]
    later = {i for p in space.parameters if p.deviation == "change" for i in p.measurements}

    def distance(index: int) -> tuple[bool, bool, bool, int, float]:
        measurement = space.measurements[index]
        values = measurement.values[list(space.layout.places)]
        size = np.abs(values) + np.abs(base)
        apart = np.abs(values - base) / np.where(size > 0, size, 1.0)
        is_other = measurement.layout is not space.layout
        return (
            not measurement.size,
            is_other,
            index in later,
            measurement.precedence,
            float(apart.sum()),
        )

    return min(range(len(space.measurements)), key=distance)


def band_diagram(objective: Objective, z: Floats, index: int) -> BandDiagram | None:
    """The profiles of one curve's device; None if the solver fails there."""
    measurement = objective.space.measurements[index]
    voltage = measurement.working_point()
    device, solver = objective.space.device(z, index), solver_named(objective.solver)
    solution = solve(device, voltage, nodes=objective.nodes, solver=solver)
    if not solution.converged:
        return None

    def band(profile: object) -> CarrierBand | None:
        if profile is None:
            return None
        names = [field.name for field in dataclasses.fields(CarrierBand)]
        return CarrierBand(**{name: np.asarray(getattr(profile, name)) for name in names})

    return BandDiagram(
        curve=measurement.name,
        voltage=voltage,
        position=np.asarray(solution.position),
        potential=np.asarray(solution.potential),
        field=np.asarray(solution.field),
        holes=band(solution.holes),
        electrons=band(solution.electrons),
    )
