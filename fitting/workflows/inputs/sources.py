"""The data that a user hands in: the files that paths stand for, and which are one device."""

import functools
import glob
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

from fitting.errors import FitError

Grouping: TypeAlias = Literal["name", "folder", "file"]

MAX_SOURCES = 100_000
_DEEPEST = 2  # lists within a list, as `read_curves` of several files gives
_FRAME_KEYS = "current_unit", "voltage_unit", "area", "voltage_column", "current_column"

# Instruments end names in anything, so it is what cannot be data that is listed.
_NOT_DATA = re.compile(
    r"(?:\.|~\$|readme|licen[cs]e).*|thumbs\.db|desktop\.ini|"
    r".*\.(?:md|pdf|docx?|pptx?|html?|png|jpe?g|tiff?|gif|bmp|svg|toml|json|py|ipynb|zip|opju?)",
    re.IGNORECASE | re.DOTALL,
)


def data_files(sources: Iterable[Path]) -> list[Path]:
    """Files as they are named, and the data files in each folder, each of them once.

    A folder that has none of its own is searched to any depth.
    """
    found = [
        file
        for source in _expanded(sources)
        for file in (_inside(source, nested=False) if source.is_dir() else [source])
    ]
    return list({os.path.realpath(file): file for file in found}.values())


def as_paths(sources: Any) -> list[Path]:
    """One path or several, as strings or as `Path`s."""
    items = _flattened(sources)
    if not all(isinstance(item, Path) for item in items):
        raise FitError("Give the paths of data files or of their folders.")
    return items


def gather(data: Any) -> list[Any]:
    """What a user hands in, as a flat list: the path of each data file, sweeps, and frames."""
    items = _flattened(data)
    files = data_files(item for item in items if isinstance(item, Path))
    return [*files, *(item for item in items if not isinstance(item, Path))]


def _flattened(data: Any) -> list[Any]:
    from fitting.data import Measured  # `simulate` has no use for the readers.

    def items(part: Any, depth: int) -> Iterator[Any]:
        if isinstance(part, str | os.PathLike):
            yield Path(part)
        elif isinstance(part, Measured | Mapping) or hasattr(part, "columns"):
            yield part
        elif isinstance(part, Iterable) and not hasattr(part, "dtype") and depth < _DEEPEST:
            for each in part:
                yield from items(each, depth + 1)
        else:
            raise FitError(
                f"Data cannot be {type(part).__name__}. Give paths, a folder, a data frame, or "
                "curves from read_curves or Curve.from_arrays."
            )

    found = list(itertools.islice(items(data, 0), MAX_SOURCES + 1))
    if not 0 < len(found) <= MAX_SOURCES:
        raise FitError(f"Give from 1 to {MAX_SOURCES:,} files, curves or data frames.")
    return found


def read_source(source: Any, reading: Mapping[str, Any], any_kind: bool = True) -> list[Any]:
    """The sweeps of one of the items of `gather`, with the keywords of `read_measurements`."""
    from fitting import data

    if isinstance(source, Path):
        return (data.read_measurements if any_kind else data.read_curves)(source, **reading)
    is_read = isinstance(source, data.Measured)
    for key in reading:
        if is_read or key not in _FRAME_KEYS:
            raise FitError(f"{key} says how to read a file, and {source_name(source)} is none.")
    return [source] if is_read else data.read_frame(source, **reading)


def source_name(source: Any) -> Path | str:
    """For a message."""
    from fitting.data import Measured

    if isinstance(source, Measured):
        return f"the curve {source.name!r}"
    return source if isinstance(source, Path) else "the data frame"


def _curves_or(also: Sequence[str], source: Any, reading: Mapping[str, Any]) -> list[Any]:
    """The J-V curves of a source, or else its sweeps if they are of one of these kinds."""
    from fitting.data.errors import DataError, FaultySweep

    try:
        return read_source(source, reading, any_kind=False)
    except DataError:
        try:
            if also and (sweeps := read_source(source, reading))[0].kind in also:
                return sweeps
        except FaultySweep as fault:
            if fault.kind in also:  # Any other kind would be of no use once it was mended.
                raise
        raise


def read_all(
    sources: list[Any], reading: Mapping[str, Any], any_kind: bool = False, also: Sequence[str] = ()
) -> list[Any]:
    """The curves, or all measurements, of sources whose files together stay within one's limit."""
    from fitting.data import MAX_BYTES, DataError

    paths = [source for source in sources if isinstance(source, Path)]
    if len(paths) > 1 and sum(path.stat().st_size for path in paths) > MAX_BYTES:
        raise DataError(f"together the files are over {MAX_BYTES // 10**6} MB: name fewer of them")
    read = read_source if any_kind else functools.partial(_curves_or, also)
    return [sweep for source in sources for sweep in read(source, reading)]


def find_devices(
    sources: Iterable[Path],
    grouping: Grouping = "name",
    skip: Path | None = None,
    series: str = "temperature",
) -> dict[str, list[Path]]:
    """The files of each device by its name, such as "batch1/diode_110nm", in order of name.

    Args:
        sources: Files, and folders that are searched to any depth.
        grouping: A device is the files of one folder whose "name"s differ only in the `series`,
            or a whole "folder", or one "file".
        skip: A folder that is not searched.
        series: "temperature", or for solar cells "intensity".
    """
    from fitting.data import without_condition  # `simulate` has no use for the readers.

    roots: dict[Path, Path] = {}
    for source in map(_absolute, _expanded(sources)):
        root = source if source.is_dir() else source.parent
        for file in _inside(source, nested=True, skip=skip) if source.is_dir() else [source]:
            roots[file] = min(root, roots.get(file, root))  # The outer one, if it is named twice.
    labels = _labels(set(roots.values()))
    devices: dict[str, list[Path]] = {}
    for file, root in sorted(roots.items()):
        stems = {"name": without_condition(file.stem, series), "folder": "", "file": file.name}
        stem = stems[grouping]
        name = Path(labels[root], file.parent.relative_to(root), stem)
        devices.setdefault(name.as_posix(), []).append(file)
    return dict(sorted(devices.items()))


def _absolute(path: Path) -> Path:
    """With the name that the user sees, even where that is a link's."""
    return path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name


def one_file(source: Path) -> Path:
    """The file that a path or a pattern stands for, where a command takes only one."""
    first, *others = _expanded([source])
    if others:
        raise FitError(f"{source} matches {len(others) + 1} files, such as {first}. Name one.")
    return first


def _expanded(sources: Iterable[Path]) -> Iterator[Path]:
    """Patterns that no shell has expanded: those of Windows leave `*` and `~` to the program."""
    for source in sources:
        if os.path.lexists(source):
            yield source
            continue
        pattern = os.path.expanduser(source)
        # Brackets are more often part of a name, as in "run [2]", than a set of characters.
        readings = (pattern.replace("[", "[[]"), pattern)
        matches = next(filter(None, (glob.glob(each, recursive=True) for each in readings)), None)
        if not matches:
            raise FitError(f"{source}: there is no such file or folder.")
        yield from map(Path, sorted(matches))


def _inside(folder: Path, *, nested: bool, skip: Path | None = None) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    files = []
    for place, folders, names in os.walk(folder, onerror=refuse):
        nested = nested or (place == str(folder) and all(map(_NOT_DATA.fullmatch, names)))
        folders[:] = [
            name for name in folders if nested and _may_hold_data(Path(place, name), skip)
        ]
        files += [Path(place, name) for name in names if not _NOT_DATA.fullmatch(name)]
    if not files:
        raise FitError(f"{folder} holds no data files. Name the files, or the folder they are in.")
    return sorted(files)


def _may_hold_data(folder: Path, skip: Path | None) -> bool:
    results = any(os.path.exists(folder / name) for name in ("result.json", "campaign.json"))
    skipped = skip is not None and folder.resolve() == skip.resolve()
    return not (results or skipped or folder.name.startswith((".", "__")))


def _labels(folders: set[Path]) -> dict[Path, Path]:
    """For each folder, as little of the end of its path as tells it from the others."""
    labels = {}
    for folder in folders:
        drive = re.findall(r"\w+", folder.drive)  # C:\jv and D:\jv differ in nothing else.
        parts, depth = (*drive, *folder.parts[1:]), 1
        while any(other.parts[-depth:] == folder.parts[-depth:] for other in folders - {folder}):
            depth += 1
        labels[folder] = Path(*(parts if depth == len(folder.parts) else parts[-depth:]))
    return labels
