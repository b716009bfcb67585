"""Whether a process still runs."""

import contextlib
import time

import psutil

_WATCH = 0.2  # s between two looks at a process


def _runs(process: psutil.Process) -> bool:
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def identity(number: int) -> str:
    """What tells a running process from a later one of its number. Empty if it has ended."""
    with contextlib.suppress(psutil.Error, ValueError, OverflowError):
        if _runs(process := psutil.Process(number)):
            return f"{number} {process.create_time():.0f}"
    return ""


def wait_for_end(number: int) -> None:
    """Of any process. Unlike `Process.wait`, it does not also wait for its parent to notice."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(number)
        while _runs(process):
            time.sleep(_WATCH)
