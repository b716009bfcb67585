"""The forms that a GPU gets, run on the CPU against the CPU's own, and lowered for CUDA."""

import re

import jax
import numpy as np
import pytest

import jaxdd
from benchmarks.convergence import FAMILIES, numbered
from benchmarks.depth import loop_trips, newton_step
from jaxdd.numerics import kernel
from tests.close import assert_allclose
from tests.jaxdd.devices import cell, film
from tests.jaxdd.test_gradients import VOLTAGES, currents, trapped_film


@pytest.fixture
def as_on_a_gpu(monkeypatch, traced_for):
    """Calls a function with the accelerator's forms in place of the CPU's."""

    def as_on_a_gpu(function):
        taken = []

        def accelerators(*arguments, cpu, default):
            taken.append(default)
            return default(*arguments)

        with monkeypatch.context() as patch, traced_for("an accelerator"):
            patch.delenv("JAXDD_CPU_ONLY", raising=False)
            patch.setattr(kernel.jax.lax, "platform_dependent", accelerators)
            result = function()
        assert taken
        return result

    return as_on_a_gpu


def test_currents_agree_where_conductances_differ_by_a_hundred_decades(as_on_a_gpu):
    solver = jaxdd.Hybrid(max_steps=np.array(20_000))  # The envelope's tests compile this one.
    draws = [numbered(3, FAMILIES[family], n) for family in (11, 45) for n in range(15)]

    def cold_starts():
        return [jaxdd.sweep(device, [voltage], solver=solver).current for device, voltage in draws]

    found, expected = as_on_a_gpu(cold_starts), cold_starts()
    assert np.ptp(np.log10(np.abs(expected))) > 30
    assert_allclose(found, expected, rtol=1e-6)


def test_gradients_agree(as_on_a_gpu, any_platform):
    device = film(left=0.2, right=0.4, injection="image-force")

    def gradient():
        of = jax.grad(lambda d: np.ones(3) @ jaxdd.sweep(d, [0.2, 1.0, 3.0], nodes=50).current)
        pairs = zip(*map(jax.tree.leaves, (device, of(device))), strict=True)
        return np.array([value * slope for value, slope in pairs])

    found, expected = as_on_a_gpu(gradient), gradient()
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("device", [film(), cell()], ids=["one carrier", "two"])
def test_a_newton_step_for_cuda_has_logarithmic_depth(device, any_platform):
    small, large = (newton_step(device, nodes, "cuda") for nodes in (65, 4097))
    assert loop_trips(small) <= 2 * 6 + 2  # A profile's search takes two.
    assert loop_trips(large) - loop_trips(small) == 2 * (12 - 6)
    assert len(re.findall("stablehlo", large)) <= len(re.findall("stablehlo", small))
    assert loop_trips(newton_step(device, 65, "cpu")) >= 2 * 63


def test_a_sweep_and_its_gradient_lower_for_cuda_without_the_host(any_platform):
    def total(device):
        return currents(device, VOLTAGES).sum()

    for function in (total, jax.grad(total)):
        text = jax.jit(function).trace(trapped_film()).lower(lowering_platforms=("cuda",)).as_text()
        lines = [line for line in text.split("\n") if "custom_call" in line]
        calls = {line.split("@")[1].split("(")[0] for line in lines}
        assert calls and all(call.startswith("cusparse") for call in calls)
        assert "callback" not in text
