"""Analytic limits and symmetries."""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import (
    EPS,
    EPS0,
    KT,
    MU,
    SITES,
    E,
    band,
    cell,
    current,
    disordered,
    disordered_layer,
    film,
    stack,
)


def mott_gurney(voltage, thickness):
    return 9 / 8 * EPS * EPS0 * MU * voltage**2 / thickness**3


def test_mott_gurney_limit():
    # Diffusion adds a share that falls as (kT/eV)^(2/3).
    voltages = np.array([20, 200, 2000])
    excess = current(film(thickness=5e-6), *voltages) / mott_gurney(voltages, 5e-6) - 1
    assert excess[0] > excess[1] > excess[2] > 0
    assert excess[2] < 0.01


def test_ohmic_limit():
    doping = 1e24
    barrier = KT * np.log(SITES / doping)  # the contacts match the bulk
    voltages = np.array([-1, 1e-9, 0.01, 3])
    found = current(film(acceptors=doping, left=barrier, right=barrier), *voltages)
    assert_allclose(found, E * doping * MU * voltages / 100e-9, rtol=1e-7)


def test_diffusion_limit_between_ohmic_contacts():
    expected = 4 * np.pi**2 * KT * EPS * EPS0 * MU * 1e-4 / 5e-6**3
    assert_allclose(current(film(thickness=5e-6), 1e-4), expected, rtol=2e-3)


def test_no_current_at_zero_volts_in_the_dark():
    for device in (disordered(), disordered(doping=1e25, left=1.2), film(right=1.0), cell()):
        assert current(device, -1, 0, 1)[1] == 0


def test_mirror_symmetry():
    voltages = np.array([-4, -0.2, 0.1, 5])
    mirrored = current(disordered(left=0.4, right=0.1), *-voltages)
    assert_allclose(current(disordered(), *voltages), -mirrored, rtol=1e-7)


def test_electron_hole_symmetry():
    voltages = np.array([-4, -0.2, 0.1, 5])
    electrons = current(disordered(carrier="electrons", doping=1e23), *-voltages)
    assert_allclose(current(disordered(doping=1e23), *voltages), -electrons, rtol=1e-7)


def test_mesh_error_is_of_second_order_and_is_estimated():
    device, voltages = film(left=0.1, right=0.3), np.linspace(1, 8, 8)
    coarse, middle, fine = (current(device, *voltages, nodes=n) for n in (449, 897, 1793))
    assert_allclose(np.log2((coarse - middle) / (middle - fine)), 2, atol=0.15)
    error = np.abs(coarse / (fine + (fine - middle) / 3) - 1)
    assert_allclose(jaxdd.mesh_error(device, voltages, nodes=449), error, rtol=0.05)


def test_a_layer_split_in_two_gives_the_same_current():
    parts = (disordered_layer(thickness=t, doping=1e22) for t in (30e-9, 70e-9))
    split = stack(*parts, left=0.1, right=0.4)
    whole = current(disordered(doping=1e22), -3, 0.1, 1, 8)
    assert_allclose(current(split, -3, 0.1, 1, 8), whole, rtol=5e-4)


def test_trap_filled_limit():
    density, thickness = 1e23, 1e-6
    device = film(thickness, trap=jaxdd.SingleLevelTrap(density, 0.8), right=0.8)
    limit = E * density * thickness**2 / (2 * EPS * EPS0)
    voltages = limit * np.array([0.9, 1.05, 50])
    share = current(device, *voltages) / mott_gurney(voltages, thickness)
    assert share[0] < 1e-6 and share[1] > 1e-2
    assert share[2] == pytest.approx(1, abs=0.03)


def test_mark_helfrich_law():
    ell, density, thickness = 3, 1e26, 2e-6
    device = film(thickness, trap=jaxdd.ExponentialTrap(density, ell * KT), right=0.8)
    voltages = np.array([2000.0, 4000.0])
    found = current(device, *voltages)
    assert np.log2(found[1] / found[0]) == pytest.approx(ell + 1, abs=0.03)
    effective = density * (np.pi / ell) / np.sin(np.pi / ell)  # Fermi-Dirac filling of the tail
    trapping = (EPS * EPS0 * ell / (E * effective * (ell + 1))) ** ell
    shape = ((2 * ell + 1) / (ell + 1)) ** (ell + 1) / thickness ** (2 * ell + 1)
    assert_allclose(found, E * MU * SITES * trapping * shape * voltages ** (ell + 1), rtol=0.05)


def test_injection_limited_scott_malliaras_current():
    voltages = np.array([2.0, 5.0, 10.0])
    field = voltages / 100e-9
    f = field / KT * E / (4 * math.pi * EPS * EPS0 * KT)
    psi = 1 / f + f**-0.5 - np.sqrt(1 + 2 * np.sqrt(f)) / f
    expected = 4 * psi**2 * SITES * E * MU * field * np.exp(-0.9 / KT + np.sqrt(f))
    device = film(left=0.9, right=0.9, injection="scott-malliaras")
    assert_allclose(current(device, *voltages), expected, rtol=1e-4)


def test_series_and_shunt_resistance():
    series, shunt = 2e-3, 0.5
    inner = np.array([-2, 0.05, 1, 6])
    total = current(film(right=0.6), *inner) + inner / shunt
    device = film(right=0.6, series_resistance=series, shunt_resistance=shunt)
    assert_allclose(current(device, *(inner + total * series)), total, rtol=1e-7)


def test_every_pair_is_collected_in_reverse_bias():
    device = cell(generation=np.array([2e26, 0.0]), langevin=1e-4)
    lost = 2 * KT / (20 + 1.1)  # by diffusion into the wrong contact
    assert_allclose(current(device, -20), -E * 1e26 * 100e-9 * (1 - lost), rtol=1e-4)


def test_srh_generation_current_of_a_depleted_film():
    intrinsic, lifetime = SITES * np.exp(-0.75 / KT), 1e-3
    found = current(cell(lifetime=lifetime, langevin=0.0, barrier=0.25), -200)
    assert_allclose(found, -E * intrinsic * 100e-9 / (2 * lifetime), rtol=0.02)


def test_total_current_is_the_same_at_every_edge():
    # Each cell's current is rebuilt from the public profiles, by Scharfetter and Gummel's formula.
    found = jaxdd.solve(cell(generation=5e27, lifetime=1e-5), 1.6)
    width, drop = np.diff(found.position), -np.diff(found.potential) / KT

    def flow(density, peclet):
        return density[:-1] * -peclet / np.expm1(-peclet) - density[1:] * peclet / np.expm1(peclet)

    holes, electrons = flow(found.holes.density, drop), flow(found.electrons.density, -drop)
    assert_allclose(E * MU * KT / width * (holes - electrons), found.current, rtol=2e-3)
    for profile, rebuilt in ((found.holes, holes), (found.electrons, -electrons)):
        middle = (profile.current[1:] + profile.current[:-1]) / 2
        assert_allclose(middle, E * MU * KT / width * rebuilt, rtol=0, atol=2e-3 * found.current)
    assert found.holes.current[0] > 0.9 * found.current > 10 * abs(found.holes.current[-1])


def test_profiles_obey_the_contacts_and_poissons_equation():
    found = jaxdd.solve(cell(generation=5e27, lifetime=1e-5), 1.6)
    assert found.position[-1] == pytest.approx(100e-9)
    assert_allclose(found.potential[[0, -1],], [1.6 - 1.1, 0], atol=1e-12)
    assert_allclose(found.holes.quasi_fermi[[0, -1],], [-1.6, 0], atol=1e-12)
    assert_allclose(found.electrons.level - found.holes.level, 1.5)
    assert found.electrons.level[-1] == pytest.approx(0.2)
    assert found.holes.density[0] == pytest.approx(SITES * np.exp(-0.2 / KT))
    assert_allclose(found.holes.mobility, MU)
    charge = E * (found.holes.density - found.electrons.density)
    gained = (charge[1:] + charge[:-1]) / 2 * np.diff(found.position) / (EPS * EPS0)
    assert_allclose(np.diff(found.field), gained, atol=1e-3)


class Faster(jaxdd.AbstractMobility):
    """A user's model, with a Python float for a field."""

    factor: float

    def __call__(self, conditions):
        return self.factor * MU * jnp.ones_like(conditions.density)


def test_a_users_mobility_and_a_doping_profile():
    # A conductor whose doping rises linearly has the resistance of its logarithmic mean.
    low, high, thickness = 1e25, 3e25, 1e-6
    holes = eqx.tree_at(lambda b: b.mobility, band(), Faster(2.0))
    profile = jaxdd.Profile([0, 1], [low, high])
    layer = jaxdd.Layer(thickness=thickness, permittivity=EPS, holes=holes, acceptors=profile)
    device = stack(layer, left=KT * np.log(SITES / low), right=KT * np.log(SITES / high))
    expected = 2 * E * MU * (high - low) / np.log(high / low) * 0.1 / thickness
    assert_allclose(current(device, 0.1), expected, rtol=1e-3)
