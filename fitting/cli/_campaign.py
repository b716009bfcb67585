"""`jaxdd campaign`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from .. import _ledger
from .._tables import Table
from ..sources import find_devices
from . import _console
from ._fit import make_recipe
from ._options import (
    BAD_INPUT,
    NOT_CONVERGED,
    Jobs,
    OutputFolder,
    Overwrite,
    Reading,
    Sample,
    Search,
    Seed,
    option,
)


class _Grouping(enum.Enum):
    NAME = "name"
    FOLDER = "folder"
    FILE = "file"


def campaign(
    sources: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="Data files, or folders to search.")
    ],
    output: OutputFolder,
    sample: Sample,
    reading: Reading,
    search: Search,
    group: Annotated[
        _Grouping, option("name|folder|file", "What makes one device; name if not given.")
    ] = _Grouping.NAME,
    seed: Seed = 0,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit many devices, and write one table with a row a device.

    Files in one folder whose names differ only in temperature are one device. A file that cannot be
    read gets a row of its own. After an interruption, the same command resumes.
    """
    from ..campaign import run_campaign

    devices = find_devices(sources, group.value, skip=output)
    recipe = make_recipe(sample, reading, search)
    _console.say("\n".join(recipe.assumptions()))
    with _console.progress() as progress:

        def report(done: int, total: int, rows: list[_ledger.Row]) -> None:
            if not rows:
                _console.say(f"Devices: {total}, of which already fitted: {done}.")
            for row in rows:
                _console.say(f"[{done}/{total}] {row['device']}: {row['status']}")
            progress("Fitting", done, total)

        rows = run_campaign(
            devices, recipe, output, seed=seed, cores=jobs, overwrite=overwrite, progress=report
        )
    _console.emit(_summary(rows))
    _console.say(f"\nThe table is {output / _ledger.TABLE}")
    statuses = {row["status"] for row in rows}
    if statuses != {_ledger.CONVERGED}:
        raise typer.Exit(BAD_INPUT if _ledger.BAD_INPUT in statuses else NOT_CONVERGED)


def _summary(rows: list[_ledger.Row]) -> str:
    cells = [
        [row["device"], row["status"], str(row["points"]), f"{row['rms_log10']:.3g}"]
        if "points" in row
        else [row["device"], row["status"], "", ""]
        for row in rows
    ]
    notes = [f"{row['device']}: {row['notes']}" for row in rows if "points" not in row]
    converged = sum(row["status"] == _ledger.CONVERGED for row in rows)
    title = f"Converged: {converged} of {len(rows)}."
    return Table(title, ["device", "status", "points", "RMS (decades)"], cells, notes).text()
