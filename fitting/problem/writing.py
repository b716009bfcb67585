"""A `Problem` to the text of a fit file, but for its data."""

import dataclasses
import tomllib
from typing import Any

import tomlkit

import jaxdd
from fitting.problem.definition import Problem, Role, Tied, Uncertain


def _quantity(value: float, unit: str) -> Any:
    return f"{value:.8g} {unit}" if unit else float(f"{value:.8g}")


def _role(role: Role, written: Any, unit: str) -> Any:
    """The inline table for a value that the device file has as `written`."""
    table = tomlkit.inline_table()
    if isinstance(role, Tied):
        table["same_as"] = role.same_as
        return table
    if isinstance(role, Uncertain):
        table.update(value=written, uncertainty=_quantity(role.uncertainty, unit))
    else:
        table["start"] = written
        numbers = {"start": role.start, "min": role.min, "max": role.max}
        table.update({key: _quantity(x, unit) for key, x in numbers.items() if x is not None})
        if prior := role.prior:
            width = {"std": _quantity(prior.std, unit)} if prior.std else {"factor": prior.factor}
            mean = _quantity(prior.mean, "" if prior.relative_to and prior.factor else unit)
            other = {"relative_to": prior.relative_to} if prior.relative_to else {}
            table["prior"] = {"mean": mean, **width, **other}
    if role.per != "fit":
        table["per"] = role.per
    return table


def problem_to_toml(problem: Problem) -> str:
    """The device with its free values, and the [fit] table."""
    table = tomllib.loads(jaxdd.files.device_to_toml(problem.device))
    parts = {part.name: part for part in jaxdd.named_values(problem.device)}
    for name, role in problem.parameters.items():
        field, _, entry = name.removesuffix("]").partition("[")
        *path, last = ["layer" if key == "layers" else key for key in parts[field].path] + [
            int(entry or 1) - 1
        ] * bool(entry)
        home: Any = table
        for key in path:
            home = home[key]
        home[last] = _role(role, home[last], (parts[field].spec or jaxdd.Spec("")).unit)
    options = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}
    table["fit"] = {key: options[key] for key in ("noise", "starts", "nodes") if options[key]}
    for key in ("solver", "optimizer", "loss", "loss_scale"):
        if options[key] != getattr(Problem, key):
            table["fit"][key] = options[key]
    table["fit"]["scale_error"] = f"{100 * problem.scale_error:g} %"
    table["fit"]["temperature_error"] = _quantity(problem.temperature_error, "K")
    return tomlkit.dumps(table)
