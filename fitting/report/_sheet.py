"""A figure as a grid of equal panels over a legend.

The layout is fixed, which spares Matplotlib a pass over every label, and lets the page cut the
figure into panels that rearrange themselves on a narrow screen.
"""

import io
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from PIL import Image

from ._parts import Key, Panel
from ._text import FONT, drawable

INK, GREY, GRID = "#1c2430", "#b4b9c0", "#e9ebee"
BLUE, RED = "#1f62b5", "#cc3311"

_WIDTH, _HEIGHT = 3.4, 2.75  # of a panel in inches: one column of a journal
_LEFT, _BOTTOM, _RIGHT, _TOP = 0.66, 0.46, 0.14, 0.27
_LINE = 0.18  # of the legend
_CHARACTER = 0.068  # a generous mean width at the legend's size
_SCREEN_DPI = 110


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=_SCREEN_DPI, facecolor="white")
        return file.getvalue()


class Sheet:
    """A figure with room for `count` panels, which `panel` adds in reading order."""

    def __init__(
        self, count: int, keys: Sequence[Key] = (), *, columns: int = 3, dpi: int = 200
    ) -> None:
        self.keys, self.columns = list(keys), min(count, columns)
        self._descriptions: list[str] = []
        self._labels = [drawable(key.label) for key in keys]
        widths = sorted((0.5 + _CHARACTER * len(label) for label in self._labels), reverse=True)
        self._across = max(sum(w <= self.columns * _WIDTH for w in itertools.accumulate(widths)), 1)
        legend = math.ceil(len(keys) / self._across) * _LINE + (0.12 if keys else 0.0)
        self._size = self.columns * _WIDTH, math.ceil(count / self.columns) * _HEIGHT + legend
        self.figure = NotebookFigure(self._size, dpi=dpi, facecolor="white")
        self.figure.set_layout_engine("none")
        if keys:
            self._add_legend()

    def _add_legend(self) -> None:
        rows = math.ceil(len(self.keys) / self._across)
        legend = self.figure.legend(
            [Line2D([], [], **key.style) for key in self.keys],
            ["-"] * len(self.keys),  # Matplotlib may drop a label that starts with "_".
            loc="lower center",
            ncols=math.ceil(len(self.keys) / rows),
            frameon=False,
            fontsize=8,
            columnspacing=1.4,
            handletextpad=0.5,
            borderaxespad=0.3,
        )
        for text, label in zip(legend.get_texts(), self._labels, strict=True):
            text.set_text(label)

    def _corner(self, index: int) -> tuple[float, float]:
        """A panel's distance from the left and from the top, in inches."""
        row, column = divmod(index, self.columns)
        return column * _WIDTH, row * _HEIGHT

    def panel(self, title: str, xlabel: str, ylabel: str) -> Axes:
        """The axes of the next panel."""
        (left, top), (width, height) = self._corner(len(self._descriptions)), self._size
        self._descriptions.append(f"{title}: {ylabel} against {xlabel}")
        across, up = _WIDTH - _LEFT - _RIGHT, _HEIGHT - _BOTTOM - _TOP
        box = (left + _LEFT) / width, 1 - (top + _TOP + up) / height, across / width, up / height
        axes = self.figure.add_axes(box, facecolor="white", axisbelow=True)
        title = drawable(title)
        axes.set_title(title, loc="left", y=1.0, pad=5, fontsize=min(9, 300 / len(title)))
        axes.set_xlabel(xlabel, fontsize=8.5)
        axes.set_ylabel(ylabel, fontsize=8.5)
        axes.xaxis.set_label_coords(0.5, -0.23 / up)
        axes.yaxis.set_label_coords(-0.47 / across, 0.5)
        axes.tick_params(which="both", direction="in", labelsize=8, colors=INK, width=0.6)
        axes.grid(color=GRID, linewidth=0.6)
        axes.spines[:].set(color=INK, linewidth=0.6)
        return axes

    def _settle_text(self) -> None:
        """Keep every label plain text, whatever it holds and whatever the user's style says."""
        for text in self.figure.findobj(Text):
            text.set_parse_math(False)
            text.set_usetex(False)
            text.set_fontfamily(FONT)
            text.set_color(INK)

    def finished(self) -> NotebookFigure:
        """The figure, for a user to show, change or save."""
        self._settle_text()
        return self.figure

    def _image(self) -> Image.Image:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        size = canvas.get_width_height()
        return Image.frombytes("RGBA", size, bytes(canvas.buffer_rgba())).convert("RGB")

    def _png(self, image: Image.Image) -> bytes:
        file = io.BytesIO()
        image.save(file, "png", compress_level=3, dpi=(self.figure.dpi,) * 2)
        return file.getvalue()

    def _vector(self, kind: str) -> bytes:
        file, undated = io.BytesIO(), {"CreationDate" if kind == "pdf" else "Date": None}
        self.figure.savefig(file, format=kind, facecolor="white", metadata=undated)
        return file.getvalue()

    def export(self) -> tuple[dict[str, bytes], list[Panel]]:
        """The whole figure by file type, and each of its panels."""
        self._settle_text()
        image, panels = self._image(), []
        for index, description in enumerate(self._descriptions):
            left, top = self._corner(index)
            x0, y0, x1, y1 = (
                round(inches * self.figure.dpi)
                for inches in (left, top, left + _WIDTH, top + _HEIGHT)
            )
            part = image.crop((x0, y0, min(x1, image.width), min(y1, image.height)))
            panels.append(Panel(description, part.size, self._png(part)))
        return {"pdf": self._vector("pdf"), "png": self._png(image)}, panels

    def save(self, path: Path) -> None:
        """Write the figure in the format that the path's suffix names."""
        kind = path.suffix.lower().removeprefix(".")
        if kind not in ("png", "pdf", "svg"):
            raise ValueError(f"{path}: end the name of a plot in .png, .pdf or .svg.")
        self._settle_text()
        path.write_bytes(self._png(self._image()) if kind == "png" else self._vector(kind))
