"""Batches in chunks, over JAX devices and over processes."""

import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import current, film

THICKNESS = np.array([50, 80, -1, 120, 160, 200, 250]) * 1e-9
VOLTAGES = [0.5, -1.0, 3.0]

WORKER = f"""
import sys, jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_disable_most_optimizations", True)
address = sys.argv[1]
jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address)
import jaxdd
from tests.jaxdd.devices import film
assert jax.device_count() == 4
curves = jaxdd.sweep_batch(film(np.array({THICKNESS.tolist()})), {VOLTAGES}, chunk_size=1)
np.save(sys.argv[3], curves.current)
"""


@pytest.fixture(scope="module")
def expected():
    """`current` refuses NaN, so only the device of negative thickness has it."""
    return np.array([current(film(t), *VOLTAGES) if t > 0 else [np.nan] * 3 for t in THICKNESS])


def test_chunks_equal_the_loop_and_report_progress(expected):
    seen = []
    curves = jaxdd.sweep_batch(
        film(THICKNESS), VOLTAGES, chunk_size=3, progress=lambda *counts: seen.append(counts)
    )
    assert_allclose(curves.current, expected, rtol=1e-7, equal_nan=True)
    assert np.all(curves.status[2] == jaxdd.Status.INVALID)
    assert seen == [(3, 7), (6, 7), (7, 7)]


@pytest.mark.parametrize("devices", [film(), film(np.ones(2), acceptors=np.ones(3)), [film()]])
def test_a_batch_needs_one_length(devices):
    with pytest.raises(jaxdd.DeviceError, match="sweep_batch"):
        jaxdd.sweep_batch(devices, VOLTAGES)


@pytest.mark.slow
def test_two_processes_get_the_result_of_one(expected, tmp_path, request):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    direct = {key: value for key, value in os.environ.items() if "proxy" not in key.lower()}
    workers = [
        subprocess.Popen(
            [sys.executable, "-c", WORKER, address, str(rank), tmp_path / f"{rank}.npy"],
            cwd=request.config.rootpath,
            env=direct,
        )
        for rank in range(2)
    ]
    try:
        assert [worker.wait(300) for worker in workers] == [0, 0]
    finally:
        for worker in workers:
            worker.kill()
    for rank in range(2):
        assert_allclose(np.load(tmp_path / f"{rank}.npy"), expected, rtol=1e-7, equal_nan=True)
