"""The copies of the user's files, in a project's folder `data`."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path, PurePosixPath

from fitting.app.project.document import MOST_FILES, UNSAFE
from fitting.data import MAX_BYTES
from fitting.errors import FitError
from fitting.workflows.output import write_files

_LONGEST_NAME = 200  # bytes, which leaves room for a number
LIMIT = f"A project lists up to {MOST_FILES} files, of {MAX_BYTES // 10**6} MB in all."


def safe(name: str) -> str:
    """One part of a path, as any system takes it."""
    plain = UNSAFE.sub("_", name).encode()[-_LONGEST_NAME:].decode(errors="ignore")
    return plain.strip(" .") or "file"


def numbered(name: str, suffix: str = "") -> Iterator[str]:
    """The name, and then "name (2)" and so on."""
    yield name + suffix
    for number in itertools.count(2):
        yield f"{name} ({number}){suffix}"


def check_room(sizes: Iterable[int]) -> None:
    """Refuse files beyond the limit, before any is read."""
    sizes = list(sizes)
    if len(sizes) > MOST_FILES or sum(sizes) > MAX_BYTES:
        raise FitError(f"{LIMIT} Add fewer, remove some, or start a new project.")


def holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def keep(data: Path, name: str, content: bytes, spare: Collection[str] = ()) -> str:
    """Copy a file, and return its name. It replaces no other content but that of a `spare` one."""
    path = PurePosixPath(name)
    for free in numbered(str(path.with_suffix("")), path.suffix):
        if holds(data / free, content):
            return free
        if free in spare or not (data / free).exists():
            write_files({data / free: content}, overwrite=True)
            return free
    raise AssertionError


def refuse_links(folder: Path) -> None:
    """A link would let a project read or replace a file outside itself."""
    for path in folder.rglob("*"):
        if path.is_symlink() or not (path.is_file() or path.is_dir()):
            raise FitError(f"{path} is a link, and a project has none. Put a copy in its place.")
