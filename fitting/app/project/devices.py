"""A project's devices: adding, choosing and removing them, and the one that is explored."""

import dataclasses
import functools
from collections.abc import Sequence

import tomlkit

import jaxdd
from fitting.app.explore.explorer import Explorer, without_data
from fitting.app.project import data, fit_files, store
from fitting.app.project.document import (
    DONE,
    KINDS,
    MOST_DEVICES,
    MOST_FITS,
    Device,
    Entry,
    Setup,
    Tuning,
    Work,
)
from fitting.app.project.draft import Draft
from fitting.app.project.project import Project
from fitting.data import shown
from fitting.errors import FitError
from fitting.problem.fitfile import read_template
from fitting.problem.layout import film_key
from fitting.problem.writing import fit_file_text, problem_to_toml
from fitting.result.result import Result
from fitting.workflows.inputs.plan import FIT_FILE

START = "Start values"
"""The name of the device with which a fit of the ticked files would begin."""


def free_name(work: Work, name: str) -> str:
    taken = {START, *KINDS, *KINDS.values(), *(device.name for device in work.devices)}
    return next(each for each in store.numbered(name) if each not in taken)


def with_device(work: Work, device: Device, is_of_fit: bool = False) -> tuple[Device, ...]:
    """It takes the place of the one of its name, or else comes last. A fit's always has room."""
    devices = tuple({each.name: each for each in (*work.devices, device)}.values())
    if len(devices) > max(len(work.devices), MOST_DEVICES + (MOST_FITS if is_of_fit else 0)):
        raise FitError(f"A project holds up to {MOST_DEVICES} devices. Remove one.")
    return devices


def with_tables(setup: Setup, tables: str) -> Setup:
    """With just the files ticked that a fit file names, its answers about them, and no settings.

    If it names none of them, its device is meant for the data at hand.
    """
    entries = {entry.name: entry for entry in setup.files}
    named: dict[str, Entry] = {}
    for table in fit_files.data_tables(tables):
        for name in fit_files.files_of(table, entries):
            answers = entries[name].answers | fit_files.answers_in(table)
            named.setdefault(name, Entry(name, True, answers))
    if not named:
        return setup
    others = [dataclasses.replace(entry, ticked=False) for entry in setup.files]
    return Setup(data.with_entries(others, list(named.values())), tables=tables)


def add(project: Project, name: str, table: fit_files.Table) -> str:
    """Choose and explore the device of a parsed file. A fit file also ticks its data."""
    text = tomlkit.dumps(table)
    tables = fit_files.tables_text(fit_files.data_tables(text))
    tuning = Tuning(tomlkit.dumps({key: x for key, x in table.items() if key != fit_files.DATA}))
    alike = (
        d for d in project.work.devices if (d.name, d.start, d.tables) == (name, tuning, tables)
    )
    device = next(alike, Device(free_name(project.work, name), tuning, tuning, tables=tables))
    setup = with_tables(project.setup, tables)
    names = [entry.name for entry in setup.files]
    profiles = fit_files.profile_files(table, names)
    files = tuple(
        dataclasses.replace(e, ticked=False) if e.name in profiles else e for e in setup.files
    )
    setup = dataclasses.replace(setup, files=files, device=device.name, tables=tables)
    devices, before = with_device(project.work, device), project.setup
    project.edit(f"adding {name}", setup=setup, devices=devices, explored=device.name)
    patterns = [each for table in fit_files.data_tables(tables) for each in table["files"]]
    missing = [fit_files.last_part(each) for each in patterns if not fit_files.matches(each, names)]
    if missing:
        return f"{name} also needs {', '.join(missing[:3])}. Add its data too."
    return (
        now_those_of(name) if tables and (before.settings or before.ticked != setup.ticked) else ""
    )


def now_those_of(name: str) -> str:
    return f"The ticked files and the settings are now those of {name}. Undo goes back."


def choose(project: Project, name: str) -> None:
    """One of `KINDS` or a device, to fit the ticked files with and to explore."""
    device = project.work.device(name)
    setup = dataclasses.replace(project.setup, device=name, tables=device.tables if device else "")
    project.edit("the choice of device", setup=setup, explored=name if device else "")


def as_fitted(work: Work, setup: Setup, device: str) -> Setup:
    """The present files with the ticks, answers and settings of a fit's own `setup`."""
    others = [dataclasses.replace(entry, ticked=False) for entry in work.setup.files]
    is_there = not setup.device or setup.device in KINDS or work.device(setup.device)
    files = data.with_entries(others, setup.files)
    return dataclasses.replace(setup, files=files, device=setup.device if is_there else device)


def has_own_data(project: Project, fit: str) -> bool:
    """Whether the ticked files, their answers and the settings are those of this fit."""
    own, setup = project.fit(fit).setup, project.setup
    ticked = [{entry.name: entry.answers for entry in each.ticked} for each in (own, setup)]
    return ticked[0] == ticked[1] and (own.settings, own.tables) == (setup.settings, setup.tables)


def explore(project: Project, name: str) -> str:
    """Take up a device. That of a fit brings the fit's own data and settings with it."""
    device = project.work.device(name)
    fit = device and project.document.fit(device.fit)
    if not fit or has_own_data(project, fit.name):
        project.edit("the choice of device", explored=name if device else START)
        return ""
    setup = as_fitted(project.work, fit.setup, name)
    project.edit(f"going back to {fit.name}", setup=setup, explored=name)
    return now_those_of(fit.name)


def explored(project: Project) -> Device:
    """The chosen one, or else the one with which a fit of the ticked files would begin."""
    work = project.work
    if device := work.device(work.explored) or work.device(work.setup.device):
        if not fit_files.holds_only_optics(device.now.text):
            return device
        return _start(project.draft, device.name, device.now.text)
    return _start(project.draft, START)


@functools.lru_cache(maxsize=1)
def _start(draft: Draft, name: str, optics: str | None = None) -> Device:
    if optics and optics != draft.optics:
        draft = Draft(draft.folder, draft.setup, optics)
    if not draft.measurements:
        raise FitError(f"There is no device yet. See Data: {draft.obstacle}")
    tuning = Tuning(problem_to_toml(draft.problem))
    return Device(name, tuning, tuning)


def is_stand_in(work: Work, device: Device) -> bool:
    """Whether `explored` has made it from the data, so that a change to it needs a new name."""
    stored = work.device(device.name)
    return stored is None or fit_files.holds_only_optics(stored.now.text)


def explorer_of(project: Project, device: Device) -> Explorer:
    """A device beside the ticked files."""
    fit = project.document.fit(device.fit)
    result = project.result(fit.name) if fit and fit.state == DONE else None
    return _explorer(project.draft, device.now.text, tuple(device.now.fitted.items()), result)


@functools.lru_cache(maxsize=2)
def _explorer(
    draft: Draft, text: str, fitted: tuple[tuple[str, float], ...], result: Result | None
) -> Explorer:
    if draft.has_data:
        explorer = Explorer(draft.problem_with(text), dict(fitted), result)
        explorer.warnings += _unused_thicknesses(draft, explorer.device)
        return explorer
    table, path = fit_files.confined(text, draft.names), draft.folder / FIT_FILE
    if not fit_files.stands_alone(table):
        raise FitError("This device takes its temperature or thickness from its data. Add those.")
    return Explorer(without_data(read_template(table, path, [])), dict(fitted), None, False)


def _unused_thicknesses(draft: Draft, device: jaxdd.Device) -> list[str]:
    """A thickness that was typed for a file does not say which of several layers it is for."""
    given = {each.keys["thickness"] for each in draft.readings.values() if "thickness" in each.keys}
    own = {shown("thickness", float(layer.thickness)) for layer in device.layers}
    if film_key(device):
        return []
    return [f"{text} is not used, since each layer has its own thickness." for text in given - own]


def present_text(project: Project, device: Device, starts: int | None = None) -> str:
    """A fit file without data, whose start values are the present ones."""
    problem = explorer_of(project, device).problem(device.now.values, device.now.free)
    return problem_to_toml(dataclasses.replace(problem, starts=starts or problem.starts))


def download(project: Project) -> tuple[str, str]:
    """A name and the text of the explored device's file."""
    device = explored(project)
    heading = [f"{device.name}, as it was left in the workbench.", "A value with a start is free."]
    name = f"{store.safe(device.name).removesuffix('.toml')}.toml"
    return name, fit_file_text(heading, present_text(project, device), "")


def without(work: Work, names: Sequence[str]) -> Work:
    """Without these devices, and with none of them chosen."""
    setup = work.setup
    if setup.device in names:
        setup = dataclasses.replace(setup, device="", tables="")
    devices = tuple(device for device in work.devices if device.name not in names)
    return Work(setup, devices, "" if work.explored in names else work.explored)


def remove(project: Project) -> str:
    work = project.work
    name = work.explored if work.device(work.explored) else explored(project).name
    project.edit(f"removing {name}", **vars(without(project.work, [name])))
    return f"Removed {name}. Undo brings it back."
