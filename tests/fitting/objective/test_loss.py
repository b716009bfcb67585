"""The pure loss and its step."""

import dataclasses
import functools
import re

import jax
import numpy as np
import optax
import pytest

import fitting
import jaxdd
from fitting import Curve, Dataset, Free, Prior, Uncertain
from fitting.objective.cost import build_objective
from tests.close import assert_allclose
from tests.fitting import analytic
from tests.fitting.films import film_problem

MU0, THICKNESS = "layer1.holes.mobility.mu0", "layer1.thickness"


@pytest.fixture
def formula_loss(monkeypatch):
    """The loss of a mobility and an uncertain thickness, and its curves."""
    monkeypatch.setattr(jaxdd, "sweep", analytic.sweep)
    curves = analytic.curves(analytic.diode())
    roles = {MU0: Free(), THICKNESS: Uncertain(5e-9)}
    return fitting.make_loss(fitting.Problem(analytic.diode(), curves, roles)), curves


@pytest.fixture(scope="module")
def ohmic_problem(doped_film):
    voltages = np.linspace(0.05, 0.5, 20)
    curve = Curve.from_arrays(voltages, 160.2177 * voltages + 5.0)
    data = Dataset([curve], noise_floor=2.0, current_offset=Free(prior=Prior(5.0, 2.0)), weight=2)
    free = {MU0: Free(prior=Prior(1e-9, factor=2))}
    return film_problem(doped_film(mu0=3e-9), [data], free, loss="cauchy", loss_scale=0.3)


@pytest.mark.usefixtures("quick_compiler")
def test_the_step_descends_the_cost_that_fit_minimises(ohmic_problem):
    loss, optimizer = fitting.make_loss(ohmic_problem, noise=0.1), optax.sgd(0.02, momentum=0.8)
    step = jax.jit(functools.partial(loss.step, optimizer))
    objective = dataclasses.replace(
        build_objective(ohmic_problem), variance=(0.1 * np.log(10)) ** 2
    )
    (at,) = objective.evaluate([np.asarray(loss.start)])
    z, state, value = step(loss.start, optimizer.init(loss.start))
    assert value == pytest.approx(at.value, rel=1e-9)
    assert np.asarray(loss.start - z) / 0.02 == pytest.approx(at.gradient, rel=1e-7)
    for _ in range(150):
        z, state, _ = step(z, state)
    assert loss.values(z) == pytest.approx({MU0: 1e-9, "data1.current_offset": 5.0}, rel=1e-3)


@pytest.mark.parametrize(
    ("problem", "optimizer"),
    [("example_problem", optax.adam(1e-2)), ("ohmic_problem", optax.lbfgs())],
    ids=["adam", "lbfgs"],
)
def test_a_step_lowers_for_cuda_with_nothing_left_on_the_host(
    problem, optimizer, any_platform, request
):
    loss = fitting.make_loss(request.getfixturevalue(problem))
    step = jax.jit(lambda loss, z, state: loss.step(optimizer, z, state))
    traced = step.trace(loss, loss.start, optimizer.init(loss.start))
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert "callback" not in text
    assert all(name.startswith("cu") for name in re.findall(r"custom_call @(\w+)", text))


def test_residuals_predictions_and_the_device_at_a_position(formula_loss):
    loss, curves = formula_loss
    z = loss.start.at[0].add(np.log(10))
    device = loss.device(z, curves[1].name)
    assert_allclose([device.layers[0].holes.mobility.mu0, device.temperature], [2e-8, 260])
    predictions, residuals = jax.jit(lambda z: (loss.predictions(z), loss.residuals(z)))(z)
    for curve in curves:
        voltage, measured = loss.points()[curve.name]
        assert_allclose([voltage, measured], [curve.voltage, curve.current])
        assert_allclose(predictions[curve.name], 10 * measured, rtol=0.04)
        assert_allclose(residuals[curve.name], np.log10(predictions[curve.name] / measured))
    with pytest.raises(fitting.FitError, match="no sweep 'cold'"):
        loss.device(z, "cold")


@pytest.mark.parametrize("optimizer", [optax.adam(0.05), optax.adamw(0.05)], ids=["adam", "decay"])
def test_a_plain_optax_loop_leaves_an_uncertain_value_where_it_is(formula_loss, optimizer):
    loss, _ = formula_loss

    @jax.jit
    def step(z, state):
        updates, state = optimizer.update(jax.grad(loss)(z), state, z)
        return optax.apply_updates(z, updates), state

    z = loss.start.at[0].add(1.0)
    state = optimizer.init(z)
    for _ in range(200):
        z, state = step(z, state)
    assert (
        loss.values(z)[THICKNESS]
        == loss.device(z).layers[0].thickness
        == pytest.approx(1e-7, rel=1e-12, abs=0)
    )
    assert loss.values(z)[MU0] == pytest.approx(2e-9, rel=0.01)
