"""What `solve` and `sweep` accept, refuse and flag."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdd
from jaxdd.numerics.solver import Outcome
from jaxdd.numerics.system import State
from tests.close import assert_allclose
from tests.jaxdd.devices import band, cell, current, disordered, film, stack


@pytest.mark.parametrize("device", [disordered(), cell(generation=5e27)], ids=["dark", "lit"])
def test_order_repeats_and_gaps_do_not_matter(device):
    voltages = np.array([-20, -0.01, 0.5, 0.5, 0.5 + 1e-12, 0.6, 19.9, 20])
    alone = np.array([current(device, voltage)[0] for voltage in voltages])
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(8)
        assert_allclose(current(device, *voltages[order]), alone[order], rtol=1e-7)


def test_the_default_takes_gummel_steps_at_a_cold_start_and_newtons_along_a_sweep():
    curve = jaxdd.sweep(disordered(), np.linspace(5, 5.7, 8))
    assert curve.gummel_steps[0] > jaxdd.sweep(disordered(), np.zeros(8)).gummel_steps[0] > 0
    assert not np.any(curve.gummel_steps[1:]) and np.all(curve.newton_steps > 0)
    assert np.all(curve.gummel_steps + curve.newton_steps == curve.steps)


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (disordered(thickness=-1e-7), "layer1.thickness is -1e-07 m"),
        (disordered(left=np.nan), "left.barrier is nan"),
        (disordered(temperature=0), "temperature is 0"),
        (disordered(doping=np.inf), "layer1.acceptors is inf"),
        (disordered(sigma=0.04), "layer1.holes.sigma gives sigma/kT = 1.55"),
        (disordered(temperature=20), "Gauss-Fermi table"),
    ],
)
def test_unphysical_values_are_refused_by_name_and_flagged_under_jit(device, message):
    with pytest.raises(jaxdd.DeviceError, match=message):
        jaxdd.solve(device, 1.0)
    curve = traced_sweep(device, np.ones(2))
    assert np.all(np.isnan(curve.current)) and not np.any(curve.converged)
    assert np.all(curve.status == jaxdd.Status.INVALID)


traced_sweep = jax.jit(jaxdd.sweep)


def test_a_bad_voltage_costs_only_its_own_point():
    curve = traced_sweep(disordered(), np.array([np.nan, 1.0]))
    assert list(curve.status) == [jaxdd.Status.INVALID, jaxdd.Status.CONVERGED]
    assert curve.current[1] == pytest.approx(current(disordered(), 1.0)[0])


def test_a_device_that_cannot_be_solved_says_why():
    curve = traced_sweep(disordered(left=99, right=99), np.ones(2))
    assert np.all(np.isnan(curve.current))
    assert "barrier" in jaxdd.Status(int(curve.status[0])).message


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxdd.solve(film(), [1, 2]), "solve takes one voltage"),
        (lambda: jaxdd.solve(film(), "3 V"), "must be numbers"),
        (lambda: jaxdd.solve("device.toml", 1), "load_device"),
        (lambda: jaxdd.sweep(film(), [np.nan]), "NaN"),
        (lambda: jaxdd.sweep(film(), []), "1 to 100,000 voltages"),
        (lambda: jaxdd.solve(film(), 1, nodes=10**9), "1,000,000 nodes"),
        (lambda: jaxdd.solve(film(), 1, nodes=2.5), "integer"),
        (lambda: jaxdd.sweep(film(), np.ones(9999), nodes=10**5), "split the sweep"),
        (lambda: jaxdd.solve(film(thickness=np.ones(2)), 1), "sweep_batch"),
        (lambda: stack(*film().layers * 51), "1 to 50 layers"),
        (lambda: film(thickness="100 nm"), "not a number"),
        (lambda: film(injection="ohmic"), "thermionic, image-force"),
        (lambda: stack(*cell().layers), "ambiguous"),
        (lambda: stack(*film().layers, *cell().layers), "same carriers"),
        (lambda: jaxdd.Layer(thickness=1, permittivity=3, holes=band(), generation=1), "both"),
        (lambda: jaxdd.EGDM(mu0=1e-9), "together with at"),
    ],
)
def test_bad_requests_name_the_remedy(call, message):
    with pytest.raises(jaxdd.DeviceError, match=message):
        call()


def test_levels_must_leave_a_gap():
    swapped = eqx.tree_at(lambda d: d.layers[0].holes.level, cell(), np.array(3.0))
    with pytest.raises(jaxdd.DeviceError, match="below vacuum"):
        jaxdd.check(swapped)


def test_range_warnings():
    assert jaxdd.range_warnings(disordered(), 5) == []
    (warning,) = jaxdd.range_warnings(disordered(temperature=150), 5)
    assert "sigma/kT is 7.74" in warning
    (warning,) = jaxdd.range_warnings(disordered(), -20)
    assert "eaF/sigma" in warning
    (warning,) = jaxdd.range_warnings(film(acceptors=1e23, injection="scott-malliaras"))
    assert "several solutions" in warning


def test_a_solver_cannot_call_a_point_converged_whose_current_is_not_finite():
    class Boastful(jaxdd.AbstractSolver):
        def run(self, system, voltages):
            flux = jnp.ones((3, 2, 2)).at[1].set(jnp.nan).at[2, 1, 1].set(1e308)
            state = State(jnp.zeros((3, 2, system.position.size)), flux)
            return Outcome(state, jnp.ones(3, bool), jnp.ones(3, jnp.int32))

    curve = jaxdd.sweep(film(thickness=1e-8), np.ones(3), solver=Boastful())
    assert curve.converged.tolist() == np.isfinite(curve.current).tolist() == [True, False, False]
    assert curve.status[1:].tolist() == [jaxdd.Status.NOT_FINITE] * 2
