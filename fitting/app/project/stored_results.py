"""What a result holds of its own device and its own data."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from fitting.app.explore.explorer import without_data
from fitting.app.project import fit_files, store
from fitting.app.project.document import Tuning
from fitting.data import shown
from fitting.devices.recipe import LEAST_BIAS
from fitting.keys import Key
from fitting.problem.definition import Free
from fitting.problem.fitfile import Template, read_template
from fitting.problem.kinds.leads import LEADS
from fitting.problem.layout import device_keys
from fitting.problem.measurements import layout_of
from fitting.problem.writing import problem_to_toml
from fitting.result.result import Result
from fitting.result.sweeps import CurveFit, DynamicFit

_OTHER_BRANCH, _OUTSIDE = "other branch of the sweep", "outside the voltage window"
_NOT_STATED = "device", "fitted", "assumed"  # sources of a condition that the file did not have


def tuning_of(result: Result, fit_file: str) -> Tuning:
    """Its best model at the fitted values, with what the fit left free.

    Args:
        fit_file: The text of the one that was fitted, if that is known.
    """
    if result.fit_toml:  # Its parameters are medians over the models, and this has the best.
        return Tuning(result.fit_toml, _best_values(result))
    table = fit_files.parse(fit_file)
    table.pop(fit_files.DATA, None)
    fitted = {name: found.value for name, found in result.parameters.items()}
    return Tuning(tomlkit.dumps(table) if table else _with_roles(result), fitted)


def _best_values(result: Result) -> dict[str, float]:
    """Those of its device, unless that is one sample's and not the typical one.

    The start values of its fit file say the same, except in the results of earlier releases.
    """
    _, roles, options = read_template(fit_files.parse(result.fit_toml), Path("The result"), [])
    best = {name: role.start for name, role in roles.items() if isinstance(role, Free)}
    if not (options["scatter"] or options["changes"]):
        layout, values = layout_of(result.device)
        best |= {key: float(values[layout.slot(key)]) for key in layout.keys if key in best}
    return {name: value for name, value in best.items() if value is not None}


def _with_roles(result: Result) -> str:
    device = result.device
    roles: dict[str, Any] = {}
    for name, found in result.parameters.items():
        key, (low, high) = Key(name), found.bounds
        if key.label and key.shared in device_keys(device):
            is_of_curve = any(curve.name == key.label for curve in result.curves)
            roles[key.shared] = Free(per="curve" if is_of_curve else "device")
        elif key in device_keys(device):
            roles[key] = Free(found.value, min=low, max=high)
    for key in {Key(name).shared for sample in result.samples for name in sample.starts}:
        if key in roles:  # How far it may scatter or change is not stored, so it is left open.
            roles[key] = dataclasses.replace(roles[key], per="device")
    options = {} if result.log_evidence is None else {"noise": "smooth"}
    return problem_to_toml(without_data(Template(device, roles, options)))


class Rebuilt(NamedTuple):
    """Files with a result's points, the [[data]] tables that fit them as it did, and notes."""

    files: list[tuple[str, bytes]]
    tables: list[fit_files.Table]
    notes: list[str]


def _text(record: CurveFit | DynamicFit, is_one_layer: bool, columns: dict) -> bytes:
    lines = ["# Taken from a stored result. The instrument's own file may hold more."]
    for key in ("temperature", "thickness", "intensity"):
        condition = getattr(record, key)
        is_stated = condition and condition.source not in _NOT_STATED
        if is_stated and (is_one_layer or key != "thickness"):
            is_dark = key == "intensity" and not condition.value
            lines.append("# dark" if is_dark else f"# {key}: {shown(key, condition.value)}")
    rows = np.column_stack(list(columns.values()))[record.excluded != _OTHER_BRANCH]
    lines += [",".join(columns), *(",".join(map(repr, row)) for row in rows.tolist())]
    return "\n".join([*lines, ""]).encode()


def _dynamic_columns(parts: Sequence[DynamicFit]) -> dict | None:
    """None if the result does not hold all that drove the sweep."""
    first = parts[0]
    if first.kind == "admittance":
        headings = "Cp (F/m^2)", "G (S/m^2)"
        measured = {headings[part.channel]: part.measured for part in parts}
        return {"bias (V)": first.voltage, "frequency (Hz)": first.frequency} | measured
    if first.kind == "eqe":
        return {
            "wavelength (nm)": first.x,
            "EQE (%)": 100 * first.measured,
            "bias (V)": first.voltage,
        }
    is_pulsed = first.intensity and first.intensity.source == "column" and first.intensity.value
    if first.kind != "transient" or is_pulsed or not np.ptp(np.nan_to_num(first.voltage)):
        return None
    return {"time (s)": first.x, "voltage (V)": first.voltage, "J (A/m^2)": first.measured}


def _light_of(curve: CurveFit, result: Result) -> DynamicFit | None:
    """The efficiency that was measured with an LED's curve."""
    for sweep in result.dynamics:
        if sweep.current is not None and np.array_equal(
            sweep.current, curve.current, equal_nan=True
        ):
            return sweep
    return None


def _light_columns(light: DynamicFit, curve: CurveFit) -> dict:
    if light.units[1] == "a.u.":
        return {"photodiode signal (a.u.)": light.measured * np.abs(curve.current)}
    if light.units[1] == "cd/A":
        return {"current efficiency (cd/A)": light.measured}
    return {"EQE (%)": 100 * light.measured}


def _window(curve: CurveFit) -> Iterator[tuple[str, str]]:
    low, high = curve.window
    for key, value in (("min_voltage", low), ("max_voltage", high)):
        if value is not None:
            yield key, f"{value!r} V"
    is_near = np.abs(curve.voltage) < LEAST_BIAS
    if (low is None or low < 0) and (curve.excluded[is_near] == _OUTSIDE).all():
        yield "min_bias", f"{LEAST_BIAS} V"


def rebuilt(result: Result, folder: str) -> Rebuilt:
    """For a result that has come without its data. The files' names say where they are from."""
    is_one_layer = not fit_files.is_stack(fit_files.parse(result.device_toml))
    sample_of = {name: sample.name for sample in result.samples for name in sample.curves}
    stages = {sample.name: sample.stage for sample in result.samples if sample.stage}
    found, tables = Rebuilt([], [], []), dict[str, fit_files.Table]()

    def keep(record: CurveFit | DynamicFit, sample: str, columns: dict) -> fit_files.Table:
        name = f"{folder}/{store.safe(f'{record.name} (from result).csv')}"
        found.files.append((name, _text(record, is_one_layer, columns)))
        table = tables.setdefault(sample, {"files": [], "polarity": "as-is"})
        table["files"].append(name)
        return table

    others = dict.fromkeys(sweep.name for sweep in result.dynamics)
    for curve in result.curves:
        columns = {"V (V)": curve.voltage, "J (A/m^2)": curve.current}
        if light := _light_of(curve, result):
            columns |= _light_columns(light, curve)
            others.pop(light.name, None)
        table = keep(curve, curve.device, columns)
        table |= dict(_window(curve))
        if result.log_evidence is None and curve.noise_floor and not curve.intensity:
            table["noise_floor"] = f"{curve.noise_floor!r} A/m^2"
    for name in others:
        parts = [sweep for sweep in result.dynamics if sweep.name == name]
        if columns := _dynamic_columns(parts):
            table = keep(parts[0], sample_of.get(name, next(iter(tables), "data1")), columns)
            table |= _leads(result) | _ends(parts[0])
        else:
            found.notes.append(f"The result lacks the drive of {name}. Add that file yourself.")
    for sample, table in tables.items() if len(tables) > 1 else ():
        table |= {"device": sample} | ({"stage": stages[sample]} if sample in stages else {})
    return found._replace(tables=list(tables.values()))


def _leads(result: Result) -> dict[str, dict[str, str]]:
    leads = ((Key(name).field, found) for name, found in result.parameters.items())
    return {key: {"start": f"{x.value!r} {x.unit}"} for key, x in leads if key in LEADS}


def _ends(sweep: DynamicFit) -> dict[str, str]:
    """Of the window that cut this spectrum."""
    if sweep.kind == "eqe":
        swept, unit, x = "wavelength", "nm", sweep.x
    else:
        swept, unit, x = "frequency", "Hz", sweep.frequency
    outside = x[sweep.excluded == f"outside the {swept} window"]
    used, ends = x[sweep.used].tolist(), {}
    if used and (outside < min(used)).any():
        ends[f"min_{swept}"] = f"{min(used)!r} {unit}"
    if used and (outside > max(used)).any():
        ends[f"max_{swept}"] = f"{max(used)!r} {unit}"
    return ends
