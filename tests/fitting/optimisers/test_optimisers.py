"""Levenberg-Marquardt, and optax's optimisers in its place."""

import jax
import numpy as np
import optax
import pytest

import fitting
from fitting import Curve, Dataset, FitError, Free
from fitting.optimisers.levenberg_marquardt import levenberg_marquardt
from tests.fitting.films import film_problem

pytestmark = pytest.mark.usefixtures("quick_compiler")

MU0 = "layer1.holes.mobility.mu0"


@pytest.mark.parametrize(("upper", "expected"), [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])])
def test_levenberg_marquardt_solves_rosenbrock_within_bounds(upper, expected):
    optimizer, z = levenberg_marquardt(), np.array([-1.2, 1.0])
    state, update = optimizer.init(z), jax.jit(optimizer.update)
    box = {"lower": np.full(2, -5.0), "upper": np.array([upper, 5.0])}
    for _ in range(40):
        r = np.array([10 * (z[1] - z[0] ** 2), 1 - z[0]])
        jacobian = np.array([[-20 * z[0], 10], [-1, 0]])
        extra = {"value": r @ r / 2, "curvature": jacobian.T @ jacobian}
        step, state = update(r @ jacobian, state, z, **extra, **box)
        z = z + np.asarray(step)
        assert z[0] <= upper + 1e-12
    assert np.asarray(state.best) == pytest.approx(expected, abs=1e-6)


@pytest.fixture(scope="module")
def noisy_film(doped_film):
    """An Ohmic film with an offset, and noise that cancels in pairs."""
    voltages = np.repeat(np.linspace(0.05, 0.5, 8), 2)
    current = (160.2177 * voltages + 5.0) * np.exp(0.05 * (-1) ** np.arange(16))
    data = Dataset([Curve.from_arrays(voltages, current)], current_offset=Free())
    return film_problem(doped_film(mu0=3e-9), [data], {MU0: Free()})


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.noisy_sgd(0.3, eta=1e-4, key=0),
        optax.contrib.sophia(0.03),
        optax.contrib.momo(),
        optax.adafactor(0.1, multiply_by_parameter_scale=False),
    ],
    ids=["noisy_sgd", "sophia", "momo", "adafactor"],
)
def test_optimisers_with_keys_curvature_or_values_reach_the_minimum(noisy_film, optimizer):
    result = fitting.fit(noisy_film, optimizer=optimizer, starts=1, band_diagram=False)
    assert result.converged
    assert result.parameters[MU0].value == pytest.approx(1e-9, rel=1e-3)


@pytest.mark.parametrize(
    ("optimizer", "reason"),
    [
        (optax.lookahead(optax.sgd(0.1), 5, 0.5), "a fast and a slow copy"),
        (optax.contrib.dpsgd(0.1, 1.0, 0.1, 0), "cannot step one vector"),
    ],
    ids=["lookahead", "dpsgd"],
)
def test_an_optimiser_that_cannot_serve_is_refused_at_once(noisy_film, optimizer, reason):
    with pytest.raises(FitError, match=reason):
        fitting.fit(noisy_film, optimizer=optimizer, progress=lambda *_: pytest.fail("It began."))
