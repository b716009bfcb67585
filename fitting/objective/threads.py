"""Work on all cores. A compiled call releases the GIL and uses one core, so threads are enough."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

Spread: TypeAlias = Callable[..., Iterator[Any]]
"""A `map` that may use several threads."""

Aside: TypeAlias = Callable[[Callable[[], Any]], Callable[[], Any]]
"""Starts a job, and returns a function that waits for its result."""


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(workers: int | None) -> int:
    """`workers`, or one for each core."""
    from fitting.problem.definition import check_count  # It loads NumPy, which --help does without.

    if workers is not None:
        check_count("workers", workers, 1, 1024)
    return workers or available_cores()


@contextlib.contextmanager
def threads(count: int) -> Iterator[Spread]:
    """A `map` that uses `count` threads."""
    pool = ThreadPoolExecutor(count)
    try:
        yield map if count == 1 else pool.map
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def beside(count: int) -> Iterator[Aside]:
    """One more thread, unless there is to be only one. A job then runs when it is waited for."""
    pool = ThreadPoolExecutor(1)
    try:
        yield (lambda job: job) if count == 1 else (lambda job: pool.submit(job).result)
    finally:
        pool.shutdown(cancel_futures=True)
