"""Slow work, in other processes, which can be cancelled and which end when the workbench does."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fitting.events import Remark, Step, decoded
from fitting.processes import processes


class Command:
    """`jaxdd` itself, run in a project's folder for the fit of this `name`.

    Attributes:
        step: What it is doing.
        remarks: What it has said so far.
    """

    def __init__(self, name: str, folder: Path, arguments: Sequence[str]) -> None:
        self.name, self.started = name, time.monotonic()
        self.step = Step("Starting", 0, 0)
        self.remarks: list[Remark] = []
        self._last_words = ""
        jaxdd = [sys.executable, "-P", "-m", "fitting.cli", "--workbench", str(os.getpid())]
        self._process = subprocess.Popen(
            [*jaxdd, *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    def _follow(self) -> None:
        with self._process as process:
            for line in process.stdout or ():
                event = decoded(line)
                if isinstance(event, Step):
                    self.step = event
                elif event:
                    self.remarks.append(event)
                else:
                    self._last_words = line.strip() or self._last_words

    @property
    def has_ended(self) -> bool:
        return not self._follower.is_alive()

    def cancel(self) -> None:
        self._process.kill()
        self._process.wait()

    @property
    def error(self) -> str:
        """Why it has failed."""
        if errors := [remark.text for remark in self.remarks if remark.topic == "error"]:
            return " ".join(errors)
        return f"It ended without a result, perhaps for want of memory. {self._last_words}".strip()


class Calculation:
    """A function of the fit of this `name`, whose value becomes its field `topic`."""

    def __init__(self, name: str, topic: str, function: Callable[[], Any]) -> None:
        self.name, self.topic, self.started = name, topic, time.monotonic()
        self._pool = contextlib.ExitStack()
        self.future = self._pool.enter_context(processes(1)).submit(function)

    @property
    def has_ended(self) -> bool:
        return self.future.done()

    def cancel(self) -> None:
        """It also frees the process of one that has ended."""
        self._pool.close()
