"""Plots, and the report of a fit. Matplotlib is imported only when something is drawn."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fitting.result.records import Result
    from jaxdd import Solution, Sweep

__all__ = ["FIGURE_FILES", "drawing_on", "plot_curve", "plot_profiles", "render"]

# The slowest to draw come first.
_FIGURES = ("sensitivity", "posterior", "likelihoods", "fit", "models", "residuals", "bands")
_FIGURES += ("cell", "losses", "dynamics")
_MOST_HELPERS = 4
_HELPED: list[tuple[Callable, Callable]] = []

FIGURE_FILES = tuple(f"figures/{name}.{kind}" for name in _FIGURES for kind in ("pdf", "png"))
"""Every figure that `render` can return."""


def render(result: "Result") -> dict[str, bytes]:
    """report.html, which needs no other file, and the figures for papers, by relative name."""
    from ._helpers import here

    call, spread = _HELPED[-1] if _HELPED else (here, map)
    drawings = spread(functools.partial(call, "drawn", result), _FIGURES)
    figures = {name: drawing for name, drawing in zip(_FIGURES, drawings, strict=True) if drawing}
    files = {
        f"figures/{name}.{kind}": content
        for name, drawing in figures.items()
        for kind, content in drawing.files.items()
    }
    return files | {"report.html": call("page", result, figures)}


@contextlib.contextmanager
def drawing_on(cores: int) -> Iterator[None]:
    """Within this, `render` uses several cores, which get ready while the result is worked out."""
    from ._helpers import helpers

    if (count := min(cores, _MOST_HELPERS)) == 1:
        yield
        return
    with ThreadPoolExecutor(count) as pool, helpers(count) as call:
        _HELPED.append((call, pool.map))
        try:
            yield
        finally:
            _HELPED.pop()


def plot_curve(sweep: "Sweep", path: str | Path) -> None:
    """Draw a J–V curve into a .png, .pdf or .svg file. Failed points are marked."""
    from ._sweep import sweep_sheet

    sweep_sheet(sweep).save(Path(path))


def plot_profiles(solution: "Solution", path: str | Path) -> None:
    """Draw the band diagram and the other profiles into a .png, .pdf or .svg file.

    Raises:
        ValueError: If the solution did not converge.
    """
    from ._device import solution_sheet

    solution_sheet(solution).save(Path(path))
