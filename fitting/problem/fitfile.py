"""A fit file to a `Problem`."""

import dataclasses
import glob
import hashlib
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jaxdd
from fitting.data import Measured, read_measurements
from fitting.errors import FitError
from fitting.keys import THICKNESS
from fitting.problem.definition import (
    DATASET_UNITS,
    Dataset,
    Problem,
    Role,
)
from fitting.problem.kinds.leads import LEADS
from fitting.problem.layout import film_key
from fitting.problem.measurements import layout_of
from fitting.problem.resolved import resolve
from fitting.problem.sample_tables import read_deviations, read_devices, read_starts
from fitting.problem.values import (
    TEXT,
    checked,
    dotted,
    parse_quantity,
    quantities,
    read_free,
    read_roles,
    typed,
    uncertainty,
    within,
)
from jaxdd import Device, DeviceError, node_count

_PLACE = (str, int)
READER_KEYS = {
    "current_unit": TEXT,
    "voltage_unit": TEXT,
    "area": TEXT,
    "voltage_column": _PLACE,
    "current_column": _PLACE,
    "sheet": _PLACE,
    "encoding": TEXT,
    "decimal": TEXT,
    **dict.fromkeys(["kind", "bias", "frequency", "circuit", "capacitance_unit"], TEXT),
    **dict.fromkeys(["columns", "load"], TEXT),
}
_WORD_KEYS = {"device": TEXT, "stage": TEXT, "polarity": TEXT, "branch": TEXT}
_CONDITIONS = {"temperature": "K", "thickness": "m", "intensity": ""}
_QUANTITIES = DATASET_UNITS | {"weight": ""}
INSTRUMENT_UNITS = {"current_offset": "A/m^2"} | {key: spec.unit for key, spec in LEADS.items()}
_DATA_KEYS = ("files", *READER_KEYS, *_CONDITIONS, *_QUANTITIES, *_WORD_KEYS)
_DATA_KEYS += (*INSTRUMENT_UNITS, "area_uncertainty", "set", "starts")
_FIT_KEYS = ("loss", "loss_scale", "starts", "nodes", "noise", "scale_error", "temperature_error")
_FIT_KEYS += ("solver", "optimizer")


class DataFiles(NamedTuple):
    """Where a dataset came from: its files, and the keys of [[data]] with which they were read."""

    paths: Sequence[Path]
    keys: Mapping[str, Any]


class FitFile(NamedTuple):
    """A problem, and the files of each of its datasets."""

    problem: Problem
    files: Sequence[DataFiles]


def load_problem(path: str | os.PathLike[str], *, text: str | None = None) -> Problem:
    """Read a fit file, and the data files that it names.

    Args:
        path: The file. Data files are found relative to it.
        text: Its content, if that is not to be read from the disk.

    Raises:
        FitError, DeviceError, DataError: With the file, the key and the remedy.
    """
    return checked_fit_file(Path(path), text).problem


def checked_fit_file(path: Path, text: str | None = None) -> FitFile:
    """`read_fit_file`, with the problem checked through."""
    fit_file = read_fit_file(path, text)
    with within(path):
        resolve(fit_file.problem)
    return fit_file


def read_fit_file(path: Path, text: str | None = None) -> FitFile:
    """It does not check that there is anything to fit."""
    table = jaxdd.files.read_toml(path) if text is None else _parse(text, path)
    content = path.read_bytes() if text is None else text.encode()
    with within(path):
        tables = {f"data{n}": t for n, t in enumerate(_data_tables(table.pop("data", None)), 1)}
        files = {name: _data_files(data, name, path) for name, data in tables.items()}
        curves = {name: _curves(files[name], name) for name in tables}
        others = table.get("devices", {})
        own = [name for name in tables if not _is_of(tables[name], others)] or tables
    template = read_template(table, path, [curve for name in own for curve in curves[name]])
    with within(path):
        datasets = [_dataset(tables[name], curves[name], name, template) for name in tables]
        problem = template.problem(datasets, {str(path): hashlib.sha256(content).hexdigest()})
    return FitFile(problem, list(files.values()))


def _is_of(data: Mapping[str, Any], devices: Any) -> bool:
    return isinstance(devices, dict) and str(data.get("device")) in devices


class Template(NamedTuple):
    """All that a fit file says but for its data. `options` are keywords of a `Problem`."""

    device: Device
    roles: dict[str, Role]
    options: dict[str, Any]

    def problem(self, data: Sequence[Dataset], inputs: Mapping[str, str]) -> Problem:
        problem = Problem(self.device, data, self.roles, inputs=inputs, **self.options)
        node_count(self.device, problem.nodes)
        return problem


def read_template(table: Mapping[str, Any], path: Path, curves: Sequence[Measured]) -> Template:
    """From a parsed fit file. The `curves` give a temperature or a thickness that it leaves out."""
    with within(path):
        options = dict(checked(table.get("fit", {}), _FIT_KEYS, "[fit]"))
        for key, centre, unit in (("scale_error", 1, ""), ("temperature_error", None, "K")):
            if key in options:
                options[key] = uncertainty(options[key], centre, unit, f"fit.{key}")
        defaults = _defaults(table, curves)
    device, raw = jaxdd.files.build_device(table, str(path), defaults=defaults)
    with within(path):
        layout = layout_of(device)[0]
        devices, made_of, own_roles = read_devices(table.get("devices", {}), device)
        options |= {"devices": devices, "made_of": made_of}
        for key in ("scatter", "changes"):
            options[key] = read_deviations(table.get(key, {}), layout, key)
        return Template(device, read_roles(raw, layout) | own_roles, options)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise FitError(f"{path}: this is not valid TOML: {error}.") from None


def _data_tables(raw: Any) -> list[dict[str, Any]]:
    if not raw:
        raise FitError('there is no data. Add a [[data]] table with files = "curves/*.csv".')
    tables = raw if isinstance(raw, list) else [raw]
    return [checked(table, _DATA_KEYS, f"[[data]] table {n}") for n, table in enumerate(tables, 1)]


def _matches(pattern: str, folder: Path) -> list[Path]:
    """The files that a path or a glob names. Brackets are first taken as part of a name."""
    pattern = os.path.expanduser(pattern)
    for locate in (os.path.realpath, os.path.abspath):
        # The folder may not exist yet, so a leading ".." is resolved by name.
        root, parts = Path(locate(folder)), list(Path(pattern).parts)
        while parts and parts[0] == "..":
            root, parts = root.parent, parts[1:]
        rest = str(Path(*parts))
        for reading in (glob.escape(rest), rest.replace("[", "[[]"), rest):
            found = [root / name for name in glob.glob(reading, root_dir=root, recursive=True)]
            if files := sorted(_shortest(path) for path in found if path.is_file()):
                return files
    return []


def _shortest(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _files(raw: Any, name: str, fit_file: Path) -> list[Path]:
    patterns = raw if isinstance(raw, list) else [raw]
    if not patterns or not all(isinstance(p, str) and p and "\0" not in p for p in patterns):
        raise FitError(f'{name}.files must be a path, a glob such as "iv/*.csv", or a list.')
    files: dict[Path, Path] = {}
    for pattern in patterns:
        found = [p for p in _matches(pattern, fit_file.parent) if p.resolve() != fit_file.resolve()]
        if not found:
            folder = (fit_file.parent / pattern).is_dir()
            raise FitError(
                f"{name}.files: {pattern!r} matches no file. "
                + (
                    f'It is a folder: write "{pattern.rstrip("/")}/*".'
                    if folder
                    else f"Paths are relative to {os.path.abspath(fit_file.parent)}."
                )
            )
        files |= {path.resolve(): path for path in found}
    return list(files.values())


def _data_files(table: dict[str, Any], name: str, fit_file: Path) -> DataFiles:
    keys = typed(table, READER_KEYS, name) | {k: table[k] for k in _CONDITIONS if k in table}
    return DataFiles(_files(table.get("files"), name, fit_file), keys)


def _curves(files: DataFiles, name: str) -> list[Measured]:
    options = {key: value for key, value in files.keys.items() if key in READER_KEYS}
    given = quantities(files.keys, _CONDITIONS, name)
    return [
        with_conditions(curve, given)
        for path in files.paths
        for curve in read_measurements(path, **options)
    ]


def with_conditions(curve: Measured, given: Mapping[str, Any]) -> Measured:
    """With the conditions of a [[data]] table in place of those that it states."""
    sources = {**curve.sources, **dict.fromkeys(given, "[[data]] table")}
    return dataclasses.replace(curve, **given, sources=sources)


def _defaults(table: Mapping[str, Any], curves: Sequence[Measured]) -> dict[str, float]:
    """The temperature and thickness for a device that leaves them to its data."""
    layers = table.get("layer")
    layer = layers[0] if isinstance(layers, list) and len(layers) == 1 else layers
    wanted = {"temperature": ("temperature", table), THICKNESS: ("thickness", layer)}
    defaults = {}
    for name, (key, home) in wanted.items():
        if not isinstance(home, Mapping) or key in home:
            continue
        for curve in curves:
            if getattr(curve, key) is None:
                raise FitError(
                    f"{name} is missing, and {curve.path or curve.name} does not state it. Give "
                    f"{key} for the device or in the [[data]] table."
                )
        values = [getattr(curve, key) for curve in curves]
        defaults[name] = min(values, key=lambda t: abs(t - 300)) if home is table else values[0]
    return defaults


def _dataset(
    table: dict[str, Any], curves: list[Measured], name: str, template: Template
) -> Dataset:
    options = quantities(table, _QUANTITIES, name) | typed(table, _WORD_KEYS, name)
    device = template.options["devices"].get(options.get("device"), template.device)
    if "thickness" in table and not film_key(device):
        raise FitError(
            f"{name}.thickness does not say which layer it is for. Write "
            'set = { "layer2.thickness" = "80 nm" } in its place.'
        )
    for key, unit in INSTRUMENT_UNITS.items():
        if (raw := table.get(key)) is not None:
            read = read_free if isinstance(raw, dict) else parse_quantity
            raw = _for_area(raw, unit, curves, f"{name}.{key}") if key in LEADS else raw
            options[key] = read(raw, unit, f"{name}.{key}")
    if (share := table.get("area_uncertainty")) is not None:
        options["area_uncertainty"] = uncertainty(share, 1, "", f"{name}.area_uncertainty")
    values, layout = {}, layout_of(template.device)[0]
    for key, raw in dotted(table.get("set", {}), f"{name}.set"):
        with within(f"{name}.set"):
            values[key] = parse_quantity(raw, layout.specs[layout.slot(key)].unit, key)
    with within(name):
        starts = read_starts(table.get("starts", {}), layout)
        return Dataset(curves, values=values, starts=starts, **options)


def _for_area(raw: Any, unit: str, curves: list[Measured], name: str) -> Any:
    """A value of the leads, or its table, with "20 ohm" or "5 pF" turned into one for each area."""
    if isinstance(raw, dict):
        return {key: _for_area(value, unit, curves, name) for key, value in raw.items()}
    try:
        value = parse_quantity(raw, re.sub(r"[ /]m\^2", "", unit), name)
    except DeviceError:
        return raw
    areas = {curve.area for curve in curves if curve.is_dynamic}
    if len(areas) != 1 or not (area := areas.pop()):
        raise FitError(
            f"{name} is {raw!r}, but the table's spectra and transients do not have one area. "
            f"Give area, or write it in {unit}."
        )
    return f"{value / area if '/' in unit else value * area!r} {unit}"
