"""Spectra, C-V curves and transients in a fit. The data come from an independent solver."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest

import fitting
import jaxdd
from fitting import Dataset, Free, Problem, Spectrum, Trace
from fitting.objective.cost import build_objective
from fitting.problem.kinds.admittance import BIAS, SWEPT
from fitting.problem.kinds.waveform import averaged, knots_of
from fitting.problem.measurements import build_measurements
from fitting.workflows.inputs.plan import make_plan
from tests.close import assert_allclose

REFERENCE = Path(__file__).parents[2] / "jaxdd/reference"
DYNAMIC = REFERENCE / "dynamic"
MU0, EPSILON = "layer1.holes.mobility.mu0", "layer1.permittivity"
AREA, OHMS, HENRIES, FARADS = 4e-6, 30.0, 2e-5, 1e-10
FILM = {"carrier": "holes", "thickness": 1e-7, "temperature": 300}


def truth(name):
    device = jaxdd.load_device(DYNAMIC / f"{name}.toml")
    (layer,) = device.layers
    return device, float(layer.holes.mobility.mu0), float(layer.permittivity)


def spectrum(voltage, frequency):
    voltage, frequency = np.broadcast_arrays(voltage, frequency)
    ones = np.ones(voltage.size)
    return Spectrum(
        voltage=voltage,
        frequency=frequency,
        conductance=ones,
        capacitance=3e-4 * ones,
        excluded=np.full(ones.size, ""),
    )


def trace(time, voltage, current):
    excluded = np.full(time.size, "")
    return Trace(time=time, voltage=voltage, light=None, current=current, excluded=excluded)


@pytest.fixture
def wired(tmp_path):
    """A fit file for the reference's curve, and for its impedance as seen through leads."""
    (own,) = fitting.read_measurements(DYNAMIC / "cf-constant-ohmic.csv")
    omega = 2 * np.pi * own.frequency
    z = 1 / (AREA * (own.conductance + 1j * omega * own.capacitance)) + OHMS + 1j * omega * HENRIES
    z = 1 / (1 / z + 1j * omega * FARADS)
    header = f"bias: {own.voltage[0]} V\nf (Hz),Z' (ohm),-Z'' (ohm)"
    rows = np.column_stack([own.frequency, z.real, -z.imag])
    np.savetxt(tmp_path / "z.csv", rows, delimiter=",", header=header, comments="")
    text = (DYNAMIC / "cf-constant-ohmic.toml").read_text()
    text = re.sub(r'mu0 = ".*"', 'mu0 = { start = "1e-9 m^2/(V s)" }', text)
    text = re.sub(r"(?m)^permittivity = .*", "permittivity = { start = 5 }", text)
    (tmp_path / "fit.toml").write_text(f"""{text}
        [fit]
        starts = 1
        [[data]]
        files = ["z.csv", "{(REFERENCE / "constant-ohmic.csv").as_posix()}"]
        area = "4 mm^2"
        lead_resistance = {{ start = "10 ohm" }}
        lead_inductance = {{ start = "5 uH" }}
        stray_capacitance = {{ start = "20 pF" }}
    """)
    return tmp_path / "fit.toml"


@pytest.mark.usefixtures("quick_compiler")
def test_a_curve_and_a_spectrum_give_mobility_permittivity_and_leads(wired):
    result = fitting.fit(fitting.load_problem(wired), band_diagram=False)
    _, mu0, permittivity = truth("cf-constant-ohmic")
    expected = {
        MU0: mu0,
        EPSILON: permittivity,
        "data1.lead_resistance": OHMS * AREA,
        "data1.lead_inductance": HENRIES * AREA,
        "data1.stray_capacitance": FARADS / AREA,
    }
    assert result.converged
    assert_allclose(
        [result.parameters[k].value for k in expected], list(expected.values()), rtol=0.03
    )
    assert [d.quantity for d in result.dynamics] == ["capacitance", "conductance"]
    assert result.rms_log10 == pytest.approx(result.curves[0].rms_log10)

    fitting.save_result(result, out := wired.parent / "out")
    assert json.loads(fitting.load_result(out).to_json()) == json.loads(result.to_json())
    page = (out / "report.html").read_text("utf-8")
    assert all(f'alt="{title}: ' in page for title in ("C–f", "G–f", "Nyquist"))
    assert len((out / "dynamics.csv").read_text().splitlines()) == 1 + 2 * result.dynamics[0].x.size


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.slow
def test_a_transient_alone_gives_the_mobility(tmp_path):
    device, mu0, _ = truth("step-constant-ohmic")
    data = fitting.read_measurements(DYNAMIC / "step-constant-ohmic.csv")
    result = fitting.fit(Problem(device, data, {MU0: Free(2 * mu0)}, starts=1), band_diagram=False)
    assert result.converged
    assert result.parameters[MU0].value == pytest.approx(mu0, rel=0.01)
    fitting.save_result(result, tmp_path)
    assert 'alt="Transient: ' in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("quick_compiler")
def test_a_cv_curve_follows_the_polarity_of_its_curve():
    device, *_ = truth("cv-constant-built-in")
    (cv,) = fitting.read_measurements(DYNAMIC / "cv-constant-built-in.csv")
    turned = dataclasses.replace(cv, voltage=-cv.voltage)
    curve = fitting.Curve.from_arrays(-np.arange(1.0, 9), -(np.arange(1.0, 9) ** 2))
    objective = build_objective(Problem(device, [curve, turned], {MU0: Free()}))
    objective = dataclasses.replace(objective, lean=True)
    part = objective.space.measurements[1]
    model = objective.at_values(1, part.values, part.points().x)
    assert_allclose(model, cv.capacitance[part.points().index], rtol=0.01)


def test_windows_and_settings():
    device, *_ = truth("cf-constant-ohmic")
    data = spectrum(2.0, np.geomspace(1, 1e6, 7)), spectrum(np.arange(-2.0, 3), 1e3)
    window = Dataset(data, min_frequency=10, max_frequency=1e4, max_voltage=1, polarity="reversed")
    layout, parts, _ = build_measurements(Problem(device, [window], {}))
    assert [part.size for part in parts] == [4, 4, 4, 4]
    assert [part.name for part in parts] == ["curve (1)"] * 2 + ["curve (2)"] * 2
    assert parts[0].values[[layout.slot(BIAS), layout.slot(SWEPT)]].tolist() == [-2, 0]
    with pytest.raises(fitting.FitError, match="2,000"):
        build_measurements(Problem(device, [spectrum(0.0, np.geomspace(1, 1e6, 2001))], {}))


def test_a_noisy_ramp_is_a_few_straight_pieces_and_its_current_a_few_means():
    rng, time = np.random.default_rng(3), np.linspace(-1e-5, 6e-5, 7001)
    ramp = np.interp(time, [0, 4e-5, 4.001e-5], [0, -2, 0])
    noisy = trace(time, ramp + 0.01 * rng.normal(size=time.size), 5 + 1e5 * time)
    knots = knots_of(noisy)
    assert knots.shape[1] < 10
    assert np.abs(np.interp(time, *knots[:2]) - ramp).max() < 0.04
    few = averaged(noisy, knots[0])
    assert 48 <= few.time.size <= 64
    assert_allclose(few.current, 5 + 1e5 * few.time, rtol=1e-9)
    for voltage, cause in ((0 * time, "before the step"), (np.sin(3e6 * time), "straight pieces")):
        with pytest.raises(fitting.FitError, match=cause):
            knots_of(trace(time, voltage, time))


def test_with_no_fit_file_the_leads_and_the_permittivity_are_free():
    paths = [REFERENCE / "constant-ohmic.csv", *DYNAMIC.glob("*-constant-ohmic.csv")]
    problem = make_plan(paths, FILM | {"max_frequency": 1e6}).problem
    space = build_objective(dataclasses.replace(problem, noise="smooth")).space
    acts_on = {p.name: p.measurements for p in space.fitted}
    assert acts_on[EPSILON] == acts_on[MU0] == (0, 1, 2, 3)
    assert len(acts_on["data1.lead_resistance"]) == 3
    assert acts_on["data1.lead_inductance"] == acts_on["current_scale@cf-constant-ohmic"]
    assert len(acts_on["data1.lead_inductance"]) == 2


@pytest.mark.parametrize(("henries", "resonates"), [(1e-8, False), (3e-5, True)])
def test_the_inductance_keeps_to_the_side_of_resonance_that_the_data_show(
    henries, resonates, tmp_path
):
    frequency, farads = np.geomspace(1e2, 1e7, 101), 2e-9
    omega = 2 * np.pi * frequency
    rows = np.column_stack([frequency, np.ones(101), omega * henries - 1 / (omega * farads)])
    header = "f (Hz),Z' (ohm),Z'' (ohm)"
    np.savetxt(path := tmp_path / "z.csv", rows, delimiter=",", header=header, comments="")
    (dataset,) = make_plan(path, FILM | {"area": "4 mm^2"}).problem.datasets
    free = dataset.lead_inductance
    if resonates:
        assert free.start / AREA == pytest.approx(henries, rel=0.3)
    else:
        assert free.start < free.max
        assert henries < free.max / AREA < 1 / (farads * omega[-1] ** 2)


def test_a_capacitance_alone_is_held_to_its_highest_frequency():
    whole = spectrum(0.0, np.geomspace(1, 5e6, 150))
    alone = dataclasses.replace(whole, conductance=np.full(150, np.nan))
    problem = Problem(
        truth("cf-constant-ohmic")[0], [Dataset([alone])], {MU0: Free()}, noise="smooth"
    )
    (bins,) = build_objective(problem).thinned(16).points
    assert np.exp(bins.x[-1]) == pytest.approx(5e6)
