"""The large calls that an accelerator gets, run on the CPU against its own small ones."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fitting.objective import batches
from fitting.objective.blocks import Program, Task
from fitting.objective.cost import build_objective
from tests.close import assert_allclose


@pytest.mark.usefixtures("quick_compiler")
def test_batches_give_what_single_blocks_do(example_problem, monkeypatch):
    objective = build_objective(example_problem).thinned(5)
    positions = [objective.space.start, objective.space.start + 0.3]
    expected = list(objective.predict(positions))
    monkeypatch.setattr(batches, "is_accelerated", lambda: True)
    monkeypatch.setattr(batches, "MOST_BLOCKS", 3)
    for found, wanted in zip(objective.predict(positions), expected, strict=True):
        assert_allclose(found.value, wanted.value, rtol=1e-7)
        assert_allclose(
            found.jacobian / wanted.value[:, None],
            wanted.jacobian / wanted.value[:, None],
            atol=1e-6,
        )


def test_threads_that_wait_share_a_call_and_get_their_own_rows_and_errors(monkeypatch):
    calls, program = [], Program(object, None, 97, 0.0, "hybrid")

    def stand_in(program, slots, values, x, steps):
        calls.append(np.unique(values).size)
        return 2 * values / (1 // len(slots))

    def ask(n):
        slots = (0,) * (n != 5)
        return batches.in_batches([Task(program, slots, n + k / 10, 0.0, 1) for k in range(3)])

    monkeypatch.setattr(batches, "batch_jacobian", stand_in)
    with ThreadPoolExecutor(6) as pool:
        with batches._DEVICE:
            *asked, failing = [pool.submit(ask, n) for n in range(6)]
            while len(batches._WAITING) < 18:
                time.sleep(0.01)
        assert_allclose([a.result() for a in asked], 2 * np.arange(5)[:, None] + [0, 0.2, 0.4])
        assert isinstance(failing.exception(), ZeroDivisionError)
    assert sorted(calls) == [3, 15]
