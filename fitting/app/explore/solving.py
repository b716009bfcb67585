"""Keeps the plots of Explore up with its values, for all windows at once."""

import asyncio
import time
from collections.abc import Callable

from fitting.app.explore.plots import PLOTS, Drawing, Scene
from fitting.app.wording import worded

_NOTICEABLE = 0.25  # s


class Solving:
    """The latest `drawings`, one for each of `PLOTS`. It calls `drawn` when one has changed.

    While a plot is worked out, only the latest of further scenes is kept for it.
    """

    def __init__(self, drawn: Callable[[], None]) -> None:
        self.scene: Scene | None = None
        self.drawings = [Drawing() for _ in PLOTS]
        self._drawn, self._since = drawn, 0.0
        self._of: list[Scene | None] = [None for _ in PLOTS]
        self._tasks: dict[int, asyncio.Task] = {}

    @property
    def is_slow(self) -> bool:
        """Whether a plot has been behind for a noticeable time."""
        return self._is_behind and time.monotonic() - self._since > _NOTICEABLE

    @property
    def is_following(self) -> bool:
        """Whether the first plot is about to follow a move."""
        return self._of[0] is not None and self._of[0] is not self.scene

    @property
    def _is_behind(self) -> bool:
        return any(scene is not self.scene for scene in self._of)

    @property
    def is_first(self) -> bool:
        """Whether a plot has yet to be drawn for this device, which may take compiling."""
        return self.scene is not None and None in self._of

    def show(self, scene: Scene | None) -> None:
        if scene == self.scene:
            return
        if not self._is_behind:
            self._since = time.monotonic()
        before, self.scene = self.scene, scene
        if scene and before and scene.explorer is before.explorer:
            return self._start(0)
        for task in self._tasks.values():  # Its thread runs out, and nobody waits for it.
            task.cancel()
        self._tasks, self._of = {}, [None for _ in PLOTS]
        self.drawings = [Drawing() for _ in PLOTS]
        for index in range(len(PLOTS)):
            self._start(index)

    def _start(self, index: int) -> None:
        if index not in self._tasks or self._tasks[index].done():
            self._tasks[index] = asyncio.create_task(self._follow(index))

    async def _follow(self, index: int) -> None:
        while (scene := self.scene) and scene is not self._of[index]:
            try:
                drawing = await asyncio.to_thread(PLOTS[index], scene)
            except Exception as error:
                drawing = Drawing(faults=[worded(error)])
            self.drawings[index], self._of[index] = drawing, scene
            self._drawn()
            if index == 0:
                for other in range(1, len(PLOTS)):
                    self._start(other)
