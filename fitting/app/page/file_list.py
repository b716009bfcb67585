"""The project's files: what was found in each, and a field for all that can be said of it."""

import functools
from pathlib import PurePosixPath

from nicegui import ui

from fitting.app import fields
from fitting.app.bench import Bench
from fitting.app.page.widgets import MUTED, Choice, Control, Text, icon_button, put, small_button
from fitting.app.project import data
from fitting.app.project.document import Entry
from fitting.app.project.draft import Draft, series_of
from fitting.app.project.readings import Reading
from fitting.app.wording import pretty, sentence, worded
from fitting.data import shown
from fitting.data.conditions.values import UNITS
from fitting.result.tables import counted

_IN_A_ROW = [key for key in fields.ANSWERS if key != "stage"]  # That is asked of a whole sample.


class FileRow:
    """It shows the fields that are needed or filled in, and all of them when it is opened."""

    def __init__(self, bench: Bench, name: str) -> None:
        self.bench, self.name, self._is_open = bench, name, False
        self._fields: dict[str, tuple[Text | Choice, ui.button]] = {}
        with ui.column().classes("w-full gap-0 py-1 file") as self.element:
            with ui.row().classes("w-full no-wrap items-start gap-0"):
                tick = ui.checkbox(PurePosixPath(name).name).props("dense size=sm").classes("grow")
                self._tick = Control(tick, functools.partial(bench.do, data.tick, [name]))
                icon_button("edit", "Correct its conditions", self._toggled)
                icon_button("close", "Remove", lambda: bench.do(data.remove, [name]))
            with ui.column().classes("w-full gap-0 pl-6") as self._details:
                self._found = ui.label().classes(MUTED)
                self._notes = ui.label().classes("text-xs text-slate-500 whitespace-pre-line")
                self._trouble = ui.label().classes("text-sm text-red-800")
                self._asked = ui.grid(columns=2).classes("w-full gap-x-2 gap-y-0")

    def _toggled(self) -> None:
        self._is_open = not self._is_open
        if self._is_open and self.name not in self.bench.project.draft.readings:
            self.bench.do(data.tick, [self.name], True)
        self.bench.refresh()

    def show(self, entry: Entry, draft: Draft) -> None:
        self._tick.show(entry.ticked)
        self._details.visible = entry.ticked
        if not entry.ticked:
            return
        reading, needed = draft.readings[self.name], draft.needed(self.name)
        self._found.text, self._trouble.text = _summary(reading), reading.trouble
        curves = draft.curves_of(reading.path)
        remarks = dict.fromkeys(note for curve in curves for note in curve.notes)
        self._notes.text = "\n".join(sentence(worded(note)) for note in remarks)
        wanted = {*needed, *entry.answers, *draft.assumed(self.name)}
        keys = [key for key in _IN_A_ROW if self._is_open or key in wanted]
        for key in self._fields.keys() - keys:
            self._fields.pop(key)[0].element.delete()
        for key in keys:
            field, share = self._fields.get(key) or self._field(key)
            text = entry.answers.get(key, "")
            field.show(text, reading.refusals.get(key, ""), key in needed)
            put(
                field.element,
                placeholder=_stated(reading, key) or f"as in {fields.ANSWERS[key].hint}",
            )
            differs = any(other.answers.get(key) != text for other in draft.setup.ticked)
            share.visible = bool(text) and differs and key not in reading.refusals

    def _field(self, key: str) -> tuple[Text | Choice, ui.button]:
        label = fields.ANSWERS[key].label
        commit = functools.partial(self.bench.do, data.answer, self.name, key)
        with self._asked:
            options = fields.offered(key)
            field = Choice(label, commit, options, "not given") if options else Text(label, commit)
        field.element.classes("my-1 asked").style(f"order: {_IN_A_ROW.index(key)}")
        with field.element.add_slot("after"):
            words = "Use for all ticked files"
            share = icon_button(
                "done_all", words, lambda: self.bench.do(data.share, self.name, key)
            )
        self._fields[key] = field, share
        return field, share


def _summary(reading: Reading) -> str:
    if not (found := reading.found):
        return ""
    count = [counted(len(found), "curve")] if len(found) > 1 else []
    count.append(counted(sum(curve.excluded.size for curve in found), "point"))
    stated = dict.fromkeys(text for curve in found for text in curve.stated_conditions())
    return pretty(", ".join([*count, *stated]))


def _stated(reading: Reading, key: str) -> str:
    """What the file itself says, if that is one value."""
    values = {getattr(curve, key) for curve in reading.stated} if key in UNITS else set()
    return pretty(shown(key, values.pop(), 6)) if len(values) == 1 and None not in values else ""


class Series:
    """Files that are named alike. If there are several, a heading ticks or removes them all."""

    def __init__(self, bench: Bench, title: str) -> None:
        self.bench, self._rows = bench, dict[str, FileRow]()
        with ui.column().classes("w-full gap-0 border-b series") as self.element:
            self._head = ui.row().classes("w-full no-wrap items-center gap-0 bg-slate-100")
            with self._head:
                tick = ui.checkbox(title).props("dense size=sm").classes("grow font-medium py-1")
                self._tick = Control(tick, lambda on: bench.do(data.tick, list(self._rows), on))
                small_button("Only these", lambda: bench.do(data.tick_only, list(self._rows)))
                icon_button(
                    "close", "Remove these", lambda: bench.do(data.remove, list(self._rows))
                )

    def show(self, entries: list[Entry], draft: Draft) -> None:
        self._head.visible = len(entries) > 1 or "/" in entries[0].name
        ticks = {entry.ticked for entry in entries}
        self._tick.show(ticks.pop() if len(ticks) == 1 else None)
        for name in self._rows.keys() - {entry.name for entry in entries}:
            self._rows.pop(name).element.delete()
        for place, entry in enumerate(entries, 1):
            if entry.name not in self._rows:
                with self.element:
                    self._rows[entry.name] = FileRow(self.bench, entry.name)
                self._rows[entry.name].element.move(target_index=place)
            self._rows[entry.name].show(entry, draft)


class FileList:
    def __init__(self, bench: Bench) -> None:
        self.bench, self._series = bench, dict[str, Series]()
        self._element = ui.column().classes("w-full grow overflow-y-auto no-wrap gap-0 pr-1")

    def show(self, draft: Draft) -> None:
        wanted: dict[str, list[Entry]] = {}
        for entry in draft.setup.files:
            wanted.setdefault(" / ".join(series_of(entry.name).parts), []).append(entry)
        for title in self._series.keys() - wanted.keys():
            self._series.pop(title).element.delete()
        for place, (title, entries) in enumerate(wanted.items()):
            if title not in self._series:
                with self._element:
                    self._series[title] = Series(self.bench, title)
                self._series[title].element.move(target_index=place)
            self._series[title].show(entries, draft)
