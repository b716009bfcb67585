"""What follows from a fit: a prediction, and what to measure next."""

import functools

import numpy as np
from nicegui import ui

from fitting.app import charts, downloads, fields
from fitting.app.bench import Bench
from fitting.app.page import widgets
from fitting.app.page.widgets import Charts, Progress, Section, Text, button, heading
from fitting.app.project import fits
from fitting.app.project.document import Finding, Fit
from fitting.app.wording import worded
from fitting.result.result import Result
from fitting.result.tables import Table
from fitting.workflows.advice.ranking import MORE_ADVICE

_STAGES = {"prediction": "Solving the fit's draws", "advice": "Simulating the measurements"}


class Outlook:
    def __init__(self, bench: Bench) -> None:
        self.bench, self._name = bench, ""
        self._progress: dict[str, Progress] = {}
        with ui.element("div").classes("w-full grid gap-x-8 xl:grid-cols-2") as self._grid:
            with ui.column().classes("min-w-0 gap-2") as self._predicting:
                heading("Predict a curve")
                with ui.row().classes("w-full items-start gap-2"):
                    self._fields = {key: self._field(key) for key in fields.PREDICTION}
                    button("Predict", lambda: bench.do(fits.predict, self._name))
                self._add_progress("prediction")
                self._prediction = Section("w-full gap-1 prediction")
            with ui.column().classes("min-w-0 gap-2"):
                heading("What to measure next")
                self._advice = Section()
                button("Rank spectra too", lambda: bench.do(fits.advise, self._name))
                self._add_progress("advice")

    def _field(self, key: str) -> Text:
        def commit(text: str) -> None:
            self.bench.do(fits.ask, self._name, key, text)

        field = Text(fields.PREDICTION[key].label, commit, "as fitted")
        field.element.classes("w-24")
        return field

    def _add_progress(self, topic: str) -> None:
        self._progress[topic] = Progress(functools.partial(self.bench.do, fits.cancel_calculation))

    def show(self, fit: Fit, result: Result | None) -> None:
        self._name, self._grid.visible = fit.name, result is not None
        if result is None:
            return
        is_cell = any(curve.intensity for curve in result.curves)
        self._predicting.visible = result.adequacy != "poor"
        refusals = fields.parsed(fields.PREDICTION, fit.asked)[1]
        for key, field in self._fields.items():
            field.show(fit.asked.get(key, ""), refusals.get(key, ""))
        self._fields["intensity"].element.visible = is_cell
        for key, voltage in zip(("start", "stop"), fits.fitted_range(result), strict=True):
            widgets.put(self._fields[key].element, placeholder=f"{voltage:.3g} V")
        address = downloads.address(self.bench.project, fit.name, downloads.PREDICTION)
        self._prediction.show(_prediction, fit.prediction, is_cell, address)
        self._advice.show(_advice, result, fit.advice)

    def show_progress(self) -> None:
        calculation = self.bench.project.calculation
        for topic, progress in self._progress.items():
            progress.element.visible = bool(calculation and calculation.topic == topic)
            if calculation:
                progress.show(f"{calculation.name}: {_STAGES[topic]}", calculation.started)


def _prediction(found: Finding | None, is_cell: bool, address: str) -> None:
    if found is None:
        return
    voltage, current, *band = np.array([[float(x or "nan") for x in row] for row in found.rows]).T
    view = charts.jv_view(charts.AXES[2 if is_cell else 0 if voltage[0] > 0 else 1])
    shade = charts.colour(0, 1)
    series = [charts.line("median", shade, charts.pairs(view, voltage, current))]
    series += [charts.line("95 % band", shade, charts.pairs(view, voltage, y), True) for y in band]
    Charts("h-72").show({"prediction": charts.options(view, series, np.hstack([current, *band]))})
    widgets.notes(found.notes)
    widgets.link(downloads.PREDICTION, address)


def _advice(result: Result, found: Finding | None) -> None:
    if found:
        rows = list(map(list, found.rows))
        return widgets.titled(Table("", list(found.header), rows, list(found.notes)))
    for text in result.advice:
        if text != MORE_ADVICE:
            ui.label(worded(text))
