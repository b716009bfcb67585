"""The tab in which files come in, are seen, and get what they lack."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nicegui import events, ui

from fitting.app import charts
from fitting.app.file_row import FileRow
from fitting.app.files import MOST_FILES
from fitting.app.widgets import MUTED, attempt, banner, button
from fitting.app.workspace import CELL, KINDS, Workspace, example
from fitting.data import MAX_BYTES, Curve, Measured
from fitting.errors import FitError
from fitting.workflows.failures import describe

_MODELS = {"auto": "Weigh all models", "plain": "Plain EGDM only"}


class DataTab:
    """`changed` is called when something happens that the other tabs show."""

    def __init__(self, workspace: Workspace, changed: Callable[[], None]) -> None:
        self.workspace, self.changed = workspace, changed
        self._rows: dict[str, FileRow] = {}
        with ui.row().classes("w-full h-full no-wrap gap-6 items-stretch"):
            with ui.column().classes("w-[28rem] shrink-0 no-wrap gap-2"):
                self._sources()
                self._list = ui.column().classes("w-full grow overflow-y-auto no-wrap gap-0")
                self._files()
            with ui.column().classes("grow min-w-0 no-wrap gap-2"):
                self._right()

    def refresh(self) -> None:
        self._files()
        self._right.refresh()

    async def _do(self, work: Callable[..., Any], *arguments: Any) -> None:
        await attempt(work, *arguments)
        self.refresh()
        self.changed()

    def _sources(self) -> None:
        async def received(event: events.MultiUploadEventArguments) -> None:
            for file in event.files:
                await attempt(self.workspace.add, file.name, await file.read())
            upload.reset()
            self.refresh()
            self.changed()

        async def named() -> None:
            if text := (folder.value or "").strip().strip('"'):
                await self._do(self.workspace.add_path, Path(text))

        limit = f"Up to {MOST_FILES} files and {MAX_BYTES // 10**6} MB, each file once."
        upload = ui.upload(
            label="Drop data files, a device or fit file, or a result.json",
            multiple=True,
            auto_upload=True,
            max_total_size=MAX_BYTES,
            max_files=MOST_FILES,
            on_multi_upload=received,
            on_rejected=lambda: ui.notify(limit, type="negative"),
        )
        upload.props("flat color=blue-1 text-color=primary").classes("w-full shrink-0 drop")
        with ui.row().classes("w-full no-wrap items-center"):
            folder = ui.input("or the path of a folder").props("dense outlined").classes("grow")
            folder.on("keydown.enter", named)
            button("Open", named)

    def _files(self) -> None:
        for name, file in self.workspace.files.items():
            if name not in self._rows or self._rows[name].file is not file:
                if name in self._rows:
                    self._rows[name].element.delete()
                with self._list:
                    self._rows[name] = FileRow(self.workspace, file, self._do)
            self._rows[name].update()

    @ui.refreshable_method
    def _right(self) -> None:
        workspace = self.workspace
        if not (workspace.files or workspace.devices):
            return self._welcome()
        self._plots()
        self._window()
        with ui.row().classes("w-full items-center gap-3"):
            kinds = KINDS | {name: name for name in workspace.devices}
            kind = ui.select(kinds, label="Device", value=workspace.kind, on_change=self._choose)
            kind.props("dense outlined").classes("w-52")
            if workspace.kind in KINDS:
                self._settings()
            fit = button("Fit", lambda: self._do(workspace.fit), main=True).classes("w-28 ml-auto")
            fit.set_enabled(not workspace.obstacle)
        ui.label(workspace.obstacle).classes("text-sm text-amber-800 self-end min-h-5")

    def _welcome(self) -> None:
        with ui.column().classes("w-full grow items-center justify-center rounded bg-slate-50"):
            ui.label("Drop your J–V curves on the left.").classes("text-xl")
            ui.label("Text files and workbooks are read as your instrument saved them.").classes(
                MUTED
            )
            ui.label("Or try simulated curves:").classes("mt-6")
            with ui.row():
                for name, text in (("diode", "Example diode"), ("cell", "Example solar cell")):
                    button(
                        text, functools.partial(self._do, self.workspace.add_path, example(name))
                    )

    def _choose(self, event: Any) -> None:
        self.workspace.chosen, self.workspace.explorer = event.value, None
        self.refresh()

    def _set(self, **settings: Any) -> None:
        merged = self.workspace.settings | settings
        self.workspace.settings = {k: x for k, x in merged.items() if x not in (None, "auto")}

    def _settings(self) -> None:
        given = self.workspace.settings
        number = ui.number(
            "Permittivity", value=given.get("permittivity"), placeholder="3.5", min=1
        )
        number.on_value_change(lambda event: self._set(permittivity=event.value))
        number.props("dense outlined stack-label step=0.1").classes("w-28")
        if self.workspace.kind != CELL:
            model = ui.select(_MODELS, label="Model", value=given.get("model", "auto"))
            model.on_value_change(lambda e: (self._set(model=e.value), self._plots.refresh()))
            model.props("dense outlined").classes("w-44")

    def _curves(self) -> list[Measured]:
        return sorted(self.workspace.curves(), key=charts.order)

    @ui.refreshable_method
    def _plots(self) -> None:
        try:
            curves = self._curves()
        except (FitError, ValueError) as error:
            banner(describe(error), "poor")
            return
        if not curves:
            with ui.column().classes("w-full grow items-center justify-center bg-slate-50 rounded"):
                text = "The curves appear here once a file can be read."
                ui.label(text if self.workspace.files else "Explore this device, or add data.")
            return
        axes = self.workspace.axes or charts.AXES[2 if self.workspace.kind == CELL else 0]
        series, values = defaultdict(list), defaultdict(list)
        for number, (curve, label) in enumerate(zip(curves, charts.labels(curves), strict=True)):
            view, x, y = charts.view_of(curve, axes)
            shades = charts.colour(number, len(curves)), charts.GREY
            for shade, rows in zip(shades, (curve.used, ~curve.used), strict=True):
                series[view].append(
                    charts.markers(label, shade, charts.pairs(view, x[rows], y[rows]))
                )
            values[view].append(y[curve.used])
        with ui.row().classes("w-full grow min-h-0 no-wrap gap-0 items-stretch"):
            for view, some in series.items():
                ends = charts.limits(view, np.concatenate(values[view]))
                ui.echart(charts.options(view, some, **ends)).classes("flex-1 min-w-0 h-auto")
        reasons = Counter(why for c in curves for why in c.excluded[~c.used].tolist())
        left_out = ", ".join(f"{count} {why}" for why, count in reasons.most_common())
        with ui.row().classes("w-full no-wrap items-center justify-between"):
            ui.label(
                f"Left out, in grey: {left_out}." if reasons else "No point is left out."
            ).classes(MUTED)
            toggle = ui.toggle(list(charts.AXES), value=axes, on_change=self._scale)
            toggle.props("dense no-caps unelevated padding='2px 10px'").classes("shrink-0 border")

    def _scale(self, event: Any) -> None:
        self.workspace.axes = event.value
        self._plots.refresh()

    def _window(self) -> None:
        try:
            recipe = self.workspace.recipe()
            voltages = [
                c.voltage[np.abs(c.voltage) < 1e4] for c in self._curves() if isinstance(c, Curve)
            ]
        except (FitError, ValueError):
            return self._set(min_voltage=None, max_voltage=None)
        if not (voltages := np.concatenate([[], *voltages])).size or not np.ptp(voltages):
            return
        step = 10.0 ** math.floor(math.log10(np.ptp(voltages) / 100))
        low, high = (
            round(step * f(x / step), 9)
            for f, x in ((math.floor, voltages.min()), (math.ceil, voltages.max()))
        )
        start, end = recipe.window
        if self.workspace.kind != CELL and recipe.options.min_voltage is None:
            start = low
        ends = {"min": max(start, low), "max": high if end is None else min(end, high)}

        def moved(event: Any) -> None:
            for end in (end for end in ends if event.value[end] != ends[end]):
                self._set(**{f"{end}_voltage": round(event.value[end], 9)})
                ends[end] = event.value[end]
            self._plots.refresh()

        with ui.row().classes("w-full no-wrap items-center pr-4 pt-6"):
            ui.label("Voltage window (V)").classes("shrink-0 text-sm")
            window = ui.range(min=low, max=high, step=step, value=dict(ends), on_change=moved)  # pyright: ignore[reportArgumentType]
            window.props("label-always drag-range").classes("window")
