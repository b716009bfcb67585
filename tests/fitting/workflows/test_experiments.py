"""What real experiments bring: several samples, an offset, a noise floor, and light."""

import dataclasses

import numpy as np
import pytest

import fitting
import jaxdd
from fitting import Curve, Dataset, Free, Problem, Uncertain
from tests.fitting.films import film_problem

pytestmark = pytest.mark.usefixtures("quick_compiler")

MU0, THICKNESS = "layer1.holes.mobility.mu0", "layer1.thickness"
VOLTAGES = np.linspace(0.05, 0.5, 16)


def ohmic(mu0=1e-9, thickness=1e-6, voltages=VOLTAGES, added=0.0):
    current = 1.602177e-19 * 1e24 * mu0 * voltages / thickness + added
    return Curve.from_arrays(voltages, current, thickness=thickness)


def fitted(device, data, free):
    result = fitting.fit(film_problem(device, data, free), band_diagram=False)
    assert result.converged
    return result, {name: estimate.value for name, estimate in result.parameters.items()}


def test_one_mobility_for_several_thicknesses(doped_film):
    result, values = fitted(doped_film(mu0=1e-7), [ohmic(), ohmic(thickness=2e-6)], {MU0: Free()})
    assert values == pytest.approx({MU0: 1e-9}, rel=1e-3)
    assert [curve.thickness.value for curve in result.curves] == [1e-6, 2e-6]
    assert [curve.name for curve in result.curves] == ["curve (1)", "curve (2)"]
    assert result.curves[0].temperature.source == "device"


def test_a_mobility_for_each_device(doped_film):
    data = [Dataset([ohmic(1e-9)], device="A"), Dataset([ohmic(4e-9)], device="B")]
    result, values = fitted(doped_film(), data, {MU0: Free(per="device")})
    assert values == pytest.approx({f"{MU0}@A": 1e-9, f"{MU0}@B": 4e-9}, rel=1e-3)
    assert list(result.curves[1].sensitivity) == [f"{MU0}@B"]
    assert result.curves[1].sensitivity[f"{MU0}@B"] == pytest.approx(1.0)
    assert f"Not in this file: {MU0}@B" in result.fitted_toml()


def test_thickness_errors_of_separate_samples_average_out(doped_film):
    data = [Dataset([ohmic()], device=label) for label in "ABCD"]
    shared, separate = (
        fitted(doped_film(), data, {MU0: Free(), THICKNESS: Uncertain(4e-8, per=per)})[0]
        for per in ("fit", "device")
    )
    assert shared.parameters[MU0].stderr_from_inputs == pytest.approx(4e-11, rel=1e-2)
    assert separate.parameters[MU0].stderr_from_inputs == pytest.approx(2e-11, rel=1e-2)


def test_a_current_offset_is_fitted(doped_film):
    data = Dataset([ohmic(added=5.0)], current_offset=Free())
    result, values = fitted(doped_film(mu0=1e-8), data, {MU0: Free()})
    assert values == pytest.approx({MU0: 1e-9, "data1.current_offset": 5.0}, rel=1e-3)
    assert result.curves[0].current_offset == pytest.approx(5.0, rel=1e-3)


def test_a_noise_floor_keeps_the_noise_from_biasing_the_fit(doped_film):
    voltages = np.geomspace(1e-4, 0.5, 48)
    curve = ohmic(voltages=voltages, added=0.5 * (-1) ** np.arange(48))
    without, biased = fitted(doped_film(), curve, {MU0: Free()})
    result, values = fitted(doped_film(), Dataset([curve], noise_floor=5.0), {MU0: Free()})
    assert without.points < result.points == 48
    assert biased[MU0] > 1.3e-9
    assert values[MU0] == pytest.approx(1e-9, rel=0.01)


def test_points_left_out_keep_their_place_and_get_a_model(doped_film):
    voltages = VOLTAGES[::-1]
    curve = ohmic(voltages=voltages, added=np.where(np.arange(16) == 2, np.nan, 0.0))
    result, _ = fitted(doped_film(), Dataset([curve], min_voltage=0.2), {MU0: Free()})
    (found,) = result.curves
    assert found.used.tolist() == [i != 2 and v >= 0.2 - 1e-9 for i, v in enumerate(voltages)]
    assert found.model == pytest.approx(ohmic(voltages=voltages).current, rel=1e-3)
    assert result.points == 10


def test_a_solar_cell_at_several_intensities():
    def band(level):
        mobility = jaxdd.ConstantMobility(mu0=3e-8)
        return jaxdd.Band(level=level, sites=1e26, statistics="boltzmann", mobility=mobility)

    layer = jaxdd.Layer(
        thickness=1e-7,
        permittivity=3.5,
        holes=band(5.2),
        electrons=band(4.0),
        generation=8e27,
        langevin_prefactor=0.05,
    )
    contacts = {"left": jaxdd.Contact(work_function=5.1), "right": jaxdd.Contact(work_function=4.1)}
    cell = jaxdd.Device(layers=[layer], temperature=300, **contacts)
    voltages, curves = np.linspace(-0.5, 1.0, 16), []
    for suns in (0.0, 0.1, 1.0):
        current = jaxdd.sweep(dataclasses.replace(cell, intensity=suns), voltages).current
        curves.append(Curve.from_arrays(voltages, current, intensity=suns))
    truth = {"layer1.generation": 8e27, "layer1.langevin_prefactor": 0.05}
    free = {"layer1.generation": Free(2e27), "layer1.langevin_prefactor": Free(1.0)}
    result = fitting.fit(Problem(cell, curves, free), starts=4, band_diagram=False)
    assert result.converged
    assert {k: p.value for k, p in result.parameters.items()} == pytest.approx(truth, rel=1e-3)
    dark, _, bright = result.curves
    assert [curve.intensity.value for curve in result.curves] == [0.0, 0.1, 1.0]
    assert bright.used.all()
    assert bright.current.min() < 0 < bright.current.max()
    assert dark.noise_floor == 0
    assert bright.noise_floor == pytest.approx(1.602e-19 * 8e27 * 1e-7, rel=0.2)
