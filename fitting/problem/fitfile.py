"""A fit file to a `Problem`."""

import contextlib
import dataclasses
import glob
import hashlib
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jaxdd
from fitting.data import Measured, read_measurements
from fitting.errors import FitError, choices
from fitting.keys import THICKNESS, Key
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
from fitting.problem.kinds.leads import LEADS
from fitting.problem.layout import Layout
from fitting.problem.measurements import layout_of
from fitting.problem.resolved import resolve
from jaxdd import Device, DeviceError, node_count

parse_quantity = jaxdd.files.parse_quantity

_TEXT, _PLACE = (str,), (str, int)
READER_KEYS = {
    "current_unit": _TEXT,
    "voltage_unit": _TEXT,
    "area": _TEXT,
    "voltage_column": _PLACE,
    "current_column": _PLACE,
    "sheet": _PLACE,
    "encoding": _TEXT,
    "decimal": _TEXT,
    **dict.fromkeys(["kind", "bias", "frequency", "circuit", "capacitance_unit"], _TEXT),
}
_WORD_KEYS = {"device": _TEXT, "polarity": _TEXT, "branch": _TEXT}
_CONDITIONS = {"temperature": "K", "thickness": "m", "intensity": ""}
_QUANTITIES = DATASET_UNITS | {"weight": ""}
INSTRUMENT_UNITS = {"current_offset": "A/m^2"} | {key: spec.unit for key, spec in LEADS.items()}
_DATA_KEYS = ("files", *READER_KEYS, *_CONDITIONS, *_QUANTITIES, *_WORD_KEYS)
_DATA_KEYS += (*INSTRUMENT_UNITS, "area_uncertainty", "set")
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
    with _within(path):
        resolve(fit_file.problem)
    return fit_file


def read_fit_file(path: Path, text: str | None = None) -> FitFile:
    """It does not check that there is anything to fit."""
    table = jaxdd.files.read_toml(path) if text is None else _parse(text, path)
    content = path.read_bytes() if text is None else text.encode()
    with _within(path):
        tables = {f"data{n}": t for n, t in enumerate(_data_tables(table.pop("data", None)), 1)}
        files = {name: _data_files(data, name, path) for name, data in tables.items()}
        curves = {name: _curves(files[name], name) for name in tables}
    template = read_template(table, path, [curve for each in curves.values() for curve in each])
    with _within(path):
        datasets = [_dataset(tables[name], curves[name], name, template.device) for name in tables]
        problem = template.problem(datasets, {str(path): hashlib.sha256(content).hexdigest()})
    return FitFile(problem, list(files.values()))


class Template(NamedTuple):
    """All that a fit file says but for its data. `options` are those of its [fit] table."""

    device: Device
    roles: dict[str, Role]
    options: dict[str, Any]

    def problem(self, data: Sequence[Dataset], inputs: Mapping[str, str]) -> Problem:
        problem = Problem(self.device, data, self.roles, inputs=inputs, **self.options)
        node_count(self.device, problem.nodes)
        return problem


def read_template(table: Mapping[str, Any], path: Path, curves: Sequence[Measured]) -> Template:
    """From a parsed fit file. The `curves` give a temperature or a thickness that it leaves out."""
    rest = {key: value for key, value in table.items() if key not in ("data", "fit")}
    with _within(path):
        options = dict(_checked(table.get("fit", {}), _FIT_KEYS, "[fit]"))
        for key, centre, unit in (("scale_error", 1, ""), ("temperature_error", None, "K")):
            if key in options:
                options[key] = uncertainty(options[key], centre, unit, f"fit.{key}")
        defaults = _defaults(rest, curves)
    device, raw = jaxdd.files.build_device(rest, str(path), defaults=defaults)
    with _within(path):
        return Template(device, _roles(raw, layout_of(device)[0]), options)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise FitError(f"{path}: this is not valid TOML: {error}.") from None


@contextlib.contextmanager
def _within(place: object) -> Iterator[None]:
    """Say where an error arose."""
    try:
        yield
    except (FitError, DeviceError) as error:
        raise FitError(f"{place}: {error}") from None


def _checked(table: Any, known: Collection[str], name: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise FitError(f"{name} must be a table with any of the keys {', '.join(known)}.")
    for key in table:
        if key not in known:
            raise FitError(f"{name} has the unknown key {key!r}. {choices(key, known)}")
    return table


def _typed(table: dict[str, Any], kinds: dict[str, Any], name: str) -> dict[str, Any]:
    """The entries of `table` that `kinds` lists, if they have those types."""
    for key in kinds.keys() & table.keys():
        if type(table[key]) not in kinds[key]:
            hint = ', with its unit as in "4 mm^2"' if key == "area" else ""
            raise FitError(f"{name}.{key} is {table[key]!r}. Write it as text in quotes{hint}.")
    return {key: table[key] for key in kinds if key in table}


def _quantities(table: Mapping[str, Any], units: dict[str, str], name: str) -> dict[str, Any]:
    return {
        key: parse_quantity(table[key], unit, f"{name}.{key}")
        for key, unit in units.items()
        if key in table
    }


def _data_tables(raw: Any) -> list[dict[str, Any]]:
    if not raw:
        raise FitError('there is no data. Add a [[data]] table with files = "curves/*.csv".')
    tables = raw if isinstance(raw, list) else [raw]
    return [_checked(table, _DATA_KEYS, f"[[data]] table {n}") for n, table in enumerate(tables, 1)]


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
    keys = _typed(table, READER_KEYS, name) | {k: table[k] for k in _CONDITIONS if k in table}
    return DataFiles(_files(table.get("files"), name, fit_file), keys)


def _curves(files: DataFiles, name: str) -> list[Measured]:
    options = {key: value for key, value in files.keys.items() if key in READER_KEYS}
    given = _quantities(files.keys, _CONDITIONS, name)
    return [
        with_conditions(curve, given)
        for path in files.paths
        for curve in read_measurements(path, **options)
    ]


def with_conditions(curve: Measured, given: Mapping[str, Any]) -> Measured:
    """With the conditions of a [[data]] table in place of those that it states."""
    sources = {**curve.sources, **dict.fromkeys(given, "[[data]] table")}
    return dataclasses.replace(curve, **given, sources=sources)


def _defaults(table: dict[str, Any], curves: Sequence[Measured]) -> dict[str, float]:
    """The temperature and thickness for a device that leaves them to its data."""
    layers = table.get("layer")
    layer = layers[0] if isinstance(layers, list) and len(layers) == 1 else layers
    wanted = {"temperature": ("temperature", table), THICKNESS: ("thickness", layer)}
    defaults = {}
    for name, (key, home) in wanted.items():
        if not isinstance(home, dict) or key in home:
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


def _dataset(table: dict[str, Any], curves: list[Measured], name: str, device: Device) -> Dataset:
    if "thickness" in table and len(device.layers) > 1:
        raise FitError(
            f"{name}.thickness does not say which layer it is for. Write "
            'set = { "layer2.thickness" = "80 nm" } in its place.'
        )
    options = _quantities(table, _QUANTITIES, name) | _typed(table, _WORD_KEYS, name)
    for key, unit in INSTRUMENT_UNITS.items():
        if (raw := table.get(key)) is not None:
            read = _free if isinstance(raw, dict) else parse_quantity
            raw = _for_area(raw, unit, curves, f"{name}.{key}") if key in LEADS else raw
            options[key] = read(raw, unit, f"{name}.{key}")
    if (share := table.get("area_uncertainty")) is not None:
        options["area_uncertainty"] = uncertainty(share, 1, "", f"{name}.area_uncertainty")
    values, layout = {}, layout_of(device)[0]
    for key, raw in _dotted(table.get("set", {}), f"{name}.set"):
        with _within(f"{name}.set"):
            values[key] = parse_quantity(raw, layout.specs[layout.slot(key)].unit, key)
    with _within(name):
        return Dataset(curves, values=values, **options)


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


def _dotted(table: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The entries of a table by their full names, whether or not those were put in quotes."""
    if not isinstance(table, dict):
        raise FitError(f'{name} must be a table, as in {{ "left.barrier" = "0.3 eV" }}.')
    for key, raw in table.items():
        if isinstance(raw, dict):
            yield from ((f"{key}.{inner}", value) for inner, value in _dotted(raw, name))
        else:
            yield key, raw


def _roles(tables: dict[str, dict[str, Any]], layout: Layout) -> dict[str, Role]:
    roles: dict[str, Role] = {}
    for name in sorted(tables, key=lambda name: Key(name).layer is None):
        table, unit = tables[name], layout.specs[layout.slot(name)].unit
        if "start" in table:
            roles[name] = _free(table, unit, name)
        elif "same_as" in table:
            roles[name] = Tied(_checked(table, ["same_as"], name)["same_as"])
        elif "uncertainty" in _checked(table, ["value", "uncertainty", "per"], name):
            size = uncertainty(table["uncertainty"], table["value"], unit, f"{name}.uncertainty")
            with _within(name):
                roles[name] = Uncertain(size, per=table.get("per", "fit"))
        elif "per" in table:
            raise FitError(f"{name}.per needs a start in place of the value, or an uncertainty.")
    return roles


def uncertainty(raw: Any, centre: Any, unit: str, name: str) -> float:
    """An uncertainty, with a unit or in per cent of `centre`."""
    if isinstance(raw, str) and raw.rstrip().endswith("%") and centre is not None:
        share = parse_quantity(raw.rstrip()[:-1], "", name) / 100
        return share * abs(parse_quantity(centre, unit, name))
    return parse_quantity(raw, unit, name, difference=True)


def _free(table: dict[str, Any], unit: str, name: str) -> Free:
    _checked(table, ["start", "min", "max", "per", "prior"], name)
    options = _quantities(table, dict.fromkeys(["start", "min", "max"], unit), name)
    if "prior" in table:
        options["prior"] = _prior(table["prior"], unit, f"{name}.prior")
    with _within(name):
        return Free(per=table.get("per", "fit"), **options)


def _prior(table: Any, unit: str, name: str) -> Prior:
    if "mean" not in _checked(table, ["mean", "std", "factor", "relative_to"], name):
        raise FitError(f"{name}.mean is missing. A prior has a mean, and a std or a factor.")
    ratio = "relative_to" in table and "factor" in table
    options = _quantities(table, {"mean": "" if ratio else unit, "factor": ""}, name)
    options |= _typed(table, {"relative_to": _TEXT}, name)
    if "std" in table:
        options["std"] = uncertainty(table["std"], table["mean"], unit, f"{name}.std")
    with _within(name):
        return Prior(**options)
