"""The text around the tables of a sheet, as lines that may state units and conditions."""

import itertools

from fitting.data.columns.formats import as_statement
from fitting.data.conditions.statements import column_condition
from fitting.data.conditions.values import Line
from fitting.data.tables.numbers import NUMBER
from fitting.data.tables.sheets import Sheet

_LISTED = 64  # Of a longer column under a key, only as many values are compared.


def text_between(sheet: Sheet, start: int, stop: int) -> list[Line]:
    """The lines from `start` to `stop`, and `key: values` for a row of keys above their values."""
    lines = []
    for index in range(start, stop):
        if any(sheet.rows[index]):
            lines.append((index + 1, as_statement(sheet.text(index))))
        if index > start and not any(map(NUMBER.fullmatch, sheet.rows[index - 1])):
            for column, key in enumerate(sheet.rows[index - 1]):
                if column_condition(key[:200]) and (values := _below(sheet, index, stop, column)):
                    lines.append((index + 1, f"{key}: {values}"))
    return lines


def _below(sheet: Sheet, start: int, stop: int, column: int) -> str:
    """The numbers down a column. A summary has one for each curve."""
    width = len(sheet.rows[start])
    rows = itertools.takewhile(
        lambda row: column < len(row) == width and NUMBER.fullmatch(row[column]),
        (sheet.rows[index] for index in range(start, stop)),
    )
    values = [row[column] for row in rows]
    return "\t".join(values[:: len(values) // _LISTED + 1])


def quote(lines: list[Line]) -> str:
    """The first of some lines, and how many more there are."""
    number, text = lines[0]
    return f"line {number} ({text[:60]!r})" + (f" and {len(lines) - 1} more" if lines[1:] else "")
