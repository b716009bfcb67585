"""The settings of a fit: its voltage window, its device, and the rest."""

import functools
import math
from typing import Any

import numpy as np
from nicegui import ui

from fitting.app.bench import Bench
from fitting.app.fields import SETTINGS
from fitting.app.page.widgets import Choice, Control, Text, put
from fitting.app.project import data, devices
from fitting.app.project.document import KINDS
from fitting.app.project.draft import Draft

_ENDS = {"min": "min_voltage", "max": "max_voltage"}
_FIRST = "model", "permittivity", *_ENDS.values()
_UNSET = {"polarity": "found from the curves", "branch": "both", "group": "as is usual"}


class Setting:
    """The field of one of `SETTINGS`."""

    def __init__(self, bench: Bench, key: str, width: str = "w-40") -> None:
        def commit(text: str) -> None:
            bench.do(data.set_options, **{key: text})

        self.key, (label, hint, _, choices) = key, SETTINGS[key]
        if choices:
            self.field = Choice(label, commit, choices, _UNSET[key])
        else:
            self.field = Text(label, commit, hint)
        self.field.element.classes(f"{width} shrink-0")

    def show(self, draft: Draft) -> None:
        self.field.element.visible = draft.takes(self.key)
        self.field.show(draft.setup.settings.get(self.key, ""), draft.refusals.get(self.key, ""))


class VoltageWindow:
    """A slider between two fields. All three show the voltages that the fit would really take."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self._ends = bench, {"min": 0.0, "max": 1.0}
        with ui.row().classes("w-full no-wrap items-start gap-5"):
            low = Setting(bench, "min_voltage", "w-32")
            slider = ui.range(min=0, max=1, value=dict(self._ends))  # pyright: ignore[reportArgumentType]
            slider.props("label-always switch-label-side").classes("mt-1 mb-7 window")
            self._slider = Control(slider, self._moved)
            self._fields = {"min": low, "max": Setting(bench, "max_voltage", "w-32")}

    def _moved(self, ends: dict[str, float]) -> None:
        texts = {key: f"{ends[end]:.9g} V" for end, key in _ENDS.items()}
        moved = {key: texts[key] for end, key in _ENDS.items() if ends[end] != self._ends[end]}
        self._ends = dict(ends)
        self.bench.do(data.set_options, is_gesture=True, **moved)

    def show(self, draft: Draft) -> None:
        for field in self._fields.values():
            field.show(draft)
        self._slider.element.visible = (window := draft.window) is not None
        if window is None:
            return
        step = 10.0 ** math.floor(math.log10((window.highest - window.lowest) / 100))
        reach: Any = np.floor(window.lowest / step + 1e-6), np.ceil(window.highest / step - 1e-6)
        low, high = (round(float(step * steps), 9) for steps in reach)
        put(self._slider.element, min=low, max=high, step=step)
        self._ends = {"min": round(window.start, 6), "max": round(window.end, 6)}
        self._slider.show(dict(self._ends))
        for end, field in self._fields.items():
            put(field.field.element, placeholder=f"{self._ends[end]:.4g} V")


class Settings:
    """Those that every fit has."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        with ui.row().classes("w-full items-start gap-2"):
            self._device = Choice("Device", functools.partial(bench.do, devices.choose), KINDS)
            self._device.element.classes("w-52")
            self._model = Choice("Model", lambda x: bench.do(data.set_options, model=x), {})
            self._model.element.classes("w-44")
            self._permittivity = Setting(bench, "permittivity", "w-28")

    def show(self, draft: Draft) -> None:
        self._device.options = KINDS | {d.name: d.name for d in self.bench.project.work.devices}
        self._device.show(draft.kind)
        self._model.options = draft.models
        self._model.show(draft.options.get("model", ""))
        self._permittivity.show(draft)


class MoreSettings:
    def __init__(self, bench: Bench) -> None:
        self._expansion = ui.expansion("More settings").props("dense").classes("w-full border-t")
        with self._expansion, ui.row().classes("w-full items-start gap-2"):
            self._fields = [Setting(bench, key) for key in SETTINGS if key not in _FIRST]

    def show(self, draft: Draft) -> None:
        for field in self._fields:
            field.show(draft)
        texts = draft.setup.settings
        given = [f.key for f in self._fields if f.key in texts and draft.takes(f.key)]
        put(self._expansion, caption=", ".join(f"{SETTINGS[k].label} {texts[k]}" for k in given))
