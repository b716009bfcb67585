"""Bytes of a text file to rows of cells: the encoding, the line ends and the separator."""

import codecs
import csv
import re

from fitting.data.errors import DataError, give
from fitting.data.tables.cell_units import split_quantity
from fitting.data.tables.numbers import NUMBER, shape
from fitting.data.units import plain

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # In order of preference.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp1251", "gbk", "cp932", "cp949", "latin-1")
# Code pages agree on digits. The right one is that in which the units and names make sense.
_SENSE = re.compile(r"[µμ][Aam]|[mM]²|°C|℃|电[压流]|電[圧流]|전[압류]|[Нн]апряжение|\b[Тт]ок\b")
_SEVERAL_NUMBERS = re.compile(r"[-+\d.,eE]+(?:[\s;|]+[-+.\d][-+\d.,eE]*)+")
_WRAPPED_CELL = re.compile(r'(?<![^\n\t,;])"([^"\n\t,;]{1,60})\n([^"\n\t,;]{1,60})"')
_SAMPLE = 500


def decode(data: bytes, encoding: str | None) -> str:
    """The text of a file, with `\\n` for every line end."""
    codec = encoding or _encoding(data)
    try:
        text = data.decode(codec)
    except LookupError:
        raise DataError(f"{codec!r} is not an encoding: {give('encoding', 'NAME')}") from None
    except UnicodeError:
        raise DataError(f"the file is cut short or is not {codec}: {give('encoding')}") from None
    text = text.rstrip("\0\x1a")  # Padding after a crash, and the DOS end-of-file mark.
    if re.search("[\0-\x08]", text):
        raise DataError(
            "this is neither text nor an Excel workbook: export the data as CSV or, "
            f"if it is text, {give('encoding')}"
        )
    text = plain(text.lstrip("\ufeff")).replace("\r\n", "\n").replace("\r", "\n")
    return _WRAPPED_CELL.sub(r'"\1 \2"', text) if '"' in text else text


def _encoding(data: bytes) -> str:
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    head = data[:4096].rstrip(b"\0")
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decodes(data, "utf-8"):
        return "utf-8"
    pages = [page for page in _CODE_PAGES if _decodes(data, page)]
    return max(pages, key=lambda page: len(_SENSE.findall(data[:100_000].decode(page, "replace"))))


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeError:
        return False
    return True


def split(line: str, separator: str) -> tuple[str, ...]:
    """The cells of a line, without their quotes and padding."""
    if separator == SPACES:
        line = line.strip().partition(" # ")[0]
        if '"' not in line:
            return tuple(line.split())
        return tuple(cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line))
    if separator not in line:  # A row typed with spaces among rows with tabs.
        words = line.split()
        if len(words) > 1 and all(map(NUMBER.fullmatch, words)):
            return tuple(words)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return tuple(map(str.strip, cells))


def find_separator(lines: list[str]) -> str:
    """The separator under which the lines look most like a table of numbers."""
    filled = [line for line in lines if line.strip()]
    sample = filled[:: len(filled) // _SAMPLE + 1] + filled[_SAMPLE:][-50:]
    scores = [sum(_score(split(line, s), s in line) for line in sample) for s in _SEPARATORS]
    # Spaces also split what tabs split, but lose empty cells, so they need a clear lead.
    return next(s for s, n in zip(_SEPARATORS, scores, strict=True) if n >= max(scores) / 2)


def _score(cells: tuple[str, ...], separated: bool) -> float:
    kinds = shape([split_quantity(cell)[0] for cell in cells])
    if not separated or kinds.count("n") < 2 or any(map(_SEVERAL_NUMBERS.fullmatch, cells)):
        return 0.0
    return 1 / (1 + kinds.count("t")) ** 2
