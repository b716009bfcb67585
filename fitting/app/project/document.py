"""All that the user has done in a project, as plain data that never changes in place."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fitting.app.fields import ANSWERS, PREDICTION, SETTINGS
from fitting.errors import FitError
from fitting.result import storage

FORMAT = 1
DOCUMENT = "project.json"
MAX_DOCUMENT_BYTES = 50 * 10**6
MOST_FILES, MOST_DEVICES, MOST_FITS = 200, 200, 100
FIT_NAME = re.compile(r"fit-[1-9]\d{0,5}")
UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|\ud800-\udfff]')
"""What the name of a file cannot hold, on one system or another."""

CELL = "solar-cell"
KINDS = {"holes": "Hole-only diode", "electrons": "Electron-only diode", CELL: "Solar cell"}
TABS = "Data", "Fit", "Explore"
RUNNING, DONE, FAILED, CANCELLED = "running", "done", "failed", "cancelled"


@dataclass(frozen=True)
class Entry:
    """A file in the folder `data`, with the user's `answers` about it as they were typed."""

    name: str
    ticked: bool = True
    answers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Setup:
    """What the button Fit would fit.

    Attributes:
        device: One of `KINDS`, or the name of a `Device`. While it is empty, the data decide.
        tables: The [[data]] tables of that device's fit file, if it had any.
        settings: As they were typed, by the names of the command's options.
        known: With `vary`, the values of those options.
    """

    files: tuple[Entry, ...] = ()
    device: str = ""
    tables: str = ""
    settings: dict[str, str] = field(default_factory=dict)
    known: tuple[str, ...] = ()
    vary: tuple[str, ...] = ()

    @property
    def ticked(self) -> tuple[Entry, ...]:
        return tuple(entry for entry in self.files if entry.ticked)


@dataclass(frozen=True)
class Tuning:
    """A device as it stands.

    Attributes:
        text: A fit file without its data.
        fitted: The values that a fit found, which replace those of the text.
        values: Those that were set by hand, which replace both.
        free: The values that were ticked or unticked by hand.
        refused: What was typed for a value that cannot be that, and why not.
    """

    text: str
    fitted: dict[str, float] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    free: dict[str, bool] = field(default_factory=dict)
    refused: dict[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Device:
    """From a file, from a `fit` or tuned by hand: as it was at the `start`, and as it is `now`.

    Attributes:
        tables: The [[data]] tables that came with it.
        bias: Of its band diagram; its working point if None.
    """

    name: str
    start: Tuning
    now: Tuning
    fit: str = ""
    tables: str = ""
    bias: float | None = None

    @property
    def is_as_fitted(self) -> bool:
        """Whether it is just as its fit left it."""
        return bool(self.fit) and self.now == self.start and not (self.now.values or self.now.free)


@dataclass(frozen=True)
class Work:
    """The part of a document that Undo takes back. `explored` names a device, if any."""

    setup: Setup = field(default_factory=Setup)
    devices: tuple[Device, ...] = ()
    explored: str = ""

    def device(self, name: str) -> Device | None:
        return next((device for device in self.devices if device.name == name), None)


@dataclass(frozen=True)
class Finding:
    """A table that was worked out from a result: a prediction, or advice."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Fit:
    """A fit, whose result is in the folder of its `name`.

    Attributes:
        setup: Its own data and settings, which no later change reaches.
        arguments: Of `jaxdd`, in the project's folder. They are only shown, and never run again.
        notes: What was assumed, or why it failed.
        asked: The conditions of a prediction, as they were typed.
    """

    name: str
    title: str
    state: str
    setup: Setup
    arguments: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    asked: dict[str, str] = field(default_factory=dict)
    prediction: Finding | None = None
    advice: Finding | None = None


@dataclass(frozen=True)
class View:
    """How the project is looked at.

    Attributes:
        tab: The one on which a new window opens.
        corrected: Whether Explore applies what the fit found for single curves.
    """

    tab: str = TABS[0]
    fit: str = ""
    axes: str = ""
    corrected: bool = True


@dataclass(frozen=True)
class Document:
    """The contents of project.json.

    Attributes:
        removed: Files that were taken off the list. They stay on the disk for Undo and for the
            fits that used them.
    """

    name: str = ""
    work: Work = field(default_factory=Work)
    fits: tuple[Fit, ...] = ()
    view: View = field(default_factory=View)
    removed: tuple[str, ...] = ()
    format: int = FORMAT

    def fit(self, name: str) -> Fit | None:
        return next((fit for fit in self.fits if fit.name == name), None)

    @property
    def setups(self) -> list[Setup]:
        return [self.work.setup, *(fit.setup for fit in self.fits)]

    @property
    def files(self) -> list[str]:
        """The names of all that are listed, or that a fit has used."""
        return list(dict.fromkeys(entry.name for setup in self.setups for entry in setup.files))

    def to_json(self) -> str:
        return storage.dumps(self)


def is_inside(name: str) -> bool:
    """Whether a path with "/" between its parts stays within the folder that it starts from."""
    return all(part.strip(" .") and not UNSAFE.search(part) for part in name.split("/"))


def _faults(document: Document) -> Iterator[str]:
    """Anyone may have written it, and its names become paths."""
    for name in (*document.files, *document.removed):
        if not is_inside(name):
            yield f"{name[:100]!r} is no name of a file in the project"
    for fit in document.fits:
        if not FIT_NAME.fullmatch(fit.name) or fit.state not in (RUNNING, DONE, FAILED, CANCELLED):
            yield f"{fit.name[:100]!r} is no fit"
        yield from (f"{key[:100]!r} is not known" for key in fit.asked.keys() - PREDICTION.keys())
    for setup in document.setups:
        unknown = setup.settings.keys() - SETTINGS.keys()
        unknown |= {key for entry in setup.files for key in entry.answers} - ANSWERS.keys()
        yield from (f"{key[:100]!r} is not known" for key in unknown)
        if len(setup.files) > MOST_FILES:
            yield f"it lists more than {MOST_FILES} files"
    if len(document.fits) > MOST_FITS or len(document.work.devices) > MOST_DEVICES + MOST_FITS:
        yield f"it has more than {MOST_FITS} fits or {MOST_DEVICES} devices"
    if document.view.tab not in TABS:
        yield "its tab is not known"


def read_document(folder: Path) -> Document:
    """That of a project's folder, which is left as it is."""
    path = folder / DOCUMENT
    try:
        if not path.is_file() or path.stat().st_size > MAX_DOCUMENT_BYTES:
            raise storage.Damaged(f"it is no file of up to {MAX_DOCUMENT_BYTES // 10**6} MB")
        stored = json.loads(path.read_bytes())
        if stored["format"] <= FORMAT:
            document = storage.decode(Document, stored)
            if fault := next(_faults(document), ""):
                raise storage.Damaged(fault)
            return document
    except storage.UNREADABLE as error:
        cause = f": {error}" if isinstance(error, storage.Damaged) else ""
        raise FitError(
            f"{path} is damaged{cause}. Restore it from a copy. Or delete it and open the folder "
            "again, which keeps the project's files and fits."
        ) from None
    raise FitError(f"{path} was written by a newer jaxdd. Update jaxdd to open it.")
