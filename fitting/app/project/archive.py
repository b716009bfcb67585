"""A project, or one of its fits, as a zip file, and back."""

import dataclasses
import io
import shutil
import stat
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from fitting.app.project import devices, fits, store
from fitting.app.project.document import DOCUMENT, RUNNING, Document, View, Work
from fitting.app.project.fit_files import DATA
from fitting.app.project.project import Project
from fitting.errors import FitError

MOST_MEMBERS, MAX_UNPACKED_BYTES = 10_000, 1000 * 10**6
_PLAIN_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # The others unpack without a bound.


def result_files(project: Project, fit: str) -> dict[str, Path]:
    """Those in the folder of a fit, by their names in it."""
    folder = project.folder / project.fit(fit).name
    paths = sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(folder).as_posix(): path for path in paths}


def zip_name(project: Project, fit: str = "") -> str:
    return store.safe(f"{project.document.name or 'project'} {fit}".strip()) + ".zip"


def _of_one_fit(project: Project, name: str) -> Document:
    fit = project.fit(name)
    own = [device for device in project.work.devices if device.fit == name][:1]
    work = Work(devices=tuple(dataclasses.replace(each, now=each.start) for each in own))
    explored = own[0].name if own else ""
    work = Work(devices.as_fitted(work, fit.setup, explored), work.devices, explored)
    return Document(zip_name(project, name).removesuffix(".zip"), work, (fit,), View("Fit", name))


def packed(project: Project, fit: str = "") -> bytes:
    """The whole project, or a project of just one fit with its own data and its command."""
    document = _of_one_fit(project, fit) if fit else project.document
    paths = [project.folder / DATA / name for name in document.files]
    for each in document.fits:
        paths.append(fits.fit_file(project, each.name))
        paths += result_files(project, each.name).values() if each.state != RUNNING else ()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(DOCUMENT, dataclasses.replace(document, removed=()).to_json())
        for path in filter(Path.is_file, paths):
            archive.writestr(path.relative_to(project.folder).as_posix(), path.read_bytes())
        if fit:
            archive.writestr(fits.COMMAND, f"{fits.command_line(project.fit(fit))}\n")
    return content.getvalue()


def check_size(name: str, sizes: list[int]) -> None:
    if len(sizes) > MOST_MEMBERS or sum(sizes) > MAX_UNPACKED_BYTES:
        raise FitError(
            f"{name} holds over {MOST_MEMBERS:,} files or {MAX_UNPACKED_BYTES // 10**6} MB, which "
            "is more than a project. Open the folders that you need one by one."
        )


def unpack(path: Path, folder: Path) -> Path:
    """Into an empty folder, of which it returns the part that holds everything.

    It writes only plain files, only there, and no more bytes than it states.
    """
    check_size(path.name, [path.stat().st_size])
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path.name, [member.file_size for member in archive.infolist()])
            members = [member for member in archive.infolist() if not member.is_dir()]
            for member, parts in [(each, _parts(each, path.name)) for each in members]:
                if not any(part.startswith((".", "__MACOSX")) for part in parts):
                    _write(archive, member, folder.joinpath(*map(store.safe, parts)))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, FileExistsError):
        raise FitError(
            f"{path.name} is damaged, locked, or packed in an unusual way. Unpack it yourself and "
            "open its folder, or download it again."
        ) from None
    inside = list(folder.iterdir())
    return inside[0] if len(inside) == 1 and inside[0].is_dir() else folder


def _parts(member: zipfile.ZipInfo, archive: str) -> list[str]:
    """Those of its path. Only a plain file that lies within the zip has any."""
    path = PureWindowsPath(member.filename)  # It takes both kinds of slash.
    is_plain = stat.S_IFMT(member.external_attr >> 16) in (0, stat.S_IFREG)
    if not is_plain or path.anchor or ".." in path.parts or not path.parts:
        raise FitError(
            f"{archive} holds {member.filename[:100]!r}, which is a link or leads outside it. "
            "Nothing was opened."
        )
    if member.compress_type not in _PLAIN_METHODS:
        raise zipfile.BadZipFile
    return list(path.parts)


def _write(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with archive.open(member) as source, target.open("xb") as file:
        shutil.copyfileobj(source, file)
