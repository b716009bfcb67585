"""`jaxdd design`."""

from pathlib import Path
from typing import Annotated

import typer

import fitting
from fitting.events import Step

from . import _console
from ._options import Nodes, Overwrite, Plugins, option


def design(
    source: Annotated[
        Path,
        typer.Argument(metavar="DEVICE.toml | RESULT_FOLDER", help="A device, or a fit's output."),
    ],
    output: Annotated[Path, option("FOLDER", "Where designed.toml and the plot go.")],
    maximize: Annotated[
        str | None, option("FIGURE", "Such as pce, jsc, eqe or power_efficiency.")
    ] = None,
    minimize: Annotated[str | None, option("FIGURE", "In place of --maximize.")] = None,
    vary: Annotated[
        list[str] | None,
        option("NAME[=MIN:MAX]", "What to move, in place of the values with a start. Repeat it."),
    ] = None,
    voltage: Annotated[str | None, option("V", "At which the figure holds.")] = None,
    wavelength: Annotated[str | None, option("NM", "At which a cell's EQE holds.")] = None,
    luminance: Annotated[
        str | None, option("CD/M2", "At which an LED's figure holds; 1000 if not given.")
    ] = None,
    starts: Annotated[int | None, option("N", "Peaks to climb; 1 is a local search.")] = None,
    seed: Annotated[int, option("N", "Seeds the search; 0 if not given.")] = 0,
    nodes: Nodes = None,
    plugin: Plugins = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the thicknesses, or any other values, that give the best of one figure.

    It moves the values that have a start, within their bounds. Given a fit's result, it designs
    over the posterior's draws and gives the gain with its interval.
    """
    from fitting.simulation import load_plugins

    load_plugins(plugin)
    with _console.shown_if_unsaved(repr), _console.showing_events() as listener:
        found = fitting.design(
            source,
            maximize,
            minimize=minimize,
            vary=vary,
            voltage=voltage,
            wavelength=wavelength,
            luminance=luminance,
            starts=starts,
            seed=seed,
            nodes=nodes,
            progress=lambda *step: listener(Step(*step)),
            output=output,
            overwrite=overwrite,
        )
    _console.emit(repr(found))
    _console.say(f"\nThe device is {output / 'designed.toml'}, after {found.solves} solves.")
