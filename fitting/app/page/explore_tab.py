"""The tab in which the model follows sliders."""

import functools
from collections.abc import Callable

from nicegui import ui

from fitting.app import charts, downloads
from fitting.app.bench import Bench
from fitting.app.explore import terms
from fitting.app.explore.corrections import Correction
from fitting.app.explore.explorer import Explorer
from fitting.app.page import widgets
from fitting.app.page.sliders import Sliders
from fitting.app.page.widgets import MUTED, Charts, Choice, Control, Section, Text, put
from fitting.app.page.widgets import small_button as small
from fitting.app.project import devices, fits, tuning
from fitting.app.project.document import Device, Tuning
from fitting.app.project.project import Project
from fitting.app.wording import label, worded
from fitting.result.tables import counted


class ExploreTab:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        with ui.row().classes("w-full h-full no-wrap gap-3 items-stretch"):
            with ui.column().classes("w-[36%] max-w-[27rem] shrink-0 no-wrap gap-1"):
                self._device_controls()
                self._sliders = Sliders(bench)
                self._fit_controls()
            with ui.column().classes("grow min-w-0 no-wrap gap-1"):
                self._caution = Section("w-full gap-1")
                self._upper, self._lower = Charts("flex-[3] min-h-0"), Charts("flex-[2] min-h-0")
                self._plot_controls()

    def _device_controls(self) -> None:
        bench = self.bench
        self._choice = Choice("Explored", functools.partial(bench.do, devices.explore), {})
        self._choice.element.classes("w-full")
        with ui.row().classes("w-full gap-x-2 gap-y-0"):
            small("Reset", lambda: bench.do(tuning.reset))
            small("Save as …", self._ask_name)
            self._download = ui.button("Download").props("no-caps flat dense size=13px")
            self._remove = small("Remove", lambda: bench.do(devices.remove))
        self._legend = ui.label().classes(MUTED)

    def _fit_controls(self) -> None:
        with ui.row().classes("w-full items-center gap-x-2 gap-y-1"):
            again = functools.partial(self.bench.do, fits.start_from_here)
            self._again = widgets.button("Fit again from here", again, main=True)
            self._menus = {}
            for text, offers in (("Add a term", terms.addable), ("Remove a term", terms.removable)):
                with ui.button(text).props("no-caps flat dense size=13px") as opener, ui.menu():
                    self._menus[offers] = opener, Section("gap-0 items-stretch")

    def _plot_controls(self) -> None:
        bench = self.bench
        with ui.row().classes("w-full no-wrap items-center gap-2 min-h-10"):
            self._status = ui.label().classes("grow text-sm whitespace-pre-line status")
            with ui.row().classes("no-wrap items-center gap-1 shrink-0 sign") as self._sign:
                ui.spinner(size="16px")
                self._doing = ui.label().classes(MUTED)
        self._faults = ui.label().classes("text-sm text-red-800 whitespace-pre-line faults")
        with ui.row().classes("w-full items-center gap-x-2 gap-y-1"):
            self._axes = widgets.toggle(charts.AXES, lambda x: bench.do(Project.look, axes=x))
            with ui.row().classes("no-wrap items-center gap-0") as self._own:
                switch = ui.switch("Each curve's corrections").props("dense size=sm")
                self._corrected = Control(switch, lambda on: bench.do(Project.look, corrected=on))
                widgets.icon_button("table_rows", "Show the corrections", self._list_corrections)
            ui.space()
            self._bias = Text("Bands at (V)", functools.partial(bench.do, tuning.show_bands_at))
            self._bias.element.classes("w-24")

    def _ask_name(self) -> None:
        def save() -> None:
            dialog.close()
            self.bench.do(tuning.save_as, name.value or "")

        with ui.dialog(value=True) as dialog, ui.card():
            name = ui.input("Name of the copy").props("dense outlined autofocus")
            name.on("keydown.enter", save)
            widgets.button("Save", save, main=True).classes("self-end")
        dialog.on("hide", dialog.delete)

    def _list_corrections(self) -> None:
        if scene := self.bench.explored.scene:
            with ui.dialog(value=True) as dialog, ui.card().style("max-width: 90vw"):
                _corrections(scene.explorer)
            dialog.on("hide", dialog.delete)

    def show(self) -> None:
        project, (device, scene, fault) = self.bench.project, self.bench.explored
        explorer = scene and scene.explorer
        has_start = not project.work.device(project.setup.device)
        self._choice.options = {devices.START: devices.START} if has_start else {}
        self._choice.options |= {
            each.name: _caption(project, each) for each in project.work.devices
        }
        self._choice.show(device.name if device else devices.START)
        self._remove.visible = bool(device and device.name != devices.START)
        put(self._download, href=downloads.address(project, "device"), download="")
        self._download.visible = scene is not None
        self._sliders.show(explorer, device.now if device else Tuning(""))
        marks = " Orange marks the fitted value." if device and device.now.fitted else ""
        if project.setup.known and not (device and device.fit):
            marks += " “What you know” holds only for a fit from Data."
        self._legend.text = f"Ticked values are free in the next fit.{marks}" if scene else ""
        can_fit = explorer and explorer.has_data and not project.command
        put(self._again, color="primary" if can_fit else "grey-5")
        for offers, (opener, menu) in self._menus.items():
            offered = tuple(_offered(offers, explorer)) if explorer else ()
            opener.visible = bool(offered)
            menu.show(self._menu, offers, offered)
        fit = project.document.fit(device.fit) if device else None
        other = fit.name if fit and not devices.has_own_data(project, fit.name) else ""
        remarks = (*_unread(project), *(explorer.warnings if explorer else ()))
        self._caution.show(self._cautions, fault, remarks, other, device and device.name)
        self._own.visible = bool(explorer and any(shown.corrections for shown in explorer.shown))
        self._corrected.show(project.document.view.corrected)
        if scene:
            self._axes.show(scene.axes)
            self._bias.show(f"{scene.bias:g}")

    def _menu(self, offers: Callable, offered: tuple[str, ...]) -> None:
        for words in offered:
            change = functools.partial(self.bench.do, tuning.change_terms, words, offers)
            ui.menu_item(words, lambda _, change=change: change()).props("dense")

    def _cautions(self, fault: str, remarks: tuple[str, ...], fit: str, device: str) -> None:
        if fault:
            widgets.banner(fault, "poor")
        if fit:
            with ui.row().classes("w-full no-wrap items-center rounded px-3 py-1 bg-amber-50"):
                text = f"The ticked files or the settings are not those of {fit}."
                ui.label(text).classes("grow text-sm")
                small("Show its own", lambda: self.bench.do(devices.explore, device))
        for remark in remarks:
            ui.label(worded(remark)).classes("text-sm text-amber-800")

    def show_plots(self) -> None:
        drawings = self.bench.solving.drawings
        self._upper.show({k: chart for each in drawings for k, chart in each.upper.items()})
        self._lower.show({k: chart for each in drawings for k, chart in each.lower.items()})

    def show_progress(self) -> None:
        solving = self.bench.solving
        drawings = solving.drawings
        self.show_plots()
        self._status.text = "\n".join(note for each in drawings for note in each.notes)
        faults = dict.fromkeys(fault for each in drawings for fault in each.faults)
        self._faults.text = "\n".join(faults)
        self._doing.text = "Preparing the solver, once" if solving.is_first else "Solving"
        self._sign.visible = solving.is_first or solving.is_slow


@functools.lru_cache(maxsize=4)
def _offered(offers: Callable, explorer: Explorer) -> list[str]:
    return list(offers(explorer.device))


def _caption(project: Project, device: Device) -> str:
    fit = project.document.fit(device.fit)
    title = f": {fit.title}" if fit else ""
    return device.name + (" (tuned)" if device.now != device.start else "") + title


def _unread(project: Project) -> list[str]:
    count = sum(not reading.found for reading in project.draft.readings.values())
    return [f"{counted(count, 'ticked file')} cannot be read yet. See Data."] if count else []


def _corrections(explorer: Explorer) -> None:
    def cell(correction: Correction | None) -> str:
        if correction is None:
            return ""
        return f"× {correction.size:.4g}" if correction.is_factor else f"{correction.size:+.3g}"

    shown = [each for each in explorer.shown if not each.measurement.channel]
    names = list(dict.fromkeys(name for each in shown for name in each.corrections))
    layout = explorer.reference.layout
    header = []
    for name in names:
        is_factor = any(e.corrections[name].is_factor for e in shown if name in e.corrections)
        unit = "" if is_factor else layout.specs[layout.slot(name)].unit
        header.append(label(name, not layout.has_one_layer) + (f" ({unit})" if unit else ""))
    rows = [[e.measurement.name, *(cell(e.corrections.get(n)) for n in names)] for e in shown]
    widgets.table(["curve", *header], rows)
    ui.label(
        "The fit allows each curve an error of its own, and each sample its own contacts and "
        "leads. With the switch off, the curves are those of the device alone."
    ).classes(MUTED)
