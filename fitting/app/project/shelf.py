"""The user's projects: which there are, which is open, and opening another."""

import contextlib
import json
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fitting.app import fields
from fitting.app.liveness import identity
from fitting.app.project import adding, archive, fits, store
from fitting.app.project.document import DOCUMENT, FIT_NAME, Document, read_document
from fitting.app.project.fit_files import DATA
from fitting.app.project.project import RESULT, Project
from fitting.errors import FitError
from fitting.result.tables import counted
from fitting.workflows.failures import describe
from fitting.workflows.output import write_files

_RECENT, _LOCK = "recent.json", ".open"
_MOST_LISTED = 200


class Listed(NamedTuple):
    """A project in the list, with a line on what it holds."""

    folder: Path
    name: str
    holds: str


class Shelf:
    """The projects in `home` and those that were opened elsewhere. One `project` is always open.

    Attributes:
        greeting: What there is to say about how it started.
    """

    def __init__(self, home: Path, paths: Sequence[Path] = ()) -> None:
        """With these paths in a project of their own, or else where the user left off."""
        self.home, self.greeting = Path(os.path.realpath(home)), ""
        self._open: Project | None = None
        for last in [] if paths else self._recent()[:1]:
            try:
                self.greeting = self.open(last)
            except (ValueError, OSError) as error:
                self.greeting = f"This is a new project. {describe(error)}"
        if self._open is None:
            self.start_again()
        if paths:
            recent = self._recent()[1:]
            try:
                self.greeting = self.add(paths)
            except Exception:
                if _is_empty(self.project):  # A mistyped path must not displace the last project.
                    self._leave()
                    self._remember(recent)
                raise

    @property
    def project(self) -> Project:
        assert self._open is not None
        return self._open

    def _recent(self) -> list[Path]:
        """The one that was opened last comes first."""
        try:
            folders = [self.home / name for name in json.loads((self.home / _RECENT).read_bytes())]
        except (OSError, ValueError, TypeError):
            folders = []
        folders += sorted(self.home.glob("*/"), reverse=True)
        found = (f for f in dict.fromkeys(folders) if (f / DOCUMENT).exists() or self._is_bare(f))
        return list(found)[:_MOST_LISTED]

    def _remember(self, folders: Sequence[Path]) -> None:
        names = [each.name if each.parent == self.home else str(each) for each in folders]
        write_files({self.home / _RECENT: json.dumps(names, indent=1)}, overwrite=True)

    def _is_bare(self, folder: Path) -> bool:
        """Whether it is a project's folder without a document, as the earlier workbench left it."""
        if (folder / DOCUMENT).exists() or not (folder / DATA).is_dir():
            return False
        results = (path.parent.name for path in folder.glob(f"fit-*/{RESULT}"))
        return folder.parent == self.home or any(map(FIT_NAME.fullmatch, results))

    def listed(self) -> list[Listed]:
        """The other projects."""
        found = []
        for folder in (each for each in self._recent() if each != self.project.folder):
            name, holds = folder.name, "from an earlier version"
            if (path := folder / DOCUMENT).exists():
                try:
                    document = read_document(folder)
                    name, count = document.name, len(document.work.setup.files)
                    when = time.strftime("%d %b %Y, %H:%M", time.localtime(path.stat().st_mtime))
                    holds = (
                        f"{counted(count, 'file')}, {counted(len(document.fits), 'fit')}, {when}"
                    )
                except (FitError, OSError):
                    holds = "damaged, or from a newer version"
            found.append(Listed(folder, name, holds))
        return found

    def _refuse_while_fitting(self) -> None:
        if self._open and self._open.command:
            raise FitError("A fit is running. Wait for it or cancel it, to go to another project.")

    def _new_folder(self) -> Path:
        return self.home / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{secrets.token_hex(2)}"

    def _leave(self) -> None:
        if project := self._open:
            fits.cancel_calculation(project)
            (project.folder / _LOCK).unlink(missing_ok=True)
            if _is_empty(project) and project.folder.parent == self.home:
                (project.folder / DOCUMENT).unlink(missing_ok=True)
                with contextlib.suppress(OSError):  # It stays if anything else is in it.
                    project.folder.rmdir()

    def _enter(self, project: Project) -> None:
        write_files({project.folder / _LOCK: identity(os.getpid())}, overwrite=True)
        project.save()
        self._leave()
        self._open = project
        self._remember([project.folder, *(f for f in self._recent() if f != project.folder)])

    def start_again(self) -> None:
        """In a new project. The present one is kept."""
        self._refuse_while_fitting()
        name = time.strftime("Project of %d %b %Y %H.%M")
        self._enter(Project(self._new_folder(), Document(name)))

    def rename(self, name: str) -> None:
        self.project.save(name=fields.typed(name) or self.project.document.name)

    def open(self, folder: Path, *, as_copy: bool = False) -> str:
        """A project's folder. It is worked on where it lies, if it can be."""
        self._refuse_while_fitting()
        folder = Path(os.path.realpath(folder))
        if self._open and folder == self._open.folder:
            return ""
        is_bare = self._is_bare(folder)
        store.refuse_links(folder)
        document = Document(folder.name) if is_bare else read_document(folder)
        if as_copy or not os.access(folder, os.W_OK) or (is_bare and folder.parent != self.home):
            folder = _copied(folder, self._new_folder())
        _refuse_if_open(folder)
        project = Project(folder, document)
        note = adding.adopt(project) if is_bare else ""
        fits.take_in(project)
        for name in set(document.removed) - set(document.files):
            (project.data / name).unlink(missing_ok=True)
        self._enter(project)
        return note

    def delete(self, folder: Path) -> None:
        """For good, if it is in `home`. One that lies elsewhere only leaves the list."""
        if folder not in [each.folder for each in self.listed()]:
            return
        if folder.parent == self.home:
            _refuse_if_open(folder)
            shutil.rmtree(folder)
        self._remember([each for each in self._recent() if each != folder])

    def _is_project(self, path: Path) -> bool:
        return (path / DOCUMENT).exists() or self._is_bare(path)

    def add(self, paths: Sequence[Path]) -> str:
        """Open any project among these paths, and add the rest to the project that is open."""
        notes, others = [], []
        for path in (path.expanduser() for path in paths):
            if path.suffix.lower() == ".zip" and path.is_file():
                notes.append(self._add_zip(path))
            elif path.name == DOCUMENT or self._is_project(Path(os.path.realpath(path))):
                notes.append(self.open(path.parent if path.name == DOCUMENT else path))
            else:
                others.append(path)
        return " ".join(filter(None, [*notes, adding.add_paths(self.project, others)]))

    def add_dropped(self, files: Sequence[tuple[str, bytes]]) -> str:
        """Likewise from the browser, by name and content."""
        notes, others = [], []
        for name, content in files:
            if name == DOCUMENT:
                raise FitError(f"{name} is only a part of a project. Open its folder or its zip.")
            if not name.lower().endswith(".zip"):
                others.append((name, content))
                continue
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, store.safe(name))).write_bytes(content)
                notes.append(self._add_zip(path))
        return " ".join(filter(None, [*notes, adding.add_dropped(self.project, others)]))

    def _add_zip(self, path: Path) -> str:
        with tempfile.TemporaryDirectory() as name:
            (root := Path(os.path.realpath(name), store.safe(path.stem))).mkdir()
            try:
                folder = archive.unpack(path, root)
                if self._is_project(folder):
                    note = self.open(folder, as_copy=True)
                    return f"Opened {path.name} as a project of its own. {note}".strip()
                return adding.add_paths(self.project, [folder], root)
            except FitError as error:
                raise FitError(str(error).replace(str(root), path.name)) from None


def _is_empty(project: Project) -> bool:
    document = project.document
    return not (document.files or document.fits or document.work.devices or document.removed)


def _copied(source: Path, target: Path) -> Path:
    """Without its rights, since the source may be read-only."""
    archive.check_size(source.name, [path.stat().st_size for path in source.rglob("*")])
    for path in source.rglob("*"):
        if path.is_file() and path.name != _LOCK:
            (copy := target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    return target


def _refuse_if_open(folder: Path) -> None:
    """Two workbenches would each write their own document over the other's."""
    try:
        holder = (folder / _LOCK).read_text("ascii")[:100]
        number = int(holder.partition(" ")[0])
    except (OSError, ValueError):
        return
    if number != os.getpid() and identity(number) == holder:
        raise FitError(f"The project in {folder} is open in another workbench. Close that first.")
