"""Plots, and the report of a fit. Matplotlib is imported only when something is drawn."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fitting.result.result import Result
    from jaxdd import Device, QuantumEfficiency, Solution, Sweep

__all__ = ["FIGURE_FILES", "drawing_on", "plot_curve", "plot_profiles", "render"]

# The slowest to draw come first.
_FIGURES = ("sensitivity", "posterior", "likelihoods", "fit", "models", "residuals", "bands")
_FIGURES += ("material", "cell", "losses", "dynamics", "trends", "light")
_MOST_PROCESSES = 4
_POOLS: list[Executor] = []

FIGURE_FILES = tuple(f"figures/{name}.{kind}" for name in _FIGURES for kind in ("pdf", "png"))
"""Every figure that `render` can return."""


def render(result: "Result") -> dict[str, bytes]:
    """report.html, which needs no other file, and the figures for papers, by relative name."""
    drawings = _each(_drawn, [(result, name) for name in _FIGURES])
    figures = {name: drawing for name, drawing in zip(_FIGURES, drawings, strict=True) if drawing}
    files = {
        f"figures/{name}.{kind}": content
        for name, drawing in figures.items()
        for kind, content in drawing.files.items()
    }
    (page,) = _each(_page, [(result, figures)])
    return files | {"report.html": page}


@contextlib.contextmanager
def drawing_on(cores: int) -> Iterator[None]:
    """Within this, `render` uses several cores, which get ready while the result is worked out."""
    from fitting.processes import processes

    if (count := min(cores, _MOST_PROCESSES)) == 1:
        yield
        return
    with processes(count, _prepare) as pool:
        _POOLS.append(pool)
        try:
            yield
        finally:
            _POOLS.pop()


def _each(function: Callable[..., Any], calls: list[tuple]) -> list[Any]:
    """In the pool of `drawing_on`; here if there is none, or if it has lost a process."""
    if _POOLS:
        with contextlib.suppress(BrokenExecutor):
            futures = [_POOLS[-1].submit(function, *arguments) for arguments in calls]
            return [future.result() for future in futures]
    return [function(*arguments) for arguments in calls]


# A pool is handed these three, so that only its own processes import Matplotlib.


def _prepare() -> None:
    from ._html import prepare

    prepare()


def _drawn(result: "Result", name: str) -> Any:
    from ._figures import drawn

    return drawn(result, name)


def _page(result: "Result", figures: dict[str, Any]) -> bytes:
    from ._html import page

    return page(result, figures)


def plot_curve(sweep: "Sweep", path: str | Path) -> None:
    """Draw a J–V curve into a .png, .pdf or .svg file. Failed points are marked.

    That of an LED which gives light comes with its luminance, efficiency, losses and spectrum.
    """
    from fitting.result.light import LightBudget

    from ._light import light_sheet
    from ._sweep import sweep_sheet

    light = sweep.emission
    if light is not None and light.voltage.ndim == 1 and (light.luminance > 0).any():
        light_sheet(LightBudget.of(light), curve=True).save(Path(path))
    else:
        sweep_sheet(sweep).save(Path(path))


def plot_eqe(found: "QuantumEfficiency", device: "Device", path: str | Path) -> None:
    """Draw where a device's photons go, likewise."""
    from ._optics import eqe_sheet

    eqe_sheet(found, device).save(Path(path))


def plot_profiles(solution: "Solution", path: str | Path) -> None:
    """Draw the band diagram and the other profiles into a .png, .pdf or .svg file.

    Raises:
        ValueError: If the solution did not converge.
    """
    from ._device import solution_sheet

    solution_sheet(solution).save(Path(path))
