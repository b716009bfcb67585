"""One file, read with the user's answers."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from fitting.app.fields import ANSWERS, CONDITIONS, parsed
from fitting.app.project.document import MOST_FILES
from fitting.app.wording import sentence, worded
from fitting.data import Curve, Measured, given_condition, is_lit, read_measurements
from fitting.data.errors import settings_named
from fitting.problem.fitfile import READER_KEYS
from fitting.workflows.failures import describe


@dataclass(frozen=True, eq=False)
class Reading:
    """What is `found` in a file, or else the `trouble` with it.

    Attributes:
        keys: The answers that are understood, as [[data]] takes them.
        refusals: Why each other answer is not.
        stated: Its sweeps, before any answer has replaced a condition.
        asked: The answers that its trouble calls for.
    """

    path: Path
    keys: dict[str, str]
    refusals: dict[str, str]
    stated: list[Measured] = field(default_factory=list)
    found: list[Measured] = field(default_factory=list)
    trouble: str = ""
    asked: list[str] = field(default_factory=list)

    def lacks(self, key: str) -> bool:
        """Whether any of its sweeps is without this condition."""
        return any(getattr(curve, key) is None for curve in self.found)

    @functools.cached_property
    def is_lit(self) -> bool:
        return any(isinstance(curve, Curve) and is_lit(curve) for curve in self.found)


def sources(readings: Iterable[Reading]) -> list[tuple[Path, list[Measured]]]:
    """Those that could be read, as a plan takes them."""
    return [(each.path, each.found) for each in readings if each.found]


def read(path: Path, answers: Mapping[str, str]) -> Reading:
    """It is read again only if the file or an answer has changed."""
    status = path.stat() if path.is_file() else None
    stamp = status and (status.st_ino, status.st_mtime_ns, status.st_size)
    return _read(path, tuple(sorted(answers.items())), stamp)


@functools.lru_cache(maxsize=2 * MOST_FILES)
def _read(path: Path, answers: tuple[tuple[str, str], ...], stamp: object) -> Reading:
    keys, refusals = parsed(ANSWERS, dict(answers))
    options: dict = {key: text for key, text in keys.items() if key in READER_KEYS}
    try:
        stated = read_measurements(path, **options)
    except Exception as error:  # One file's fault must not take the others with it.
        message = describe(error).removeprefix(f"{path}: ")
        asked = [key for key in settings_named(message) if key in ANSWERS]
        return Reading(path, keys, refusals, trouble=sentence(worded(message)), asked=asked)
    given: dict = {key: given_condition(key, keys[key]) for key in CONDITIONS if key in keys}
    sources = dict.fromkeys(given, "given")
    found = [dataclasses.replace(c, **given, sources=c.sources | sources) for c in stated]
    return Reading(path, keys, refusals, stated, found)
