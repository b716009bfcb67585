"""A row for each value of the explored device."""

from collections.abc import Sequence

from nicegui import ui

from fitting.app.bench import Bench
from fitting.app.explore.explorer import Explorer
from fitting.app.explore.knobs import POSITIONS, Knob
from fitting.app.page.widgets import MUTED, Control, Text, put
from fitting.app.project import tuning
from fitting.app.project.document import Tuning
from fitting.app.wording import label, pretty


class Slider:
    """With a tick that frees the value, a field to type it, and a mark where the fit had it."""

    def __init__(self, bench: Bench, knob: Knob, with_layer: bool, fitted: float | None) -> None:
        def slid(position: float) -> None:
            bench.do(tuning.move, name, knob.value(position), is_gesture=True)

        self.knob, name, words = knob, str(knob.name), label(knob.name, with_layer)
        with ui.column().classes("w-full gap-0 knob"):
            with ui.row().classes("w-full no-wrap items-center gap-1"):
                tick = ui.checkbox(words).props("dense size=xs").classes("grow text-sm")
                self._tick = Control(tick, lambda on: bench.do(tuning.set_free, name, on))
                self._box = Text("", lambda text: bench.do(tuning.type_value, name, text))
                self._box.element.props("input-class=text-right").classes("w-20 shrink-0")
                put(self._box.element, aria_label=f"value of {words}")
                ui.label(pretty(knob.unit)).classes(f"w-16 shrink-0 {MUTED}")
            self._refusal = ui.label().classes("text-xs text-red-800")
            with ui.element("div").classes("self-stretch relative ml-2"):
                if fitted is not None:
                    mark = ui.element("div").classes("mark")
                    mark.style(f"left: calc({knob.position(fitted):.2%} - 1px)")
                slider = ui.slider(min=0, max=1, step=1 / POSITIONS, value=0).props("dense")
                self._slider = Control(slider, slid)
        if fitted is not None:
            put(slider, title=f"The fit found {fitted:.4g} {pretty(knob.unit)}")

    def show(self, value: float, is_free: bool, refused: Sequence[str] | None) -> None:
        self._tick.show(is_free)
        text, self._refusal.text = refused or (f"{value:.4g}", "")
        self._box.show(text, is_needed=bool(refused))
        if self.knob.value(self._slider.element.value) != value:
            self._slider.show(self.knob.position(value))


class Sliders:
    """They are built again only when the device has other values."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self._built = bench, None
        self._sliders: list[Slider] = []
        self._column = ui.column().classes("w-full grow overflow-y-auto overflow-x-hidden")
        self._column.classes("no-wrap gap-0 pr-4")

    def show(self, explorer: Explorer | None, now: Tuning) -> None:
        usual = explorer.free({}) if explorer else []
        knobs = explorer.knobs.values() if explorer else []
        knobs = sorted(knobs, key=lambda knob: knob.name not in usual)
        if self._built != (knobs, now.fitted):
            self._built = knobs, now.fitted
            with_layer = any((knob.name.layer or 1) > 1 for knob in knobs)
            with self._column.clear():
                self._sliders = [
                    Slider(self.bench, knob, with_layer, now.fitted.get(knob.name))
                    for knob in knobs
                ]
        if explorer:
            values, free = explorer.values(now.values), explorer.free(now.free)
            for slider in self._sliders:
                name = slider.knob.name
                slider.show(values[name], name in free, now.refused.get(name))
