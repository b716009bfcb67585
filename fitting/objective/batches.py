"""Blocks in batches. An accelerator takes about as long for hundreds of them as for one."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from fitting.objective.blocks import BLOCK, Program, Task, jacobian, stacked
from fitting.programs import Stored
from fitting.result.records import Floats

MOST_BLOCKS = 512
_MOST_NODES = 2**21  # times the points of a batch; two carriers then take a few GB

_WAITING: list[tuple[Task, Future]] = []
_QUEUE, _DEVICE = threading.Lock(), threading.Lock()


def is_accelerated() -> bool:
    """Whether JAX runs on anything but the CPU."""
    return jax.default_backend() != "cpu"


def _jacobians(program: Program, slots: tuple[int, ...], *rows: Any) -> Any:
    return jax.vmap(lambda *row: jacobian(program, slots, *row))(*rows)


batch_jacobian = Stored("batch", _jacobians, 2)


def _run(requests: list[tuple[Task, Future]]) -> None:
    """Tasks of one program."""
    program = requests[0][0].program
    size = min(max(_MOST_NODES // (BLOCK * program.nodes), 1), MOST_BLOCKS)
    for start in range(0, len(requests), size):
        tasks, futures = zip(*requests[start : start + size], strict=True)
        try:
            tables = np.asarray(batch_jacobian(*stacked(tasks, size)))[: len(tasks)]
        except Exception as error:
            for future in futures:
                future.set_exception(error)
        else:
            for future, table in zip(futures, tables, strict=True):
                future.set_result(table)


def in_batches(tasks: Sequence[Task]) -> list[Floats]:
    """`block_jacobian` of each task. The tasks of all threads that are waiting go along."""
    requests = [(task, Future()) for task in tasks]
    with _QUEUE:
        _WAITING.extend(requests)
    with _DEVICE:
        groups = defaultdict(list)
        with _QUEUE:
            for request in _WAITING:
                groups[request[0][:2]].append(request)
            _WAITING.clear()
        for group in groups.values():
            _run(group)
    return [future.result() for _, future in requests]
