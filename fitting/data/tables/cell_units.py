"""Units that stand with each value: in its cell (`1.8 mA`), or in the next (`1.8, mA`)."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fitting.data.columns.labels import Label, electrical_unit
from fitting.data.errors import DataError
from fitting.data.tables.numbers import NUMBER
from fitting.data.units import Unit

Row = tuple[str, ...]

_QUANTITY = re.compile(rf"(?P<number>(?a:{NUMBER.pattern}))\s?(?P<unit>[^\s\d.,].{{0,20}})")
_TEMPERATURE = ("K", "°C")
_PER_CENT = "%"  # as a spreadsheet saves an EQE


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as `1.8 mA`. Any other cell comes back as it is."""
    match = _QUANTITY.fullmatch(cell)
    if match and (match["unit"] in (*_TEMPERATURE, _PER_CENT) or electrical_unit(match["unit"])):
        return match["number"], match["unit"]
    return cell, ""


def strip_units(rows: list[Row], shapes: Sequence[str]) -> tuple[list[Row], dict[int, Row]]:
    """The rows with plain numbers in place of quantities, and the units of each row that had any.

    A single such row is left alone, since it is a setting or a caption.
    """
    found: dict[int, tuple[Row, Row]] = {}
    filled = [index for index, kinds in enumerate(shapes) if kinds.strip("_")]
    for place, index in enumerate(filled):
        if "t" in shapes[index] and len(shapes[index]) > 1:
            pairs = zip(rows[index], shapes[index], strict=True)
            parts = (split_quantity(cell) if kind == "t" else (cell, "") for cell, kind in pairs)
            cells, units = zip(*parts, strict=True)
            is_share = _PER_CENT in units and shapes[index][0] == "n"  # `FF, 65 %` is a summary.
            if is_share or set(units) - {"", _PER_CENT, *_TEMPERATURE}:
                found[place] = cells, units
    stripped, stated = list(rows), {}
    for place, (cells, units) in found.items():
        neighbours = (found[other][1] for other in (place - 1, place + 1) if other in found)
        if any(a and b for other in neighbours for a, b in zip(units, other, strict=False)):
            stripped[filled[place]], stated[filled[place]] = cells, units
    return stripped, stated


def in_one_unit(
    label: Label, cells: Sequence[str], units: Sequence[str], lines: Sequence[int]
) -> tuple[Label, NDArray[np.float64]]:
    """The label of a column whose values have `units`, and what takes each value to its unit.

    A meter that ranges by itself goes from `900 uA` to `1.8 mA`.
    """
    first = next(index for index, text in enumerate(units) if text)
    if not (label.unit and _is_like(electrical_unit(units[first]), label.unit)):
        label = label.with_unit(units[first], f"line {lines[first]}")
    factors = np.ones(len(units))
    if label.unit is None:
        if len(set(units) - {""}) > 1:
            raise DataError(f"the unit changes below line {lines[first]}: correct the file")
        return label, factors
    for index, text in enumerate(units):
        unit = electrical_unit(text)
        if unit and _is_like(unit, label.unit):
            factors[index] = unit.scale / label.unit.scale
        elif text:
            raise DataError(
                f"line {lines[index]}: {text!r} is no unit of the same kind as "
                f"{label.unit.text}: correct the file"
            )
    if (factors != 1).any():
        for cell, text, line in zip(cells, units, lines, strict=True):
            if not text and NUMBER.fullmatch(cell) and re.match(r"[-+0.,]*[1-9]", cell):
                raise DataError(
                    f"line {line}: {cell!r} has no unit, and others in its column differ in "
                    "theirs: add it in the file"
                )
    return label, factors


def _is_like(unit: Unit | None, other: Unit) -> bool:
    return unit is not None and unit.kind == other.kind
