"""The subcommands, and the exit status for each way that one can end."""

import os
import traceback
from collections.abc import Sequence
from typing import Annotated

import typer

from fitting.events import Remark

from . import _console
from ._advise import advise
from ._campaign import campaign
from ._check import check
from ._design import design
from ._dynamics import admittance, transient
from ._eqe import eqe
from ._fit import compare, fit
from ._metrics import metrics
from ._options import BAD_INPUT, with_groups
from ._predict import predict
from ._read import read
from ._simulate import simulate
from ._workbench import app as workbench
from ._workbench import end_with

FAULT = 70

_COMMANDS = (
    fit,
    workbench,
    predict,
    advise,
    simulate,
    admittance,
    transient,
    eqe,
    design,
    read,
    metrics,
    compare,
    campaign,
    check,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        _console.emit(f"jaxdd {version('jaxdd')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    parent: Annotated[int | None, typer.Option("--workbench", hidden=True)] = None,
) -> None:
    """Simulate and fit the J-V curves of disordered organic semiconductor devices.

    Exit status: 0 done, 1 a solve or the fit did not converge, 2 bad input.
    """
    if parent is not None:  # The workbench has started this command.
        _console.send_events()
        end_with(parent)


def _application(arguments: Sequence[str]) -> typer.Typer:
    """With only the command that the arguments start with, or else with all of them."""
    app = typer.Typer(
        callback=_top,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    named = [command for command in _COMMANDS if command.__name__ in arguments[:1]]
    for command in named or _COMMANDS:
        app.command()(with_groups(command))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    try:
        _application(arguments)(list(arguments), prog_name="jaxdd")
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        from fitting.workflows.failures import describe, is_bad_input

        _console.remark(Remark("error", describe(error)))
        if is_bad_input(error):
            return BAD_INPUT
        debug = os.environ.get("JAXDD_DEBUG")
        _console.say(traceback.format_exc() if debug else "JAXDD_DEBUG=1 shows where it happened.")
        return FAULT
    return 0
