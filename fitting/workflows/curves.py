"""The fitted model beside each measured curve, and inside the device."""

import dataclasses
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

import jaxdd
from fitting.data import Metrics, metrics
from fitting.objective.cost import DECADE, Objective, rms_log10
from fitting.objective.space import Space
from fitting.problem.admittance import Admittance, is_spectrum
from fitting.problem.jv import JV, OFFSET
from fitting.problem.measurement import SCALE
from fitting.problem.measurements import layout_of
from fitting.problem.scatter import LIMITED
from fitting.problem.transient import Transient
from fitting.result.records import BandDiagram, CarrierBand, Condition, CurveFit, DynamicFit, Floats
from fitting.solvers import solver_named
from fitting.workflows.simulation import solve


def fits(objective: Objective, z: Floats) -> tuple[list[CurveFit], list[DynamicFit]]:
    """Every measurement, with the model at all of its points: those that were left out too."""
    space, curves = objective.space, objective.space.measurements
    tables = [np.full((m.curve.excluded.size, 2 + z.size), np.nan) for m in curves]
    # Apart, so that a point that was left out cannot disturb the solver at one that was used.
    for chosen in (objective.points, [m.points(used=False) for m in curves]):
        if (part := dataclasses.replace(objective, points=chosen)).blocks:
            (model,) = part.predict([z])
            columns = np.column_stack([model.value, part.linearised(model)[0], model.jacobian])
            for table, points, rows in zip(tables, chosen, part.split(columns), strict=True):
                table[points.index] = rows
    count = sum(isinstance(m, JV) for m in curves)
    return (
        [_curve_fit(space, z, index, tables[index]) for index in range(count)],
        [_dynamic_fit(space, z, index, tables[index]) for index in range(count, len(curves))],
    )


def _condition(space: Space, z: Floats, index: int, names: Iterable[str]) -> Condition:
    """The sum of the named values of one curve."""
    slots, stated = [space.layout.slot(name) for name in names], space.measurements[index].stated
    value = float(space.coordinates.vectors(z)[index, slots].sum())
    if any(0 <= column < len(space.free) for column in space.coordinates.column[index, slots]):
        return Condition(value, "fitted")
    sources = [stated[name] for name in names if name in stated]
    nominal = float(space.measurements[index].values[slots].sum())
    return Condition(nominal, sources[0] if sources else "device")


def _common(space: Space, z: Floats, index: int) -> dict[str, Any]:
    """The fields that the records of all kinds have."""
    curve, names = space.measurements[index].curve, space.layout.names
    thicknesses = [name for name in names if name.count(".") == 1 and name.endswith(".thickness")]
    return {
        "name": curve.name,
        "file": str(curve.path) if curve.path else None,
        "sha256": curve.sha256,
        "temperature": _condition(space, z, index, ["temperature"]),
        "thickness": _condition(space, z, index, thicknesses),
        "intensity": _condition(space, z, index, ["intensity"]) if "intensity" in names else None,
        "notes": curve.notes,
        "excluded": curve.excluded,
    }


def _dynamic_fit(space: Space, z: Floats, index: int, table: Floats) -> DynamicFit:
    measurement = cast(Admittance | Transient, space.measurements[index])
    if isinstance(measurement, Transient):
        quantity, swept, frequency = "current", "time", np.full(len(table), np.nan)
    else:
        quantity = "conductance" if measurement.is_conductance else "capacitance"
        swept = "frequency" if is_spectrum(measurement.curve) else "voltage"
        frequency = measurement.curve.frequency
    measured = getattr(measurement.curve, quantity)
    return DynamicFit(
        **_common(space, z, index),
        quantity=quantity,
        swept=swept,
        x=getattr(measurement.curve, swept),
        voltage=measurement.curve.voltage,
        frequency=frequency,
        measured=measured,
        model=table[:, 0],
        residual=np.where(np.isfinite(measured), table[:, 1] / DECADE, np.nan),
        scale=float(space.coordinates.vectors(z)[index, space.layout.slot(SCALE)]),
    )


def _curve_fit(space: Space, z: Floats, index: int, table: Floats) -> CurveFit:
    measurement, names = cast(JV, space.measurements[index]), space.layout.names
    curve, (model, residual, *derivatives) = measurement.curve, table.T
    by_log = space.values(z) / space.coordinates.slopes(z)
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity = {
            parameter.name: np.where(model != 0, derivatives[i] * by_log[i] / model, np.nan)
            for i, parameter in enumerate(space.free)
            if index in parameter.measurements
        }
    comparable = curve.used | (model * curve.current > 0)
    own = dict(zip(names, space.coordinates.vectors(z)[index].tolist(), strict=True))
    common = _common(space, z, index)
    temperature, intensity = common["temperature"], common["intensity"]
    light, figures = intensity.value if intensity else 0.0, {}
    if light:
        kept = curve.used | (curve.excluded == LIMITED)
        both = (metrics(curve.voltage[kept], j[kept], light) for j in (curve.current, model))
        figures = dict(zip(Metrics._fields, zip(*both, strict=True), strict=True))
    return CurveFit(
        **common,
        device=measurement.sample,
        window=(measurement.dataset.min_voltage, measurement.dataset.max_voltage),
        noise_floor=measurement.floor,
        current_offset=own[OFFSET],
        rms_log10=rms_log10(model[curve.used], curve.current[curve.used]),
        voltage=curve.voltage,
        current=curve.current,
        model=model,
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
    base = layout_of(device)[1][: -len(JV.instrument)]

    def distance(index: int) -> tuple[bool, int, float]:
        values = space.measurements[index].values[own]
        size = np.abs(values) + np.abs(base)
        apart = np.abs(values - base) / np.where(size > 0, size, 1.0)
        return (
            not space.measurements[index].size,
            space.measurements[index].precedence,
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
