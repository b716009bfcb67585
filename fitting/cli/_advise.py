"""`jaxdd advise`."""

from pathlib import Path
from typing import Annotated

import typer

import fitting

from . import _console
from ._options import Plugins


def advise(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT_FOLDER", help="The output folder of a fit.")
    ],
    plugin: Plugins = None,
) -> None:
    """Rank the measurements that would improve a fit the most.

    Each is simulated with the models in play, to see how far it would narrow the intervals and
    tell those models apart.
    """
    found = fitting.load_result(result)
    from fitting.simulation import load_plugins
    from fitting.workflows.advice.ranking import advice_table

    load_plugins(plugin)
    with _console.waiting("Simulating the measurements"):
        ranking = fitting.advise(found)
    _console.emit(advice_table(ranking, found).text())
