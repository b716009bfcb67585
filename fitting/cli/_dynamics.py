"""`jaxdd admittance` and `jaxdd transient`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitting.errors import FitError
from fitting.workflows.output import check_targets, write_files

from . import _console
from ._options import (
    NOT_CONVERGED,
    DeviceFile,
    Nodes,
    OutputFile,
    Overwrite,
    Plugins,
    Temperature,
    Voltages,
    option,
)
from ._simulate import inputs_of, load
from ._voltages import parse_frequencies, parse_voltages


def _finish(columns: dict[str, Any], failure: str, output: Path | None, **guards: Any) -> None:
    if failure:
        _console.warn(f"{failure} `jaxdd simulate` there may say why; else try more --nodes.")
    if output:
        write_files({output: _console.columns_csv(columns)}, **guards)
    else:
        _console.emit(_console.columns_csv(columns))
    raise typer.Exit(NOT_CONVERGED if failure else 0)


def admittance(
    path: DeviceFile,
    voltages: Voltages,
    frequencies: Annotated[str, option("LIST", "Likewise in Hz; a range is logarithmic.")],
    nodes: Nodes = None,
    temperature: Temperature = None,
    output: OutputFile = None,
    plugin: Plugins = None,
    overwrite: Overwrite = False,
) -> None:
    """Compute a device's conductance and capacitance.

    Writes CSV, with a row for each voltage and frequency. A point that fails has nan.
    """
    from fitting import simulation
    from fitting.data.kinds.admittance.spectrum import admittance_columns
    from fitting.workflows.inputs.sources import one_file
    from jaxdd import MAX_VOLTAGES

    guards: Any = {"overwrite": overwrite, "inputs": inputs_of(path := one_file(path))}
    check_targets([output] if output else [], **guards)
    biases, tones = parse_voltages(voltages), parse_frequencies(frequencies)
    if len(biases) * len(tones) > MAX_VOLTAGES:
        raise FitError(f"Voltages times frequencies may be {MAX_VOLTAGES:,} at most. Give fewer.")
    simulation.load_plugins(plugin)
    device = load(path, temperature, max(map(abs, biases)))
    with _console.waiting("Solving"):
        found = simulation.admittance(device, biases, tones, nodes=nodes)
    failed = found.voltage[~found.converged]
    failure = f"{failed.size} point(s) failed, the first at {failed[0]:g} V." if failed.size else ""
    _finish(admittance_columns(found), failure, output, **guards)


def transient(
    path: DeviceFile,
    waveform: Annotated[
        Path, option("FILE.csv", "Has time (s), voltage (V) and perhaps intensity.")
    ],
    nodes: Nodes = None,
    temperature: Temperature = None,
    output: OutputFile = None,
    plugin: Plugins = None,
    overwrite: Overwrite = False,
) -> None:
    """Compute a device's current under a waveform of voltage and light.

    The waveform is straight between its rows, and the device starts in the steady state of the
    first. Writes those rows as CSV, each with the current just before it.
    """
    from fitting import simulation
    from fitting.data import read_waveform
    from fitting.data.kinds.transient import transient_columns
    from fitting.workflows.inputs.sources import one_file

    path, waveform = one_file(path), one_file(waveform)
    guards: Any = {"overwrite": overwrite, "inputs": [*inputs_of(path), waveform]}
    check_targets([output] if output else [], **guards)
    rows, notes = read_waveform(waveform)
    for note in notes:
        _console.warn(f"{waveform}: {note}")
    simulation.load_plugins(plugin)
    device = load(path, temperature, abs(rows["voltage"]).max())
    with _console.waiting("Solving"):
        found = simulation.transient(device, **rows, nodes=nodes)
    failure = ""
    if not found.converged.all():
        row = found.converged.argmin()
        failure = f"The steps failed before {found.time[row]:g} s and {found.voltage[row]:g} V."
    columns = transient_columns(found.time, found.voltage, found.intensity, found.current)
    _finish(columns, failure, output, **guards)
