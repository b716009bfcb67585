"""What the user can tell a fit: which samples there are, what differs, and what is known."""

import functools

from nicegui import ui

from fitting.app import fields
from fitting.app.bench import Bench
from fitting.app.page import widgets
from fitting.app.page.widgets import MUTED, Control, Section, Text, put
from fitting.app.project import data
from fitting.app.project.draft import Draft, Sample
from fitting.app.wording import label, worded
from fitting.result.tables import counted

_RELATIONS = {"=": "is", "<": "is under", ">": "is over"}
_FIND_OUT = {"auto": "Find out"}


def _labels(names: list[str]) -> dict[str, str]:
    with_layer = any(name.startswith("layer2.") for name in names)
    return {str(name): label(name, with_layer) for name in names}


class SampleRow:
    def __init__(self, bench: Bench, sample: Sample) -> None:
        def commit(key: str, text: str) -> None:
            bench.do(data.answer_all, sample.files, key, text)

        with ui.row().classes("w-full no-wrap items-center gap-2 sample") as self.element:
            self._name = Text("sample", functools.partial(commit, "device"))
            self._name.element.classes("grow")
            self._stage = Text("stage", functools.partial(commit, "stage"))
            self._stage.element.classes("w-40")
            ui.label(counted(len(sample.files), "file")).classes(f"w-14 shrink-0 {MUTED}")

    def show(self, sample: Sample, draft: Draft) -> None:
        self._name.show(sample.name)
        answers = (entry.answers for entry in draft.setup.files if entry.name in sample.files)
        self._stage.show(next((each["stage"] for each in answers if "stage" in each), ""))
        self._stage.element.visible = bool(draft.setup.vary)
        put(self._stage.element, placeholder=sample.stage or fields.ANSWERS["stage"].hint)


class Samples:
    def __init__(self, bench: Bench) -> None:
        self.bench, self._rows = bench, dict[tuple[str, ...], SampleRow]()
        with ui.expansion("Samples").props("dense").classes("w-full border-t") as self._expansion:
            ui.label(
                "The samples are taken to be of one material, with contacts and leads of their "
                "own, unless you say what differs. Two of one name are one sample. To move a "
                "file to another, use its pencil."
            ).classes(MUTED)
            self._list = ui.column().classes("w-full gap-2")
            choice = ui.select(dict(_FIND_OUT), label="What differs", multiple=True, value=[])
            choice.props("dense outlined stack-label options-dense use-chips").classes("w-full")
            self._vary = Control(choice, lambda names: bench.do(data.vary, list(names)))

    def show(self, draft: Draft) -> None:
        samples, vary = draft.samples, list(draft.setup.vary)
        for files in self._rows.keys() - {sample.files for sample in samples}:
            self._rows.pop(files).element.delete()
        for place, sample in enumerate(samples):
            if sample.files not in self._rows:
                with self._list:
                    self._rows[sample.files] = SampleRow(self.bench, sample)
            self._rows[sample.files].element.style(f"order: {place}")
            self._rows[sample.files].show(sample, draft)
        options = _labels([*draft.free_values, *vary]) | _FIND_OUT
        self._vary.show(vary, _FIND_OUT | options)
        caption = counted(len(samples), "sample") if samples else ""
        caption += f": {', '.join(s.name for s in samples)}" if 1 < len(samples) < 7 else ""
        caption += f". What differs: {', '.join(options[name] for name in vary)}" if vary else ""
        put(self._expansion, caption=caption)


class Knowledge:
    def __init__(self, bench: Bench) -> None:
        def add() -> None:
            bench.do(data.know, self._name.value or "", relation.value, value.value or "")
            value.value = ""

        self.bench = bench
        self._expansion = ui.expansion("What you know").props("dense").classes("w-full border-t")
        with self._expansion:
            self._list = Section("w-full gap-0")
            with ui.row().classes("w-full no-wrap items-center gap-2"):
                self._name = ui.select({}, label="Value").classes("grow min-w-0")
                relation = ui.select(_RELATIONS, value="=", label="Relation").classes("w-28")
                value = ui.input("Amount", placeholder="2 Ω cm² ± 20 %").classes("w-36")
                value.on("keydown.enter", add).props(f"maxlength={fields.MAX_LENGTH}")
                for field in (self._name, relation, value):
                    field.props("dense outlined stack-label options-dense")
                widgets.button("Add", add)

    def _statements(self, statements: tuple[str, ...]) -> None:
        for statement in statements:
            with ui.row().classes("w-full no-wrap items-center justify-between statement"):
                ui.label(worded(statement))
                forget = functools.partial(self.bench.do, data.forget, statement)
                widgets.icon_button("close", "Remove this statement", forget)

    def show(self, draft: Draft) -> None:
        self._list.show(self._statements, draft.setup.known)
        if (options := _labels(draft.values)) and options != self._name.options:
            self._name.set_options(options)
        put(self._expansion, caption="; ".join(map(worded, draft.setup.known)))
