"""Tables for a terminal, a notebook and a spreadsheet. Text from the user stays text in each."""

import csv
import html
import io
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from fitting.errors import FitError

if TYPE_CHECKING:
    from pandas import DataFrame


def counted(count: int, noun: str) -> str:
    """As in "1 curve" and "2 curves"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def with_error(value: float, error: float) -> str:
    """A value with the digits that its error supports, as in "(3.42 ± 0.31)e-10"."""
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    exponent = math.floor(math.log10(max(abs(value), error)))
    exponent = 0 if -3 < exponent < 4 else exponent
    digits = min(max(exponent - math.floor(math.log10(error)) + 1, 0), 8)
    pair = f"{value / 10.0**exponent:.{digits}f} ± {error / 10.0**exponent:.{digits}f}"
    return f"({pair})e{exponent}" if exponent else pair


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    # A spreadsheet runs a cell that starts like a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which a missing number is an empty cell, and no text is taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def as_frame(header: Sequence[str], rows: Sequence[Sequence[object]]) -> "DataFrame":
    """The same as a data frame of pandas."""
    try:
        import pandas
    except ImportError:
        raise FitError("A data frame needs pandas: run `pip install pandas`.") from None
    return pandas.DataFrame(rows, columns=pandas.Index(header))


def _tagged(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def paragraphs(texts: Iterable[str]) -> str:
    """Sentences for a notebook."""
    return _tagged("p", texts)


class Table(NamedTuple):
    """A titled table with sentences below it."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]

    def text(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        parts = self.title, "\n".join(lines) if self.rows else "", "\n".join(self.notes)
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        caption, header = _tagged("caption", [self.title]), _tagged("th", self.header)
        body = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in self.rows)
        table = f"<table>{caption}<thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"
        return table + paragraphs(self.notes)


class Rows(list[dict[str, Any]]):
    """A table as a list of rows, each a dict by the headings of the command's CSV.

    Attributes:
        header: The headings in their order. A row may lack some.
        notes: What the command says beside the table.
    """

    def __init__(
        self, header: Sequence[str], rows: Iterable[dict[str, Any]], notes: Iterable[str] = ()
    ) -> None:
        super().__init__(rows)
        self.header, self.notes = list(header), list(notes)

    def _cells(self) -> list[list[Any]]:
        return [[row.get(heading, math.nan) for heading in self.header] for row in self]

    def to_csv(self) -> str:
        """The text that the command writes."""
        return as_csv(self.header, self._cells())

    def to_frame(self) -> "DataFrame":
        """It needs pandas."""
        return as_frame(self.header, self._cells())

    def _table(self) -> Table:
        def shown(cell: Any) -> str:
            if isinstance(cell, float):
                return f"{cell:.4g}" if math.isfinite(cell) else ""
            return str(cell)

        return Table("", self.header, [list(map(shown, row)) for row in self._cells()], self.notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
