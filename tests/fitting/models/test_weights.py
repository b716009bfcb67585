"""Values over a weighted set of minima, against the normal distribution's own quantiles."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

from fitting import Estimate, Free, Problem
from fitting.devices import models_for
from fitting.models.model_set import Model
from fitting.models.weights import Mixture, weighted_estimates
from fitting.objective.space import build_space
from fitting.uncertainty.averaging import Component
from fitting.uncertainty.estimates import Linear
from tests.close import assert_allclose
from tests.fitting import analytic

SIGMA, SHUNT = "layer1.holes.sigma", "shunt_resistance"
BARE, SHUNTED = Model("egdm"), Model("egdm", frozenset(["shunt"]))


@pytest.fixture(scope="module")
def estimates():
    """Those of minima given as a model, a share, and σ with its standard error in eV."""
    problem = Problem(analytic.diode(), analytic.curves(analytic.diode()), {SIGMA: Free()})
    models = models_for(problem, "auto")

    def component(model, sigma, error):
        space = models.in_common(model, build_space(models.problem(model)))
        count, (index,) = len(space.free), space.indices([SIGMA])
        errors = np.full(count, 0.01)
        errors[index] = error / space.free[index].spec.step
        linear = Linear(np.diag(errors**2), errors, np.zeros((count, 0)), np.zeros(count, bool))
        return Component(space, space.position({SIGMA: sigma}), linear, {})

    def estimates(*minima):
        in_play, shares, *_ = map(list, zip(*minima, strict=True))
        mixture = Mixture(in_play, shares, [component(m, *normal) for m, _, *normal in minima])
        space = build_space(models.problem(in_play[0]))
        fields = {"unit": "", "stderr": 0.1, "start": 1.0, "bounds": (0.0, 2.0), "log": False}
        own = Estimate(value=1.0, interval=(0.8, 1.2), status="determined", **fields)
        best = {parameter.name: own for parameter in space.free}
        analysis = SimpleNamespace(objective=SimpleNamespace(space=space), estimates=best)
        return weighted_estimates(models, mixture, analysis)

    return estimates


def test_a_main_value_has_the_quantiles_of_the_mixture(estimates):
    found = estimates((SHUNTED, 0.7, 0.08, 0.002), (BARE, 0.3, 0.09, 0.004))[SIGMA]

    def excess(sigma, level):
        return stats.norm.cdf(sigma, [0.08, 0.09], [0.002, 0.004]) @ [0.7, 0.3] - level

    expected = [optimize.brentq(excess, 0, 1, (level,)) for level in (0.025, 0.5, 0.975)]
    assert_allclose([found.interval[0], found.value, found.interval[1]], expected, rtol=1e-6)
    assert (found.status, found.method) == ("determined", "models")


def test_models_that_disagree_by_far_leave_a_value_undetermined(estimates):
    found = estimates((SHUNTED, 0.5, 0.06, 0.001), (BARE, 0.5, 0.14, 0.001))[SIGMA]
    assert found.status == "undetermined"
    assert_allclose(found.interval, [0.06 - 1.645e-3, 0.14 + 1.645e-3], rtol=1e-4)


@pytest.mark.parametrize(("weight", "status"), [(0.95, "determined"), (0.85, "undetermined")])
def test_a_terms_own_value_is_quoted_only_if_the_term_is_established(estimates, weight, status):
    found = estimates((SHUNTED, weight, 0.08, 0.002), (BARE, 1 - weight, 0.08, 0.002))[SHUNT]
    assert (found.status, found.interval) == (status, (0.8, 1.2))
