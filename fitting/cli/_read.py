"""`jaxdd read`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fitting.workflows.output import check_targets, write_files

from . import _console
from ._options import OutputFile, Overwrite, Reading

if TYPE_CHECKING:
    from fitting.data import Curve


def read(
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="Data files, or their folder.")
    ],
    reading: Reading,
    output: OutputFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Show measured files as jaxdd reads them.

    Writes every row in the file's order as CSV, in V and A/m^2. If there are several curves,
    they follow one another and a third column numbers them.
    """
    import numpy as np

    from fitting.workflows.sources import data_files, read_all

    paths = data_files(data)
    if output:
        check_targets([output], overwrite=overwrite, inputs=paths)
    curves = read_all(paths, reading.given())
    columns = {
        "voltage (V)": np.concatenate([curve.voltage for curve in curves]),
        "current density (A/m^2)": np.concatenate([curve.current for curve in curves]),
    }
    if len(curves) > 1:
        numbers = np.arange(1, len(curves) + 1, dtype=np.float64)
        columns["curve"] = np.repeat(numbers, [curve.voltage.size for curve in curves])
    for number, curve in enumerate(curves, 1):
        _describe(curve, f"Curve {number}, " * (len(curves) > 1))
    if output:
        write_files({output: _console.columns_csv(columns)}, overwrite=overwrite, inputs=paths)
    else:
        _console.emit(_console.columns_csv(columns))


def _describe(curve: "Curve", label: str) -> None:
    from fitting.workflows.recipe import conditions

    _console.say(
        f"{label}{curve.name}: {', '.join([f'{curve.voltage.size} points', *conditions(curve)])}"
    )
    for reason, count in Counter(curve.excluded[~curve.used].tolist()).items():
        _console.say(f"  A fit leaves out {count}: {reason}")
    for note in curve.notes:
        _console.say(f"  {note}")
