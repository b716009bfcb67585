"""A stored result comes into a project as a fit, with its own data."""

import dataclasses
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import tomlkit

import jaxdd
from fitting.app.project import data, devices, fit_files, fits, on_disk, store, stored_results
from fitting.app.project.document import DONE, FIT_NAME, Entry, Fit, Setup
from fitting.app.project.draft import Draft
from fitting.app.project.fit_files import Table
from fitting.app.project.project import RESULT, Project, read_result
from fitting.result.result import Result
from fitting.workflows.inputs.plan import FIT_FILE
from fitting.workflows.output import result_files, write_files

_REOPENED = "This result was opened. Its command fits the best model again."
_REBUILT = "Its data files were not at hand, so its own points stand in."


class _Data(NamedTuple):
    """A result's [[data]] tables, the text of the fit file that had them if any, and notes."""

    tables: list[Table]
    fit_file: str
    notes: list[str]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fit_files(result: Result, folder: Path, root: Path | None) -> Iterator[Path]:
    """Its own, or the one that the workbench keeps beside it, or the user's that it records."""
    recorded = {name: digest for name, digest in result.inputs.items() if name.endswith(".toml")}
    places = {folder / FIT_FILE: "", Path(f"{folder}.toml"): ""}
    for name, digest in recorded.items():
        for start in (folder.parent, folder.parent.parent):  # where the command may have run
            places.setdefault(Path(os.path.abspath(start / name)), digest)
    for path, digest in places.items():
        is_there = (not root or path.is_relative_to(root)) and path.is_file()
        if is_there and digest in ("", _digest(path)):
            yield path


def _originals(project: Project, result: Result, fit_file: Path, root: Path | None) -> _Data | None:
    """The files that a fit file names, if they are just those that were fitted."""
    try:
        text = tomlkit.dumps(jaxdd.files.read_toml(fit_file))
        tables = fit_files.data_tables(text)
        found = [[p for x in t["files"] for p in on_disk.named(fit_file, x, root)] for t in tables]
        paths = list(dict.fromkeys(path for files in found for path in files))
        store.check_room(path.stat().st_size for path in paths)
    except ValueError:  # The result is whole without it.
        return None
    if set(map(_digest, paths)) != {sweep.sha256 for sweep in (*result.curves, *result.dynamics)}:
        return None
    if all(path.is_relative_to(project.data) for path in paths):
        names = [path.relative_to(project.data).as_posix() for path in paths]
    else:
        names = data.stored(project, on_disk.contents(project, paths))
    for table, files in zip(tables, found, strict=True):
        table["files"] = [names[paths.index(path)] for path in files]
    has_profile = any(fit_files.named_files(fit_files.parse(text)))  # The result has its values.
    return _Data(tables, "" if has_profile else text, [])


def _rebuilt(project: Project, result: Result, name: str) -> _Data:
    files, tables, notes = stored_results.rebuilt(result, name)
    names = dict(zip((each for each, _ in files), data.stored(project, files), strict=True))
    for table in tables:
        table["files"] = [names[each] for each in table["files"]]
    return _Data(tables, "", [_REBUILT, *notes])


def add(project: Project, path: Path, root: Path | None, title: str) -> str:
    """Show a result.json, and explore its device beside its own data.

    Args:
        root: A folder outside which nothing is looked at.
    """
    result, folder = read_result(path), Path(os.path.abspath(path.parent))
    content = path.read_bytes()
    for fit in project.document.fits:
        if store.holds(project.folder / fit.name / RESULT, content):
            project.lead_to("Fit", fit=fit.name)
            return f"The project has this result already, as {fit.name}."
    is_in_place = folder.parent == project.folder and bool(FIT_NAME.fullmatch(folder.name))
    name = folder.name if is_in_place else fits.next_name(project)
    tries = (_originals(project, result, each, root) for each in _fit_files(result, folder, root))
    tables, text, notes = next(filter(None, tries), None) or _rebuilt(project, result, name)
    names = dict.fromkeys(each for table in tables for each in table["files"])
    setup = devices.with_tables(Setup(tuple(map(Entry, names))), fit_files.tables_text(tables))
    tuning, written = stored_results.tuning_of(result, text), fits.fit_file(project, name)

    files = {} if is_in_place else result_files(result) | {RESULT: content}
    files = {project.folder / name / each: own for each, own in files.items()}
    arguments = [written.name]
    if written.is_file():  # The earlier workbench has fitted it.
        arguments += ["--model", "auto"] if result.fit_toml else []
    else:
        files[written] = Draft(project.folder, setup, tuning.text).fit_file(tuning.text)
        notes.insert(0, _REOPENED)
    write_files(files)

    fit = Fit(name, title, DONE, setup, tuple(arguments), (*result.assumptions, *notes))
    device = fits.with_fitted_device(project, fit, tuning)
    fit = dataclasses.replace(fit, setup=dataclasses.replace(setup, device=device.name))
    project.save(fits=(*project.document.fits, fit))
    setup = devices.as_fitted(project.work, fit.setup, device.name)
    had_data = bool(project.setup.ticked)
    project.edit(f"going to {name}", setup=setup, explored=device.name)
    project.lead_to("Fit", fit=name)
    return devices.now_those_of(name) if had_data else ""
