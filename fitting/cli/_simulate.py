"""`jaxdd simulate`."""

import dataclasses
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fitting import report
from fitting.errors import OutputError
from fitting.workflows.output import check_targets, write_files

from . import _console
from ._options import (
    NOT_CONVERGED,
    DeviceFile,
    Nodes,
    OutputFile,
    Overwrite,
    Plugins,
    Solver,
    Temperature,
    Voltages,
    option,
)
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
_LOSS_COLUMNS = {
    "current_efficiency": "current efficiency (cd/A)",
    "power_efficiency": "power efficiency (lm/W)",
    "charge_balance": "charge balance",
    "spin": "spin fraction",
    "radiative_efficiency": "radiative efficiency",
    "outcoupling": "outcoupling",
}
_RATE_COLUMNS = {
    "generation": "generation (m^-3 s^-1)",
    "bimolecular": "bimolecular recombination (m^-3 s^-1)",
    "trap_assisted": "trap-assisted recombination (m^-3 s^-1)",
    "at_interfaces": "interface recombination (m^-2 s^-1)",
}


def simulate(
    path: DeviceFile,
    voltages: Voltages,
    nodes: Nodes = None,
    temperature: Temperature = None,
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
    spectrum: Annotated[Path | None, option("FILE.csv", "Write an LED's spectrum at --at.")] = None,
    losses: Annotated[
        bool, typer.Option("--losses", help="Add columns: an LED's efficiencies and losses.")
    ] = False,
    solver: Solver = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="Add two columns: the Gummel and the Newton steps.")
    ] = False,
    plugin: Plugins = None,
    overwrite: Overwrite = False,
) -> None:
    """Compute the J-V curve of a device.

    Writes CSV, in the order of the voltages given. A point that fails has the current nan. A lit
    cell's Jsc, Voc, fill factor and efficiency go to standard error. An LED gets columns of
    luminance and EQE, and its figures and losses at 1000 cd/m² go there too.
    """
    from fitting.programs import prefetch

    prefetch("simulate")
    from fitting.simulation import load_plugins
    from fitting.workflows.inputs.sources import one_file

    inputs = inputs_of(path := one_file(path))
    check_pictures(plot, plot_profiles)
    targets = [target for target in (output, plot, profiles, plot_profiles, spectrum) if target]
    check_targets(targets, overwrite=overwrite, inputs=inputs)
    looks_inside = profiles or plot_profiles or spectrum
    if at is not None and not looks_inside:
        raise typer.BadParameter("add --profiles or --plot-profiles.", param_hint="--at")
    points = parse_voltages(voltages)
    inside = points[-1] if at is None else parse_voltage(at, "--at")
    load_plugins(plugin)
    device = load(path, temperature, max(map(abs, [*points, inside])))
    if (losses or spectrum) and not device.emits:
        raise typer.BadParameter("no layer has an emitter.", param_hint="--losses or --spectrum")
    wanted = inside if looks_inside else None
    curve, errors, solution = _compute(
        device, points, wanted, nodes, solver or "hybrid", mesh_error
    )

    converged = _report_failures(curve)
    table = _console.columns_csv(_curve_columns(curve, errors, steps, losses))
    files: dict[Path, str | bytes] = {output: table} if output else {}
    if not output:
        _console.emit(table)
    if plot:
        files[plot] = picture(report.plot_curve, curve, plot)
    if solution is not None:
        converged &= _report_failures(solution, "No profiles are written. ")
        if profiles and solution.converged:
            files[profiles] = _console.columns_csv(_profile_columns(solution))
        if spectrum and solution.converged and (light := solution.emission):
            columns = {"wavelength (nm)": 1e9 * light.wavelength}
            columns["radiance (W/(m^2 sr nm))"] = 1e-9 * light.spectrum
            files[spectrum] = _console.columns_csv(columns)
        if plot_profiles and solution.converged:
            files[plot_profiles] = picture(report.plot_profiles, solution, plot_profiles)
    write_files(files, overwrite=overwrite, inputs=inputs)
    raise typer.Exit(0 if converged else NOT_CONVERGED)


def check_pictures(*paths: Path | None) -> None:
    for path in paths:
        if path and path.suffix.lower() not in _PICTURES:
            raise OutputError(f"{path}: end the name of a plot in one of {', '.join(_PICTURES)}.")


def inputs_of(path: Path) -> list[Path]:
    """A device file, and the files that it names."""
    from jaxdd import files

    named = (Path(table[key]) for table, key in files.file_keys(files.read_toml(path)))
    return [path, *(path.parent / name.expanduser() for name in named)]


def load(path: Path, temperature: str | None, highest_voltage: float) -> "Device":
    """A device at the temperature asked for, with warnings on the ranges of its models."""
    import jaxdd

    device = jaxdd.load_device(path)
    if temperature is not None:
        kelvin = jaxdd.files.parse_quantity(temperature, "K", "--temperature")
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


def _finest_mesh(device: "Device", nodes: int | None, voltages: int, with_error: bool) -> int:
    """The most nodes that will be used, once they have passed the limits."""
    from jaxdd import DeviceError, node_count

    nodes = node_count(device, nodes, voltages)
    try:
        return node_count(device, 4 * nodes, voltages) if with_error else nodes
    except DeviceError as error:
        raise DeviceError(f"--mesh-error needs four times the nodes. {error}") from None


def _compute(
    device: "Device",
    voltages: list[float],
    at: float | None,
    nodes: int | None,
    solver: str,
    with_error: bool,
) -> tuple["Sweep", Any, "Solution | None"]:
    """The curve, its mesh errors if they are wanted, and the solution `at` a voltage likewise."""
    import jax

    from fitting import simulation
    from fitting.solvers import solver_named
    from fitting.workflows import remarks

    options = {"nodes": nodes, "solver": solver_named(solver)}
    points = padded(voltages, _finest_mesh(device, nodes, len(voltages), with_error))
    # A compilation takes one core, so the two run side by side.
    with _console.waiting("Solving"), ThreadPoolExecutor(1) as pool:
        solving = None if at is None else pool.submit(simulation.solve, device, at, **options)
        curve = simulation.sweep(device, points, **options)
        errors = simulation.mesh_error(device, points, nodes=nodes) if with_error else None
        solution = solving and solving.result()
        warning = remarks.artefact(device, curve, **options)
        figures = [remarks.figures_of_merit(device, curve, **options)]
        figures += remarks.figures_of_light(device, curve, **options)
    if warning:
        _console.warn(warning)
    for sentence in filter(None, figures):
        _console.say(sentence)
    curve, errors = jax.tree.map(lambda values: values[: len(voltages)], (curve, errors))
    return curve, errors, solution


def _curve_columns(curve: "Sweep", errors: Any, steps: bool, losses: bool) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "voltage (V)": curve.voltage,
        "current density (A/m^2)": curve.current,
    }
    if (light := curve.emission) is not None:
        columns |= {"luminance (cd/m^2)": light.luminance, "eqe": light.eqe}
        if losses:
            columns |= {title: getattr(light, name) for name, title in _LOSS_COLUMNS.items()}
    if errors is not None:
        columns["relative mesh error"] = errors
    if steps:
        columns |= {"Gummel steps": curve.gummel_steps, "Newton steps": curve.newton_steps}
    return columns


def _report_failures(result: "Sweep | Solution", consequence: str = "") -> bool:
    """Say which voltages failed and why, and return whether all of them converged."""
    import numpy as np

    from jaxdd import Status

    voltages, codes = np.atleast_1d(result.voltage, result.status)
    for code in np.unique(codes[codes != Status.CONVERGED]):
        failed = voltages[codes == code]
        listed = ", ".join(f"{voltage:g}" for voltage in failed[:10])
        more = f" and {failed.size - 10} more" if failed.size > 10 else ""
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
    if solution.rates is not None:
        columns |= {title: getattr(solution.rates, field) for field, title in _RATE_COLUMNS.items()}
    return columns


def picture(draw: Callable[[Any, Path], None], result: Any, target: Path) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"plot{target.suffix.lower()}")
        draw(result, draft)
        return draft.read_bytes()
