"""A project's fits: starting one, taking in its result, and working things out from that."""

import csv
import dataclasses
import functools
import shlex
import shutil
from pathlib import Path

import numpy as np

import fitting
from fitting.app import fields
from fitting.app.project import data, devices, fit_files, stored_results
from fitting.app.project.document import (
    CANCELLED,
    DONE,
    FAILED,
    FIT_NAME,
    MOST_FITS,
    RUNNING,
    Device,
    Finding,
    Fit,
    Setup,
    Tuning,
)
from fitting.app.project.draft import Request
from fitting.app.project.jobs import Calculation, Command
from fitting.app.project.project import RESULT, Project, Step
from fitting.errors import FitError
from fitting.result.result import Result
from fitting.workflows.advice.ranking import advice_table
from fitting.workflows.failures import describe
from fitting.workflows.inputs.plan import FIT_FILE
from fitting.workflows.output import write_files

COMMAND = "command.txt"
_PREDICTED_POINTS = 32  # two blocks of the solver
_INTERRUPTED = "The workbench was closed while it ran."


def next_name(project: Project) -> str:
    """One that no fit and no file of the project has."""
    if len(project.document.fits) >= MOST_FITS:
        raise FitError(f"A project holds up to {MOST_FITS} fits. Delete one, or start another.")
    names = [fit.name for fit in project.document.fits]
    names += [path.stem for path in project.folder.glob("fit-*")]
    numbers = (int(name.removeprefix("fit-")) for name in names if FIT_NAME.fullmatch(name))
    return f"fit-{max(numbers, default=0) + 1}"


def fit_file(project: Project, name: str) -> Path:
    """The one that the command of this fit reads, if it reads any."""
    return project.folder / f"{name}.toml"


def command_line(fit: Fit) -> str:
    """What repeats it, beside the files of its zip."""
    return shlex.join(["jaxdd", "fit", *fit.arguments, "--output", "again"])


def _refuse_second(project: Project) -> None:
    if project.command:
        raise FitError("A fit is running. Wait for it, or cancel it.")


def _start(project: Project, request: Request, setup: Setup, title: str, notes: list[str]) -> None:
    name, arguments = next_name(project), request.arguments
    profiles = fit_files.named_files(fit_files.parse(request.text))
    files = [e for e in setup.files if e.ticked or f"{fit_files.DATA}/{e.name}" in profiles]
    if request.text:
        write_files({fit_file(project, name): request.text})
        arguments = [fit_file(project, name).name, *arguments]
    own = dataclasses.replace(setup, files=tuple(files))
    fit = Fit(name, title, RUNNING, own, tuple(arguments), tuple(notes))
    project.save(fits=(*project.document.fits, fit))
    project.lead_to("Fit", fit=name)
    project.command = Command(name, project.folder, ["fit", *arguments, "--output", name])


def start(project: Project) -> None:
    """Fit what the tab Data shows."""
    _refuse_second(project)
    if (draft := project.draft).obstacle:
        raise FitError(draft.obstacle)
    text = None
    if not draft.optics and (device := project.work.device(draft.kind)):
        now = device.now
        is_as_written = not (now.fitted or now.values or now.free)
        text = now.text if is_as_written else devices.present_text(project, device)
    _start(project, draft.request(text), project.setup, draft.title, draft.assumptions)


def start_from_here(project: Project) -> None:
    """Fit what the tab Explore shows: locally, from its values, with the ticked ones free."""
    _refuse_second(project)
    if unfinished := (draft := project.draft).unfinished():
        raise FitError(unfinished)
    device = devices.explored(project)
    explorer = devices.explorer_of(project, device)
    for _, why in device.now.refused.values():
        raise FitError(why)
    if not explorer.free(device.now.free):
        raise FitError("Nothing is free to fit. Tick a value.")
    starts = explorer.sample_starts(device.now.values, project.document.view.corrected)
    text = draft.fit_file(devices.present_text(project, device, starts=1), starts)
    vary = project.setup.vary if "changes" in fit_files.parse(text) else ()
    setup = dataclasses.replace(project.setup, known=(), vary=vary)
    _start(project, Request([], text), setup, f"From {device.name}", [])


def with_fitted_device(project: Project, fit: Fit, tuning: Tuning | None = None) -> Device:
    """Add the device of a finished fit, to the steps of Undo too: none of them takes back a fit."""
    if tuning is None:
        paths = filter(
            Path.is_file, [fit_file(project, fit.name), project.folder / fit.name / FIT_FILE]
        )
        text = next((path.read_text("utf-8") for path in paths), "")
        tuning = stored_results.tuning_of(project.result(fit.name), text)
    name = devices.free_name(project.work, f"Device of {fit.name}")
    device = Device(name, tuning, tuning, fit.name, fit.setup.tables)

    def added(step: Step) -> Step:
        work = dataclasses.replace(step.work, devices=devices.with_device(step.work, device, True))
        return step._replace(work=work)

    project.save(work=added(Step(project.work, "")).work)
    project.past, project.future = list(map(added, project.past)), list(map(added, project.future))
    return device


def _finish(project: Project, name: str, error: str) -> None:
    if not (project.folder / name / RESULT).is_file():
        return project.save_fit(name, state=FAILED, notes=(error,))
    try:
        device = with_fitted_device(project, project.fit(name))
    except ValueError as fault:
        return project.save_fit(name, state=FAILED, notes=(describe(fault),))
    project.save_fit(name, state=DONE)
    # Whoever is tuning a device, or has gone on to other data, is not disturbed.
    if project.document.view.tab != "Explore" and devices.has_own_data(project, name):
        project.save(work=dataclasses.replace(project.work, explored=device.name))


def take_in(project: Project) -> None:
    """Record the outcome of any work that has ended, here or in an earlier run of the workbench."""
    if (command := project.command) and command.has_ended:
        _finish(project, command.name, command.error)
        project.command = None
    for fit in project.document.fits:
        if fit.state == RUNNING and not project.command:
            _finish(project, fit.name, _INTERRUPTED)
    if (calculation := project.calculation) and calculation.has_ended:
        error = calculation.future.exception()
        cancel_calculation(project)
        if error:
            raise error
        project.save_fit(calculation.name, **{calculation.topic: calculation.future.result()})


def cancel(project: Project) -> None:
    """A fit that has just written its result is kept."""
    if command := project.command:
        command.cancel()
        project.command = None
        if (project.folder / command.name / RESULT).is_file():
            _finish(project, command.name, "")
        else:
            project.save_fit(command.name, state=CANCELLED)


def cancel_calculation(project: Project) -> None:
    if calculation := project.calculation:
        project.calculation = None
        calculation.cancel()


def explore(project: Project, name: str) -> str:
    """At its fitted values. What was tuned from them stays in the project, as another device."""
    own = (each for each in project.work.devices if each.fit == name and each.is_as_fitted)
    device = next(own, None) or with_fitted_device(project, project.fit(name))
    project.lead_to("Explore")
    return devices.explore(project, device.name)


def go_back_to(project: Project, name: str) -> str:
    """Tick the files of a fit, with its answers and its settings."""
    own = (device.name for device in project.work.devices if device.fit == name)
    setup = devices.as_fitted(project.work, project.fit(name).setup, next(own, ""))
    project.edit(f"going back to {name}", setup=setup)
    project.lead_to("Data")
    return devices.now_those_of(name)


def rename(project: Project, name: str, title: str) -> None:
    project.save_fit(name, title=fields.typed(title) or project.fit(name).title)


def delete(project: Project, name: str) -> None:
    """For good. Of its devices, those that were tuned stay."""
    if project.fit(name).state == RUNNING:
        cancel(project)
    if project.calculation and project.calculation.name == name:
        cancel_calculation(project)
    own = [each.name for each in project.work.devices if each.fit == name and each.is_as_fitted]
    work = devices.without(project.work, own)
    kept = tuple(dataclasses.replace(d, fit="") if d.fit == name else d for d in work.devices)
    fits = tuple(fit for fit in project.document.fits if fit.name != name)
    project.save(work=dataclasses.replace(work, devices=kept), fits=fits)
    project.past, project.future = [], []
    shutil.rmtree(project.folder / name, ignore_errors=True)
    fit_file(project, name).unlink(missing_ok=True)


def ask(project: Project, name: str, key: str, text: str) -> None:
    """Set a condition of a fit's prediction."""
    project.save_fit(name, asked=data.with_text(project.fit(name).asked, key, text))


def fitted_range(result: Result) -> tuple[float, float]:
    """Of the voltages of its J-V curves, which a prediction spans unless told otherwise."""
    voltages = np.concatenate([[], *(curve.voltage[curve.used] for curve in result.curves)])
    return (float(voltages.min()), float(voltages.max())) if voltages.size else (0.1, 5.0)


def _predicted(result: Result, voltages: list[float], conditions: dict) -> Finding:
    prediction = fitting.predict(result, voltages, **conditions)
    header, *rows = map(tuple, csv.reader(prediction.to_csv().splitlines()))
    return Finding(header, tuple(rows), prediction.notes)


def _advised(result: Result) -> Finding:
    table = advice_table(fitting.advise(result), result)
    return Finding(tuple(table.header), tuple(map(tuple, table.rows)), tuple(table.notes))


def _calculate(project: Project, name: str, topic: str, function: functools.partial) -> None:
    if project.calculation:
        raise FitError(f"The {project.calculation.topic} is still being worked out. Cancel it.")
    project.calculation = Calculation(name, topic, function)


def predict(project: Project, name: str) -> None:
    conditions, refusals = fields.parsed(fields.PREDICTION, project.fit(name).asked)
    for why in refusals.values():
        raise FitError(why)
    low, high = fitted_range(result := project.result(name))
    low = fields.number(conditions.pop("start", f"{low}"), "V")
    high = fields.number(conditions.pop("stop", f"{high}"), "V")
    if high <= low:
        raise FitError(f"The prediction must end above its start, {low:g} V.")
    spaced = np.geomspace if low > 0 else np.linspace
    voltages = [float(f"{x:.6g}") for x in spaced(low, high, _PREDICTED_POINTS)]
    work = functools.partial(_predicted, result, voltages, conditions)
    _calculate(project, name, "prediction", work)


def advise(project: Project, name: str) -> None:
    _calculate(project, name, "advice", functools.partial(_advised, project.result(name)))
