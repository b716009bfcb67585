"""The tab that follows a fit, and shows what it found."""

import functools

from nicegui import ui

from fitting.app import downloads
from fitting.app.bench import Bench
from fitting.app.page import findings, widgets
from fitting.app.page.outlook import Outlook
from fitting.app.page.widgets import Choice, Progress, Section, Text, banner, button
from fitting.app.project import archive, fits
from fitting.app.project.document import CANCELLED, DONE, FAILED, RUNNING, Fit
from fitting.app.project.project import Project
from fitting.app.wording import worded

_DOWNLOADS = ("report.html", "result.json", "curves.csv", "dynamics.csv", "samples.csv")
_DOWNLOADS += ("table.csv", "methods.txt", "fitted.toml")
_FIGURES = "fit", "cell", "losses", "dynamics", "trends", "residuals"


class FitTab:
    def __init__(self, bench: Bench) -> None:
        self.bench, self._name = bench, ""
        self._nothing = ui.label("Nothing is fitted yet. Add data, and press Fit.")
        self._nothing.classes("self-center mt-24")
        with ui.column().classes("w-full max-w-[82rem] mx-auto no-wrap gap-3") as self._column:
            with ui.row().classes("w-full no-wrap items-center gap-2"):
                self._choice = Choice("Shown", lambda x: bench.do(Project.look, fit=x), {})
                self._choice.element.classes("flex-1 min-w-0")
                self._title = Text("Title", lambda x: bench.do(fits.rename, self._name, x))
                self._title.element.classes("flex-1 min-w-0")
                button("Use its data and settings", lambda: bench.do(fits.go_back_to, self._name))
                widgets.icon_button("delete", "Delete this fit", self._delete)
            self._progress = Progress(lambda: bench.do(fits.cancel))
            self._remarks = ui.label().classes("text-sm whitespace-pre-line")
            self._outcome = Section("w-full gap-3")
            self._outlook = Outlook(bench)
            self._record = Section()
        self._column.visible = False

    def _delete(self) -> None:
        name = self._name
        question = f"Delete {name} and its result for good?"
        widgets.confirm(question, "Delete", lambda: self.bench.do(fits.delete, name))

    def show(self) -> None:
        project = self.bench.project
        document = project.document
        self._column.visible, self._nothing.visible = bool(document.fits), not document.fits
        if not document.fits:
            return
        fit = document.fit(document.view.fit) or document.fits[-1]
        self._name = fit.name
        self._choice.options = {each.name: _caption(each) for each in document.fits}
        self._choice.show(fit.name)
        self._title.show(fit.title)
        self._record.show(findings.record, fit.setup, fit.notes, fit.state, fits.command_line(fit))
        try:
            result = project.result(fit.name) if fit.state == DONE else None
        except ValueError as error:
            result = None
            self._outcome.show(banner, worded(error), "poor")
        else:
            self._outcome.show(self._ended, project, fit.name, fit.state, result)
        self._outlook.show(fit, result)

    def show_progress(self) -> None:
        command = self.bench.project.command
        self._progress.element.visible = self._remarks.visible = command is not None
        if command:
            stage, done, total = command.step
            self._progress.show(f"{command.name}: {stage}", command.started, done, total)
            said = [each.text for each in command.remarks if each.topic == "first result"]
            usual = "A fit takes a minute or two, and the first of its kind longer."
            self._remarks.text = worded("\n".join([usual, *said]))
        self._outlook.show_progress()

    def _ended(self, project: Project, name: str, state: str, result: object) -> None:
        if state == FAILED:
            banner(f"The fit failed. {worded(' '.join(project.fit(name).notes))}", "poor")
        elif state == CANCELLED:
            banner("The fit was cancelled.", "rough")
        elif state != RUNNING:
            self._result(project, name)

    def _result(self, project: Project, name: str) -> None:
        result, files = project.result(name), archive.result_files(project, name)
        address = functools.partial(downloads.address, project, name)
        verdict = f"{result.adequacy.capitalize()} fit. {worded(result.verdict)}"
        banner(verdict, result.adequacy).classes("verdict")
        with ui.row().classes("w-full items-center gap-3"):
            button("Explore this fit", lambda: self.bench.do(fits.explore, name), main=True)
            report = ui.button("Report").props("no-caps outline target=_blank")
            widgets.put(report, href=address("report.html"))
            widgets.link("Download all", address("all"), is_button=True)
            for file in (file for file in _DOWNLOADS if file in files):
                widgets.link(file, address(file))
        with ui.element("div").classes("w-full grid gap-x-8 xl:grid-cols-2 items-start"):
            with ui.column().classes("min-w-0 gap-2"):
                findings.numbers(result)
            with ui.column().classes("min-w-0 gap-2"):
                for figure in _FIGURES:
                    if (file := f"figures/{figure}.png") in files:
                        image = ui.element("img").classes("max-h-[26rem] max-w-full self-center")
                        widgets.put(image, src=address(file), alt=figure)
                findings.of_cell(result)


def _caption(fit: Fit) -> str:
    return f"{fit.name}: {fit.title}" + ("" if fit.state == DONE else f" ({fit.state})")
