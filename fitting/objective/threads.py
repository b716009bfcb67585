"""Work on all cores. A compiled call releases the GIL and uses one core, so threads are enough."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeAlias

Spread: TypeAlias = Callable[..., Iterator[Any]]
"""A `map` that may use several threads."""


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


class Pools(NamedTuple):
    """Threads that may wait for each other, which those of one pool must not.

    Attributes:
        blocks: For the blocks within a job.
        aside: Starts one job, and returns a function that waits for its result.
    """

    jobs: Spread
    blocks: Spread
    aside: Callable[[Callable[[], Any]], Callable[[], Any]]


@contextlib.contextmanager
def pools_of(count: int) -> Iterator[Pools]:
    """With a count of one, all work is done in the thread that waits for it."""
    with threads(count) as blocks, threads(count) as jobs, ThreadPoolExecutor(1) as one:
        yield Pools(jobs, blocks, lambda job: job if count == 1 else one.submit(job).result)
