"""`jaxdd read`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from fitting.workflows.output import check_targets, write_files

from . import _console
from ._dynamics import spectrum_columns, trace_columns
from ._options import OutputFile, Overwrite, Reading


def read(
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="Data files, or their folder.")
    ],
    reading: Reading,
    output: OutputFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Show measured files as jaxdd reads them.

    Writes every row in the file's order as CSV, with the columns of simulate, admittance or
    transient. If there are several curves, they follow one another and a last column numbers them.
    """
    import numpy as np

    from fitting.data import DataError
    from fitting.workflows.sources import data_files, read_all

    paths = data_files(data)
    if output:
        check_targets([output], overwrite=overwrite, inputs=paths)
    curves = read_all(paths, reading.given(), any_kind=True)
    tables = [_columns(curve) for curve in curves]
    for curve, table in zip(curves, tables, strict=True):
        if table.keys() != tables[0].keys():
            raise DataError(f"{curve.name} and {curves[0].name} differ in kind: read each apart")
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    if len(curves) > 1:
        numbers = np.arange(1, len(curves) + 1, dtype=np.float64)
        columns["curve"] = np.repeat(numbers, [curve.voltage.size for curve in curves])
    for number, curve in enumerate(curves, 1):
        _describe(curve, f"Curve {number}, " * (len(curves) > 1))
    if output:
        write_files({output: _console.columns_csv(columns)}, overwrite=overwrite, inputs=paths)
    else:
        _console.emit(_console.columns_csv(columns))


def _columns(curve: Any) -> dict[str, Any]:
    import numpy as np

    from fitting.data import Spectrum, Trace

    if isinstance(curve, Spectrum):
        return spectrum_columns(curve)
    if isinstance(curve, Trace):
        light = (
            np.full(curve.time.size, curve.intensity or 0.0) if curve.light is None else curve.light
        )
        return trace_columns(curve.time, curve.voltage, light, curve.current)
    return {"voltage (V)": curve.voltage, "current density (A/m^2)": curve.current}


def _describe(curve: Any, label: str) -> None:
    from fitting.workflows.conditions import conditions

    _console.say(
        f"{label}{curve.name}: {', '.join([f'{curve.voltage.size} points', *conditions(curve)])}"
    )
    for reason, count in Counter(curve.excluded[~curve.used].tolist()).items():
        _console.say(f"  A fit leaves out {count}: {reason}")
    for note in curve.notes:
        _console.say(f"  {note}")
