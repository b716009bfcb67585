"""What comes into a project from outside: data, device and fit files, and results."""

import contextlib
import os
import shlex
import tempfile
from collections.abc import Sequence
from pathlib import Path

import tomlkit

import jaxdd
from fitting.app.project import data, devices, fit_files, fits, on_disk, results, store
from fitting.app.project.document import FIT_NAME, MOST_FITS, Entry
from fitting.app.project.fit_files import DATA, Table
from fitting.app.project.project import RESULT, Project
from fitting.app.wording import without_flags
from fitting.devices.options import is_optics_alone
from fitting.errors import FitError
from fitting.workflows.failures import describe
from fitting.workflows.inputs.sources import data_files


class FileError(FitError):
    """A fault within a device or fit file. Its message names keys as that file has them."""


def _device_table(path: Path) -> Table:
    try:
        table = jaxdd.files.read_toml(path)
    except jaxdd.DeviceError as error:
        raise FileError(str(error).replace(str(path), path.name)) from None
    if "layer" not in table:
        raise FitError(f"{path.name} is no device or fit file, since it has no layer.")
    if not fit_files.named_files(table) and not is_optics_alone(table):
        defaults = {"temperature": 300.0, "layer1.thickness": 1e-7}  # Its data may state these.
        try:
            jaxdd.files.build_device(table, path.name, defaults=defaults)
        except jaxdd.DeviceError as error:
            raise FileError(without_flags(str(error))) from None
    return table


def _add_fit_file(project: Project, path: Path) -> str:
    """One that the user has named on the disk, so it brings the files that it names."""
    table = _device_table(path)
    tables = fit_files.data_tables(tomlkit.dumps(table))
    found = [
        [file for each in own["files"] for file in on_disk.named(path, each)] for own in tables
    ]
    places = jaxdd.files.file_keys(table)
    found += [[path.parent / Path(home[key]).expanduser()] for home, key in places]
    if paths := list(dict.fromkeys(file for files in found for file in files)):
        contents = on_disk.contents(project, paths)
        names = dict(zip(paths, data.stored(project, contents), strict=True))
        data.add(project, contents)
        for own, files in zip(tables, found, strict=False):
            own["files"] = [names[file] for file in files] or own["files"]
        for (home, key), (file,) in zip(places, found[len(tables) :], strict=True):
            home[key] = names[file]
    return devices.add(project, path.name, table | ({DATA: tables} if tables else {}))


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
    notes, errors, result_paths, device_files, others = [], [], [], [], []
    for path in paths:
        if path.is_dir() and (found := _results_in(path)):
            result_paths += found
        else:
            kinds = {".json": result_paths, ".toml": device_files}
            (others if path.is_dir() else kinds.get(path.suffix.lower(), others)).append(path)
    for folder in filter(Path.is_dir, others):
        notes.append(data.add(project, on_disk.contents(project, data_files([folder]), folder)))
    if files := data_files(path for path in others if not path.is_dir()):
        contents = on_disk.contents(project, files)
        if root:  # Their folder is a temporary one.
            contents = [(fit_files.last_part(name), content) for name, content in contents]
        notes.append(data.add(project, contents))
    for path in (*device_files, *result_paths):
        try:
            if path in result_paths:
                is_dropped = path.parent == root
                title = f"Opened from {path.name if is_dropped else path.absolute().parent.name}"
                notes.append(results.add(project, path, root, title))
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
            results.add(project, folder / stem / RESULT, folder, "From the project's folder")
        except ValueError as error:
            errors.append(describe(error))
    if len(project.document.fits) == 1 and (arguments := _recorded_arguments(folder)):
        project.save_fit(project.document.fits[0].name, arguments=arguments, notes=())
    project.past = []
    return " ".join(errors)
