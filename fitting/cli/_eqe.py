"""`jaxdd eqe`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitting import report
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
    option,
)
from ._simulate import check_pictures, inputs_of, load, picture
from ._voltages import parse_voltage, parse_wavelengths


def eqe(
    path: DeviceFile,
    wavelengths: Annotated[str, option("LIST", "In nm: START:STOP:COUNT, or a list.")],
    voltage: Annotated[str | None, option("V", "The bias; 0 V if not given.")] = None,
    layers: Annotated[
        bool, typer.Option("--layers", help="Add columns: what each layer absorbs or passes on.")
    ] = False,
    plot: Annotated[Path | None, option("FILE.png", "Plot where each photon goes.")] = None,
    nodes: Nodes = None,
    temperature: Temperature = None,
    output: OutputFile = None,
    plugin: Plugins = None,
    overwrite: Overwrite = False,
) -> None:
    """Compute a cell's external quantum efficiency, and where the other photons go.

    Writes CSV. The absorptance is that of the layers with a pair_yield. The EQE is for a small
    signal on top of the device's own light.
    """
    import numpy as np

    from fitting import simulation
    from fitting.workflows.inputs.sources import one_file

    guards: Any = {"overwrite": overwrite, "inputs": inputs_of(path := one_file(path))}
    check_pictures(plot)
    check_targets([target for target in (output, plot) if target], **guards)
    nanometres = np.array(parse_wavelengths(wavelengths))
    bias = 0.0 if voltage is None else parse_voltage(voltage, "--voltage")
    simulation.load_plugins(plugin)
    device = load(path, temperature, abs(bias))
    if all(layer.pair_yield is None for layer in device.layers):
        raise FitError(f"{path}: an EQE needs [optics], and a layer with a pair_yield. Add them.")
    with _console.waiting("Solving"):
        found = simulation.eqe(device, (nanometres * 1e-9).tolist(), bias, nodes=nodes)

    columns: dict[str, Any] = {"wavelength (nm)": nanometres}
    columns |= {name: getattr(found, name) for name in ("eqe", "reflectance", "absorptance")}
    if layers:
        columns |= {f"absorbed in {name}": found.absorbed[name] for name in device.media}
        columns["transmittance"] = found.transmittance
    table = _console.columns_csv(columns)
    files: dict[Path, str | bytes] = {output: table} if output else {}
    if not output:
        _console.emit(table)
    if plot:
        files[plot] = picture(lambda x, draft: report.plot_eqe(x, device, draft), found, plot)
    write_files(files, **guards)
    if not found.converged.all():
        _console.warn(f"The solve failed at {bias:g} V. `jaxdd simulate` there may say why.")
        raise typer.Exit(NOT_CONVERGED)
