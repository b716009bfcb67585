"""What sets one curve apart from the device: its own errors, its sample's values, its leads."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fitting.keys import Key
from fitting.problem.deviations import slot_name
from fitting.problem.kinds.jv import OFFSET
from fitting.problem.kinds.leads import LEADS
from fitting.problem.measurement import SCALE, Measurement
from fitting.result.records import Floats
from fitting.result.result import Result
from fitting.result.sweeps import CurveFit, DynamicFit

ADDED_BY_INSTRUMENT = OFFSET, *LEADS
Record = CurveFit | DynamicFit


class Correction(NamedTuple):
    """A number that is added to a value, or that multiplies it."""

    size: float
    is_factor: bool

    def applied(self, value: float) -> float:
        return value * self.size if self.is_factor else value + self.size


def measured(record: Record) -> Floats:
    return record.current if isinstance(record, CurveFit) else record.measured


def record_of(measurement: Measurement, result: Result) -> Record | None:
    """The fit's record of the same readings under the same conditions, whatever their name."""
    readings = np.abs(measurement.points().target).astype(np.float32)
    for record in (*result.curves, *result.dynamics):
        if not np.isin(readings, np.abs(measured(record)).astype(np.float32)).all():
            continue
        keys = ["temperature", "intensity"]
        if measurement.layout.film:
            keys.append("thickness")
        pairs = ((getattr(measurement.curve, key), getattr(record, key)) for key in keys)
        if all(
            now is None or not then or then.source == "fitted" or math.isclose(now, then.value)
            for now, then in pairs
        ):
            return record
    return None


def _own_values(m: Measurement, record: Record, result: Result) -> Iterator[tuple[str, float]]:
    """Those that the fit gave this curve or its sample, in place of the device's."""
    samples = [sample for sample in result.samples if record.name in sample.curves]
    labels = {record.name, getattr(record, "device", ""), *(sample.name for sample in samples)}
    values = {name: found.value for name, found in result.parameters.items()}
    for name, value in (values | (samples[0].starts if samples else {})).items():
        if Key(name).label and Key(name).label in labels and name not in m.layout.names:
            yield slot_name(Key(name).shared), value
    for key in LEADS:
        found = {name: value for name, value in values.items() if Key(name).field == key}
        if m.curve.is_dynamic and found:
            yield key, found.get(f"data{m.group}.{key}", next(iter(found.values())))
    names = {"temperature": "temperature", "intensity": "intensity"}
    if m.layout.film:
        names["thickness"] = m.layout.film
    for key, name in names.items():
        if (condition := getattr(record, key)) and condition.source == "fitted":
            yield name, condition.value


def corrections(
    m: Measurement, base: Floats, record: Record | None, result: Result | None
) -> Mapping[str, Correction]:
    """By the names of the values that they act on.

    Args:
        base: The measurement's vector at the fitted values, with nothing from its instrument.
    """
    layout = m.layout
    own = {key: m.values[layout.slot(key)] for key in ADDED_BY_INSTRUMENT if key in layout.names}
    if record and result:
        own |= {key: x for key, x in _own_values(m, record, result) if key in layout.names}
    if isinstance(record, CurveFit):
        own |= {SCALE: record.current_scale, OFFSET: record.current_offset}
        kelvin = own.get("temperature", base[layout.slot("temperature")])
        own["temperature"] = kelvin + record.temperature_error
        if "intensity" in layout.keys:
            suns = own.get("intensity", base[layout.slot("intensity")])
            own["intensity"] = suns * record.intensity_scale
    elif record:
        own[SCALE] = record.scale
    found = {}
    for key, value in own.items():
        slot = layout.slot(key)
        is_factor = bool(base[slot] > 0 and not layout.specs[slot].step) and key != "temperature"
        if not math.isclose(value, base[slot], rel_tol=1e-9):
            size = value / base[slot] if is_factor else value - base[slot]
            found[key] = Correction(float(size), is_factor)
    return found
