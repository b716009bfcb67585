"""`jaxdd metrics`."""

from pathlib import Path
from typing import Annotated

import typer

from fitting.workflows.output import check_targets, write_files

from . import _console
from ._options import CurveReading, Intensity, OutputFile, Overwrite, option


def metrics(
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="Data files, or their folder.")
    ],
    reading: CurveReading,
    intensity: Intensity = None,
    temperature: Annotated[
        str | None, option("T", "For the ideality factor, if not stated; else 25 °C.")
    ] = None,
    output: OutputFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Give Jsc, Voc, the fill factor and the efficiency of measured solar cells.

    Writes CSV, with a row for each lit curve and sweep direction. A figure that the sweep does not
    give is left empty. Notes say why, and name any flaw in a curve. An EQE gives its Jsc. For the
    curves of LEDs, it gives the turn-on voltage, the luminance and the efficiencies.
    """
    from fitting.workflows.inputs.sources import data_files
    from fitting.workflows.metrics import metrics as measure

    paths = data_files(data)
    if output:
        check_targets([output], overwrite=overwrite, inputs=paths)
    rows = measure(paths, intensity=intensity, temperature=temperature, **reading.given())
    for note in rows.notes:
        _console.say(note)
    if output:
        write_files({output: rows.to_csv()}, overwrite=overwrite, inputs=paths)
    else:
        _console.emit(rows.to_csv())
