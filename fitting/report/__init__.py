"""Plots, and the report of a fit. Matplotlib is imported only when something is drawn."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from fitting.result.records import Result
    from jaxdd import Solution, Sweep

__all__ = ["FIGURE_FILES", "plot_curve", "plot_profiles", "render", "renderer"]

Render: TypeAlias = Callable[["Result"], dict[str, bytes]]
# The slowest to draw come first.
_FIGURES = ("sensitivity", "posterior", "likelihoods", "fit", "models", "residuals", "bands")
_MOST_HELPERS = 4

FIGURE_FILES = tuple(f"figures/{name}.{kind}" for name in _FIGURES for kind in ("pdf", "png"))
"""Every figure that `render` can return."""


def _render(call: Callable[..., Any], spread: Callable, result: "Result") -> dict[str, bytes]:
    drawings = zip(
        _FIGURES, spread(functools.partial(call, "drawn", result), _FIGURES), strict=True
    )
    figures = {name: drawing for name, drawing in drawings if drawing}
    files = {
        f"figures/{name}.{kind}": content
        for name, drawing in figures.items()
        for kind, content in drawing.files.items()
    }
    return files | {"report.html": call("page", result, figures)}


def render(result: "Result") -> dict[str, bytes]:
    """report.html, which needs no other file, and the figures for papers, by relative name."""
    from ._helpers import here

    return _render(here, map, result)


@contextlib.contextmanager
def renderer(cores: int) -> Iterator[Render]:
    """A `render` that uses several cores, and gets ready while the result is worked out."""
    from ._helpers import helpers

    if (count := min(cores, _MOST_HELPERS)) == 1:
        yield render
        return
    with ThreadPoolExecutor(count) as pool, helpers(count) as call:
        yield functools.partial(_render, call, pool.map)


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
