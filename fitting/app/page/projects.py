"""The list of projects."""

import functools
from pathlib import Path

from nicegui import ui

from fitting.app import downloads
from fitting.app.bench import Bench
from fitting.app.page import widgets
from fitting.app.page.widgets import MUTED, button
from fitting.app.project.shelf import Listed


class ProjectList:
    """A dialog, which is filled when it is opened."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        with ui.dialog() as self._dialog:
            self._card = ui.card().classes("w-[38rem] no-wrap")

    async def open(self) -> None:
        listed = await self.bench.read(lambda _: self.bench.shelf.listed())
        with self._card.clear():
            with ui.row().classes("w-full"):
                button("New project", self._start_again, main=True)
                address = downloads.address(self.bench.project, "project")
                widgets.link("Download this project", address, is_button=True)
                ui.space()
                widgets.icon_button("close", "Close", self._dialog.close)
            ui.label("To open a project's zip or folder, add it under Data.").classes(MUTED)
            widgets.heading("Earlier projects" if listed else "There is no earlier project.")
            for project in listed:
                self._row(project)
        self._dialog.open()

    def _row(self, project: Listed) -> None:
        with ui.row().classes("w-full no-wrap items-center border-t pt-2 project"):
            with ui.column().classes("grow gap-0 min-w-0"):
                ui.label(project.name).classes("font-medium")
                ui.label(project.holds).classes(MUTED)
            button("Open", functools.partial(self._open, project.folder))
            widgets.icon_button("delete", "Delete", functools.partial(self._delete, project))

    def _start_again(self) -> None:
        self._dialog.close()
        self.bench.run(self.bench.shelf.start_again)

    def _open(self, folder: Path) -> None:
        self._dialog.close()
        self.bench.run(lambda: self.bench.shelf.open(folder))

    def _delete(self, project: Listed) -> None:
        shelf = self.bench.shelf
        question = f"Delete “{project.name}” for good, with its copies of your files and its fits?"
        if project.folder.parent != shelf.home:
            question = f"Take “{project.name}” off this list? Its folder stays."
        self._dialog.close()
        widgets.confirm(
            question, "Delete", lambda: self.bench.run(lambda: shelf.delete(project.folder))
        )
