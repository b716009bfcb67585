"""Columns of numbers against the wavelength, from text as instruments and databases save it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxdd.errors import DeviceError
from jaxdd.physics.constants import ELEMENTARY_CHARGE, PLANCK_TIMES_C
from jaxdd.physics.spectra import MAX_ROWS, Column

_BLANK = " \t\xa0;,"  # all that a spreadsheet writes for empty cells
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_UNITS = {
    "nm": r"nm|nanomet(?:er|re)s?",
    "µm": r"[uµμ]m|microns?|micromet(?:er|re)s?",
    "Å": r"[åÅ]|[aå]ngstr[oö]e?ms?|(?<=[(\[])a(?=[)\]])",
    "eV": r"ev",
    "cm^-1": r"cm\^?-1|1/cm",
    "m": r"(?<=[(\[])m(?=[)\]])",
}
_METRES = {"nm": 1e-9, "µm": 1e-6, "Å": 1e-10, "m": 1.0}
_WAVELENGTH = re.compile(r"(?i)(?<![a-z])(?:wl|wave ?len\w*|lambda|λ)(?![a-z])|type: tabulated")


class Block(NamedTuple):
    """Rows of numbers, and the lines of text above them.

    Attributes:
        names: One for each column, from the last line above; or none.
        line: The number of its first line.
    """

    header: list[str]
    names: list[str]
    columns: Float[np.ndarray, "columns rows"]
    line: int


def _numbers(line: str) -> list[float]:
    """Those of a row; none for any other line."""
    text = line.partition("#")[0].replace("−", "-").strip(_BLANK)
    if '"' in text:
        text = re.sub(r'"(.*?)"', lambda cell: cell[1].replace(",", "."), text)
    # A comma is a decimal mark where something else stands between the cells.
    if re.search(r"[;\t]|\d +[-+\d]", text) and not re.search(r"\.|,\s", text):
        text = text.replace(",", ".")
    cells = re.split(r"\s*[;,]\s*|\s+", text)
    return [float(cell) for cell in cells] if all(map(_NUMBER.fullmatch, cells)) else []


def split_names(line: str, count: int) -> list[str]:
    """The names of so many columns, if a line has as many."""
    line = line.lstrip("#%; ").rstrip(_BLANK)
    for separator in (r"\t+", ";", r",(?![^()]*\))", r"\s{2,}", r"\s+(?![(\[])"):
        if len(names := re.split(separator, line)) == count:
            return [name.strip(' "') for name in names]
    return []


def _runs(text: str, name: str) -> Iterator[tuple[list[str], list[list[float]], int]]:
    header, rows, first = [], [], 0
    for number, line in enumerate(text.splitlines(), 1):
        row = _numbers(line)
        if len(row) > 1 and (not rows or len(row) == len(rows[0])):
            first = first if rows else number
            rows.append(row)
            if len(rows) > MAX_ROWS:
                raise DeviceError(f"{name} has over {MAX_ROWS:,} rows. Save it in larger steps.")
        elif rows and re.match(r'[\s"]*[-+]?\.?\d', line):
            raise DeviceError(
                f"line {number} of {name} is {line[:60]!r}, but the rows above have "
                f"{len(rows[0])} numbers each. Mend that line or remove it."
            )
        elif line.strip(_BLANK) and not (rows and line.lstrip().startswith("#")):
            if rows:
                yield header, rows, first
                header, rows = [], []
            header.append(line[:1000])
    if rows:
        yield header, rows, first


def blocks(text: str, name: str, names: str | None) -> list[Block]:
    """Those of a file. `names`, with commas between, take the place of the file's own."""
    found = []
    for header, rows, line in _runs(text, name):
        if len(rows) < 2:  # a line of settings
            continue
        count = len(rows[0])
        own = split_names(header[-1], count) if header else []
        if names is not None:
            header, own = [], [word.strip() for word in names.split(",")]
            if len(own) != count:
                raise DeviceError(
                    f"{name} has {count} columns, and columns names {len(own)}. Give a name for "
                    "each, and leave it empty for one that is not needed."
                )
        found.append(Block(header, own, np.array(rows).T, line))
    if not found:
        raise DeviceError(f"{name} has no table: it needs rows of numbers, the wavelength first.")
    return found


def _stated_unit(text: str) -> str | None:
    found = (
        u for u, form in _UNITS.items() if re.search(rf"(?i)(?<![a-z])(?:{form})(?![a-z])", text)
    )
    return next(found, None)


def axis_unit(block: Block, name: str, remedy: str) -> str:
    """That of the first column: as it is stated, or else the one that suits its numbers."""
    x = block.columns[0]
    places = block.names[:1] + re.findall(
        r"(?i)\b(?:vs\.?|unit\w*\W+) *(\S+)", "\n".join(block.header)
    )
    places += [line for line in block.header if len(line.split()) == 1 and not block.names]
    if unit := next(filter(None, map(_stated_unit, places)), None):
        return unit
    if x.max() < 1e-3:
        return "m"
    if x.min() < 30 and _WAVELENGTH.search(" ".join(block.names[:1] or block.header)):
        return "µm"
    if 100 <= x.min() < 1000:
        return "nm"
    raise DeviceError(
        f"{name} does not say whether its first column, {x.min():g} to {x.max():g}, is in nm, µm, "
        f"Å or eV. Say so in its header, or write {remedy}."
    )


def in_metres(x: Column, unit: str) -> Column:
    """The wavelengths that a column in this unit stands for."""
    if unit in _METRES:
        return x * _METRES[unit]
    with np.errstate(divide="ignore"):
        return (PLANCK_TIMES_C / ELEMENTARY_CHARGE if unit == "eV" else 1e-2) / x
