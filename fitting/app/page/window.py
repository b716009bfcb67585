"""One window: the project's name, three tabs, and a line for what the last change had to say."""

from nicegui import ui

from fitting.app.bench import Bench
from fitting.app.page import widgets
from fitting.app.page.data_tab import DataTab
from fitting.app.page.explore_tab import ExploreTab
from fitting.app.page.fit_tab import FitTab
from fitting.app.page.projects import ProjectList
from fitting.app.page.widgets import Control, Text, put, small_button
from fitting.app.project.document import TABS
from fitting.app.project.project import Project
from fitting.app.wording import worded

_STYLE = """
.nicegui-content { padding: 0; gap: 0; height: 100vh; min-width: 860px; flex-wrap: nowrap; }
body { font-variant-ligatures: none; overflow-wrap: anywhere; }
.border, .border-b, .border-t { border-color: #dfe3e8; }
.drop { border: 2px dashed #9db8dc; border-radius: 6px; max-height: none; }
.drop .q-uploader__header-content { min-height: 3.5rem; }
.drop .q-uploader__list, .drop .q-uploader__subtitle { display: none; }
.asked .q-field__control { padding: 0 4px 0 8px; }
.asked .q-field__append { padding: 0; }
.knob .q-field__control, .knob .q-field__marginal { height: 24px; }
.knob .q-field__control { padding: 0 4px; }
.knob .q-field--outlined .q-field__control::before { border-color: #e8ebef; }
.mark { position: absolute; top: 1px; width: 2px; height: 18px; background: #ec8b0b; }
.sheet { width: 100%; border-collapse: collapse; overflow-wrap: normal; }
.sheet td + td { white-space: pre; }
.sheet td, .sheet th { padding: 4px 16px 4px 0; text-align: left; vertical-align: top; }
.sheet th { font-weight: normal; color: #64748b; }
.sheet tr + tr:not(.remark) { border-top: 1px solid #dfe3e8; }
.sheet .remark td { padding-top: 0; font-size: 12px; color: #64748b; }
.q-field input::placeholder { font-style: italic; opacity: 0.45; }
"""
_FOOT = "w-full flex no-wrap items-center gap-2 shrink-0 border-t px-4"


class Window:
    """Only its tab is its own, so that two windows can show two tabs of the one project."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self._client = bench, ui.context.client
        self._tab = bench.project.document.view.tab
        ui.colors(primary="#1f62b5")
        ui.add_css(_STYLE)
        ui.add_head_html(widgets.SCRIPT)
        self._header()
        panels = ui.tab_panels(self._tabs.element, value=self._tab, animated=False)
        with panels.classes("w-full grow min-h-0"):
            self._parts = {}
            for name, part in zip(TABS, (DataTab, FitTab, ExploreTab), strict=True):
                with ui.tab_panel(name):
                    self._parts[name] = part(bench)
        with ui.element("div") as self._foot:
            self._working = ui.spinner(size="16px")
            self._notice = ui.label().classes("py-1 text-sm notice")
        self._client.on_delete(lambda: bench.windows.remove(self))
        bench.windows.append(self)
        bench.refresh()

    def _header(self) -> None:
        bench = self.bench
        with ui.row().classes("w-full no-wrap items-center gap-3 px-4 border-b shrink-0"):
            ui.label("jaxdd").classes("text-xl font-semibold text-primary shrink-0")
            with ui.tabs().props("no-caps active-color=primary").classes("shrink-0") as tabs:
                for name in TABS:
                    ui.tab(name)
            self._tabs = Control(tabs, self._switched)
            self._tabs.show(self._tab)
            ui.space()
            self._undo = small_button("Undo", lambda: bench.do(Project.undo))
            self._redo = small_button("Redo", lambda: bench.do(Project.redo))
            self._name = Text("", lambda name: bench.run(lambda: bench.shelf.rename(name)))
            put(self._name.element.classes("w-64"), aria_label="Project name")
            widgets.button("Projects", ProjectList(bench).open)

    @property
    def is_exploring(self) -> bool:
        return self._tab == "Explore"

    @property
    def is_acting(self) -> bool:
        return any(slot.parent.client is self._client for slot in ui.context.slot_stack[-1:])

    def _switched(self, tab: str) -> None:
        self._tab = tab
        self.bench.do(Project.look, tab=tab)

    def go_to(self, tab: str) -> None:
        self._tab = tab
        self._tabs.show(tab)

    def show(self) -> None:
        project = self.bench.project
        self._name.show(project.document.name)
        for control, steps in ((self._undo, project.past), (self._redo, project.future)):
            put(control, title=f"{control.text} {steps[-1].words}" if steps else "")
            put(control, color="primary" if steps else "grey-5")
        text, is_error = self.bench.notice
        try:
            self._parts[self._tab].show()
        except Exception as error:  # The rest of the page is needed to mend it.
            text, is_error = worded(error), True
        self._notice.text = text or f"Every change is saved in {project.folder}"
        tone = "bg-red-100 text-red-900" if is_error else "bg-blue-50" if text else "text-slate-400"
        self._foot.classes(replace=f"{_FOOT} {tone}")
        self.show_progress()

    def show_plots(self) -> None:
        if isinstance(part := self._parts[self._tab], ExploreTab):
            part.show_plots()

    def show_progress(self) -> None:
        self._working.visible = self.bench.is_slow
        if self.bench.is_slow:
            self._notice.text = "Working …"
        self._parts[self._tab].show_progress()
