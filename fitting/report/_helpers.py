"""Processes that draw. They load Matplotlib while a fit starts, and then take a figure each."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_SERVE = (
    "import sys; sys.path[:] = sys.argv[1:]; from fitting.report._helpers import serve; serve()"
)


def here(function: str, *arguments: Any) -> Any:
    """Call a function of `_page` in this process."""
    from . import _page

    return getattr(_page, function)(*arguments)


def serve() -> None:
    """Answer calls until the parent closes the pipe, as it does however it ends."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    here("prepare")
    while sys.stdin.buffer.peek(1):  # pyright: ignore[reportAttributeAccessIssue]
        pickle.dump(here(*pickle.load(sys.stdin.buffer)), answers)
        answers.flush()


def _started() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", _SERVE, *(str(Path(entry).absolute()) for entry in sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )


@contextlib.contextmanager
def helpers(count: int) -> Iterator[Callable[..., Any]]:
    """A call like `here`, for several threads at once. What a helper fails at is done here."""
    idle: queue.Queue[Any] = queue.Queue()
    drawing = threading.Lock()  # Matplotlib is not made for threads.

    def call(*request: Any) -> Any:
        process = idle.get()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except Exception:
            process.kill()
            with drawing:
                return here(*request)
        finally:
            idle.put(process)

    with contextlib.ExitStack() as stack:
        for _ in range(count):
            stack.callback(_stop, process := _started())
            idle.put(process)
        yield call


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with contextlib.suppress(OSError):
        process.communicate()
