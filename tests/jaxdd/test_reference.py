"""Curves from independent solvers."""

from pathlib import Path

import numpy as np
import pytest

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import padded, with_terms

FOLDER = Path(__file__).parent / "reference"
NAMES = sorted(path.stem for path in FOLDER.glob("*.toml"))
# On the fine mesh, these take the structure of another reference, with its terms switched off.
SWITCHED_OFF = {
    "bipolar-constant": {"generation": 0.0},
    "egdm-low-disorder": {"trap": jaxdd.GaussianTrap(0.0, 0.5, 0.1)},
    "stodtmann-1": {"donors": 0.0},
    "stodtmann-2": {"donors": 0.0},
}


@pytest.mark.parametrize(("nodes", "tolerance"), [(None, 3e-3), (2000, 5e-4)])
@pytest.mark.parametrize("name", NAMES)
def test_reference_holds_at_every_voltage(name, nodes, tolerance):
    voltages, expected = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1).T
    device = jaxdd.load_device(FOLDER / f"{name}.toml")
    if nodes and name in SWITCHED_OFF:
        device = with_terms(device, **SWITCHED_OFF[name])
    found = np.asarray(jaxdd.sweep(device, padded(voltages, 24), nodes=nodes).current)
    scale = np.abs(expected)
    if name == "solar-cell":
        scale = np.maximum(scale, scale[voltages == 0])
    assert np.max(np.abs(found[: voltages.size] - expected) / scale) < tolerance


@pytest.mark.parametrize("name", ["stodtmann-1", "stodtmann-2"])
def test_the_papers_own_method_finds_the_same_current(name):
    voltages, expected = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1).T
    device = jaxdd.load_device(FOLDER / f"{name}.toml")
    scheme = jaxdd.Scheme(flux="geometric")
    curve = jaxdd.sweep(device, voltages, nodes=1000, solver=jaxdd.Gummel(), scheme=scheme)
    assert_allclose(curve.current, expected, rtol=1e-3)
