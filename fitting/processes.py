"""Worker processes, for the work that threads cannot share: drawing, and whole fits.

They are loky's, which start afresh without running the user's script or notebook again. A forked
copy of a process in which JAX runs threads could deadlock.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any


@contextlib.contextmanager
def processes(count: int, prepare: Callable[[], Any] | None = None) -> Iterator[Executor]:
    """A pool whose workers start at once, call `prepare`, and never outlive this process."""
    import loky  # Most commands start no process.

    lifeline, held = multiprocessing.Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(count, initializer=_start, initargs=(lifeline, prepare))
    try:
        pool.submit(int)  # The first job starts them all.
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
        held.close()
        lifeline.close()


def _start(lifeline: Any, prepare: Callable[[], Any] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.

    def end_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()  # Nothing is sent, but it breaks when the parent ends in any way.
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if prepare:
        prepare()
