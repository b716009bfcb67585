"""The files that the workbench was given: copies in one folder, and what each still needs."""

import dataclasses
import fnmatch
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from fitting.data import MAX_BYTES, DataError, Measured, given_condition, read_measurements
from fitting.errors import FitError
from fitting.problem.definition import with_unit
from fitting.problem.fitfile import READER_KEYS
from fitting.workflows.failures import describe
from fitting.workflows.output import write_files
from jaxdd import files

MOST_FILES = 200
_CONDITIONS = {"thickness": "m", "temperature": "K", "intensity": None}
SHARED = "current_unit", "voltage_unit", "area", "thickness", "capacitance_unit", "circuit"
"""An answer to these is offered to every file that asks the same."""


@dataclass(eq=False)
class DataFile:
    """A data file, the user's `answers` about it, and what was `found` with those.

    Attributes:
        questions: The keys that it has asked for, each with the values that it suggested.
        trouble: Why it cannot be read yet.
    """

    path: Path
    answers: dict[str, str] = field(default_factory=dict)
    questions: dict[str, list[str]] = field(default_factory=dict)
    found: Sequence[Measured] = ()
    trouble: str = ""
    included: bool = True

    def read(self) -> None:
        """Again, with the present answers."""
        options: dict[str, Any] = {k: text for k, text in self.answers.items() if k in READER_KEYS}
        try:
            found, given = read_measurements(self.path, **options), dict(self._conditions())
        except Exception as error:  # One file's fault must not take the others with it.
            self.found, text = (), describe(error).removeprefix(f"{self.path}: ")
            keys = [key.replace("-", "_") for key in re.findall(r"--([a-z][a-z-]+)", text)]
            offered = re.search(r"possible units: ([^)]*)\)", text)
            for key in (key for key in keys if key in READER_KEYS):
                self.questions.setdefault(key, offered[1].split(", ") if offered else [])
            self.trouble = (
                re.sub(r": give --.*", "", text) if set(keys) & set(READER_KEYS) else text
            )
            return
        sources = dict.fromkeys(given, "given")
        self.found = [dataclasses.replace(c, **given, sources=c.sources | sources) for c in found]
        self.trouble = ""

    def _conditions(self) -> Iterator[tuple[str, float]]:
        for key, unit in _CONDITIONS.items():
            if (text := self.answers.get(key)) is not None:
                yield key, given_condition(key, with_unit(text, unit, key) if unit else text)

    @property
    def keys(self) -> dict[str, str]:
        """The answers, as a [[data]] table takes them."""
        if "intensity" in self.answers and self.found:
            return self.answers | {"intensity": repr(self.found[0].intensity)}
        return self.answers

    def lacks(self, key: str) -> bool:
        """Whether any of its curves is without this condition."""
        return any(getattr(curve, key) is None for curve in self.found)


def stored(folder: Path, name: str, content: bytes) -> Path:
    """A copy in `folder`, under a name that is safe there and that no other content has."""
    there = list(folder.glob("*"))
    if len(content) + sum(path.stat().st_size for path in there) > MAX_BYTES:
        raise DataError(f"{name}: together the files would be over {MAX_BYTES // 10**6} MB.")
    plain = re.sub(r'[\x00-\x1f\x7f/\\:*?"<>|\ud800-\udfff]', "_", name).strip(" .") or "file"
    first = folder / plain.encode()[-200:].decode(errors="ignore")
    others = (first.with_stem(f"{first.stem} ({n})") for n in itertools.count(2))
    for path in itertools.chain([first], others):
        if not path.exists():
            if len(there) >= MOST_FILES:
                raise DataError(f"{name}: the workbench holds {MOST_FILES} files. Use `campaign`.")
            write_files({path: content})
        if path.read_bytes() == content:
            return path
    raise AssertionError


def confined(path: Path, names: Sequence[str]) -> Any:
    """A device or fit file's document, in which each path is one of `names`, in the folder data.

    Only the last part of a path counts, so that it can reach nothing else.
    """
    files.read_toml(path)  # Its errors name the remedy.
    document = tomlkit.parse(files.read_text(path))

    def matches(pattern: Any) -> list[str]:
        last = re.split(r"[/\\]", str(pattern))[-1]
        found = [last] if last in names else fnmatch.filter(names, last[:200])
        if not found:
            raise FitError(f"{path.name} needs {last[:200]!r}. Drop that file here too.")
        return [f"data/{name}" for name in found]

    def visit(part: Any) -> None:
        for key in list(part) if isinstance(part, dict) else range(len(part)):
            if key == "files":
                patterns = part[key] if isinstance(part[key], list) else [part[key]]
                part[key] = [name for pattern in patterns for name in matches(pattern)]
            elif key == "file":
                part[key] = matches(part[key])[0]
            elif isinstance(part[key], dict | list):
                visit(part[key])

    visit(document)
    return document
