"""What comes into a project from outside: data, device and fit files, and results."""

import contextlib
import dataclasses
import hashlib
import os
import shlex
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import tomlkit

import jaxdd
from fitting.app.project import data, devices, fit_files, fits, store, stored_results
from fitting.app.project.document import DONE, FIT_NAME, MOST_FITS, Entry, Fit, Setup
from fitting.app.project.draft import Draft
from fitting.app.project.fit_files import DATA, Table
from fitting.app.project.project import RESULT, Project, read_result
from fitting.app.wording import without_flags
from fitting.errors import FitError
from fitting.result.result import Result
from fitting.workflows.failures import describe
from fitting.workflows.inputs.plan import FIT_FILE
from fitting.workflows.inputs.sources import data_files
from fitting.workflows.output import result_files, write_files

_REOPENED = "This result was opened. Its command fits the best model again."


class FileError(FitError):
    """A fault within a device or fit file. Its message names keys as that file has them."""


def _contents(project: Project, paths: Sequence[Path], root: Path | None = None) -> list:
    """Names and contents of files on the disk. Their folders stay, since those name samples."""
    for path in paths:
        if not path.is_file():
            raise FitError(f"{path} is no ordinary file. Name a file, or its folder.")
    store.check_room(path.stat().st_size for path in paths)
    paths = [Path(os.path.abspath(path)) for path in paths]
    contents = [path.read_bytes() for path in paths]
    top = Path(os.path.abspath(root) if root else os.path.commonpath([p.parent for p in paths]))
    taken = project.document.files
    for start in (top.parent, top.parent.parent):  # Two studies may each have a folder "0h".
        names = ["/".join(map(store.safe, path.relative_to(start).parts)) for path in paths]
        pairs = list(zip(names, contents, strict=True))
        if all(name not in taken or store.holds(project.data / name, own) for name, own in pairs):
            break
    return pairs


def _device_table(path: Path) -> Table:
    try:
        table = jaxdd.files.read_toml(path)
    except jaxdd.DeviceError as error:
        raise FileError(str(error).replace(str(path), path.name)) from None
    if "layer" not in table:
        raise FitError(f"{path.name} is no device or fit file, since it has no layer.")
    if not any(fit_files.profiles(table)):  # Its data may state these two.
        defaults = {"temperature": 300.0, "layer1.thickness": 1e-7}
        try:
            jaxdd.files.build_device(table, path.name, defaults=defaults)
        except jaxdd.DeviceError as error:
            raise FileError(without_flags(str(error))) from None
    return table


def _named(fit_file: Path, pattern: object) -> list[Path]:
    """The files on the disk that a path or a pattern in a fit file stands for."""
    try:
        found = data_files([fit_file.parent / Path(str(pattern)).expanduser()])
    except FitError:  # The user is told that the fit file needs it.
        return []
    return [path for path in found if not path.samefile(fit_file)]


def _add_fit_file(project: Project, path: Path) -> str:
    """One that the user has named on the disk, so it brings the files that it names."""
    table = _device_table(path)
    tables = fit_files.data_tables(tomlkit.dumps(table))
    found = [[file for each in own["files"] for file in _named(path, each)] for own in tables]
    profiles = list(fit_files.profiles(table))
    found += [[path.parent / Path(str(each["file"])).expanduser()] for each in profiles]
    if paths := list(dict.fromkeys(file for files in found for file in files)):
        contents = _contents(project, paths)
        names = dict(zip(paths, data.stored(project, contents), strict=True))
        data.add(project, contents)
        for own, files in zip(tables, found, strict=False):
            own["files"] = [names[file] for file in files] or own["files"]
        for profile, (file,) in zip(profiles, found[len(tables) :], strict=True):
            profile["file"] = names[file]
    return devices.add(project, path.name, table | ({DATA: tables} if tables else {}))


def _originals(result: Result, fit_file: Path, root: Path | None) -> dict[str, Path] | None:
    """The files that a result's fit file names, if they are just those that were fitted.

    Args:
        root: A folder outside which nothing is looked at.
    """
    wanted = {sweep.sha256 for sweep in (*result.curves, *result.dynamics)}
    found = {}
    for table in fit_files.data_tables(tomlkit.dumps(jaxdd.files.read_toml(fit_file))):
        for name in map(str, table["files"]):
            found[name] = Path(os.path.abspath(fit_file.parent / name))
            if (root and not found[name].is_relative_to(root)) or not found[name].is_file():
                return None
    store.check_room(path.stat().st_size for path in found.values())
    hashes = {hashlib.sha256(path.read_bytes()).hexdigest() for path in found.values()}
    return found if hashes == wanted else None


def _own_data(
    project: Project, result: Result, name: str, beside: Iterable[Path], root: Path | None
) -> tuple[list[Table], str, list[str]]:
    """Copy a result's data in. Returns its tables, the fit file that it came from, and notes."""
    for fit_file in filter(Path.is_file, beside):
        try:
            originals = _originals(result, fit_file, root)
        except ValueError:  # The result is whole without it.
            continue
        if originals:
            paths = list(originals.values())
            if all(path.is_relative_to(project.data) for path in paths):
                names = [path.relative_to(project.data).as_posix() for path in paths]
            else:
                names = data.stored(project, _contents(project, paths))
            text = tomlkit.dumps(jaxdd.files.read_toml(fit_file))
            tables, renamed = fit_files.data_tables(text), dict(zip(originals, names, strict=True))
            for table in tables:
                table["files"] = [renamed[str(each)] for each in table["files"]]
            has_profile = any(fit_files.profiles(fit_files.parse(text)))
            return tables, "" if has_profile else text, []
    files, tables, notes = stored_results.rebuilt(result, name)
    renamed = dict(zip((each for each, _ in files), data.stored(project, files), strict=True))
    for table in tables:
        table["files"] = [renamed[each] for each in table["files"]]
    return tables, "", ["Its data files were not at hand, so its own points stand in.", *notes]


def _add_result(project: Project, path: Path, root: Path | None, title: str) -> str:
    """Show it as a fit, and explore its device beside its own data."""
    result, folder = read_result(path), Path(os.path.abspath(path.parent))
    is_in_place = folder.parent == project.folder and bool(FIT_NAME.fullmatch(folder.name))
    content = path.read_bytes()
    for fit in project.document.fits:
        if store.holds(project.folder / fit.name / RESULT, content):
            project.lead_to("Fit", fit=fit.name)
            return f"The project has this result already, as {fit.name}."
    name = folder.name if is_in_place else fits.next_name(project)
    # The workbench keeps a fit's file beside its folder, and a user often in the folder above.
    beside = folder / FIT_FILE, Path(f"{folder}.toml"), folder.parent / FIT_FILE
    tables, text, notes = _own_data(project, result, name, beside, root)
    names = dict.fromkeys(each for table in tables for each in table["files"])
    setup = devices.with_tables(Setup(tuple(map(Entry, names))), fit_files.tables_text(tables))
    tuning = stored_results.tuning_of(result, text)
    written = fits.fit_file(project, name)
    files = {} if is_in_place else result_files(result)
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
    work = devices.as_fitted(project.work, fit.setup, device.name)
    project.edit(f"going to {name}", setup=work, explored=device.name)
    project.lead_to("Fit", fit=name)
    return ""


def _results_in(folder: Path) -> list[Path]:
    """That of a fit's folder, or those of a campaign's or a comparison's."""
    if (folder / RESULT).is_file():
        return [folder / RESULT]
    if not any((folder / name).is_file() for name in ("campaign.json", "comparison.csv")):
        return []
    if len(found := sorted(folder.rglob(RESULT))) > MOST_FITS:
        raise FitError(f"{folder} has over {MOST_FITS} results. Open them one by one.")
    return found


def add_paths(project: Project, paths: Sequence[Path], root: Path | None = None) -> str:
    """Files and folders on this machine. The data comes first, since the rest may name it.

    Args:
        root: For files from a browser or a zip, their folder. Nothing outside it is then read.

    Raises:
        FitError: For all that could not be added. The rest has been.
    """
    notes, errors, results, device_files, others = [], [], [], [], []
    for path in paths:
        if path.is_dir() and (found := _results_in(path)):
            results += found
        else:
            kinds = {".json": results, ".toml": device_files}
            (others if path.is_dir() else kinds.get(path.suffix.lower(), others)).append(path)
    for folder in filter(Path.is_dir, others):
        notes.append(data.add(project, _contents(project, data_files([folder]), folder)))
    if files := data_files(path for path in others if not path.is_dir()):
        contents = _contents(project, files)
        if root:  # Their folder is a temporary one.
            contents = [(fit_files.last_part(name), content) for name, content in contents]
        notes.append(data.add(project, contents))
    for path in (*device_files, *results):
        try:
            if path in results:
                is_dropped = path.parent == root
                title = f"Opened from {path.name if is_dropped else path.absolute().parent.name}"
                notes.append(_add_result(project, path, root, title))
            elif root:
                notes.append(devices.add(project, path.name, _device_table(path)))
            else:
                notes.append(_add_fit_file(project, path))
        except (ValueError, OSError) as error:
            errors.append(error)
    if errors:
        text = " ".join(map(describe, errors)).replace(f"{root}{os.sep}", "")
        raise (FileError if any(isinstance(each, FileError) for each in errors) else FitError)(text)
    return " ".join(filter(None, notes))


def add_dropped(project: Project, files: Sequence[tuple[str, bytes]]) -> str:
    """From the browser, by name and content."""
    store.check_room(len(content) for _, content in files)
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        names = [store.keep(root, store.safe(each), content) for each, content in files]
        return add_paths(project, [root / each for each in names], root)


def _recorded_arguments(folder: Path) -> tuple[str, ...]:
    """Those of the command that came in a fit's zip, between "jaxdd fit" and its output."""
    with contextlib.suppress(ValueError):
        return tuple(shlex.split(jaxdd.files.read_text(folder / fits.COMMAND))[2:-2])
    return ()


def adopt(project: Project) -> str:
    """List what a folder holds that has no document: one of the earlier workbench, say."""
    paths = sorted(path for path in project.data.rglob("*") if path.is_file())
    names = [path.relative_to(project.data).as_posix() for path in paths]
    own = [name for name in names if not name.lower().endswith((".toml", ".json", ".part"))]
    project.edit_setup("", files=data.with_entries((), list(map(Entry, own))))
    errors, folder = [], project.folder
    stems = {path.stem for path in folder.glob("fit-*") if FIT_NAME.fullmatch(path.stem)}
    finished = [stem for stem in stems if (folder / stem / RESULT).is_file()]
    device_files = [p for p in paths if p.suffix == ".toml" and not p.name.startswith("device of")]
    device_files += [folder / f"{stem}.toml" for stem in sorted(stems - set(finished))]
    for path in filter(Path.is_file, device_files):
        try:
            devices.add(project, path.name, _device_table(path))
        except ValueError as error:
            errors.append(describe(error))
    for stem in sorted(finished, key=lambda stem: (len(stem), stem)):
        try:
            _add_result(project, folder / stem / RESULT, folder, "From the project's folder")
        except ValueError as error:
            errors.append(describe(error))
    if len(project.document.fits) == 1 and (arguments := _recorded_arguments(folder)):
        project.save_fit(project.document.fits[0].name, arguments=arguments, notes=())
    project.past = []
    return " ".join(errors)
