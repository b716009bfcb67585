"""What is left of a figure once it is drawn. It needs no Matplotlib."""

from typing import Any, NamedTuple


class Key(NamedTuple):
    """How one thing is drawn, and what the legend calls it.

    `line` and `marker` are Matplotlib's codes, and the line "band" stands for a shaded range.
    """

    label: str
    colour: str
    line: str = "-"
    marker: str = ""

    @property
    def style(self) -> dict[str, Any]:
        """Keywords for `Axes.plot`."""
        return {
            "color": self.colour,
            "linestyle": "-" if self.line == "band" else self.line,
            "linewidth": 7 if self.line == "band" else 1.2,
            "solid_capstyle": "butt",
            "marker": self.marker,
            "markersize": 5.0 if self.marker == "x" else 3.2,
            "markerfacecolor": "none",
            "markeredgewidth": 1.2 if self.marker == "x" else 0.6,
        }


class Panel(NamedTuple):
    """One panel as a picture of its own."""

    description: str
    size: tuple[int, int]
    png: bytes


class Drawing(NamedTuple):
    """A figure: whole, by file type, and as the panels and the legend that the page shows."""

    files: dict[str, bytes]
    panels: list[Panel]
    keys: list[Key]
