"""J-V curves in a data frame or a dict of columns. They are found as in a file."""

import re
from typing import Any

from fitting.data.columns.formats import with_format_units
from fitting.data.columns.labels import choice_remedy, parse_labels
from fitting.data.conditions.given import given_condition
from fitting.data.conditions.statements import column_condition
from fitting.data.conditions.values import UNITS
from fitting.data.errors import DataError, located
from fitting.data.kinds.jv.columns import Choices, choose_columns
from fitting.data.kinds.jv.extract import Context, Fields, extract
from fitting.data.tables.cell_units import strip_units
from fitting.data.tables.numbers import NUMBER, shape
from fitting.data.tables.sheets import MAX_CELLS, as_cells
from fitting.data.tables.table import Table, with_cell_units

MAX_CURVES = 2_000
_Column = tuple[str, tuple[str, ...]]  # its heading and its cells
_EMPTY = ("", "nan", "None", "<NA>")


def fields_from_frame(frame: Any, choices: Choices, given: dict[str, float], name: str) -> Fields:
    """The one curve in a frame."""
    with located(name):
        curves = _curves(_columns(frame), choices, given)
        if len(curves) != 1:
            names = ", ".join(curve["name"] for curve in curves[:12])
            raise DataError(
                f"the frame holds {len(curves)} curves ({names}): "
                f"pass the rows of one, or {choice_remedy('current')}"
            )
    return curves[0] | {"name": name}


def fields_from_long_frame(frame: Any, choices: Choices, given: dict[str, float]) -> list[Fields]:
    """Every curve in a frame that has a row for each point, and a column for each condition.

    A condition's column has its unit in the heading or in each cell; failing that, it is in SI.
    """
    with located("the data frame"):
        columns = [_with_unit(*column) for column in _columns(frame)]
        curves = _curves(columns, choices, given)
        if len(curves) > MAX_CURVES:
            raise DataError(f"it holds over {MAX_CURVES:,} curves: pass the rows of fewer")
        for heading, _ in columns:
            if condition := column_condition(heading):
                _check_used(condition[0], heading, curves)
    return curves


def _columns(frame: Any) -> list[_Column]:
    try:
        if any(getattr(getattr(frame, "index", None), "names", ())):
            frame = frame.reset_index()
        if hasattr(frame, "items"):
            items = list(frame.items())
        else:
            items = [(key, frame[key]) for key in frame.columns]
        lengths = [len(values) for _, values in items]
    except (AttributeError, TypeError, ValueError):
        lengths, items = [0, 1], []
    if len(set(lengths)) > 1:
        raise DataError("this is not a data frame or a dict of equally long columns")
    if not any(lengths):
        raise DataError("the frame is empty")
    if sum(lengths) > MAX_CELLS:
        raise DataError(f"the frame has over {MAX_CELLS:,} cells: pass fewer rows or columns")
    return [(_heading(key), as_cells(values, None)) for key, values in items]


def _heading(key: Any) -> str:
    """The name of a column, which may have several levels."""
    levels = key if isinstance(key, tuple) else (key,)
    return as_cells([" ".join(level for level in levels if isinstance(level, str))], None)[0]


def _with_unit(heading: str, cells: tuple[str, ...]) -> _Column:
    """A column of a condition whose heading has no unit, as numbers under a heading with one."""
    bare = {key: column_condition(f"{heading} ({unit})") for key, unit in UNITS.items()}
    key = next((key for key, found in bare.items() if found), None)
    if key is None or column_condition(heading) or re.search(r"[(\[/]", heading):
        return heading, cells
    values = {}
    for cell in set(cells):
        with located(f"column {heading!r}"):
            if cell in _EMPTY:
                raise DataError("a row has no value: fill it in, or leave the row out")
            values[cell] = given_condition(key, float(cell) if NUMBER.fullmatch(cell) else cell)
    return f"{key} ({UNITS[key]})", as_cells((values[cell] for cell in cells), None)


def _curves(columns: list[_Column], choices: Choices, given: dict[str, float]) -> list[Fields]:
    labels = with_format_units(parse_labels([heading for heading, _ in columns], "column name"))
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    rows, units = strip_units(rows, list(map(shape, rows)))
    table = Table(labels, rows, list(range(1, len(rows) + 1)))
    table = with_cell_units(table, [units.get(index, ()) for index in range(len(rows))])
    pairs, notes = choose_columns(table, choices)
    return extract(table, pairs, notes, Context(choices, given, [], []))


def _check_used(key: str, heading: str, curves: list[Fields]) -> None:
    """A file's odd column gets a note. A frame's was put there on purpose, so it is an error."""
    for curve in curves:
        if curve.get(key) is None:
            why = next((note for note in curve["notes"] if key in note), "it has no values")
            raise DataError(f"the column {heading!r} cannot be used ({why}): correct or drop it")
