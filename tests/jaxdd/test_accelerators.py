"""The forms that a GPU gets, run on the CPU against the CPU's own, and lowered for CUDA."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdd
from benchmarks import accelerators
from benchmarks.convergence import FAMILIES, numbered
from benchmarks.depth import loop_trips, newton_step
from jaxdd.numerics.chain import Chain, solve_chain
from tests.close import assert_allclose
from tests.jaxdd.devices import cell, film
from tests.jaxdd.test_gradients import VOLTAGES, currents, trapped_film

EXAMPLES = Path(__file__).parents[2] / "examples"


def as_on_a_gpu(function):
    """Calls a function with the accelerator's forms, and a solver that does not pivot."""
    with accelerators.as_on_a_gpu() as taken:
        result = function()
    assert taken
    return result


@pytest.mark.slow
def test_currents_agree_where_conductances_differ_by_a_hundred_decades():
    solver = jaxdd.Hybrid(max_steps=np.array(20_000))  # The envelope's tests compile this one.
    draws = [numbered(3, FAMILIES[family], n) for family in (11, 45) for n in range(15)]

    def cold_starts():
        return [jaxdd.sweep(device, [voltage], solver=solver).current for device, voltage in draws]

    found, expected = as_on_a_gpu(cold_starts), cold_starts()
    assert np.ptp(np.log10(np.abs(expected))) > 30
    assert_allclose(found, expected, rtol=1e-6)


def test_a_chain_without_pivoting_keeps_its_least_conductance():
    """Resistors in series, with the middle cut off from both ends by a hundred decades."""
    conductance = 10.0 ** np.array([3, -100, 20, 25, 18, -99, 0, 7])
    none = (jnp.zeros(8),) * 2
    resistors = Chain(jnp.zeros(8).at[0].set(conductance[0]), conductance, conductance, none, none)
    x, flux = as_on_a_gpu(lambda: jax.jit(lambda c: solve_chain(c))(resistors))
    ahead = np.cumsum(1 / conductance[::-1])[::-1]
    assert_allclose(x[1:-1], ahead[1:] / ahead[0], rtol=1e-12)
    assert_allclose(flux, [1 / ahead[0]] * 2, rtol=1e-12)


def test_gummel_alone_needs_no_pivoting_under_vmap():
    device, voltages = jaxdd.load_device(EXAMPLES / "trap-limited-diode.toml"), np.array([1.0, 5.0])

    def current(voltage):
        return jaxdd.sweep(device, voltage[None], nodes=50, solver=jaxdd.Gummel(accelerated=True))

    found = as_on_a_gpu(lambda: jax.vmap(current)(voltages))
    assert_allclose(found.current[:, 0], jaxdd.sweep(device, voltages, nodes=50).current, rtol=1e-6)


def test_gradients_agree(any_platform):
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
