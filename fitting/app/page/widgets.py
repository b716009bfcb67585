"""Small parts that the tabs share. Every text in them is plain text."""

import json
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from nicegui import ui

from fitting.app import charts
from fitting.app.fields import MAX_LENGTH
from fitting.app.wording import pretty, worded
from fitting.result.tables import Table

MUTED = "text-sm text-slate-500"
TONES = {
    "good": "bg-green-50 text-green-900",
    "rough": "bg-amber-50 text-amber-900",
    "poor": "bg-red-50 text-red-900",
}
# A field is left when the mouse goes down elsewhere. What was typed is sent when it comes up, just
# before the click: any sooner, and the page might move from under the pointer.
SCRIPT = """<script>
let isPressed = false, afterPress = [];
addEventListener("mousedown", () => isPressed = true, true);
for (const end of ["mouseup", "dragend"]) addEventListener(end, () => {
    isPressed = false;
    afterPress.splice(0).forEach(send => send());
}, true);
window.whenReleased = send => isPressed ? afterPress.push(send) : send();
// New data goes straight to a chart, since a change of any element renders the whole page again.
const undrawn = new Map();
window.redraw = (id, options) => {
    if (options) undrawn.set(id, options);
    const chart = getElement(id)?.chart;
    if (!undrawn.has(id)) return;
    if (chart) {
        const kept = Vue.toRaw(getElement(id).options), {series, yAxis} = undrawn.get(id);
        Object.assign(kept, {series, yAxis: {...kept.yAxis, ...yAxis}});
        chart.setOption({series, yAxis}, {replaceMerge: "series"});
    }
    if (chart || !(id in mounted_app.elements)) undrawn.delete(id);
    else setTimeout(redraw, 50, id);
};
</script>"""
_NOTHING = object()


def put(element: ui.element, **props: Any) -> None:
    """Set the properties that differ. Their values are never parsed."""
    for key, value in props.items():
        if element.props.get(name := key.replace("_", "-")) != value:
            element.props[name] = value


class Text:
    """A field that calls `commit` with what was typed, on Enter or when it is left."""

    def __init__(self, label: str, commit: Callable[[str], Any], hint: str = "") -> None:
        def committed(event: Any) -> None:
            self._shown = str(event.args)
            commit(self._shown)

        self._shown = ""
        self.element = ui.input(label or None, placeholder=hint or None)
        self.element.props("dense outlined stack-label hide-bottom-space no-error-icon")
        self.element.props(f"maxlength={MAX_LENGTH}")
        self.element.on("change", committed, js_handler="text => whenReleased(() => emit(text))")

    def show(self, text: str, error: str = "", is_needed: bool = False) -> None:
        """What is being typed stays, unless the project's own text has changed."""
        if text != self._shown:
            self.element.value = self._shown = text
        _mark(self.element, error, is_needed)


def _mark(element: ui.element, error: str, is_needed: bool) -> None:
    shade = "amber-2" if is_needed else "white"
    put(element, error=bool(error), error_message=error, bg_color=shade)


class Control:
    """A tick, a slider or the like, which calls `commit` only when the user has changed it."""

    def __init__(self, element: Any, commit: Callable[[Any], Any]) -> None:
        self.element, self._is_showing = element, False
        element.on_value_change(lambda event: None if self._is_showing else commit(event.value))

    def show(self, value: Any, options: Mapping[str, str] | None = None) -> None:
        self._is_showing = True
        try:
            if options is not None and list(options.items()) != list(self.element.options.items()):
                self.element.set_options(dict(options), value=value)
            self.element.value = value
        finally:
            self._is_showing = False


class Choice:
    """A list to choose from, which is shown like a `Text`. `unset` names the lack of a choice."""

    def __init__(
        self, label: str, commit: Callable[[str], Any], options: Mapping[str, str], unset: str = ""
    ) -> None:
        self.options = {"": unset, **options} if unset else dict(options)
        self.element = ui.select(dict(self.options), label=label)
        self.element.props("dense outlined stack-label options-dense hide-bottom-space")
        self._control = Control(self.element, lambda value: commit(value or ""))

    def show(self, text: str, error: str = "", is_needed: bool = False) -> None:
        options = self.options if text in self.options else {**self.options, text: text}
        self._control.show(text, options)
        _mark(self.element, error, is_needed)


def toggle(options: Iterable[str], commit: Callable[[str], Any]) -> Control:
    element = ui.toggle({option: option for option in options})
    element.props("dense no-caps unelevated padding='2px 10px'").classes("shrink-0 border")
    return Control(element, commit)


class Section:
    """A part without fields, which is built again when what it depends on has changed."""

    def __init__(self, classes: str = "w-full gap-2") -> None:
        self.element = ui.column().classes(classes)
        self._arguments: Any = _NOTHING

    def show(self, build: Callable[..., Any], *arguments: Any) -> None:
        if (build, arguments) != self._arguments:
            self._arguments = build, arguments
            with self.element.clear():
                build(*arguments)


class Charts:
    """A row of charts, which keep their places while their data changes."""

    def __init__(self, classes: str) -> None:
        self.element = ui.row().classes(f"w-full no-wrap gap-0 items-stretch {classes}")
        self._charts: dict[str, tuple[ui.echart, charts.Options]] = {}

    def show(self, wanted: Mapping[str, charts.Options]) -> None:
        for name in self._charts.keys() - wanted.keys():
            self._charts.pop(name)[0].delete()
        for place, (name, options) in enumerate(wanted.items()):
            if name not in self._charts:
                with self.element:
                    chart = ui.echart(options).classes("flex-1 min-w-0 h-auto")
                put(chart, data_chart=name)
                chart.move(target_index=place)
            elif (chart := self._charts[name][0]) and options is not self._charts[name][1]:
                moved = json.dumps(charts.data_alone(options))
                chart.client.run_javascript(f"redraw({chart.id}, {moved})")
            self._charts[name] = chart, options


class Progress:
    """A bar, what is being done and for how long, and a button that stops it."""

    def __init__(self, cancel: Callable[[], Any]) -> None:
        with ui.column().classes("w-full gap-2 progress") as self.element:
            with ui.row().classes("w-full no-wrap items-center justify-between"):
                self._label = ui.label()
                button("Cancel", cancel)
            self._bar = ui.linear_progress(show_value=False)

    def show(self, stage: str, started: float, done: int = 0, total: int = 0) -> None:
        count = f", {done} of {total}" if total > 1 else ""
        self._label.text = f"{stage}{count} … {time.monotonic() - started:.0f} s"
        self._bar.value = done / total if total else 0.0
        put(self._bar, indeterminate=not done)


def button(text: str, action: Callable[[], Any], *, main: bool = False) -> ui.button:
    look = "unelevated" if main else "outline"
    return ui.button(text, on_click=lambda: action()).props(f"no-caps no-wrap {look}")


def small_button(text: str, action: Callable[[], Any]) -> ui.button:
    return ui.button(text, on_click=lambda: action()).props("no-caps no-wrap flat dense size=13px")


def icon_button(icon: str, words: str, action: Callable[[], Any]) -> ui.button:
    element = ui.button(icon=icon, on_click=lambda: action(), color="blue-grey")
    put(element.props("flat dense round size=sm"), aria_label=words, title=words)
    return element


def link(text: str, address: str, *, is_button: bool = False) -> ui.element:
    """To download a file, under the name that the server gives it."""
    if is_button:
        element = ui.button(text).props("no-caps no-wrap outline")
    else:
        with ui.element("a").classes("text-sm underline") as element:
            ui.label(text)
    put(element, href=address, download="")
    return element


def confirm(question: str, verb: str, action: Callable[[], Any]) -> None:
    """Ask before something that Undo cannot take back."""

    def agreed() -> None:
        dialog.close()
        action()

    with ui.context.client.content, ui.dialog(value=True) as dialog, ui.card():
        ui.label(question)
        with ui.row().classes("self-end"):
            button("Keep it", dialog.close)
            button(verb, agreed, main=True).props("color=negative")
    dialog.on("hide", dialog.delete)


def heading(text: str) -> None:
    ui.label(text).classes("text-base font-semibold mt-2")


def banner(text: str, tone: str) -> ui.label:
    return ui.label(text).classes(f"w-full rounded p-3 {TONES.get(tone, TONES['poor'])}")


def notes(texts: Iterable[str]) -> None:
    for text in filter(None, texts):
        ui.label(worded(text)).classes(MUTED)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A row of one cell is a remark on the row before it."""
    with ui.element("div").classes("w-full overflow-x-auto"), ui.element("table").classes("sheet"):
        for number, row in enumerate([header, *rows]):
            is_remark = len(row) < len(header)
            with ui.element("tr").classes("remark" if is_remark else ""):
                for text in row:
                    with ui.element("td" if number else "th") as cell:
                        ui.label(worded(text) if is_remark else pretty(text))
                    if is_remark:
                        put(cell, colspan=len(header))


def titled(found: Table) -> None:
    """One of a result's own tables, with the names of its values in words."""
    if found.title:
        ui.label(worded(found.title))
    if found.rows:
        table(list(map(worded, found.header)), [list(map(worded, row)) for row in found.rows])
    notes(found.notes)
