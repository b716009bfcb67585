"""A profile from the table that another program wrote, such as an optical model's generation."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxdd.errors import DeviceError
from jaxdd.files.text import read_text
from jaxdd.files.units import parse_quantity
from jaxdd.physics.profile import Profile

KEYS = ("file", "position_unit", "unit", "origin", "reversed")
_MOST_POINTS = 101  # Every point is a value of the device, which a fit and a stored file carry.
_BLANK = " \t\xa0;,"  # all that a spreadsheet writes for empty cells
_SLACK = 0.05  # of the thickness, by which a table may differ from its layer


def _rows(path: Path) -> tuple[list[str], Any]:
    """The units in the last line of text above the numbers, and the two columns."""
    header, rows = "", []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        text = line.partition("#")[0].strip(_BLANK)
        cells = re.split(r"\s*[;,]\s*|\s+", text)
        try:
            row = [float(cell.strip('"')) for cell in cells]
        except ValueError:
            row = []
        if len(row) == 2 and np.all(np.isfinite(row)):
            rows.append(row)
        elif text and (rows or row):
            raise DeviceError(
                f"line {number} of {path} is {line[:60]!r}. Give two columns of numbers, the "
                "position and the value, with decimal points."
            )
        elif line.strip(_BLANK) and not rows:
            header = line
    if len(rows) < 2:
        raise DeviceError(
            f"{path} needs at least two rows of just two numbers: position and value."
        )
    units = re.findall(r"\[([^\[\]]+)\]|\(((?:[^()]|\([^()]*\))+)\)", header)
    return ["".join(unit) for unit in units], np.array(rows).T


def _scale(table: dict[str, Any], key: str, stated: str | None, unit: str, name: str) -> float:
    scales = [
        parse_quantity(f"1 {written}", unit, where)
        for written, where in ((table.get(key), f"{name}.{key}"), (stated, f"the header of {name}"))
        if written is not None
    ]
    if not scales:
        raise DeviceError(
            f'{name}.{key} is missing, and the file has no header like "x (nm), G ({unit})". '
            f"Give the unit that its column is in."
        )
    if not np.isclose(scales[0], scales[-1], atol=0):
        raise DeviceError(f"{name}.{key} contradicts the file's header, {stated!r}. Drop it.")
    return scales[0]


def read_profile(
    table: dict[str, Any], unit: str, thickness: float, name: str, folder: Path
) -> Profile:
    """The part of a file's table that lies in a layer, with its mean kept."""
    path, mirrored = table["file"], table.get("reversed", False)
    if not isinstance(path, str) or "\0" in path or not isinstance(mirrored, bool):
        raise DeviceError(f'Write {name} as in {{ file = "profile.csv", reversed = false }}.')
    path = folder / Path(path).expanduser()
    stated, (x, values) = _rows(path)
    units = stated if len(stated) == 2 else [None, None]
    x = x * _scale(table, "position_unit", units[0], "m", name)
    values = values * _scale(table, "unit", units[1], unit, name)
    x, values = (x[::-1], values[::-1]) if x[0] > x[-1] else (x, values)
    if np.any(np.diff(x) < 0) or np.any(values < 0):
        raise DeviceError(f"{path}: the positions must be in order, and no value negative.")
    origin = parse_quantity(table["origin"], "m", f"{name}.origin") if "origin" in table else x[0]
    spans = f"{path} spans {x[0] * 1e9:.4g} to {x[-1] * 1e9:.4g} nm"
    x = (x - origin) / (thickness if thickness > 0 else np.nan)
    if not (x[0] <= _SLACK and x[-1] >= 1 - _SLACK and ("origin" in table or x[-1] <= 1 + _SLACK)):
        raise DeviceError(
            f"{spans}, and the layer of {name} is {thickness * 1e9:.4g} nm thick. Check the unit. "
            "If the table is of the whole stack, give origin, the position where the layer starts."
        )
    # A step at a face belongs to the neighbour, so the ends are read just inside.
    fine = np.concatenate([[1e-9], x[(x > 1e-9) & (x < 1 - 1e-9)], [1 - 1e-9]])
    positions = fine
    if fine.size > _MOST_POINTS or np.any(np.diff(fine) < 1e-9):
        positions = np.linspace(1e-9, 1 - 1e-9, _MOST_POINTS)
    found, exact = np.interp(positions, x, values), np.interp(fine, x, values)
    found *= np.trapezoid(exact, fine) / (np.trapezoid(found, positions) or 1.0)
    positions = np.concatenate([[0.0], positions[1:-1], [1.0]])
    columns: Any = (1 - positions[::-1], found[::-1]) if mirrored else (positions, found)
    made_for: Any = thickness if name.endswith(".generation") else None
    return Profile(columns[0], columns[1], made_for)
