"""Checks that take thousands of solves: `pytest benchmarks`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitting
from fitting import Free, Problem
from tests.fitting.workflows.test_fit import MU0, ohmic_curve
from tests.jaxdd.test_envelope import assert_random_device_solves


@pytest.mark.parametrize("family", [8, 30, 37, 44], ids=lambda n: f"family{n}")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32))
def test_random_devices_converge(family, seed):
    assert_random_device_solves(family, seed)


def test_a_heavy_search_ends_on_the_fine_mesh(doped_film):
    voltages = np.geomspace(0.1, 10, 100)
    curve = ohmic_curve(1e-9 * np.exp(0.05 * np.sin(np.arange(100) ** 2)), voltages)
    problem = Problem(doped_film(mu0=1e-7), [curve], {MU0: Free()})
    light, heavy = (fitting.fit(problem, starts=n, band_diagram=False) for n in (2, 1000))
    assert light.conventions["mesh"] == heavy.conventions["mesh"]
    assert heavy.parameters[MU0].interval == pytest.approx(light.parameters[MU0].interval, rel=1e-4)
