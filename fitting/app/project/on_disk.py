"""Files on this machine that the user has named, or that a fit file of theirs names."""

import os
from collections.abc import Sequence
from pathlib import Path

from fitting.app.project import store
from fitting.app.project.project import Project
from fitting.errors import FitError
from fitting.workflows.inputs.sources import data_files


def contents(
    project: Project, paths: Sequence[Path], root: Path | None = None
) -> list[tuple[str, bytes]]:
    """Their names for the project and their bytes. Their folders stay, since those name samples."""
    for path in paths:
        if not path.is_file():
            raise FitError(f"{path} is no ordinary file. Name a file, or its folder.")
    store.check_room(path.stat().st_size for path in paths)
    paths = [Path(os.path.abspath(path)) for path in paths]
    read = [path.read_bytes() for path in paths]
    top = Path(os.path.abspath(root) if root else os.path.commonpath([p.parent for p in paths]))

    def from_folder(start: Path) -> list[tuple[str, bytes]]:
        names = ("/".join(map(store.safe, path.relative_to(start).parts)) for path in paths)
        return list(zip(names, read, strict=True))

    files, taken = from_folder(top.parent), project.document.files
    if any(name in taken and not store.holds(project.data / name, own) for name, own in files):
        return from_folder(top.parent.parent)  # Two studies may each have a folder "0h".
    return files


def named(fit_file: Path, pattern: object, root: Path | None = None) -> list[Path]:
    """The files that a path or a pattern in a fit file stands for. None lies outside a `root`."""
    path = Path(os.path.abspath(fit_file.parent / os.path.expanduser(str(pattern))))
    if root and not path.is_relative_to(root):
        return []
    try:
        return [found for found in data_files([path]) if not found.samefile(fit_file)]
    except (FitError, OSError):
        return []
