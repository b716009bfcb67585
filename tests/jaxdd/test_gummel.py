"""The paper's iteration and mesh, and the conventional iteration that it is compared with."""

from pathlib import Path

import numpy as np

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import film

REFERENCE = Path(__file__).parent / "reference"
PAPER = jaxdd.Scheme(mesh="uniform", flux="geometric")
CONVENTIONAL = jaxdd.Gummel(conventional=True)


def test_the_conventional_iteration_on_a_uniform_mesh_finds_the_reference_current():
    voltages, expected = np.loadtxt(REFERENCE / "stodtmann-1.csv", delimiter=",", skiprows=1).T
    device = jaxdd.load_device(REFERENCE / "stodtmann-1.toml")
    found = jaxdd.solve(device, voltages[-1], nodes=1000, solver=CONVENTIONAL, scheme=PAPER)
    assert_allclose(found.current, expected[-1], rtol=1e-3)
    assert_allclose(found.position, np.linspace(0, 100e-9, 1000), rtol=0, atol=1e-18)


def history(device, **solver):
    sizes = jaxdd.gummel_history(
        device, 3.0, nodes=100, solver=jaxdd.Gummel(**solver), scheme=PAPER
    )
    steps = np.isfinite(sizes).sum()
    assert np.all(np.isnan(sizes[steps:]))
    assert sizes[steps - 1] <= 1e-7 < sizes[: steps - 1].min()
    return np.asarray(sizes[:steps])


def test_the_generalised_iteration_is_the_faster_at_high_density():
    """As Stodtmann et al. find for their second case."""
    device = jaxdd.load_device(REFERENCE / "stodtmann-2.toml")
    assert history(device).size < history(device, conventional=True).size


def test_the_two_iterations_are_one_with_boltzmann_statistics():
    """They differ by g3 alone, which is then 1."""
    device = film(left=0.2, right=0.2)
    assert_allclose(history(device), history(device, conventional=True), rtol=1e-4)
