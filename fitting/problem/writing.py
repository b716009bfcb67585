"""A `Problem` to the text of a fit file."""

import json
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

import jaxdd
from fitting.keys import Key
from fitting.problem.definition import (
    DATASET_UNITS,
    Dataset,
    Free,
    Prior,
    Problem,
    Role,
    Tied,
    Uncertain,
)
from fitting.problem.fitfile import INSTRUMENT_UNITS, DataFiles
from fitting.problem.layout import Layout, device_keys, name_in_problem
from fitting.problem.measurements import layout_of
from fitting.problem.sample_tables import OWN_PARTS, unit_of
from jaxdd import DeviceError


def _quantity(value: float, unit: str) -> Any:
    return f"{value:.12g} {unit}" if unit else float(f"{value:.12g}")


def _free(role: Free, unit: str, start: Any) -> dict[str, Any]:
    """`start` is for a role that has none of its own."""
    numbers = {"start": role.start, "min": role.min, "max": role.max}
    table = {"start": start} | {k: _quantity(x, unit) for k, x in numbers.items() if x is not None}
    if prior := role.prior:
        is_ratio = prior.relative_to and prior.factor
        table["prior"] = {"mean": _quantity(prior.mean, "" if is_ratio else unit)}
        if prior.std:
            table["prior"]["std"] = _quantity(prior.std, unit)
        else:
            table["prior"]["factor"] = prior.factor
        if prior.relative_to:
            table["prior"]["relative_to"] = str(prior.relative_to)
    return table


def _role(role: Role, written: Any, unit: str) -> dict[str, Any]:
    """The table for a value that the device file has as `written`."""
    if isinstance(role, Tied):
        return {"same_as": str(role.same_as)}
    if isinstance(role, Uncertain):
        table = {"value": written, "uncertainty": _quantity(role.uncertainty, unit)}
    else:
        table = _free(role, unit, written)
    return table if role.per == "fit" else table | {"per": role.per}


def _inline(value: Any) -> str:
    """A string, a number or a table, on one line."""
    if isinstance(value, dict):
        entries = (
            f"{k if k.isidentifier() else _inline(k)} = {_inline(v)}" for k, v in value.items()
        )
        return f"{{ {', '.join(entries)} }}"
    # JSON escapes what TOML does, but for the delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _fit_table(problem: Problem) -> dict[str, Any]:
    """The options that differ from their defaults, and those of a noise model that has any."""
    keys = "noise", "starts", "nodes", "solver", "optimizer", "loss", "loss_scale"
    table = {k: getattr(problem, k) for k in keys if getattr(problem, k) != getattr(Problem, k)}
    if "noise" in table:
        table["scale_error"] = f"{100 * problem.scale_error:g} %"
        table["temperature_error"] = _quantity(problem.temperature_error, "K")
    return table


def _device_table(device: jaxdd.Device, roles: Mapping[str, Role]) -> dict[str, Any]:
    """That of a device file, with the roles in place of their values."""
    table = tomllib.loads(jaxdd.files.device_to_toml(device))
    parts = {Key(part.name).path: part for part in jaxdd.named_values(device)}
    for name, role in roles.items():
        key = Key(name)
        path = ["layer" if step == "layers" else step for step in parts[key.path].path]
        if key.entry:
            path.append(key.entry - 1)
        home: Any = table
        for step in path[:-1]:
            home = home[step]
        unit = (parts[key.path].spec or jaxdd.Spec("")).unit
        home[path[-1]] = tomlkit.value(_inline(_role(role, home[path[-1]], unit)))
    return table


def _other_device(problem: Problem, label: str) -> dict[str, Any]:
    """Its table under [devices]."""
    if label not in problem.made_of:
        raise DeviceError(f"A fit file cannot describe {label}, which has layers of its own.")
    device, numbers = problem.other_device(label), list(problem.made_of[label])
    names = {name_in_problem(key, label, numbers): key for key in device_keys(device)}
    roles: dict[str, Role] = {
        names[Key(name)]: Tied(names[Key(role.same_as)]) if isinstance(role, Tied) else role
        for name, role in problem.parameters.items()
        if Key(name).label == label
    }
    whole = _device_table(device, roles)
    table = {"layers": numbers, "thickness": [layer["thickness"] for layer in whole["layer"]]}
    if len(device.carriers) == 1:
        table["carrier"] = list(device.carriers).pop()
    return table | {key: whole[key] for key in OWN_PARTS if key in whole}


def _deviations(priors: Mapping[str, Prior], layout: Layout) -> dict[str, Any]:
    tables = {
        name: {"std": _quantity(p.std, unit_of(name, layout))} if p.std else {"factor": p.factor}
        for name, p in priors.items()
    }
    return {str(name): tomlkit.value(_inline(table)) for name, table in tables.items()}


def problem_to_toml(problem: Problem) -> str:
    """All of a fit file but its data."""
    roles = {name: role for name, role in problem.parameters.items() if not Key(name).label}
    layout = layout_of(problem.device)[0]
    further = {
        "devices": {label: _other_device(problem, label) for label in problem.devices},
        "scatter": _deviations(problem.scatter, layout),
        "changes": _deviations(problem.changes, layout),
        "fit": _fit_table(problem),
    }
    table = _device_table(problem.device, roles)
    further["tables"] = {
        name: tomlkit.string(f"\n{text}", multiline=True)
        for name, text in table.pop("tables", {}).items()
    }
    return tomlkit.dumps(table | {heading: part for heading, part in further.items() if part})


def _settings(dataset: Dataset, layout: Layout | None) -> Iterator[tuple[str, Any]]:
    """The keys of [[data]] for those fields of a dataset that differ from their defaults."""

    def is_set(key: str) -> bool:
        return getattr(dataset, key) != getattr(Dataset, key)

    for key in filter(is_set, ("device", "stage", "polarity", "branch", "weight")):
        yield key, getattr(dataset, key)
    if dataset.area_uncertainty:
        yield "area_uncertainty", f"{100 * dataset.area_uncertainty:.12g} %"
    for key in filter(is_set, units := DATASET_UNITS | INSTRUMENT_UNITS):
        value, unit = getattr(dataset, key), units[key]
        is_free = isinstance(value, Free)
        yield key, _role(value, _quantity(0, unit), unit) if is_free else _quantity(value, unit)
    if dataset.values and layout:
        specs = dict(zip(layout.names, layout.specs, strict=True))
        yield "set", {k: _quantity(x, specs[Key(k)].unit) for k, x in dataset.values.items()}
    if dataset.starts and layout:
        yield "starts", {k: _quantity(x, unit_of(k, layout)) for k, x in dataset.starts.items()}


def data_to_toml(
    datasets: Sequence[Dataset],
    files: Sequence[DataFiles],
    folder: Path,
    device: jaxdd.Device | None = None,
) -> str:
    """A [[data]] table for each dataset, for a fit file in `folder`.

    The `device` gives the units of the values that a dataset sets.
    """
    lines, layout = [], device and layout_of(device)[0]
    for dataset, (paths, keys) in zip(datasets, files, strict=True):
        lines += ["", "[[data]]", "files = [             # relative to this file"]
        for path in paths:
            own = (curve for curve in dataset.curves if curve.path == path)
            stated = dict.fromkeys(text for curve in own for text in curve.stated_conditions())
            note = f"  {comment(', '.join(stated))}" if stated else ""
            lines.append(f"    {_inline(_reference(path, folder))},{note}")
        settings = {**keys, **dict(_settings(dataset, layout))}
        lines += ["]", *(f"{key} = {_inline(value)}" for key, value in settings.items())]
    return "\n".join([*lines, ""])


def fit_file_text(heading: Iterable[str], device: str, data: str) -> str:
    """A whole fit file from its parts, under lines of comment."""
    return "\n".join([*map(comment, heading), "", device.rstrip("\n"), data])


def _reference(path: Path, folder: Path) -> str:
    """The path from `folder`, if the two are likely to be moved together."""
    # The file's own name is kept, also if it is a link: it may state the temperature.
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    if path.parts[:2] != folder.parts[:2]:
        return path.as_posix()
    relative = Path(os.path.relpath(path, folder)).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def comment(text: str) -> str:
    """A line of comment, whatever the text holds."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return f"# {printable}".rstrip()
