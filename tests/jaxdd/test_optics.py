"""Light in: against the package tmm, SIMsalabim, analytic limits and finite differences."""

import dataclasses
import warnings
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest
import tmm

import jaxdd
from jaxdd import Coating, Index, Optics
from jaxdd.optics.absorption import POINTS, Absorption, generation
from tests.close import assert_allclose
from tests.jaxdd import devices
from tests.jaxdd.devices import E

REFERENCE = Path(__file__).parent / "reference/optics"
HC = 6.62607015e-34 * 299_792_458
WAVELENGTHS = np.array([410e-9, 555e-9, 730e-9])
pytestmark = pytest.mark.filterwarnings("ignore:layer. still absorbs")


def columns(name):
    return np.loadtxt(REFERENCE / name, delimiter=",", skiprows=1, unpack=True)


@pytest.fixture(scope="module")
def thin():
    return jaxdd.load_device(REFERENCE / "cell-thin.toml")


def line(wavelength, flux):
    """A lamp with so many photons in a narrow line."""
    height = flux * HC / wavelength / 1e-12
    return jaxdd.Spectrum(wavelength + np.array([-1e-12, 0, 1e-12]), [0, height, 0])


def in_stack(left, right, nk=(2.0, 0.4), thickness=100e-9, **optics):
    """A cell between coatings, each given as n, k, a thickness in nm and whether it is coherent."""
    sides = {
        side: [Coating(nk=Index(n, k), thickness=d * 1e-9, coherent=c) for n, k, d, c in given]
        for side, given in (("left", left), ("right", right))
    }
    cell = devices.cell(thickness=thickness)
    layer = dataclasses.replace(cell.layers[0], generation=None, pair_yield=1.0, nk=Index(*nk))
    optics = Optics(**{"window": "left"} | optics, **sides)
    return dataclasses.replace(cell, layers=[layer], optics=optics)


@jax.jit
def shares(device, wavelengths):
    return Absorption.of(device, wavelengths).shares


@pytest.mark.parametrize("name", ["cell-thin", "cell-inverted"])
def test_the_reference_cells(name):
    device = jaxdd.load_device(REFERENCE / f"{name}.toml")
    nanometres, reflectance, absorptance = columns(f"{name}.csv")
    found = np.asarray(shares(device, nanometres * 1e-9))
    assert_allclose(found[0], reflectance, atol=2e-6)
    assert_allclose(found[3 if name == "cell-thin" else 4], absorptance, atol=2e-6)
    assert_allclose(found.sum(axis=0), 1, atol=1e-12)


def test_light_from_behind_and_thick_layers_that_absorb_agree_with_tmm():
    """A coated substrate in front, and behind a thin electrode a gap and a second glass."""
    left = [(1.38, 0, 95, True), (1.5, 2e-6, 1e6, False), (1.9, 0.02, 130, True)]
    right = [(0.1, 3.5, 12, True), (1.0, 0, 5e4, False), (1.6, 1e-5, 5e5, False), (1, 7, 30, True)]
    media = [(1, 0, np.inf, False), *left, (2.0, 0.4, 100, True), *right, (1, 0, np.inf, False)]
    n, k, d, coherent = map(np.array, zip(*media, strict=True))
    kinds = ["c" if flag else "i" for flag in coherent]
    expected = [
        tmm.inc_absorp_in_each_layer(tmm.inc_tmm("s", n + 1j * k, d, kinds, 0, 1e9 * wavelength))
        for wavelength in WAVELENGTHS
    ]
    assert_allclose(shares(in_stack(left, right), WAVELENGTHS).T, expected, atol=1e-7)


@pytest.mark.parametrize("window", ["left", "right"])
def test_the_profile_is_that_of_tmm(window):
    front, back = [(1.9, 0.02, 130, True)], [(0.1, 3.5, 100, True)]
    sides = (front, back) if window == "left" else (back, front)
    cell = in_stack(*sides, thickness=300e-9, window=window, spectrum=line(555e-9, 1e21))
    solved = tmm.coh_tmm(
        "s", [1, 1.9 + 0.02j, 2 + 0.4j, 0.1 + 3.5j, 1], [np.inf, 130, 300, 100, np.inf], 0, 555
    )
    expected = [tmm.position_resolved(2, x, solved)["absor"] for x in np.linspace(0, 300, POINTS)]
    found = jax.jit(generation)(cell)[0][:: 1 if window == "left" else -1]
    assert_allclose(found, 1e30 * np.array(expected), rtol=1e-4)


def test_a_thick_metal_gives_no_nan_and_no_pairs():
    cell = in_stack([(0.1, 6.0, 1e5, True)], [(0.1, 6.0, 1e7, True)])
    total, slopes = jax.jit(jax.value_and_grad(lambda d: generation(d)[0].sum()))(cell)
    assert total == 0
    assert all(np.isfinite(slope).all() for slope in jax.tree.leaves(slopes))


def test_sunlight_has_the_standards_power_and_current():
    """ASTM G173 gives 1000.4 W/m², and a perfect silicon cell (1107 nm) 43.8 mA/cm²."""
    sun = Optics(window="left").light
    assert sun.power == pytest.approx(1000.4, abs=0.05)
    assert E * sun.photons(np.array([280e-9, 1107e-9])).sum() == pytest.approx(438, abs=1)
    assert line(555e-9, 1e21).illuminance == pytest.approx(683 * 1e21 * HC / 555e-9, rel=1e-3)


def test_a_curve_agrees_with_simsalabim(thin):
    voltages, expected = columns("cell-thin-jv.csv")
    assert_allclose(jaxdd.sweep(thin, voltages).current, expected, atol=0.005 * abs(expected[2]))


def test_the_eqe_is_the_answer_to_a_little_more_light(thin):
    """The light is a line, and a step of its intensity is then one at a single wavelength."""
    flux = 1.5e23  # so bright that recombination lowers the slope
    optics = dataclasses.replace(thin.optics, spectrum=line(640e-9, flux))
    cell = dataclasses.replace(thin, optics=optics, intensity=1.0, series_resistance=1e-5)

    def current(intensity):
        return jaxdd.sweep(dataclasses.replace(cell, intensity=intensity), [0.0], nodes=33).current

    found = jaxdd.eqe(cell, [640e-9], nodes=33)
    assert_allclose(found.eqe, (current(0.9999) - current(1.0001)) / (2e-4 * E * flux), rtol=1e-6)
    assert found.eqe < 0.97 * -current(1.0) / (E * flux)
    total = found.reflectance + sum(found.absorbed.values()) + found.transmittance
    assert_allclose(total, 1, atol=1e-12)


def test_gradients_by_every_thickness_and_the_yield_agree_with_differences(thin):
    def values(device):
        layer, optics = device.layers[0], device.optics
        return (
            layer.thickness,
            optics.left[1].thickness,
            optics.right[0].thickness,
            layer.pair_yield,
        )

    @jax.jit
    @jax.value_and_grad
    def current(logs):
        moved = tuple(np.array([100e-9, 130e-9, 25e-9, 0.9]) * jax.numpy.exp(logs))
        return jaxdd.sweep(eqx.tree_at(values, thin, moved), [0.6], nodes=33).current[0]

    differences = [(current(h)[0] - current(-h)[0]) / 2e-4 for h in 1e-4 * np.eye(4)]
    assert_allclose(current(np.zeros(4))[1], differences, rtol=1e-5)


def test_a_wavelength_beyond_a_table_names_the_file(thin):
    with pytest.raises(jaxdd.DeviceError, match=r"blend.csv covers 300 to 1000 nm.* 1200 nm"):
        jaxdd.eqe(thin, [500e-9, 1200e-9])
    with pytest.raises(jaxdd.DeviceError, match="must be in m"):
        jaxdd.eqe(thin, [500])
    with pytest.raises(jaxdd.DeviceError, match="pair_yield"):
        jaxdd.eqe(devices.cell(1e27), [500e-9])


def test_doubtful_light_is_named(thin):
    (long_end,) = jaxdd.range_warnings(thin)
    assert long_end.startswith("layer1 still absorbs at 1000 nm, where blend.csv ends")
    green = dataclasses.replace(thin.optics, spectrum=line(555e-9, 1e21))
    assert jaxdd.range_warnings(dataclasses.replace(thin, optics=green)) == []
    (fringes,) = jaxdd.range_warnings(in_stack([(1.5, 0, 1e6, True)], [], spectrum=green.spectrum))
    assert "optics.left1" in fringes
    assert "coherent = false" in fringes


def test_another_thickness_under_an_imported_profile_warns():
    cell = devices.cell(1e27)
    profile = dataclasses.replace(cell.layers[0].generation, made_for=100e-9)
    cell = eqx.tree_at(lambda d: d.layers[0].generation, cell, profile)

    def swept(thickness):
        device = eqx.tree_at(lambda d: d.layers[0].thickness, cell, thickness)
        return jaxdd.dispatch.dispatch(lambda d: d.temperature, device)

    with warnings.catch_warnings(action="error"):
        swept(np.float64(100e-9))
    for call in (lambda: swept(np.float64(120e-9)), lambda: jax.vmap(swept)(np.ones(2) * 1e-7)):
        with pytest.warns(UserWarning, match="computed for a thickness of 100 nm"):
            call()
