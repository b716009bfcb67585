"""Self-heating, leaks, thin spots and the ET-GDM, against their definitions."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, special

import jaxdd
from tests.close import assert_allclose

VOLTAGES = np.array([-3.0, 0.0, 0.5, 4.0, 8.0, 60.0])


def diode(thickness=1e-7, **more):
    holes = jaxdd.Band(sites=3e26, sigma=0.08, mobility=jaxdd.EGDM(mu0=2e-9, at=300))
    layer = jaxdd.Layer(thickness=thickness, permittivity=3.5, holes=holes)
    contacts = {"left": jaxdd.Contact(barrier=0.1), "right": jaxdd.Contact(barrier=0.3)}
    circuit = {"temperature": 280, "series_resistance": 1e-5, "shunt_resistance": 0.5}
    return jaxdd.Device(layers=[layer], **contacts, **circuit | more)


def current(device, voltages=VOLTAGES):
    return np.asarray(jaxdd.sweep(device, voltages, nodes=33).current)


@pytest.mark.slow
def test_a_heated_film_is_the_film_at_the_temperature_that_its_power_gives():
    def total(resistance):
        curve = jaxdd.sweep(diode(thermal_resistance=resistance), VOLTAGES, nodes=33)
        return curve.current[:5].sum(), curve

    (_, curve), slope = jax.value_and_grad(total, has_aux=True)(1e-4)

    def balanced(index, resistance):
        def surplus(kelvin):
            whole = current(diode(temperature=kelvin))[index]
            across = VOLTAGES[index] - 1e-5 * whole
            return 280 + resistance * (whole - across / 0.5) * across - kelvin

        kelvin = optimize.brentq(surplus, 279, 300, xtol=1e-11)
        return kelvin, current(diode(temperature=kelvin))[index]

    kelvins, currents = np.transpose([balanced(index, 1e-4) for index in range(5)])
    assert kelvins[4] > 285
    assert_allclose(curve.temperature[:5], kelvins, rtol=1e-8)
    assert_allclose(curve.current[:5], currents, rtol=1e-6, atol=1e-9)
    more, less = (sum(balanced(i, r)[1] for i in (0, 2, 3, 4)) for r in (1.001e-4, 0.999e-4))
    assert_allclose(slope, (more - less) / 2e-7, rtol=1e-4)
    assert (curve.status[5], np.isnan(curve.current[5])) == (jaxdd.Status.OVERHEATED, True)


def test_a_spectrum_of_a_heated_film_is_refused():
    with pytest.raises(jaxdd.DeviceError, match="Drop thermal_resistance"):
        jaxdd.admittance(diode(thermal_resistance=1e-4), 1.0, [1e3])


def test_thin_spots_and_a_leak_add_their_currents(tmp_path):
    flawed = diode(leak=jaxdd.Leak(2.0, 0.6), thin_spots=jaxdd.ThinSpots(0.02, 0.5))
    jaxdd.save_device(flawed, tmp_path / "flawed.toml")
    leak = VOLTAGES / 0.5 * (np.abs(VOLTAGES) / 2.0) ** 0.6
    expected = 0.98 * current(diode()) + 0.02 * current(diode(5e-8)) + leak
    found = current(jaxdd.load_device(tmp_path / "flawed.toml"))
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_a_leaks_conductance_is_the_slope_of_its_current():
    from jaxdd.numerics.circuit import admittance_at_terminals, at_terminals

    device = diode(leak=jaxdd.Leak(2.0, 0.6))
    slope = jax.grad(lambda voltage: at_terminals(device, 0.0, voltage))(-3.0)
    assert_allclose(admittance_at_terminals(device, 0.0, -3.0), slope, rtol=1e-12)


def test_flaws_that_make_no_sense_are_refused():
    with pytest.raises(jaxdd.DeviceError, match="Give shunt_resistance"):
        diode(leak=jaxdd.Leak(1.0, 1.0), shunt_resistance=None)
    with pytest.raises(jaxdd.DeviceError, match="neither can exceed 1"):
        jaxdd.check(diode(thin_spots=jaxdd.ThinSpots(5.0, 0.5)))


def test_the_et_gdm_is_the_papers_formula():
    """Equations 9 and 10 of Felekidis et al. (2018), with the Fermi level by quadrature."""

    def expected(occupancy, field, kelvin, sigma):
        s = sigma / np.hypot(jaxdd.BOLTZMANN * kelvin, 0.67 * field * 3e-10)

        def filled(eta):
            def states(z):
                return np.exp(-(z**2) / 2) * special.expit(eta - s * z) / np.sqrt(2 * np.pi)

            return integrate.quad(states, -s - 9, 9, points=[-s, 0], epsabs=0, limit=200)[0]

        eta = optimize.brentq(lambda eta: np.log(filled(eta) / occupancy), -(s**2) - 40, 10)
        return 1e-7 * s ** (1 - 0.875) * np.exp(eta + 0.491 * s) / occupancy

    rng = np.random.default_rng(0)
    cases = 10 ** rng.uniform([-9, 5, 2, -1.4], [-0.31, 8.7, 2.5, -0.8], (40, 4))
    model = jaxdd.ETGDM(mu_inf=1e-7, localization_length=3e-10, cutoffs=False)
    occupancy, field, kelvin, sigma = cases.T
    found = jax.jit(lambda c: model(c))(
        jaxdd.Conditions(np.log(occupancy), field, kelvin, 3e26, sigma)
    )
    assert_allclose(found, [expected(*case) for case in cases], rtol=1e-3)


def test_mu0_of_the_et_gdm_holds_at_its_temperature():
    model = jaxdd.ETGDM(mu0=2e-9, at=290, localization_length=3e-10)
    dilute = jaxdd.Conditions(-60.0, 1.0, 290.0, 3e26, 0.09)
    assert_allclose(jax.jit(lambda c: model(c))(dilute), 2e-9, rtol=1e-6)
    assert jax.jit(lambda c: model(c))(dataclasses.replace(dilute, field=1e8)) > 4e-9
