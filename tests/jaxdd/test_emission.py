"""Light out: against the reference dipoles, analytic limits and finite differences."""

import dataclasses
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdd
from jaxdd import Coating, Index, Optics
from jaxdd.numerics.excitons import Excitons
from jaxdd.optics.outcoupling import outcoupling
from tests.close import assert_allclose
from tests.jaxdd import devices
from tests.jaxdd.devices import E

REFERENCE = Path(__file__).parent / "reference/optics"
GREEN, N, THICKNESS, NODES = 555e-9, 1.7, 200e-9, 33
PHOTON = 6.62607015e-34 * 299_792_458 / GREEN  # J


def between(front, behind, film=N, window="left"):
    """A film between two thick media, each given as n and k."""
    cell = devices.cell(thickness=THICKNESS)
    sides = [[Coating(nk=Index(*nk), thickness=1e-3, coherent=False)] for nk in (front, behind)]
    optics = Optics(window=window, left=sides[0], right=sides[1])
    layer = dataclasses.replace(cell.layers[0], nk=Index(film))
    return dataclasses.replace(cell, layers=[layer], optics=optics)


def test_the_reference_led():
    device = jaxdd.load_device(REFERENCE / "led-bottom.toml")
    table = np.loadtxt(REFERENCE / "led-bottom.csv", delimiter=",", skiprows=1, unpack=True)
    found = jax.vmap(jaxdd.dipole, (None, 0, 0, 0))(device, *1e-9 * table[:2], table[2])
    assert_allclose(found.purcell, table[3], rtol=2e-4)
    assert_allclose([found.substrate, found.air], table[4:], atol=1e-4)


@pytest.mark.parametrize("vertical", [0.0, 1 / 3, 1.0])
def test_a_dipole_in_a_uniform_medium(vertical):
    found = jaxdd.dipole(between((1.0, 0), (1.0, 0), film=1.0), GREEN, 70e-9, vertical)
    assert_allclose([found.purcell, found.substrate, found.air], [1, 0.5, 0.5], atol=1e-6)


@pytest.mark.parametrize("distance", [20e-9, 80e-9, 170e-9])
def test_a_dipole_before_a_perfect_mirror(distance):
    """The field of its image gives the power (Drexhage, 1970), and all of that goes one way."""
    device, x = between((N, 0), (1e-3, 1e6)), 4 * np.pi * N * distance / GREEN
    near = np.cos(x) / x**2 - np.sin(x) / x**3
    for vertical, power in ((0.0, 1 - 1.5 * (np.sin(x) / x + near)), (1.0, 1 - 3 * near)):
        found = jaxdd.dipole(device, GREEN, THICKNESS - distance, vertical)
        assert_allclose([found.purcell, found.substrate], [power, 1], rtol=3e-4)


@pytest.mark.parametrize("vertical", [0.0, 1.0])
def test_power_is_conserved_where_nothing_guides_or_absorbs(vertical):
    """What the far field of each side takes, by reciprocity, is what the near field gives."""
    front, behind = (2.0, 0), (1.5, 0)
    one, other = (
        jaxdd.dipole(between(*sides), GREEN, position, vertical)
        for sides, position in (((front, behind), 15e-9), ((behind, front), THICKNESS - 15e-9))
    )
    assert_allclose(one.purcell, other.purcell, rtol=1e-6)
    assert abs(one.purcell - 1) > 0.02
    assert_allclose(one.substrate + other.substrate, 1, atol=3e-4)


def test_a_dipole_out_of_place_is_refused():
    device = between((1.5, 0), (1.0, 5))
    for arguments, cause in (
        ((GREEN, 60), "position"),
        ((555, 6e-8), "in m"),
        ((GREEN, 0, 2), "0 to 1"),
    ):
        with pytest.raises(jaxdd.DeviceError, match=cause):
            jaxdd.dipole(device, *arguments)
    with pytest.raises(jaxdd.DeviceError, match="optics"):
        jaxdd.dipole(devices.cell(), GREEN, 5e-8)


def test_an_emitters_table_is_that_of_its_dipoles_from_either_side():
    """The window is on the right, and the metal on the left quenches the nearest dipoles."""
    device = between((0.8, 6.0), (1.5, 0))
    spectrum = jaxdd.Spectrum.gaussian(GREEN, 1e-10)
    layer = dataclasses.replace(device.layers[0], emitter=jaxdd.Emitter(spectrum=spectrum))
    optics = dataclasses.replace(device.optics, window="right")
    fractions = np.array([0.03, 0.3, 0.9])
    table = jax.jit(outcoupling, static_argnums=1)(
        dataclasses.replace(device, layers=[layer], optics=optics), 0, fractions
    )
    mirrored = between((1.5, 0), (0.8, 6.0))
    each = [jaxdd.dipole(mirrored, GREEN, (1 - x) * THICKNESS, 1 / 3) for x in fractions]
    assert_allclose(table.purcell, [one.purcell for one in each], rtol=0.01)
    leaving = table.spread @ table.air.sum(axis=1)
    assert_allclose(leaving, [one.air * one.purcell for one in each], rtol=1e-3)


def test_excitons_diffuse_from_a_thin_zone_and_annihilate_in_a_uniform_one():
    x, length = np.linspace(0, 30, 301), 8.0
    volumes = np.gradient(x) * np.where((x == 0) | (x == 30), 0.5, 1.0)
    excitons = Excitons(
        np.where(x == 0, 1 / volumes, 0.0), np.ones(301), 0.0, length**2 / np.diff(x), volumes
    )
    solve = jax.jit(Excitons.solve)
    assert_allclose(
        solve(excitons), np.cosh((30 - x) / length) / (length * np.sinh(30 / length)), rtol=1e-4
    )
    for ratio in (0.01, 1.0, 1e4):  # of the source to that at which the efficiency has halved
        found = solve(excitons._replace(source=np.full(301, 2 * ratio), annihilation=1.0))
        assert_allclose(found / (2 * ratio), (np.sqrt(1 + 8 * ratio) - 1) / (4 * ratio), rtol=1e-8)


def test_the_roll_off_of_a_uniform_zone_and_its_luminance():
    """At open circuit between blocking contacts, pairs recombine as evenly as light makes them."""
    rate, lifetime, annihilation, k = 1e29, 2e-6, 5e-18, 1e-16
    emitter = jaxdd.Emitter(
        spectrum=jaxdd.Spectrum.gaussian(GREEN, 1e-9),
        quantum_yield=0.8,
        lifetime=lifetime,
        annihilation=annihilation,
        outcoupling=0.2,
    )
    cell = devices.cell(rate, barrier=0.7)
    layer = dataclasses.replace(
        cell.layers[0], emitter=emitter, langevin_prefactor=None, bimolecular_coefficient=k
    )
    left = dataclasses.replace(cell.left, electron_velocity=0.0)
    right = dataclasses.replace(cell.right, hole_velocity=0.0)
    voc = 1.5 - devices.KT * np.log(k * devices.SITES**2 / rate)
    device = dataclasses.replace(cell, layers=[layer], left=left, right=right)
    found = jaxdd.solve(device, voc, nodes=NODES)

    light, over_half = found.emission, 0.25 * rate * annihilation * lifetime**2 / 2
    kept = (np.sqrt(1 + 8 * over_half) - 1) / (4 * over_half)
    photons = 0.25 * rate * 100e-9 * 0.8 * kept * 0.2
    assert_allclose(light.radiative_efficiency, 0.8 * kept, rtol=1e-4)
    assert_allclose(light.luminance, 683 * photons * PHOTON / np.pi, rtol=2e-3)
    assert_allclose(light.cie, (0.3374, 0.6588), atol=1e-3)  # the CIE's locus at 555 nm
    radiance = np.trapezoid(light.spectrum, light.wavelength)
    assert_allclose(radiance, photons * PHOTON / np.pi, rtol=2e-4)
    rates, pairs = found.rates, found.pairs
    assert_allclose(rates.bimolecular, rate, rtol=1e-3)
    for name, total in (("generation", pairs.generated), ("trap_assisted", pairs.trap_assisted)):
        assert_allclose(E * np.trapezoid(getattr(rates, name), found.position), total, rtol=1e-9)


def test_figures_at_a_luminance_and_their_gradients():
    emitter = jaxdd.Emitter(
        spectrum=jaxdd.Spectrum.gaussian(530e-9, 70e-9),
        lifetime=1e-6,
        diffusion_length=8e-9,
        annihilation=1e-17,
        polaron_quenching=1e-18,
    )
    device = between((1.5, 0), (0.8, 6.0))
    layer = dataclasses.replace(device.layers[0], emitter=emitter, generation=None, srh=None)
    device = dataclasses.replace(device, layers=[layer])

    def values(device):
        (layer,) = device.layers
        own = layer.emitter.annihilation, layer.emitter.diffusion_length, layer.emitter.vertical
        return layer.thickness, layer.holes.mobility.mu0, layer.nk.n, *own

    def figure(logs):
        moved = eqx.tree_at(values, device, tuple(np.array(values(device)) * jnp.exp(logs)))
        light = jaxdd.led_metrics(moved, 300.0, nodes=NODES)
        return jnp.log(light.power_efficiency), light

    with_gradient = jax.jit(jax.value_and_grad(figure, has_aux=True))
    (_, light), gradient = with_gradient(np.zeros(6))
    ends = [[with_gradient(s * h)[0][0] for s in (1, -1)] for h in 1e-4 * np.eye(6)]
    assert_allclose(gradient, [(a - b) / 2e-4 for a, b in ends], rtol=1e-4)
    assert_allclose(light.luminance, 300, rtol=1e-8)
    factors = light.charge_balance, light.spin, light.radiative_efficiency, light.outcoupling
    assert_allclose(np.prod(factors), light.eqe, rtol=1e-9)
    assert 0.9 < light.charge_balance <= 1
