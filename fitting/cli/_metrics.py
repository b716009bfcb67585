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
    reach is left empty.
    """
    from fitting.data import stated_condition
    from fitting.workflows.metrics import measure, metrics_csv
    from fitting.workflows.sources import data_files, read_all

    given = stated_condition(intensity, "intensity"), stated_condition(temperature, "temperature")
    paths = data_files(data)
    if output:
        check_targets([output], overwrite=overwrite, inputs=paths)
    rows, notes = measure(read_all(paths, reading.given()), *given)
    for note in notes:
        _console.say(note)
    if output:
        write_files({output: metrics_csv(rows)}, overwrite=overwrite, inputs=paths)
    else:
        _console.emit(metrics_csv(rows))
