"""Columns of numbers against the wavelength, from text as instruments and databases save it."""

import itertools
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
_WAVELENGTH = re.compile(r"(?i)(?<![a-z])(?:wl|wave ?len\w*|lambda|λ)(?![a-z])")
_AXIS = re.compile(r"(?i)(?:wl|wave ?len\w*|lambda|λ|(?:photon )?energy|wave ?number)(?![a-z])")
_STARTS_AS_ROW = re.compile(r'(?i)[\s"]*(?:[-+]?\.?\d|nan\b)')


class Block(NamedTuple):
    """Rows of numbers, and the lines of text above them.

    Attributes:
        names: One for each column, with its unit; or none.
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


def _cells(line: str, count: int) -> list[str]:
    """Those of a line of text, if it has so many."""
    line = re.sub(r'"(.*?)"', lambda cell: cell[1].replace(",", ""), line)
    line = line.lstrip("#%; ").rstrip(_BLANK)
    for separator in (r"\t+", ";", r",(?![^()]*\))", r"\s{2,}", r"\s+(?![(\[])"):
        if len(cells := re.split(separator, line)) == count:
            return [cell.strip() for cell in cells]
    return []


def _unbracketed(cell: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell.strip())


def _lone_unit(cell: str) -> str | None:
    """The unit of a wavelength or an energy, if that is all that a cell holds."""
    text = _unbracketed(cell)
    return None if re.search(r"\s|^\d+[a-zµ]", text) else _stated_unit(f"({text})")


def _line_of_names(header: list[str], count: int) -> int | None:
    """Units, rules and remarks may stand below it, and anything above."""
    worded = [number for number, line in enumerate(header) if re.search(r"[^\W\d_]", line)]
    firsts = {n: cells[0] for n in worded if (cells := _cells(header[n], count))}
    found = (
        [n for n, first in firsts.items() if _AXIS.match(first)]
        or [n for n, first in firsts.items() if _lone_unit(first)]
        # Any remark may have as many words as the table has columns.
        or [n for n in firsts if n == worded[-1] or re.search(r"[\t;,]", header[n])]
    )
    return found[-1] if found else None


def _names(header: list[str], count: int) -> list[str]:
    """Those of the columns, each with its unit if the next line has units."""
    if (number := _line_of_names(header, count)) is None:
        return []
    names, below = _cells(header[number], count), "".join(header[number + 1 : number + 2])
    units = _cells(below, count) or [below.strip(_BLANK)]  # The other columns may have none.
    if not _lone_unit(units[0]):
        return names
    pairs = itertools.zip_longest(names, units, fillvalue="")
    return [f"{name} ({_unbracketed(unit)})" for name, unit in pairs]


def _runs(text: str, name: str) -> Iterator[tuple[list[str], list[list[float]], int]]:
    header, rows, first = [], [], 0
    for number, line in enumerate(text.splitlines(), 1):
        row = _numbers(line)
        if len(row) > 1 and (not rows or len(row) == len(rows[0])):
            first = first if rows else number
            rows.append(row)
            if len(rows) > MAX_ROWS:
                raise DeviceError(f"{name} has over {MAX_ROWS:,} rows. Save it in larger steps.")
        elif rows and _STARTS_AS_ROW.match(line):
            raise DeviceError(
                f"line {number} of {name} is {line[:60]!r}, but line {first} has "
                f"{len(rows[0])} numbers. Mend the one that is wrong, or remove it."
            )
        elif line.strip(_BLANK) and not (rows and line.lstrip().startswith("#")):
            if rows:
                yield header, rows, first
                header, rows = [], []
            header.append(line[:1000])
    if rows:
        yield header, rows, first


def _axis_first(block: Block) -> Block:
    """With the wavelength in the first column, and no nameless row numbers before it."""
    axis = next((n for n, name in enumerate(block.names) if _WAVELENGTH.match(name)), 0)
    if not axis or _AXIS.match(block.names[0]) or _lone_unit(block.names[0]):
        return block
    order = [axis, *(n for n, name in enumerate(block.names) if n > axis or (n < axis and name))]
    return block._replace(names=[block.names[n] for n in order], columns=block.columns[order])


def _check_thousands(x: Column, name: str) -> None:
    """Wavelengths from "1,000" on are read as 1, so the column jumps against its direction."""
    low, high, steps = np.minimum(x[:-1], x[1:]), np.maximum(x[:-1], x[1:]), np.sign(np.diff(x))
    (jumps,) = np.nonzero((high > 100 * low) & (steps != np.sign(steps.sum())))
    if jumps.size:
        raise DeviceError(
            f"The wavelength in {name} jumps from {x[jumps[0]]:g} to {x[jumps[0] + 1]:g}. Save it "
            "in one unit, and without a mark between the thousands."
        )


def blocks(text: str, name: str, names: str | None) -> list[Block]:
    """Those of a file. `names`, with commas between, take the place of the file's own."""
    found = []
    for header, rows, line in _runs(text, name):
        if len(rows) < 2:  # a line of settings
            continue
        count = len(rows[0])
        own = _names(header, count)
        if header and (last := _cells(header[-1], count)) and _NUMBER.fullmatch(last[0]):
            raise DeviceError(
                f"The first row of {name} is {header[-1][:60]!r}, and needs {count} numbers. Mend "
                "it or remove it."
            )
        if names is not None:
            header, own = [], [word.strip() for word in names.split(",")]
            if len(own) != count:
                raise DeviceError(
                    f"{name} has {count} columns, and columns names {len(own)}. Give a name for "
                    "each, and leave it empty for one that is not needed."
                )
        found.append(_axis_first(Block(header, own, np.array(rows).T, line)))
        _check_thousands(found[-1].columns[0], name)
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
    stated = *map(_stated_unit, places), *map(_lone_unit, block.header)
    if unit := next(filter(None, stated), None):
        return unit
    if x.max() < 1e-3:
        return "m"
    is_of_database = any("type: tabulated" in line for line in block.header)
    is_wavelength = _WAVELENGTH.search(" ".join(block.names[:1] or block.header))
    if x.min() < 30 and (is_of_database or is_wavelength):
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
