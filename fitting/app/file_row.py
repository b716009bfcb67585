"""One file in the list: what was found in it, and a field for each thing that it lacks."""

from collections.abc import Awaitable, Callable
from typing import Any

from nicegui import ui

from fitting.app.files import DataFile
from fitting.app.widgets import MUTED
from fitting.app.workspace import Workspace

_HINTS = {
    "thickness": "as in 100 nm",
    "temperature": "as in 295 K",
    "intensity": "in suns",
    "area": "as in 4 mm^2",
    "frequency": "as in 10 kHz",
    "circuit": "parallel or series",
}


class FileRow:
    """It is updated in place, so that a field keeps the cursor. `do` runs a change."""

    def __init__(self, workspace: Workspace, file: DataFile, do: Callable[..., Awaitable]) -> None:
        self.workspace, self.file, self._do = workspace, file, do
        self._fields: dict[str, Any] = {}
        self._answers = dict(file.answers)
        with ui.row().classes("w-full no-wrap items-start gap-1 border-b py-1") as self.element:
            self._tick = ui.checkbox(value=file.included, on_change=self._ticked)
            self._tick.props("dense").classes("m-1")
            with ui.column().classes("grow min-w-0 gap-0 file"):
                ui.label(file.path.name).classes("font-medium break-all")
                self._found = ui.column().classes("w-full gap-0")
                self._asked = ui.row().classes("gap-x-2 gap-y-0")

    async def _ticked(self, event: Any) -> None:
        if event.value != self.file.included:
            await self._do(setattr, self.file, "included", event.value)

    def update(self) -> None:
        file = self.file
        self._tick.value = self._found.visible = file.included
        with self._found.clear():
            self._describe()
        asked = self.workspace.asked(file) if file.included else {}
        for key in self._fields.keys() - asked.keys():
            self._fields.pop(key).delete()
        for key, needed in asked.items():
            field: Any = self._fields.get(key) or self._field(key)
            self._fields[key] = field
            field.props(f"bg-color={'amber-2' if needed else 'white'}")
            if file.answers.get(key) != self._answers.get(key):
                field.value = file.answers.get(key)
        self._answers = dict(file.answers)

    def _describe(self) -> None:
        found = self.file.found
        if found:
            count = [f"{len(found)} curves"] if len(found) > 1 else []
            count.append(f"{sum(curve.excluded.size for curve in found)} points")
            stated = dict.fromkeys(text for curve in found for text in curve.stated_conditions())
            ui.label(", ".join([*count, *stated])).classes(MUTED)
        for note in dict.fromkeys(note for curve in found for note in curve.notes):
            ui.label(note).classes("text-xs text-slate-500 break-words w-full")
        if self.file.trouble:
            ui.label(self.file.trouble).classes("text-sm text-red-800 break-words w-full")

    def _field(self, key: str) -> ui.select | ui.input:
        async def given() -> None:
            if (text := (field.value or "").strip()) != self.file.answers.get(key, ""):
                await self._do(self.workspace.answer, self.file, key, text)

        label, answer = key.replace("_", " "), self.file.answers.get(key)
        with self._asked:
            if key.endswith("_unit") and (units := self.file.questions.get(key)):
                field = ui.select(units, label=label, value=answer, on_change=given)
            else:
                field = ui.input(label, placeholder=_HINTS.get(key), value=answer or "")
                field.on("keydown.enter", given).on("blur", given)
        return field.props("dense outlined").classes("w-[7.9rem] my-1 asked")
