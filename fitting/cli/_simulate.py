"""`jaxdd simulate`."""

import dataclasses
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..output import OutputError, check_targets, write_files
from . import _console
from ._options import NOT_CONVERGED, OutputFile, Overwrite, option
from ._voltages import parse_voltage, parse_voltages

if TYPE_CHECKING:
    from jaxdd import Device, Solution, Sweep

_PICTURES = (".png", ".pdf", ".svg")
_CARRIER_COLUMNS = {
    "density": "density (m^-3)",
    "trapped": "trapped density (m^-3)",
    "level": "level (eV)",
    "quasi_fermi": "quasi-Fermi level (eV)",
    "mobility": "mobility (m^2/(V s))",
    "current": "current density (A/m^2)",
}


def simulate(
    path: Annotated[Path, typer.Argument(metavar="DEVICE.toml", help="A device or fit file.")],
    voltages: Annotated[str, option("LIST", "START:STOP:COUNT, or a list such as 0.1,0.5,2.")],
    nodes: Annotated[int | None, option("N", "Nodes of the mesh.")] = None,
    temperature: Annotated[
        str | None, option("T", 'Such as "250 K"; replaces the file\'s.')
    ] = None,
    mesh_error: Annotated[
        bool, typer.Option("--mesh-error", help="Add a column: the mesh's relative error.")
    ] = False,
    output: OutputFile = None,
    plot: Annotated[Path | None, option("FILE.png", "Plot the curve (png, pdf or svg).")] = None,
    profiles: Annotated[Path | None, option("FILE.csv", "Write the profiles at --at.")] = None,
    plot_profiles: Annotated[
        Path | None, option("FILE.png", "Plot the band diagram and the profiles at --at.")
    ] = None,
    at: Annotated[str | None, option("V", "The profiles' voltage; the last if not given.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Compute the J-V curve of a device.

    Writes CSV, in the order of the voltages given. A point that fails has the current nan.
    """
    _check_pictures(plot, plot_profiles)
    targets = [target for target in (output, plot, profiles, plot_profiles) if target]
    check_targets(targets, overwrite=overwrite, inputs=[path])
    if at is not None and not (profiles or plot_profiles):
        raise typer.BadParameter("add --profiles or --plot-profiles.", param_hint="--at")
    points = parse_voltages(voltages)
    inside = points[-1] if at is None else parse_voltage(at, "--at")
    device = _load(path, temperature, max(map(abs, [*points, inside])))

    curve, columns = _curve(device, points, nodes, mesh_error)
    converged = _report_failures(curve)
    files: dict[Path, str | bytes] = {}
    if output:
        files[output] = _console.columns_csv(columns)
    else:
        _console.emit(_console.columns_csv(columns))
    if plot:
        files[plot] = _picture("plot_curve", curve, plot)
    if profiles or plot_profiles:
        solution = _solution(device, inside, nodes)
        converged &= _report_failures(solution, "No profiles are written. ")
        if profiles and solution.converged:
            files[profiles] = _console.columns_csv(_profile_columns(solution))
        if plot_profiles and solution.converged:
            files[plot_profiles] = _picture("plot_profiles", solution, plot_profiles)
    write_files(files, overwrite=overwrite, inputs=[path])
    raise typer.Exit(0 if converged else NOT_CONVERGED)


def _check_pictures(*paths: Path | None) -> None:
    for path in paths:
        if path and path.suffix.lower() not in _PICTURES:
            raise OutputError(f"{path}: end the name of a plot in one of {', '.join(_PICTURES)}.")


def _load(path: Path, temperature: str | None, highest_voltage: float) -> "Device":
    import jaxdd
    from jaxdd.files import parse_quantity

    device = jaxdd.load_device(path)
    if temperature is not None:
        kelvin = parse_quantity(temperature, "K", "--temperature")
        device = dataclasses.replace(device, temperature=kelvin)
        jaxdd.check(device)
    for sentence in jaxdd.range_warnings(device, highest_voltage):
        _console.warn(sentence)
    return device


def padded(voltages: list[float], nodes: int) -> list[float]:
    """The voltages with the last repeated up to one of a few counts, which share a compilation."""
    for count in (128, 512, 2048, 8192):
        # A repeat takes no Newton step, but on a very fine mesh it takes memory.
        if len(voltages) <= count <= 1_000_000 // nodes:
            return voltages + voltages[-1:] * (count - len(voltages))
    return voltages


def _curve(
    device: "Device", voltages: list[float], nodes: int | None, with_error: bool
) -> tuple["Sweep", dict[str, Any]]:
    import jax

    import jaxdd
    from jaxdd.simulate import node_count

    count = len(voltages)
    finest = node_count(device, nodes, count)
    if with_error:
        try:
            finest = node_count(device, 4 * finest, count)
        except jaxdd.DeviceError as error:
            raise jaxdd.DeviceError(f"--mesh-error needs four times the nodes. {error}") from None
    points = padded(voltages, finest)
    with _console.waiting("Solving"):
        curve = jax.device_get(jaxdd.sweep(device, points, nodes=nodes))
        columns = {"voltage (V)": curve.voltage, "current density (A/m^2)": curve.current}
        if with_error:
            errors = jaxdd.mesh_error(device, points, nodes=nodes)
            columns["relative mesh error"] = jax.device_get(errors)
    trimmed = {name: values[:count] for name, values in columns.items()}
    return jax.tree.map(lambda values: values[:count], curve), trimmed


def _solution(device: "Device", voltage: float, nodes: int | None) -> "Solution":
    import jax

    import jaxdd

    with _console.waiting("Solving for the profiles"):
        return jax.device_get(jaxdd.solve(device, voltage, nodes=nodes))


def _report_failures(result: "Sweep | Solution", consequence: str = "") -> bool:
    """Say which voltages failed and why, and return whether all of them converged."""
    import numpy as np

    from jaxdd import Status

    voltages, codes = np.atleast_1d(result.voltage, result.status)
    for code in np.unique(codes[codes != Status.CONVERGED]):
        failed = voltages[codes == code]
        listed = ", ".join(f"{voltage:g}" for voltage in failed[:10])
        more = f" and {failed.size - 10} more" * (failed.size > 10)
        _console.warn(f"{consequence}Failed at {listed} V{more}: {Status(int(code)).message}.")
    return bool(np.all(result.converged))


def _profile_columns(solution: "Solution") -> dict[str, Any]:
    columns = {
        "position (m)": solution.position,
        "potential (V)": solution.potential,
        "field (V/m)": solution.field,
    }
    for carrier, profile in (("hole", solution.holes), ("electron", solution.electrons)):
        if profile is not None:
            for field, title in _CARRIER_COLUMNS.items():
                columns[f"{carrier} {title}"] = getattr(profile, field)
    return columns


def _picture(kind: str, result: Any, target: Path) -> bytes:
    from .. import report

    draw: Callable[[Any, Path], None] = getattr(report, kind)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"plot{target.suffix.lower()}")
        draw(result, draft)
        return draft.read_bytes()
