"""Device and fit files within a project. Whatever path they name, they reach only its own files."""

import fnmatch
import functools
import re
import tomllib
from collections.abc import Collection
from typing import Any

import tomlkit

import jaxdd
from fitting.app.fields import ANSWERS, MAX_LENGTH
from fitting.devices.options import is_optics_alone
from fitting.errors import FitError
from fitting.workflows.inputs.datasets import LABELS

Table = dict[str, Any]
DATA = "data"
"""The folder of a project's files, and the name of the tables that list them."""

_LONGEST_PATTERN = 1000


def parse(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        raise FitError("This device is damaged. Remove it, and add its file again.") from None


@functools.lru_cache(maxsize=8)  # Every move of a slider asks.
def holds_only_optics(text: str) -> bool:
    """Whether it is for the recipe of a cell. A damaged device is refused where it is used."""
    try:
        return is_optics_alone(parse(text))
    except FitError:
        return False


def matches(pattern: Any, names: Collection[str]) -> list[str]:
    """The names that share the longest end with a path or a pattern."""
    parts = re.split(r"[/\\]", str(pattern)[-_LONGEST_PATTERN:])
    for start in range(len(parts)):
        end = "/".join(parts[start:])
        if end in names:
            return [end]
        found = [name for name in names if name.endswith(f"/{end}")]
        found = found or [name for name in names if fnmatch.fnmatch(f"/{name}", f"*/{end}")]
        if found:
            return found
    return []


def named_files(device: Table) -> list[str]:
    """The paths of the files from which a device takes profiles, optical constants or spectra."""
    return [table[key] for table, key in jaxdd.files.file_keys(device)]


def profile_files(device: Table, names: Collection[str]) -> set[str]:
    """Those among these names that a device reads, and that are therefore no data."""
    return {name for path in named_files(device) for name in matches(path, names)}


def confined(text: str, names: Collection[str]) -> Table:
    """A device's tables, in which each path is that of one of the project's files."""
    table = parse(text)
    table.pop(DATA, None)
    for home, key in jaxdd.files.file_keys(table):
        if not (found := matches(home[key], names)):
            raise FitError(f"The device needs {last_part(home[key])}. Add that file too.")
        home[key] = f"{DATA}/{found[0]}"
    return table


def last_part(path: Any) -> str:
    return re.split(r"[/\\]", str(path))[-1][:MAX_LENGTH]


def is_stack(device: Table) -> bool:
    """Whether a curve's thickness could be that of several layers."""
    if not isinstance(layers := device.get("layer"), list) or len(layers) < 2:
        return False
    return sum(isinstance(x, dict) and x.get("optical") is not False for x in layers) != 1


def stands_alone(device: Table) -> bool:
    """Whether it leaves neither its temperature nor its thickness to its data."""
    layers = device.get("layer", [])
    layers = layers if isinstance(layers, list) else [layers]
    return "temperature" in device and all("thickness" in layer for layer in layers)


def data_tables(text: str) -> list[Table]:
    """The [[data]] tables of a text, each with a list as its `files`."""
    found = parse(text).get(DATA, [])
    tables = found if isinstance(found, list) else [found]
    if not all(isinstance(table, dict) for table in tables):
        raise FitError("The fit file's data is no list of tables. Correct the file.")
    for table in tables:
        files = table.get("files", [])
        table["files"] = files if isinstance(files, list) else [files]
    return tables


def tables_text(tables: list[Table]) -> str:
    return tomlkit.dumps({DATA: tables}) if tables else ""


def files_of(table: Table, names: Collection[str]) -> list[str]:
    """Those that a [[data]] table names."""
    return list(dict.fromkeys(name for each in table["files"] for name in matches(each, names)))


def answers_in(table: Table) -> dict[str, str]:
    """What a [[data]] table says of its files that the page has fields for. Its labels stay."""
    return {key: str(value) for key, value in table.items() if is_answer(key)}


def is_answer(key: str) -> bool:
    return key in ANSWERS and key not in LABELS
