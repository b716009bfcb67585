"""Samples that are different devices, with values in common."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import fitting
from fitting import Curve, Dataset, FitError, Free, Problem, Tied
from tests.close import assert_allclose

HOLES, ELECTRONS = (f"layer1.{carrier}.mobility.mu0" for carrier in ("holes", "electrons"))
VOLTAGES = np.linspace(0.05, 0.5, 16)


@pytest.fixture(scope="module")
def problem(doped_film):
    """Ohmic films of either type, J = e N μ V/L, with mobilities of 2e-9 and 5e-9 m²/(V s)."""
    p_type = doped_film()
    layer = p_type.layers[0]
    mirror = {"holes": None, "electrons": layer.holes, "acceptors": None, "donors": 1e24}
    n_type = dataclasses.replace(p_type, layers=[dataclasses.replace(layer, **mirror)])
    data = [
        Dataset(
            [Curve.from_arrays(VOLTAGES, 1.602177e11 * mobility * VOLTAGES, name=label)],
            device=label,
        )
        for label, mobility in (("p", 2e-9), ("n", 5e-9))
    ]
    return Problem(
        p_type, data, {HOLES: Free(), ELECTRONS: Free()}, nodes=17, devices={"n": n_type}
    )


@pytest.mark.usefixtures("quick_compiler")
def test_each_sample_is_fitted_with_its_own_device_and_ties_reach_across(problem):
    result = fitting.fit(problem, band_diagram=False)
    assert_allclose([p.value for p in result.parameters.values()], [2e-9, 5e-9], rtol=1e-3)
    assert [list(curve.sensitivity) for curve in result.curves] == [[HOLES], [ELECTRONS]]
    assert "layer1.electrons of n" in result.conventions
    assert f"Not in this file: {ELECTRONS}" in result.device_toml

    tied = dataclasses.replace(problem, parameters={HOLES: Free(), ELECTRONS: Tied(HOLES)})
    (mean,) = fitting.fit(tied, band_diagram=False).parameters.values()
    assert mean.value == pytest.approx(np.sqrt(2e-9 * 5e-9), rel=1e-3)


def test_the_devices_share_their_material_and_not_their_thickness(problem):
    free = {"layer1.permittivity": Free(), "layer1.thickness": Free()}
    loss = fitting.make_loss(dataclasses.replace(problem, parameters=free))
    p_type, n_type = (loss.device(loss.start + np.log(2), name) for name in "pn")
    assert (p_type.carriers, n_type.carriers) == (("holes",), ("electrons",))
    assert_allclose([d.layers[0].permittivity for d in (p_type, n_type)], [6, 6], rtol=1e-12)
    assert_allclose([d.layers[0].thickness for d in (p_type, n_type)], [2e-6, 1e-6], rtol=1e-12)


def test_a_device_without_data_is_refused(problem):
    with pytest.raises(FitError, match="No data is of the sample 'typo'"):
        dataclasses.replace(problem, devices={"typo": problem.device})


def test_each_device_of_a_blend_has_the_thickness_that_its_file_states():
    problem = fitting.load_problem(Path(__file__).parents[3] / "examples/blend/fit.toml")
    loss = fitting.make_loss(problem)
    found = [loss.device(loss.start, dataset.curves[0].name) for dataset in problem.datasets]
    assert_allclose([device.layers[0].thickness for device in found], [110e-9, 150e-9, 180e-9])
