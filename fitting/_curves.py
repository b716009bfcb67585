"""The fitted model beside each measured curve, and inside the device."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

import jaxdd

from ._blocks import series
from ._objective import DECADE, Objective
from ._result import BandDiagram, CarrierBand, Condition, CurveFit, Floats
from ._space import Space
from ._tracks import Track

_HIGHEST_VOLTAGE = 1e4  # above this, a point that was left out holds an instrument's error code


def rms(values: Floats) -> float:
    """The root mean square of the values that are finite."""
    values = values[np.isfinite(values)]
    return math.sqrt(values @ values / values.size) if values.size else math.nan


def log_ratios(model: Floats, measured: Floats) -> Floats:
    """log10 |model/measured|, which is not finite where either is 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.log10(np.abs(model / measured))


def curve_fits(objective: Objective, z: Floats) -> list[CurveFit]:
    """Every curve, with the model at all of its points: those that were left out too."""
    tracks = objective.space.tracks
    unused = [
        series(index, c.voltage, np.nan_to_num(c.current), track.floor, 1.0)
        for track in tracks
        for c in [track.curve]
        for index in [np.flatnonzero(~c.used & (np.abs(c.voltage) < _HIGHEST_VOLTAGE))]
    ]
    tables = [np.full((track.curve.voltage.size, 2 + z.size), np.nan) for track in tracks]
    # Apart, so that a point that was left out cannot disturb the solver at one that was used.
    for curves in (objective.curves, unused):
        if not any(points.index.size for points in curves):
            continue
        part = dataclasses.replace(objective, curves=curves)
        (model,) = part.models([z])
        columns = np.dstack([model.current, part.linearised(model)[0], model.jacobian])
        for table, points, rows in zip(tables, curves, part.by_curve(columns), strict=True):
            table[points.index] = rows
    return [_curve_fit(objective.space, z, index, table) for index, table in enumerate(tables)]


def _condition(space: Space, z: Floats, index: int, names: Iterable[str]) -> Condition:
    """The sum of the named values of one curve."""
    slots, stated = [space.layout.slot(name) for name in names], space.tracks[index].stated
    value = float(space.coordinates.vectors(z)[index, slots].sum())
    if any(0 <= column < len(space.free) for column in space.coordinates.column[index, slots]):
        return Condition(value, "fitted")
    sources = [stated[name] for name in names if name in stated]
    return Condition(value, sources[0] if sources else "device")


def _curve_fit(space: Space, z: Floats, index: int, table: Floats) -> CurveFit:
    track, names = space.tracks[index], space.layout.names
    curve, (model, residual, *derivatives) = track.curve, table.T
    by_log = space.values(z) / space.coordinates.slopes(z)
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity = {
            parameter.name: np.where(model != 0, derivatives[i] * by_log[i] / model, np.nan)
            for i, parameter in enumerate(space.free)
            if index in parameter.tracks
        }
    thicknesses = [name for name in names if name.count(".") == 1 and name.endswith(".thickness")]
    comparable = curve.used | (model * curve.current > 0)
    return CurveFit(
        name=curve.name,
        file=str(curve.path) if curve.path else None,
        sha256=curve.sha256,
        device=track.device,
        temperature=_condition(space, z, index, ["temperature"]),
        thickness=_condition(space, z, index, thicknesses),
        intensity=_condition(space, z, index, ["intensity"]) if "intensity" in names else None,
        window=(track.dataset.min_voltage, track.dataset.max_voltage),
        noise_floor=track.floor,
        current_offset=float(space.coordinates.vectors(z)[index, -1]),
        rms_log10=rms(log_ratios(model, curve.current)[curve.used]),
        notes=curve.notes,
        voltage=curve.voltage,
        current=curve.current,
        model=model,
        excluded=curve.excluded,
        residual=np.where(comparable & np.isfinite(curve.current), residual / DECADE, np.nan),
        sensitivity=sensitivity,
    )


def reference_track(space: Space, base: Floats) -> int:
    """The fitted curve whose conditions are closest to those of the device vector `base`."""

    def distance(index: int) -> tuple[bool, float]:
        values = space.tracks[index].values[:-1]
        size = np.abs(values) + np.abs(base[:-1])
        apart = np.abs(values - base[:-1]) / np.where(size > 0, size, 1.0)
        return not space.tracks[index].curve.used.any(), float(apart.sum())

    return min(range(len(space.tracks)), key=distance)


def _working_point(track: Track) -> float:
    """The point of greatest power if the device delivers any, and else the highest voltage."""
    voltage, current = (x[track.curve.used] for x in (track.curve.voltage, track.curve.current))
    power = voltage * current
    delivers = track.curve.intensity != 0 and power.min() < -0.05 * track.floor < 0
    return float(voltage[np.argmin(power) if delivers else np.argmax(power)])


def band_diagram(objective: Objective, z: Floats, index: int) -> BandDiagram | None:
    """The profiles of one curve's device; None if the solver fails there."""
    track = objective.space.tracks[index]
    voltage = _working_point(track)
    solution = jaxdd.solve(objective.space.device(z, index), voltage, nodes=objective.nodes)
    if not solution.converged:
        return None

    def band(profile: object) -> CarrierBand | None:
        names = [field.name for field in dataclasses.fields(CarrierBand)]
        return (
            CarrierBand(**{n: np.asarray(getattr(profile, n)) for n in names}) if profile else None
        )

    return BandDiagram(
        curve=track.curve.name,
        voltage=voltage,
        position=np.asarray(solution.position),
        potential=np.asarray(solution.potential),
        field=np.asarray(solution.field),
        holes=band(solution.holes),
        electrons=band(solution.electrons),
    )
