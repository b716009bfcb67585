"""The one page: three tabs over a workspace."""

from typing import Any

from nicegui import ui

from fitting.app.data_tab import DataTab
from fitting.app.explore_tab import ExploreTab
from fitting.app.fit_tab import FitTab
from fitting.app.workspace import Workspace

_STYLE = """
.nicegui-content { padding: 0; gap: 0; height: 100vh; min-width: 1000px; flex-wrap: nowrap; }
body { font-variant-ligatures: none; }
.border, .border-b { border-color: #dfe3e8; }
.drop { border: 2px dashed #9db8dc; border-radius: 6px; max-height: none; }
.drop .q-uploader__header-content { min-height: 4.5rem; }
.drop .q-uploader__list, .drop .q-uploader__subtitle { display: none; }
.asked .q-field__control { padding: 0 4px 0 8px; }
.asked .q-field__append { padding: 0; }
.knob .q-field__control, .knob .q-field__marginal { height: 24px; }
"""


def page(workspace: Workspace) -> None:
    """Build it for one visit."""

    def changed() -> None:
        tabs.value = workspace.tab
        fit.poll()

    def ended() -> None:
        tabs.value = workspace.tab
        data.refresh()

    async def switched(event: Any) -> None:
        workspace.tab = event.value
        if event.value == "Explore":
            await explore.show()

    ui.colors(primary="#1f62b5")
    ui.add_css(_STYLE)
    with ui.row().classes("w-full items-center gap-8 px-5 border-b shrink-0"):
        ui.label("jaxdd").classes("text-xl font-semibold text-primary")
        with ui.tabs(value=workspace.tab).props("no-caps active-color=primary") as tabs:  # pyright: ignore[reportArgumentType]
            for name in ("Data", "Fit", "Explore"):
                ui.tab(name)
    with ui.tab_panels(tabs, value=workspace.tab, animated=False).classes("w-full grow min-h-0"):
        with ui.tab_panel("Data"):
            data = DataTab(workspace, changed)
        with ui.tab_panel("Fit"):
            fit = FitTab(workspace, ended)
        with ui.tab_panel("Explore"):
            explore = ExploreTab(workspace, changed)
    tabs.on_value_change(switched)
    ui.timer(0.5, fit.poll)
    if workspace.tab == "Explore":
        ui.timer(0, explore.show, once=True)
