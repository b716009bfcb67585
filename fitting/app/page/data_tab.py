"""The tab in which files come in, are seen, and get what they lack."""

import functools
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from nicegui import events, ui

from fitting.app import charts
from fitting.app.bench import Bench
from fitting.app.page import widgets
from fitting.app.page.file_list import FileList
from fitting.app.page.knowledge import Knowledge, Samples
from fitting.app.page.settings import MoreSettings, Settings, VoltageWindow
from fitting.app.page.widgets import MUTED, Charts, button
from fitting.app.project import fits, store
from fitting.app.project.document import MOST_FILES
from fitting.app.project.draft import Draft
from fitting.app.project.examples import example
from fitting.app.project.project import Project
from fitting.data import MAX_BYTES
from fitting.errors import FitError

_LONGEST_PATH = 4096


class DataTab:
    def __init__(self, bench: Bench) -> None:
        self.bench, self._shown = bench, None
        with ui.row().classes("w-full h-full no-wrap gap-4 items-stretch"):
            with ui.column().classes("w-[36%] max-w-[30rem] shrink-0 no-wrap gap-2"):
                self._sources()
                self._files = FileList(bench)
            self._welcome = self._invitation()
            with ui.column().classes("grow min-w-0 no-wrap gap-2") as self._work:
                with ui.column().classes("w-full grow overflow-y-auto no-wrap gap-2 pr-1"):
                    self._plots()
                    parts = VoltageWindow, Settings, Samples, Knowledge, MoreSettings
                    self._parts = [part(bench) for part in parts]
                with ui.row().classes("w-full no-wrap items-center justify-end"):
                    self._obstacle = ui.label().classes("text-sm text-amber-800 obstacle")
                    fit = button("Fit", lambda: bench.do(fits.start), main=True)
                    self._fit = fit.classes("w-28 shrink-0")
        self._work.visible = self._welcome.visible = False

    def _sources(self) -> None:
        bench = self.bench

        async def received(event: events.MultiUploadEventArguments) -> None:
            files = [(file.name, await file.read()) for file in event.files]
            upload.reset()
            bench.run(lambda: bench.shelf.add_dropped(files))

        def rejected() -> None:
            raise FitError(f"{store.LIMIT} Some of these were not taken, or were there twice.")

        def named() -> None:
            if text := (folder.value or "").strip().strip('"')[:_LONGEST_PATH]:
                bench.run(lambda: bench.shelf.add([Path(text)]))

        upload = ui.upload(
            label="Drop data, a device or fit file, a result.json, or a zip",
            multiple=True,
            auto_upload=True,
            max_total_size=MAX_BYTES,
            max_files=MOST_FILES,
            on_multi_upload=received,
            on_rejected=lambda: bench.run(rejected),
        )
        upload.props("flat color=blue-1 text-color=primary").classes("w-full shrink-0 drop")
        with ui.row().classes("w-full no-wrap items-center gap-2"):
            folder = ui.input("or the path of a folder").props("dense outlined").classes("grow")
            folder.on("keydown.enter", named)
            button("Open", named)

    def _invitation(self) -> ui.column:
        def add(name: str) -> None:
            self.bench.run(lambda: self.bench.shelf.add([example(name)]))

        with ui.column().classes("grow items-center justify-center rounded bg-slate-50") as column:
            ui.label("Drop your J–V curves on the left.").classes("text-xl")
            text = "Text files and workbooks are read as your instrument saved them."
            ui.label(text).classes(MUTED)
            ui.label("Or try simulated curves:").classes("mt-6")
            with ui.row():
                for name, text in (("diode", "Example diode"), ("cell", "Example solar cell")):
                    button(text, functools.partial(add, name))
        return column

    def _plots(self) -> None:
        self._charts = Charts("flex-1 min-h-64")
        with self._charts.element:
            self._blank = ui.label().classes("grow content-center text-center bg-slate-50 rounded")
        with ui.row().classes("w-full no-wrap items-center justify-between"):
            self._left_out = ui.label().classes(MUTED)
            self._axes = widgets.toggle(charts.AXES, lambda x: self.bench.do(Project.look, axes=x))

    def show(self) -> None:
        project = self.bench.project
        draft = project.draft
        self._files.show(draft)
        self._work.visible = bool(draft.names or project.work.devices)
        self._welcome.visible = not self._work.visible
        obstacle = "A fit is running." if project.command else draft.obstacle
        self._obstacle.text = obstacle
        widgets.put(self._fit, color="grey-5" if obstacle else "primary")
        axes = charts.axes_for(project.document.view.axes, draft.is_lit or draft.is_cell)
        self._axes.show(axes)
        if self._shown != (draft, axes):
            self._shown = draft, axes
            self._draw(draft, axes)
        for part in self._parts:
            part.show(draft)

    def show_progress(self) -> None:
        """It has no slow work."""

    def _draw(self, draft: Draft, axes: str) -> None:
        curves = sorted(draft.curves, key=charts.order)
        self._blank.visible = not curves
        self._blank.text = "The curves appear here once a ticked file can be read."
        series, values = defaultdict(list), defaultdict(list)
        for number, (curve, label) in enumerate(zip(curves, charts.labels(curves), strict=True)):
            view, x, y = charts.view_of(curve, axes)
            shades = charts.colour(number, len(curves)), charts.GREY
            for shade, rows in zip(shades, (curve.used, ~curve.used), strict=True):
                pairs = charts.pairs(view, x[rows], y[rows])
                series[view].append(charts.markers(label, shade, pairs))
            values[view].append(y[curve.used])
        self._charts.show(
            {
                view.name: charts.options(view, own, np.concatenate(values[view]))
                for view, own in series.items()
            }
        )
        reasons = Counter(why for c in curves for why in c.excluded[~c.used].tolist())
        left_out = ", ".join(f"{count} {why}" for why, count in reasons.most_common())
        self._left_out.text = f"Left out, in grey: {left_out}." if reasons else ""
