"""The mobility of a whole cell, against direct quadrature."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

from jaxdd.numerics.averaging import root_law_factor


@pytest.mark.parametrize("gamma", [-2e-4, 0.0, 3e-4, 2e-3])
@pytest.mark.parametrize(
    "faces", [(1e6, 3e7), (-4e8, -1e8), (-2e6, 9e7), (5e7, -5e7), (0.0, 1e7), (3e7, 3e7 + 1)]
)
def test_a_root_law_gets_its_harmonic_mean(gamma, faces):
    def resistance(field):
        return np.exp(-gamma * np.sqrt(abs(field)))

    low, high = sorted(faces)
    total = quad(resistance, low, high, points=[np.clip(0, low, high)], epsabs=0, limit=200)[0]
    found = root_law_factor(gamma, jnp.array(2e7), tuple(jnp.array(faces)), rounding=1e-9)
    assert found == pytest.approx(resistance(2e7) * (high - low) / total, rel=1e-6)
