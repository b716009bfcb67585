"""`jaxdd check`, with a stand-in for the GPU."""

import jax
import numpy as np
import pytest

from fitting.cli import _check
from fitting.workflows import platforms


@pytest.fixture(autouse=True)
def _on_the_cpu(monkeypatch):
    monkeypatch.setattr(_check, "use_every_platform", lambda: None)


@pytest.mark.parametrize(
    ("factor", "status", "verdict"),
    [(1 + 1e-9, 0, "to 1e-09"), (1.01, 1, "DIFFERS by 1e-02"), (np.nan, 1, "FAILED")],
)
def test_a_gpu_is_judged_by_the_cpu(command, monkeypatch, factor, status, verdict):
    gpu, devices = type("Gpu", (), {"platform": "gpu", "device_kind": "Some GPU"})(), jax.devices
    monkeypatch.setattr(jax, "devices", lambda name=None: devices(name) if name else [gpu])

    def tried(case, processor):
        is_off = processor is gpu and "batch" in case.name
        return platforms.Trial(np.array([1e-20, 5.0]) * [factor if is_off else 1, 1], 2.0, 0.003)

    monkeypatch.setattr(platforms, "tried", tried)
    finished = command("check")
    (line,) = (line for line in finished.out.splitlines() if "batch" in line)
    assert finished.status == status and verdict in line and line.count("2.0 s, 3.0 ms") == 2
    assert "Some GPU" in finished.out and ("Do not trust" in finished.out) == bool(status)


def test_without_a_gpu_it_says_so(command, monkeypatch):
    case = platforms.cases()[0]._replace(function=lambda device: device.temperature)
    monkeypatch.setattr(platforms, "cases", lambda: [case])
    finished = command("check")
    assert finished.status == 0 and "converged" in finished.out and "no GPU" in finished.out


@pytest.mark.slow
def test_every_case_converges_on_the_cpu(command):
    finished = command("check")
    assert (finished.status, finished.out.count("converged")) == (0, len(platforms.cases()))
