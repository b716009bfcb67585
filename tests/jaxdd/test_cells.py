"""Selective and balanced contacts, recombination, and a cell's figures, against analytic limits."""

import dataclasses

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy.special import lambertw

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import EPS, EPS0, KT, E, current, film

SITES, THICKNESS, GAP, BARRIER = 1e26, 100e-9, 1.3, 0.15
INTRINSIC = SITES**2 * np.exp(-GAP / KT)  # n p in equilibrium


def layer(mu=10.0, electrons=4.0, **more):
    """By default so mobile that the quasi-Fermi levels are flat."""
    bands = {
        name: jaxdd.Band(
            sites=SITES, level=level, statistics="boltzmann", mobility=jaxdd.ConstantMobility(mu)
        )
        for name, level in (("holes", 4.0 + GAP), ("electrons", electrons))
    }
    return jaxdd.Layer(**{"thickness": THICKNESS, "permittivity": EPS} | bands | more)


def selective(*layers, velocity=0.0, **more):
    left = jaxdd.Contact(work_function=4 + GAP - BARRIER, electron_velocity=velocity, **more)
    right = jaxdd.Contact(work_function=4 + BARRIER, hole_velocity=velocity, **more)
    return jaxdd.Device(layers=layers, left=left, right=right, temperature=300)


def ideal(generation=1e28, k=1e-17, velocity=0.0):
    return selective(layer(generation=generation, bimolecular_coefficient=k), velocity=velocity)


@pytest.mark.parametrize(("k", "velocity"), [(1e-17, 0.0), (0.0, 3.0), (1e-17, 0.2)])
def test_a_mobile_film_between_selective_contacts_is_shockleys_diode(k, velocity):
    voltages = np.array([-0.5, 0.0, 0.4, 0.7, 0.8, 0.85])
    minority = SITES * np.exp((BARRIER - GAP) / KT)
    saturation = E * (THICKNESS * k * INTRINSIC + 2 * velocity * minority)
    for generation in (0.0, 1e28):
        expected = saturation * np.expm1(voltages / KT) - E * generation * THICKNESS
        found = current(ideal(generation, k, velocity), *voltages)
        assert_allclose(found, expected, rtol=1e-4, atol=1e-6 * saturation)


def test_the_figures_and_their_gradients_are_the_ideal_diodes():
    def figures(generation):
        found = jaxdd.cell_metrics(ideal(generation))
        return jax.numpy.array([found.jsc, found.voc, found.v_mpp, found.ff, found.pce])

    def exact(generation):
        ratio = generation / (1e-17 * INTRINSIC)
        jsc, voc = E * generation * THICKNESS, KT * np.log1p(ratio)
        v = lambertw(np.e * (1 + ratio)).real - 1
        power = KT * v * jsc * (1 - np.expm1(v) / ratio)
        return np.array([jsc, voc, KT * v, power / (jsc * voc), power / 1000])

    found, slopes = jax.jvp(figures, (1e28,), (1e28,))
    assert_allclose(found, exact(1e28), rtol=2e-5)
    assert_allclose(slopes, (exact(1.0001e28) - exact(0.9999e28)) / 2e-4, rtol=3e-3)


def test_a_cell_has_the_same_figures_either_way_round_and_none_in_the_dark():
    device = dataclasses.replace(ideal(), left=ideal().right, right=ideal().left)
    found = jaxdd.cell_metrics(device)
    assert_allclose(found.voc, KT * np.log(1e28 / (1e-17 * INTRINSIC)), rtol=1e-5)
    assert_allclose(found.jsc, E * 1e28 * THICKNESS, rtol=1e-5)
    dark = jaxdd.cell_metrics(eqx.tree_at(lambda d: d.layers[0].generation, device, np.zeros(())))
    assert not dark.converged and np.isnan(dark.voc)
    with pytest.raises(jaxdd.DeviceError, match="no solar cell"):
        jaxdd.cell_metrics(film())


def doped_pair():
    shared = {"acceptors": 1e24, "bimolecular_coefficient": 0.0, "generation": 1e26}
    interface = jaxdd.Interface(electron_velocity=2.0, hole_velocity=50.0)
    return selective(layer(interface=interface, **shared), layer(electrons=4.03, **shared))


def test_an_interface_captures_the_minority_carriers_of_both_sides():
    electrons = INTRINSIC / 1e24 * (1 + np.exp(0.03 / KT))
    lost = E * 2.0 * electrons * np.expm1(0.7 / KT)
    solution = jaxdd.solve(doped_pair(), 0.7)
    assert_allclose(solution.current, lost - E * 1e26 * 2 * THICKNESS, rtol=1e-3)
    assert_allclose(solution.pairs.at_interfaces, lost, rtol=1e-3)
    assert_allclose(solution.pairs.generated, E * 1e26 * 2 * THICKNESS, rtol=1e-9)


def test_a_slow_contact_limits_the_current_in_both_directions():
    """In series, n0 − n = J/(e S) at one end and n − n0 = J/(e S) at the other."""
    for velocity in (1e-6, 1e-20):
        contact = jaxdd.Contact(barrier=0.5, hole_velocity=velocity)
        device = dataclasses.replace(film(), left=contact, right=contact)
        voltages = np.array([-1.0, 0.0, 1e-3, 0.03, 1.0])
        expected = E * velocity * 1e27 * np.exp(-0.5 / KT) * np.tanh(voltages / KT / 2)
        assert_allclose(current(device, *voltages), expected, rtol=2e-3)


@pytest.mark.parametrize("injection", ["image-force", "scott-malliaras"])
def test_a_balanced_contact_lowers_its_barrier_and_gives_no_current_at_zero_volts(injection):
    left, right = (jaxdd.Contact(barrier=b, injection=injection, balanced=True) for b in (0.8, 0))
    device = dataclasses.replace(film(), left=left, right=right)
    zero, low, high = (jaxdd.solve(device, voltage) for voltage in (0.0, 0.1, 5.0))
    assert abs(zero.current) < 1e-12 * low.current
    lowering = np.sqrt(E * high.field[0] / (4 * np.pi * EPS * EPS0)) / KT
    psi = 1 / (1 + lowering + np.sqrt(1 + 2 * lowering))
    factor = 1.0 if injection == "image-force" else 4 * psi**2
    assert_allclose(high.holes.density[0], 1e27 * factor * np.exp(lowering - 0.8 / KT), rtol=1e-5)
    assert_allclose(high.holes.quasi_fermi[0], -5.0, rtol=1e-9)


def everything():
    interface = jaxdd.Interface(electron_velocity=0.3, hole_velocity=2.0, depth=0.5)
    blend = layer(2e-8, generation=1e28, bimolecular_coefficient=1e-17, interface=interface)
    spacer = layer(1e-7, 4.05, thickness=20e-9, langevin_prefactor=0.1)
    options = {"velocity": 0.05, "injection": "image-force", "balanced": True}
    device = selective(blend, spacer, **options)
    left = dataclasses.replace(device.left, hole_velocity=0.02, balanced=False)
    right = dataclasses.replace(device.right, electron_velocity=0.5)
    return dataclasses.replace(device, left=left, right=right, series_resistance=2e-4)


VOLTAGES = np.array([0.0, 0.7, 1.0])


@jax.jit
def slopes_and_curve(logs):
    """Of `everything`, with each of its values times the exponential of one of `logs`."""
    leaves, tree = jax.tree.flatten(everything())

    def curve(logs):
        values = [x * factor for x, factor in zip(leaves, jax.numpy.exp(logs), strict=True)]
        return (jaxdd.sweep(tree.unflatten(values), VOLTAGES, nodes=81).current,) * 2

    return jax.jacfwd(curve, has_aux=True)(logs)


def test_gradients_agree_with_finite_differences():
    names = [part.name for part in jaxdd.named_values(everything())]
    slopes, found = jax.device_get(slopes_and_curve(np.zeros(len(names))))
    for name, slope, step in zip(names, slopes.T, 1e-6 * np.eye(len(names)), strict=True):
        expected = np.subtract(slopes_and_curve(step)[1], slopes_and_curve(-step)[1]) / 2e-6
        assert_allclose(slope, expected, rtol=1e-5, atol=1e-7 * np.abs(found).max(), err_msg=name)
        if "velocity" in name or "bimolecular" in name:
            assert np.abs(slope).max() > 1e-5 * np.abs(found).max(), name


def test_gummel_alone_solves_them_too():
    device = everything()
    gummel = jaxdd.sweep(device, VOLTAGES, nodes=81, solver=jaxdd.Gummel(accelerated=True))
    _, default = slopes_and_curve(np.zeros(len(jaxdd.named_values(device))))
    assert_allclose(gummel.current, default, rtol=1e-6)


def test_the_new_keys_are_stored_and_misplaced_ones_refused(tmp_path):
    jaxdd.save_device(everything(), tmp_path / "cell.toml")
    assert eqx.tree_equal(jaxdd.load_device(tmp_path / "cell.toml"), everything())
    with pytest.raises(jaxdd.DeviceError, match="it is the last"):
        selective(everything().layers[0])
    with pytest.raises(jaxdd.DeviceError, match="not both"):
        layer(langevin_prefactor=0.1, bimolecular_coefficient=1e-17)
    with pytest.raises(jaxdd.DeviceError, match="has no electrons"):
        dataclasses.replace(film(), left=jaxdd.Contact(barrier=0.1, electron_velocity=1.0))
