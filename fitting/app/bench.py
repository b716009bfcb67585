"""The one state behind every window. Changes are made one at a time, in the order of the clicks."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeVar

from fitting.app import charts
from fitting.app.explore.plots import Scene
from fitting.app.explore.solving import Solving
from fitting.app.project import devices, fits
from fitting.app.project.adding import FileError
from fitting.app.project.document import Device
from fitting.app.project.draft import worded_in
from fitting.app.project.project import Project
from fitting.app.project.shelf import Shelf
from fitting.app.wording import worded

T = TypeVar("T")
_TICK = 0.2  # s between two looks at slow work
# Any new text makes a browser render its whole page again, which would hold up the plots. So after
# a move the page waits for those, but only so many seconds.
_AFTER_THE_PLOTS, _PATIENCE = 0.03, 0.2


class Window(Protocol):
    """A page in a browser."""

    @property
    def is_exploring(self) -> bool: ...

    @property
    def is_acting(self) -> bool:
        """Whether the click that is being handled came from it."""
        ...

    def go_to(self, tab: str) -> None: ...

    def show(self) -> None:
        """Come up to date with the project, which does not change meanwhile."""

    def show_progress(self) -> None:
        """Likewise with slow work, while the project may be changing."""

    def show_plots(self) -> None:
        """Likewise with the plots of Explore alone."""


class Notice(NamedTuple):
    """What the last change had to say."""

    text: str = ""
    is_error: bool = False


class Explored(NamedTuple):
    """The device under Explore with its scene, or else the `fault` that prevents those."""

    device: Device | None = None
    scene: Scene | None = None
    fault: str = ""


def explored(project: Project) -> Explored:
    device, view = None, project.document.view
    try:
        device = devices.explored(project)
        explorer = devices.explorer_of(project, device)
        reference = explorer.reference
        bias = round(reference.working_point(), 3) if device.bias is None else device.bias
    except Exception as error:
        return Explored(device, None, worded_in(project.folder, error))
    axes = charts.axes_for(view.axes, reference.intensity > 0)
    scene = Scene(explorer, device.now.values, view.corrected, bias, axes, device.is_as_fitted)
    return Explored(device, scene)


class Bench:
    """A shelf of projects, and the `windows` that show the open one."""

    def __init__(self, shelf: Shelf) -> None:
        self.shelf, self.notice, self.explored = shelf, Notice(shelf.greeting), Explored()
        self.windows: list[Window] = []
        self.solving = Solving(self._drawn)
        self._worker = ThreadPoolExecutor(1)
        self._waiting, self._since = 0, 0.0
        self._latest: Callable[[], str | None] | None = None

    @property
    def project(self) -> Project:
        return self.shelf.project

    @property
    def is_slow(self) -> bool:
        """Whether a change is taking a noticeable time."""
        return bool(self._waiting) and time.monotonic() - self._since > _TICK

    def do(self, change: Callable[..., str | None], *arguments: Any, **keywords: Any) -> None:
        """Call a function of the open project and these arguments, and show what it says."""
        self.run(lambda: change(self.project, *arguments, **keywords))

    def run(self, change: Callable[[], str | None], *, is_quiet: bool = False) -> None:
        """Off the server's loop. A change that `is_quiet` leaves the last notice if it succeeds."""
        if not self._waiting:
            self._since = time.monotonic()
        self._waiting, self._latest = self._waiting + 1, change
        acting = [window for window in self.windows if window.is_acting]
        future = asyncio.wrap_future(self._worker.submit(self._apply, change, is_quiet))
        future.add_done_callback(lambda done: self._applied(done.result(), acting))

    def refresh(self) -> None:
        self.run(lambda: None, is_quiet=True)

    async def read(self, function: Callable[[Project], T]) -> T:
        """Between two changes."""
        return await asyncio.wrap_future(self._worker.submit(lambda: function(self.project)))

    def _apply(self, change: Callable[[], str | None], is_quiet: bool) -> str:
        """Returns the tab to which the change leads, if any."""
        before = self.project
        try:
            said = change() or ""
            self.notice = self.notice if is_quiet else Notice(said)
        except Exception as error:
            self.notice = Notice(
                str(error) if isinstance(error, FileError) else worded(error), True
            )
        if change is self._latest:  # What a slider only passes through is never shown.
            with contextlib.suppress(Exception):  # The page meets the same error, and shows it.
                self.project.draft.work_out()
        project = self.project
        tab = project.leads_to if project is before else project.document.view.tab
        project.leads_to = ""
        if tab == "Explore" or any(window.is_exploring for window in self.windows):
            self.explored = explored(project)
        return tab

    def _applied(self, tab: str, acting: list[Window]) -> None:
        self._waiting -= 1
        for window in acting if tab else ():
            window.go_to(tab)
        if any(window.is_exploring for window in self.windows):
            self.solving.show(self.explored.scene)
        if self.solving.is_following and not tab:
            asyncio.get_running_loop().call_later(_PATIENCE, self._show)
        else:
            self._show()

    def _drawn(self) -> None:
        for window in self.windows:
            window.show_plots()
        asyncio.get_running_loop().call_later(_AFTER_THE_PLOTS, self._show)

    def _show(self) -> None:
        for window in self.windows:
            if self._waiting:
                window.show_progress()
            else:
                window.show()

    async def follow(self) -> None:
        """For ever: take in slow work as it ends, whether or not a window is open."""
        while True:
            await asyncio.sleep(_TICK)
            jobs = [job for job in (self.project.command, self.project.calculation) if job]
            if any(job.has_ended for job in jobs) and not self._waiting:
                self.do(fits.take_in)
            if jobs or self.is_slow or self.solving.is_slow:
                for window in self.windows:
                    window.show_progress()
