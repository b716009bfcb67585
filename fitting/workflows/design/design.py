"""From a device or a result to its design, and to the files of that."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxdd
from fitting.errors import FitError
from fitting.events import Progress
from fitting.objective.threads import thread_count, threads
from fitting.problem.definition import check_count
from fitting.problem.writing import comment
from fitting.result.design import Design, Scan
from fitting.result.records import INTERVAL, Floats
from fitting.workflows.design.aims import OF_LIGHT_ALONE, Aim
from fitting.workflows.design.landscape import Landscape, Point
from fitting.workflows.design.search import search
from fitting.workflows.design.subject import Subject, subject_of
from fitting.workflows.inputs.keywords import from_python
from fitting.workflows.output import Content, check_targets, write_finished

FILES = "designed.toml", "scans.csv", "design.png", "design.pdf"
_SEARCHED_DRAWS = 16  # whose mean is maximised. All of them then give the gain.
_MOST_STARTS = 100
_USUAL_STARTS = 4


def _scan(landscape: Landscape, axis: int, points: list[Point], best: Point, start: float) -> Scan:
    parameter, sign = landscape.parameters[axis], landscape.aim.sign
    heights = np.array([point.height for point in points])
    return Scan(
        name=str(parameter.name),
        unit=parameter.spec.unit,
        start=start,
        best=float(landscape.values(best.position)[axis]),
        log=bool(landscape.log[axis]),
        values=np.array([landscape.values(point.position)[axis] for point in points]),
        figure=np.where(np.isfinite(heights), sign * heights, np.nan),
        slope=sign * np.array([(p.gradient / landscape.slopes(p.position))[axis] for p in points]),
    )


def _notes(subject: Subject, aim: Aim, device: jaxdd.Device, lost: float) -> Iterator[str]:
    if aim.conditions:
        yield f"At {aim.stated_at}."
    if subject.result and device.generates:
        yield f"At intensity {float(device.intensity or 0):g} and {float(device.temperature):g} K."
    if subject.result and subject.result.draws is None:
        yield "This fit has no draws, so its errors are taken to be normal."
    if lost:
        yield f"{lost:.0%} of the draws have no {aim.name} here, and are left out."
    for parameter in subject.parameters:
        layer = device.layers[parameter.key.layer - 1] if parameter.key.layer else None
        if parameter.spec.role == "thickness" and layer and layer.generation is not None:
            yield (
                f"Warning: layer{parameter.key.layer} keeps its generation rate at any thickness, "
                "so a thicker one makes photons. Give the device [optics]."
            )
    highest = abs(aim.conditions.get("voltage", 0.0))
    yield from (f"Warning: {text}" for text in jaxdd.range_warnings(device, highest))


def _before_and_after(landscape: Landscape, subject: Subject, moved: Floats) -> Floats:
    """A row of the figure for each draw as it is, and one with the moved values."""
    before = [(draw, draw.values) for draw in subject.draws]
    after = [(draw, draw.at(moved)) for draw in subject.draws]
    return landscape.figures([*before, *after])[:, 0].reshape(2, -1)


def _designed(
    subject: Subject, landscape: Landscape, starts: int, seed: int, progress: Progress | None
) -> Design:
    aim, device = landscape.aim, subject.device
    initial = np.array([device.values[slots[0]] for slots in device.slots])

    def tick(done: int, total: int) -> None:
        if progress:
            progress("Designing", done, total)

    start = landscape.position(np.array([parameter.start for parameter in subject.parameters]))
    if (found := search(landscape, start, starts, seed, tick)) is None:
        raise FitError(
            f"The device has no {aim.name} anywhere between these bounds. `jaxdd simulate` shows "
            "whether it can be solved, and what it delivers."
        )
    best, lines = found
    moved = landscape.values(best.position)
    before, after = _before_and_after(landscape, subject, moved)
    solved = np.isfinite(after - before)
    gain = None
    if subject.result and solved.any():
        gain = tuple(map(float, np.quantile((after - before)[solved], INTERVAL)))
        before, after = before[solved], after[solved]
    scans = [_scan(landscape, n, line, best, float(initial[n])) for n, line in enumerate(lines)]
    designed = device.layout.device(device.at(moved))
    return Design(
        figure=aim.name,
        unit=aim.unit,
        start=float(before.mean()),
        value=float(after.mean()),
        gain=gain,  # pyright: ignore[reportArgumentType]
        scans=tuple(sorted(scans, key=lambda scan: -scan.effect)),
        device=designed,
        solves=landscape.solves,
        notes=tuple(_notes(subject, aim, designed, 1 - solved.mean() if subject.result else 0.0)),
    )


def _files(found: Design, folder: Path) -> dict[Path, Content]:
    heading = "".join(f"{comment(line)}\n" for line in repr(found).splitlines())
    contents: list[Content] = [heading + jaxdd.files.device_to_toml(found.device), found.to_csv()]
    figure = found.plot()
    for kind in ("png", "pdf"):
        figure.savefig(file := io.BytesIO(), format=kind)
        contents.append(file.getvalue())
    return {folder / name: content for name, content in zip(FILES, contents, strict=True)}


@from_python
def design(
    source: Any,
    maximize: Any = None,
    *,
    minimize: Any = None,
    vary: Any = None,
    voltage: float | str | None = None,
    wavelength: float | str | None = None,
    luminance: float | str | None = None,
    starts: int | None = None,
    seed: int = 0,
    nodes: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Design:
    """Find the values of a device that give the most, or the least, of one figure.

        fitting.design("examples/optics/cell.toml", "pce")

    Args:
        source: A device file, whose values with a start are moved within their bounds. Or a
            `Device`. Or a fit's result or its folder: the mean over its draws is then designed.
        maximize: Of a cell, "pce", "jsc", "voc", "ff", "v_mpp", "j_mpp", or "eqe" at a
            `wavelength`. Of an LED, "eqe", "current_efficiency", "power_efficiency", "voltage",
            "cie_x" or "cie_y" at a `luminance` (1000 cd/m² if not given), "turn_on_voltage", or
            "luminance" at a `voltage`. Of any device, "current" at a `voltage`, or your own JAX
            function of it. Or give one of these to `minimize`.
        vary: The values to move, in place of those with a start: names, strings such as
            "layer1.thickness=50 nm:300 nm", or a dict of `Free`. For a cell's result, it is the
            absorber's thickness if not given.
        starts: From how many peaks to climb. 1 climbs from the start values alone.
        output: A folder for designed.toml, the scans and their plot. The rest is as for `fit`.
    """
    subject = subject_of(source, vary)
    device = subject.device.layout.device(subject.device.values)
    conditions = {"voltage": voltage, "wavelength": wavelength, "luminance": luminance}
    aim = Aim.of(device, maximize, minimize, conditions)
    has_eqe_alone = subject.result and device.generates and not subject.result.curves
    if has_eqe_alone and isinstance(aim.figure, str) and aim.figure not in OF_LIGHT_ALONE:
        raise FitError(f"This fit had no J-V curve, so it knows no {aim.name}. Aim at jsc.")
    starts = _USUAL_STARTS + len(subject.parameters) // 3 if starts is None else starts
    check_count("starts", starts, 1, _MOST_STARTS)
    check_count("seed", seed, 0, 2**31 - 1)
    jaxdd.node_count(device, nodes)
    guards: dict[str, Any] = {"overwrite": overwrite, "inputs": subject.inputs}
    if output is not None:
        check_targets([Path(output, name) for name in FILES], **guards)
        jaxdd.files.device_to_toml(device)  # A model without a name is refused before the work.

    chosen = np.linspace(0, len(subject.draws) - 1, min(_SEARCHED_DRAWS, len(subject.draws)))
    searched = [subject.draws[round(index)] for index in chosen]
    with threads(thread_count(workers)) as spread:
        landscape = Landscape(aim, subject.parameters, searched, nodes, spread)
        found = _designed(subject, landscape, starts, seed, progress)
    if output is not None:
        write_finished(found, Path(output), lambda folder: _files(found, folder), **guards)
    return found
