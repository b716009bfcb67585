"""The tab in which the model follows sliders."""

import asyncio
import functools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from nicegui import ui

from fitting.app import charts
from fitting.app.explorer import Explorer, Knob
from fitting.app.widgets import MUTED, attempt, button, pretty
from fitting.app.workspace import Workspace
from fitting.result.misfit import rms
from fitting.workflows.failures import describe

_BANDS = charts.View("Position (nm)", "Level and Fermi level (eV)")
_CARRIERS = {"electrons": "#1f62b5", "holes": "#c4161c"}
_Charts = dict[Any, dict[str, Any]]


def _fit_charts(explorer: Explorer, axes: str, with_data: bool) -> tuple[_Charts, str]:
    """Data and model for each kind, the first kind's residuals, and a line on the misfit."""
    lines = sorted(explorer.lines(), key=lambda line: charts.order(line.measurement.curve))
    drawn = [line for line in lines if not line.measurement.channel]
    names = charts.labels([line.measurement.curve for line in drawn])
    series, values, residuals = defaultdict(list), defaultdict(list), defaultdict(list)
    for number, (line, name) in enumerate(zip(drawn, names, strict=True)):
        curve, shade = line.measurement.curve, charts.colour(number, len(drawn))
        view, x, y = charts.view_of(curve, axes)
        x, y, flat = x[line.points.index], y[line.points.index], view._replace(log_y=False)
        if with_data:
            series[view].append(charts.markers(name, shade, charts.pairs(view, x, y)))
        series[view].append(charts.line(name, shade, charts.pairs(view, x, line.model)))
        values[view].append(y if with_data else line.model)
        residuals[flat].append(charts.line(name, shade, charts.pairs(flat, x, line.residual)))
    found = {
        view: charts.options(view, some, **charts.limits(view, np.concatenate(values[view])))
        for view, some in series.items()
    }
    every = np.concatenate([line.residual for line in lines])
    sentences = []
    if with_data and residuals:
        sentences.append(f"RMS residual {rms(every):.3f} decades.")
        view = next(iter(residuals))
        shown = view._replace(y="Model − data (decades)")
        found["residuals"] = charts.options(shown, residuals[view], legend=False)
    if failed := int(np.isnan(every).sum()):
        sentences.append(f"The solver fails at {failed} points.")
    return found, " ".join(sentences)


def _band_chart(explorer: Explorer) -> dict[str, Any]:
    inside, series = explorer.inside(), []
    x = 1e9 * np.asarray(inside.position)
    for carrier, shade in _CARRIERS.items():
        if (profile := getattr(inside, carrier)) is None:
            continue
        for key in ("level", "quasi_fermi"):
            data = charts.pairs(_BANDS, x, np.asarray(getattr(profile, key)))
            series.append(charts.line(carrier, shade, data, dashed=key != "level"))
    return charts.options(_BANDS, series)


class ExploreTab:
    """`changed` is called when a fit starts from here."""

    def __init__(self, workspace: Workspace, changed: Callable[[], None]) -> None:
        self.workspace, self.changed = workspace, changed
        self._explorer: Explorer | None = None
        self._charts: dict[Any, ui.echart] = {}
        self._stale = self._busy = False
        self._content()

    async def show(self) -> None:
        """Bring the tab up to date, with the last fit or the chosen device if it has none yet."""
        workspace = self.workspace
        if workspace.explorer is None and (workspace.files or workspace.devices):
            done = [
                fit
                for fit in workspace.fits
                if fit.result and workspace.chosen not in workspace.devices
            ]
            await attempt(workspace.explore, *done[-1:])
        if workspace.explorer is not self._explorer:
            self._explorer, self._charts = workspace.explorer, {}
            await self._content.refresh()
            await self._draw()

    @ui.refreshable_method
    def _content(self) -> None:
        if (explorer := self._explorer) is None:
            text = "There is no device yet. Fit some data, or drop a device file under Data."
            ui.label(text).classes("self-center mt-24")
            return
        with ui.row().classes("w-full h-full no-wrap gap-6 items-stretch"):
            with ui.column().classes("w-[26rem] shrink-0 no-wrap gap-2"):
                ui.label("Ticked values are free in the next fit.").classes(MUTED)
                with ui.column().classes(
                    "w-full grow overflow-y-auto overflow-x-hidden no-wrap gap-0 pr-4"
                ):
                    for knob in sorted(explorer.knobs, key=lambda k: k.name not in explorer.free):
                        self._slider(explorer, knob)
                with ui.row():
                    again = button("Fit again from here", self._fit_again, main=True)
                    again.set_enabled(self.workspace.explores_data)
                    button("Add a trap", self._add_trap).set_enabled(bool(explorer.missing_traps))
            with ui.column().classes("grow min-w-0 no-wrap gap-1"):
                self._upper = ui.row().classes(
                    "w-full flex-[3] min-h-0 no-wrap gap-0 items-stretch"
                )
                self._lower = ui.row().classes(
                    "w-full flex-[2] min-h-0 no-wrap gap-0 items-stretch"
                )
                with ui.row().classes("w-full no-wrap items-center"):
                    toggle = ui.toggle(list(charts.AXES), value=self._axes, on_change=self._scale)
                    toggle.props("dense no-caps unelevated padding='2px 10px'").classes(
                        "shrink-0 border"
                    )
                    self._status = ui.label("Compiling the model, once …").classes(
                        "grow text-sm status"
                    )
                    bias = ui.number("Bands at (V)", value=round(explorer.voltage, 3), step=0.1)
                    bias.props("dense outlined").classes("w-28 shrink-0").on_value_change(
                        self._bias
                    )

    @property
    def _axes(self) -> str:
        lit = self._explorer and any(getattr(m, "lit", False) for m in self._explorer.measurements)
        return self.workspace.axes or charts.AXES[2 if lit else 0]

    def _slider(self, explorer: Explorer, knob: Knob) -> None:
        async def slid(event: Any) -> None:
            if abs(event.value - knob.position(explorer.values[knob.name])) > 1e-9:
                explorer.values[knob.name] = knob.value(event.value)
                box.value = f"{explorer.values[knob.name]:.4g}"
                await self._draw()

        async def typed() -> None:
            try:
                value = float(box.value or "")
            except ValueError:
                value = math.nan
            if math.isfinite(value) and box.value != f"{explorer.values[knob.name]:.4g}":
                explorer.values[knob.name], slider.value = value, knob.position(value)
                await self._draw()
            box.value = f"{explorer.values[knob.name]:.4g}"

        def freed(event: Any) -> None:
            explorer.free = (
                explorer.free | {knob.name} if event.value else explorer.free - {knob.name}
            )

        value, several = explorer.values[knob.name], "layer2.thickness" in explorer.values
        words = knob.name.path[1:] if knob.name.layer and not several else knob.name.path
        label = " ".join(words).replace("_", " ")
        with ui.column().classes("w-full gap-0 knob"):
            with ui.row().classes("w-full no-wrap items-center gap-2"):
                tick = ui.checkbox(label, value=knob.name in explorer.free)
                tick.on_value_change(freed).props("dense size=xs").classes("grow text-sm")
                box = ui.input(value=f"{value:.4g}").on("keydown.enter", typed).on("blur", typed)
                box.props("dense borderless input-class=text-right").classes("w-20 shrink-0")
                ui.label(pretty(knob.unit)).classes(f"w-16 shrink-0 {MUTED}")
            slider = ui.slider(min=0, max=1, step=0.001, value=knob.position(value), on_change=slid)
            slider.props("dense").classes("ml-2")

    async def _draw(self) -> None:
        """While one drawing is worked out, only the latest of further moves is kept."""
        self._stale = True
        if self._busy:
            return
        self._busy = True
        try:
            while self._stale and (explorer := self._explorer):
                self._stale = False
                work = functools.partial(
                    _fit_charts, explorer, self._axes, self.workspace.explores_data
                )
                jobs = asyncio.to_thread(work), asyncio.to_thread(_band_chart, explorer)
                fit, bands = await asyncio.gather(*jobs, return_exceptions=True)
                if explorer is self._explorer and not self._status.is_deleted:
                    await self._put(fit, bands)
        finally:
            self._busy = False

    async def _put(
        self, fit: tuple[_Charts, str] | BaseException, bands: dict | BaseException
    ) -> None:
        found, text = ({}, describe(fit)) if isinstance(fit, BaseException) else fit
        if isinstance(bands, BaseException):
            text, bands = f"{text} {describe(bands)}", charts.options(_BANDS, [])
        for key, options in (found | {"bands": bands}).items():
            if key in self._charts:
                self._charts[key].run_chart_method(
                    "setOption", _data_alone(options), {"replaceMerge": "series"}
                )
                continue
            with self._lower if isinstance(key, str) else self._upper:
                self._charts[key] = ui.echart(options).classes("flex-1 min-w-0 h-auto")
        # A new text renders the whole page again, and would overtake charts that are sent with it.
        status = self._status
        await asyncio.sleep(0.005)
        if not status.is_deleted:
            status.text = text

    async def _scale(self, event: Any) -> None:
        self.workspace.axes, self._explorer = event.value, None
        await self.show()

    async def _bias(self, event: Any) -> None:
        if self._explorer and event.value is not None and abs(event.value) < 1e3:
            self._explorer.voltage = event.value
            await self._draw()

    async def _add_trap(self) -> None:
        def add() -> None:
            self.workspace.explorer = self._explorer and self._explorer.with_trap()

        await attempt(add)
        await self.show()

    async def _fit_again(self) -> None:
        await attempt(self.workspace.fit_again)
        self.changed()


def _data_alone(options: dict[str, Any]) -> dict[str, Any]:
    """What a move changes."""
    ends = {key: x for key, x in options["yAxis"].items() if key in ("min", "max", "logBase")}
    return {"series": options["series"], "yAxis": ends}
