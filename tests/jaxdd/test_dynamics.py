"""Admittance and transients, against another solver, analytic limits and finite differences."""

import dataclasses
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import EPS, EPS0, KT, MU, SITES, E, current, film, padded, with_terms

REFERENCE = Path(__file__).parent / "reference/dynamic"
GEOMETRIC = EPS * EPS0 / 100e-9


def reference(name):
    table = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1).T
    return jaxdd.load_device(REFERENCE / f"{name}.toml"), table


def names(pattern):
    return pytest.mark.parametrize("name", sorted(p.stem for p in REFERENCE.glob(f"{pattern}.csv")))


def admittance(device, voltages, frequencies):
    """At up to 25 points, from one compiled length."""
    columns = np.broadcast_arrays(np.atleast_1d(voltages), frequencies)
    found = jaxdd.admittance(device, *(padded(x, 25) for x in columns))
    return jax.tree.map(lambda x: np.asarray(x)[: columns[0].size], found)


def transient(device, times, voltages, intensities=(1.0,)):
    """Likewise, at up to 600 rows."""
    columns = (padded(x, 600) for x in (times, voltages, intensities))
    return jax.tree.map(lambda x: np.asarray(x)[: times.size], jaxdd.transient(device, *columns))


def completed(device):
    """A constant-mobility film or cell with every term of its kind, so that they share programs."""
    if len(device.carriers) == 2:
        return with_terms(device, generation=0.0)
    device = with_terms(device, jaxdd.SingleLevelTrap(0.0, 0.3, capture=1e-20), acceptors=0.0)
    return dataclasses.replace(device, series_resistance=0.0, shunt_resistance=1e30)


def slow(density=0.0, capture=1e-20, left=0.0, right=0.0, **more):
    """A film with a slow trap, in a circuit. Like the references, it has a level."""
    circuit = {"series_resistance": 0.0, "shunt_resistance": 1e30}
    device = film(trap=jaxdd.SingleLevelTrap(density, 0.3, capture=capture), **circuit | more)
    (layer,) = device.layers
    layer = dataclasses.replace(layer, holes=dataclasses.replace(layer.holes, level=5.0))
    left, right = (jaxdd.Contact(work_function=5.0 - barrier) for barrier in (left, right))
    return dataclasses.replace(device, layers=[layer], left=left, right=right)


@names("c[fv]-*")
def test_admittance_agrees_with_oedes(name):
    device, (voltage, frequency, conductance, capacitance) = reference(name)
    if jaxdd.default_nodes(completed(device)) == jaxdd.default_nodes(device):
        device = completed(device)
    found = admittance(device, voltage, frequency)
    assert_allclose(found.admittance, conductance + 2j * np.pi * frequency * capacitance, rtol=2e-3)
    geometric = EPS0 * device.layers[0].permittivity / device.layers[0].thickness
    assert np.all(
        abs(found.capacitance - capacitance) < 2e-3 * np.maximum(abs(capacitance), geometric)
    )


@names("[cst][etp]*")
def test_transients_agree_with_oedes(name):
    device, (*waveform, expected) = reference(name)
    found, known = transient(completed(device), *waveform), np.isfinite(expected)
    scale = np.maximum(abs(expected[known]), np.nanmax(abs(expected)) / 100)
    assert np.all(abs(found.current[known] - expected[known]) < 0.01 * scale)


def test_the_limits_of_low_and_high_frequency():
    found = admittance(slow(), 1000.0, [1e-3, 1.0, 1e15])
    slope = np.diff(current(film(), 999.9, 1000.1)) / 0.2
    assert_allclose(found.conductance[:2], slope[0], rtol=1e-6)
    # At the first of these, ωC is 1e-11 of G.
    assert_allclose(found.capacitance / GEOMETRIC, [0.75, 0.75, 1.0], rtol=3e-3)
    assert_allclose(found.capacitance[0], found.capacitance[1], rtol=1e-9)


def test_a_depleted_film_follows_mott_and_schottky():
    voltages = np.array([-1.0, -3.0, -5.0])
    found = admittance(
        slow(acceptors=1e24, left=KT * np.log(SITES / 1e24), right=0.9), voltages, 1.0
    )
    slopes = np.diff(found.capacitance**-2) / np.diff(voltages)
    assert_allclose(slopes, -2 / (E * EPS * EPS0 * 1e24), rtol=0.02)


def test_an_empty_film_is_a_capacitor_in_its_circuit():
    device = slow(left=1.0, right=1.0, series_resistance=1e-3, shunt_resistance=5e-3)
    frequency = np.geomspace(1e3, 1e8, 6)
    expected = 1 / (1e-3 + 1 / (200 + 2j * np.pi * frequency * GEOMETRIC))
    assert_allclose(admittance(device, 0.5, frequency).admittance, expected, rtol=1e-6)
    # A ramp, whose charging current rises with the time constant of both resistances in parallel.
    constant = GEOMETRIC / 1200
    times = np.append(0, np.geomspace(0.03, 10, 39)) * constant
    charging = GEOMETRIC * (5 / 6) ** 2 * -np.expm1(-times / constant)
    found = transient(device, times, 1e6 * times).current
    assert_allclose(found, 1e6 * (charging + times / 6e-3), rtol=5e-3, atol=1e-12)


def test_a_picosecond_step_behind_a_series_resistance():
    """Only the resistance limits the first current. Light makes none until its pairs move."""
    cell = jaxdd.load_device(Path(__file__).parents[2] / "examples/solar-cell.toml")
    times, step = np.array([0, 1e-12, 1e-9, 1e-5]), np.array([0.0, 1, 1, 1])
    by_voltage = jaxdd.transient(cell, times, 0.3 * step, 0 * step).current
    constant = 2e-4 * 3.5 * EPS0 / 100e-9
    assert_allclose(by_voltage[1:3], 0.3 / 2e-4 * np.exp(-times[1:3] / constant), rtol=2e-3)
    by_light = jaxdd.transient(cell, times, np.full(4, 0.5), step).current
    assert_allclose(by_light[1], by_light[0], rtol=1e-4)
    assert_allclose(
        by_light[3], jaxdd.transient(cell, times, np.full(4, 0.5), np.ones(4)).current[0], rtol=5e-3
    )


def test_dark_injection_peaks_at_0787_transit_times():
    transit = (100e-9) ** 2 / (MU * 100)
    times = np.concatenate([[0, 1e-4], np.linspace(0.6, 0.96, 73), [10]]) * transit
    found = transient(slow(), times, 100.0 * (times > 0)).current
    assert_allclose(times[2 + np.argmax(found[2:])] / transit, 0.787, atol=0.02)
    assert_allclose(found[-1], current(film(), 100.0)[0], rtol=0.002)


def test_the_charge_that_flows_is_the_charge_that_the_traps_and_the_film_give_up():
    device = slow(1e23, 1e-19, acceptors=2e23, left=0.2, right=1.2)
    times = np.append(0, np.geomspace(1e-8, 1, 599))
    found = transient(device, times, -2 * np.minimum(times / times[200], 1))
    biases = np.linspace(0, -2, 25)
    expected = np.trapezoid(admittance(device, biases, 1e-3).capacitance, biases)
    # The current jumps where the ramp starts and ends, and each row has that before it.
    means = np.where(
        np.isin(np.arange(599), [0, 200]),
        found.current[1:],
        np.convolve(found.current, [0.5] * 2, "valid"),
    )
    assert_allclose(means @ np.diff(times), expected, rtol=0.005)


@pytest.mark.slow
def test_a_broad_trap_in_a_stack_answers_a_sine_as_its_admittance_says():
    trap = jaxdd.GaussianTrap(2e23, 0.25, 0.06, capture=1e-19)
    (first,), (second,) = film(60e-9, trap=trap).layers, film(40e-9).layers
    device = dataclasses.replace(film(left=0.1, right=0.2), layers=[first, second])
    phase = np.linspace(0, 8 * np.pi, 257)
    wave = jaxdd.transient(
        device, phase / (2e3 * np.pi), 2 + 0.01 * np.sin(phase), nodes=101
    ).current
    answer = 2j * np.mean((wave * np.exp(-1j * phase))[-64:]) / 0.01
    assert_allclose(answer, jaxdd.admittance(device, 2.0, 1e3, nodes=101).admittance, rtol=0.01)


def test_a_waveform_that_cannot_be_followed_is_refused_or_flagged():
    times = np.arange(40.0)
    with pytest.raises(jaxdd.DeviceError, match="row 3 is not later"):
        jaxdd.transient(slow(), [0, 1, 1], [0, 0, 1])
    with pytest.raises(jaxdd.DeviceError, match="above 0"):
        jaxdd.admittance(slow(), 0.0, [0.0])
    found = transient(slow(), times, np.where(times < 3, 1.0, 1e200))
    assert found.converged.tolist() == [True] * 3 + [False] * 37
    assert np.isnan(found.current[3:]).all()


@pytest.mark.parametrize(("kind", "rtol"), [("admittance", 1e-5), ("transient", 1e-3)])
def test_gradients_agree_with_finite_differences(kind, rtol):
    device = slow(5e22, 1e-19, left=0.15, right=0.3, series_resistance=1e-3, shunt_resistance=10.0)
    times = np.array([0, 1e-7, 1e-6, 3e-6, 1e-5, 1e-3])

    def some(d):
        holes = d.layers[0].holes
        return (
            holes.mobility.mu0,
            holes.traps[0].capture,
            holes.traps[0].depth,
            d.temperature,
            d.series_resistance,
        )

    def figure(logs):
        factors = jax.numpy.exp(logs)
        changed = eqx.tree_at(
            some, device, [x * f for x, f in zip(some(device), factors, strict=False)]
        )
        if kind == "transient":
            found = jaxdd.transient(changed, times, 3 * factors[-1] * (times > 0), nodes=41).current
            return jax.numpy.log(found[2:]).sum()
        found = jaxdd.admittance(changed, 2 * factors[-1], [1e2, 1e5], nodes=41)
        return jax.numpy.log(found.capacitance * found.conductance).sum()

    both = jax.jit(jax.value_and_grad(figure))
    expected = [(both(step)[0] - both(-step)[0]) / 2e-5 for step in 1e-5 * np.eye(6)]
    assert_allclose(both(np.zeros(6))[1], expected, rtol=rtol)
