"""The fitted model beside each measured curve, and inside the device."""

import dataclasses
from collections.abc import Iterable
from typing import cast

import numpy as np

import jaxdd
from fitting.data import Metrics, metrics
from fitting.objective.cost import DECADE, Objective, rms_log10
from fitting.objective.space import Space
from fitting.problem.jv import JV, OFFSET, SCALE, layout_of
from fitting.problem.scatter import LIMITED
from fitting.result.records import BandDiagram, CarrierBand, Condition, CurveFit, Floats
from fitting.solvers import solver_named
from fitting.workflows.simulation import solve


def _curves(space: Space) -> list[JV]:
    return cast(list[JV], space.measurements)


def curve_fits(objective: Objective, z: Floats) -> list[CurveFit]:
    """Every curve, with the model at all of its points: those that were left out too."""
    curves = _curves(objective.space)
    tables = [np.full((jv.curve.voltage.size, 2 + z.size), np.nan) for jv in curves]
    # Apart, so that a point that was left out cannot disturb the solver at one that was used.
    for chosen in (objective.points, [jv.points(used=False) for jv in curves]):
        if (part := dataclasses.replace(objective, points=chosen)).blocks:
            (model,) = part.predict([z])
            columns = np.column_stack([model.value, part.linearised(model)[0], model.jacobian])
            for table, points, rows in zip(tables, chosen, part.split(columns), strict=True):
                table[points.index] = rows
    return [_curve_fit(objective.space, z, index, table) for index, table in enumerate(tables)]


def _condition(space: Space, z: Floats, index: int, names: Iterable[str]) -> Condition:
    """The sum of the named values of one curve."""
    slots, stated = [space.layout.slot(name) for name in names], space.measurements[index].stated
    value = float(space.coordinates.vectors(z)[index, slots].sum())
    if any(0 <= column < len(space.free) for column in space.coordinates.column[index, slots]):
        return Condition(value, "fitted")
    sources = [stated[name] for name in names if name in stated]
    nominal = float(space.measurements[index].values[slots].sum())
    return Condition(nominal, sources[0] if sources else "device")


def _curve_fit(space: Space, z: Floats, index: int, table: Floats) -> CurveFit:
    measurement, names = _curves(space)[index], space.layout.names
    curve, (model, residual, *derivatives) = measurement.curve, table.T
    by_log = space.values(z) / space.coordinates.slopes(z)
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity = {
            parameter.name: np.where(model != 0, derivatives[i] * by_log[i] / model, np.nan)
            for i, parameter in enumerate(space.free)
            if index in parameter.measurements
        }
    thicknesses = [name for name in names if name.count(".") == 1 and name.endswith(".thickness")]
    comparable = curve.used | (model * curve.current > 0)
    own = dict(zip(names, space.coordinates.vectors(z)[index].tolist(), strict=True))
    temperature = _condition(space, z, index, ["temperature"])
    intensity = _condition(space, z, index, ["intensity"]) if "intensity" in names else None
    light, figures = intensity.value if intensity else 0.0, {}
    if light:
        kept = curve.used | (curve.excluded == LIMITED)
        both = (metrics(curve.voltage[kept], j[kept], light) for j in (curve.current, model))
        figures = dict(zip(Metrics._fields, zip(*both, strict=True), strict=True))
    return CurveFit(
        name=curve.name,
        file=str(curve.path) if curve.path else None,
        sha256=curve.sha256,
        device=measurement.sample,
        temperature=temperature,
        thickness=_condition(space, z, index, thicknesses),
        intensity=intensity,
        window=(measurement.dataset.min_voltage, measurement.dataset.max_voltage),
        noise_floor=measurement.floor,
        current_offset=own[OFFSET],
        rms_log10=rms_log10(model[curve.used], curve.current[curve.used]),
        notes=curve.notes,
        voltage=curve.voltage,
        current=curve.current,
        model=model,
        excluded=curve.excluded,
        residual=np.where(comparable & np.isfinite(curve.current), residual / DECADE, np.nan),
        sensitivity=sensitivity,
        temperature_error=own["temperature"] - temperature.value,
        current_scale=own[SCALE],
        intensity_scale=own["intensity"] / light if light else 1.0,
        metrics=figures,
    )


def reference_curve(space: Space, device: jaxdd.Device) -> int:
    """The fitted curve whose conditions are closest to the device's own."""
    own = slice(-len(space.layout.instrument))
    base = layout_of(device)[1][own]

    def distance(index: int) -> tuple[bool, float]:
        values = space.measurements[index].values[own]
        size = np.abs(values) + np.abs(base)
        apart = np.abs(values - base) / np.where(size > 0, size, 1.0)
        return not space.measurements[index].size, float(apart.sum())

    return min(range(len(space.measurements)), key=distance)


def _working_point(measurement: JV) -> float:
    """The point of greatest power if the device delivers any, and else the highest voltage."""
    voltage, current = (
        x[measurement.curve.used] for x in (measurement.curve.voltage, measurement.curve.current)
    )
    power = voltage * current
    delivers = measurement.curve.intensity != 0 and power.min() < -0.05 * measurement.floor < 0
    return float(voltage[np.argmin(power) if delivers else np.argmax(power)])


def band_diagram(objective: Objective, z: Floats, index: int) -> BandDiagram | None:
    """The profiles of one curve's device; None if the solver fails there."""
    measurement = _curves(objective.space)[index]
    voltage = measurement.direction * _working_point(measurement)
    device, solver = objective.space.device(z, index), solver_named(objective.solver)
    solution = solve(device, voltage, nodes=objective.nodes, solver=solver)
    if not solution.converged:
        return None

    def band(profile: object) -> CarrierBand | None:
        names = [field.name for field in dataclasses.fields(CarrierBand)]
        return (
            CarrierBand(**{n: np.asarray(getattr(profile, n)) for n in names}) if profile else None
        )

    return BandDiagram(
        curve=measurement.name,
        voltage=voltage,
        position=np.asarray(solution.position),
        potential=np.asarray(solution.potential),
        field=np.asarray(solution.field),
        holes=band(solution.holes),
        electrons=band(solution.electrons),
    )
