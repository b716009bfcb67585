"""Devices and fits that the fitting tests share, so that they share compiled programs too."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest

import fitting
import jaxdd
from fitting.objective import blocks
from fitting.problem.writing import problem_to_toml
from fitting.programs import Stored
from fitting.workflows import pipeline
from tests.fitting import analytic

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def example_problem():
    return fitting.load_problem(ROOT / "examples/fit/fit.toml")


@pytest.fixture(scope="session")
def example_result(example_problem):
    return fitting.fit(example_problem, profiles=["layer1.holes.sigma"])


@pytest.fixture(scope="session")
def egdm_diode():
    """A hole-only diode with the structure of the example's."""

    def build(mu0=5e-10, sigma=0.095, sites=3e26, left=0.3, right=0.45, **holes):
        holes = {"mobility": jaxdd.EGDM(mu0=mu0, at=300)} | holes
        band = jaxdd.Band(sites=sites, sigma=sigma, **holes)
        return jaxdd.Device(
            layers=[jaxdd.Layer(thickness=120e-9, permittivity=3.5, holes=band)],
            left=jaxdd.Contact(barrier=left),
            right=jaxdd.Contact(barrier=right),
            temperature=300,
        )

    return build


@pytest.fixture(scope="session")
def doped_film():
    """A film that is Ohmic at low voltage: J = e N μ V/L, with contacts that match its doping."""

    def build(mu0=1e-9, acceptors=1e24, thickness=1e-6, mobility=None):
        mobility = mobility or jaxdd.ConstantMobility(mu0=mu0)
        band = jaxdd.Band(sites=1e27, statistics="boltzmann", mobility=mobility)
        contact = jaxdd.Contact(barrier=0.025852 * np.log(1e3))
        layer = jaxdd.Layer(thickness=thickness, permittivity=3, holes=band, acceptors=acceptors)
        return jaxdd.Device(layers=[layer], left=contact, right=contact, temperature=300)

    return build


@pytest.fixture(scope="session")
def simulated():
    """Curves of 16 points from a device, with relative noise."""

    def build(device, temperatures=(210, 250, 300), noise=0.0, voltages=None, seed=0, nodes=None):
        rng, curves = np.random.default_rng(seed), []
        voltages = np.geomspace(0.1, 8, 16) if voltages is None else voltages
        for temperature in temperatures:
            at = dataclasses.replace(device, temperature=temperature)
            sweep = jaxdd.sweep(at, voltages, nodes=nodes)
            current = np.asarray(sweep.current) * np.exp(noise * rng.standard_normal(len(voltages)))
            curves.append(fitting.Curve.from_arrays(voltages, current, temperature=temperature))
        return curves

    return build


@pytest.fixture
def curves(tmp_path):
    """A folder with the example's simulated curves, at four temperatures."""
    folder = tmp_path / "curves"
    folder.mkdir()
    for path in (ROOT / "examples/fit").glob("*.csv"):
        shutil.copy(path, folder)
    return folder


@pytest.fixture(scope="session")
def stored_result():
    """A real result, for tests that replace the fit to save its time."""
    result = fitting.load_result(ROOT / "tests/released/a904599/fit")
    alone = fitting.WeightedModel(name="egdm", weight=1.0, rms_log10=result.rms_log10)
    return dataclasses.replace(result, models=(alone,))


@pytest.fixture
def fits(monkeypatch, stored_result):
    """Replaces the fit and its report, and lists each call's problem and options."""
    calls = []

    def run(problem, model, request):
        calls.append((problem, vars(request) | {"model": model}))
        fit_toml = problem_to_toml(problem)
        return dataclasses.replace(stored_result, fit_toml=fit_toml, inputs=problem.hashes)

    monkeypatch.setattr(pipeline, "run", run)
    monkeypatch.setattr(
        "fitting.workflows.output.render", lambda result: {"report.html": b"report"}
    )
    return calls


# Programs of their own, so that none that was traced with the formula serves another test.
_ANALYTIC = Stored("formula", lambda *task: blocks._in_turn(*task), 2)


@pytest.fixture(scope="module")
def formula():
    """Every fit of the module runs on `analytic.sweep`, and has no band diagram."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("JAXDD_PROGRAMS", raising=False)
        patch.setattr(jaxdd, "sweep", analytic.sweep)
        patch.setattr(blocks, "in_turn", _ANALYTIC)
        patch.setattr("fitting.workflows.recording.sweeps.band_diagram", lambda *_: None)
        yield
