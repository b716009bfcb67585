"""An open project: its document, which is saved with every change, and what follows from it."""

import dataclasses
import functools
import time
from pathlib import Path
from typing import Any, NamedTuple

from fitting.app.project import fit_files
from fitting.app.project.document import DOCUMENT, Document, Fit, Setup, Work
from fitting.app.project.draft import Draft
from fitting.app.project.fit_files import DATA
from fitting.app.project.jobs import Calculation, Command
from fitting.errors import FitError
from fitting.result.integrity import check_whole
from fitting.result.result import Result, load_result
from fitting.workflows.output import write_files

RESULT = "result.json"
MAX_RESULT_BYTES = 250 * 10**6
_MOST_STEPS = 200  # that Undo takes back
_ONE_GESTURE = 0.5  # s: moves of a slider that follow one another so soon are one step


class Step(NamedTuple):
    """The work on the other side of a change, and that change in words."""

    work: Work
    words: str


class Project:
    """A document and its `folder`. The other modules here change it, through `edit` and `save`.

    Attributes:
        command: The fit that is running, if any.
        calculation: Likewise a prediction or advice.
        leads_to: The tab that shows the outcome of the last change, if that is another one.
        past: With `future`, what Undo and Redo go to.
    """

    def __init__(self, folder: Path, document: Document) -> None:
        self.folder, self.document = folder, document
        self.command: Command | None = None
        self.calculation: Calculation | None = None
        self.past: list[Step] = []
        self.future: list[Step] = []
        self.leads_to, self._moved = "", 0.0
        self._draft: Draft | None = None

    @property
    def work(self) -> Work:
        return self.document.work

    @property
    def setup(self) -> Setup:
        return self.work.setup

    @property
    def data(self) -> Path:
        return self.folder / DATA

    def save(self, **changes: Any) -> None:
        """Replace fields of the document. If it cannot be written, it stays as it was."""
        document = dataclasses.replace(self.document, **changes)
        write_files({self.folder / DOCUMENT: document.to_json()}, overwrite=True)
        self.document = document

    def look(self, **changes: Any) -> None:
        """Replace fields of the view."""
        self.save(view=dataclasses.replace(self.document.view, **changes))

    def lead_to(self, tab: str, **changes: Any) -> None:
        """Likewise, and send the window that made this change to a tab."""
        self.look(tab=tab, **changes)
        self.leads_to = tab

    def edit(self, words: str, *, is_gesture: bool = False, **changes: Any) -> None:
        """Replace fields of the work, in a step that can be undone."""
        before, work = self.work, dataclasses.replace(self.work, **changes)
        if work == before:
            return
        self._go_to(work)
        goes_on = time.monotonic() - self._moved < _ONE_GESTURE
        if not (is_gesture and goes_on and self.past and self.past[-1].words == words):
            self.past = [*self.past[1 - _MOST_STEPS :], Step(before, words)]
        self.future, self._moved = [], time.monotonic() if is_gesture else 0.0

    def edit_setup(self, words: str, *, is_gesture: bool = False, **changes: Any) -> None:
        self.edit(words, is_gesture=is_gesture, setup=dataclasses.replace(self.setup, **changes))

    def _go_to(self, work: Work) -> None:
        listed = {entry.name for entry in work.setup.files}
        gone = {*self.document.removed, *(entry.name for entry in self.setup.files)} - listed
        self.save(work=work, removed=tuple(sorted(gone)))

    def undo(self) -> str:
        return self._travel(self.past, self.future, "Undone")

    def redo(self) -> str:
        return self._travel(self.future, self.past, "Redone")

    def _travel(self, source: list[Step], target: list[Step], verb: str) -> str:
        if not source:
            return ""
        before, self._moved = self.work, 0.0
        self._go_to(source[-1].work)
        target.append(Step(before, source.pop().words))
        return f"{verb}: {target[-1].words}."

    @property
    def draft(self) -> Draft:
        """Of the present setup."""
        setup, draft = self.setup, self._draft
        text = device.now.text if (device := self.work.device(setup.device)) else None
        if draft is None or (draft.setup, draft.text) != (setup, text):
            draft = self._draft = Draft(self.folder, setup, text)
        return draft

    def fit(self, name: str) -> Fit:
        if fit := self.document.fit(name):
            return fit
        raise FitError("That fit has been deleted.")

    def save_fit(self, name: str, **changes: Any) -> None:
        fit = dataclasses.replace(self.fit(name), **changes)
        self.save(fits=tuple(fit if each.name == name else each for each in self.document.fits))

    def result(self, name: str) -> Result:
        """Of the fit of this name."""
        return read_result(self.folder / name / RESULT)


def read_result(path: Path) -> Result:
    """One that is whole, and whose devices name no file. Anyone may have written it."""
    if not path.is_file() or path.stat().st_size > MAX_RESULT_BYTES:
        raise FitError(f"{path} is missing, or is over {MAX_RESULT_BYTES // 10**6} MB.")
    return _read_result(path, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=8)
def _read_result(path: Path, stamp: int) -> Result:
    check_whole(result := load_result(path))
    texts = [result.device_toml, result.fit_toml, *(p.device_toml for p in result.local_posteriors)]
    texts += result.draws.devices.values() if result.draws else ()
    if any(any(fit_files.named_files(fit_files.parse(text))) for text in texts):
        raise FitError(f"A device in {path.name} names a file, as no fit's does. Fit again.")
    return result
