"""LEDs: what is fitted of their light, and what is then called determined."""

import dataclasses
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import fitting
import jaxdd
from fitting.devices import models_for
from fitting.problem.resolved import resolve
from fitting.result.light import LightBudget
from fitting.result.paper import methods_text
from tests.close import assert_allclose
from tests.fitting.app.samples import assert_opens_whole

EXAMPLE = Path(__file__).parents[3] / "examples/led"
VOLTAGES = np.linspace(0, 8, 41)
HOLES, RATE = "layer2.holes.mobility.mu0", "layer2.emitter.annihilation"
YIELD = "layer2.emitter.quantum_yield"


def by_formula(device, voltages, **_):
    """Mott-Gurney's current, and the roll-off of a uniform zone. It stands in for the solver."""
    film = device.layers[1]
    emitter, drive = film.emitter, jnp.maximum(voltages - 2.1, 1e-6)
    current = 3e-11 * film.holes.mobility.mu0 * drive**2 / film.thickness**3
    pairs = current / 1.602176634e-19
    over_half = pairs / film.thickness * emitter.annihilation * emitter.lifetime**2 / 2
    emitted = pairs * emitter.quantum_yield * 2 / (1 + jnp.sqrt(1 + 8 * over_half))
    wavelength = jnp.broadcast_to(jnp.array([554e-9, 556e-9]), (voltages.size, 2))
    photons = 0.1 * emitted[:, None] * jnp.ones(2)
    flows = pairs, pairs, emitted, 0.5 * emitted, wavelength, photons, photons / jnp.pi
    light, solved = jaxdd.Emission(voltages, current, *flows), jnp.isfinite(voltages)
    return jaxdd.Sweep(voltages, current, solved, 0 * solved, 0 * solved, emission=light)


@pytest.fixture(scope="module")
def problem():
    """The example's device, with data from the formula at its start values."""
    problem = fitting.load_problem(EXAMPLE / "fit.toml")
    light, noise = (
        by_formula(problem.device, VOLTAGES).emission,
        np.random.default_rng(0).normal(size=(3, 41)),
    )
    current = np.asarray(light.current) * (1 + 0.01 * noise[0])
    luminance = np.asarray(light.luminance) * (1 + 0.01 * noise[1]) + 0.1 * noise[2]
    curve = fitting.Curve.from_arrays(VOLTAGES, current, luminance=luminance)
    free = {HOLES: fitting.Free(3e-10), RATE: fitting.Free(1e-17), YIELD: fitting.Free(0.5)}
    data = fitting.Dataset([curve], min_voltage=2.3)
    return dataclasses.replace(problem, data=[data], parameters=free, starts=1)


def test_a_fit_file_with_an_emitter_fits_the_light_too(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "led")
    curve, light = resolve(problem := fitting.load_problem(folder / "fit.toml")).measurements
    assert (curve.curve.kind, light.curve.kind) == ("jv", "light")
    assert light.points().x[0] == pytest.approx(2.2)  # Below, the detector sees only its noise.
    assert "polaron-quenching" in [term.name for term in models_for(problem, "auto").optional]

    data = folder / "oled.csv"
    data.write_text(data.read_text("utf-8").replace("Luminance (cd/m2)", "x"), "utf-8")
    (warning,) = resolve(fitting.load_problem(folder / "fit.toml")).warnings
    assert "only the current is fitted" in warning


def test_an_inverted_stack_predicts_what_its_mirror_image_does(problem, monkeypatch):
    def either_way(device, voltages, **_):
        sign = np.sign(device.left.work_function - device.right.work_function)
        curve = by_formula(device, sign * voltages)
        return dataclasses.replace(curve, current=sign * curve.current)

    def predicted(problem):
        for m in resolve(problem).measurements:
            yield m.predict(*m.layout.split(m.values), m.points().x)

    monkeypatch.setattr(jaxdd, "sweep", either_way)
    device = problem.device
    turned = {"left": device.right, "right": device.left, "layers": device.layers[::-1]}
    inverted = dataclasses.replace(problem, device=dataclasses.replace(device, **turned))
    for found, expected in zip(predicted(inverted), predicted(problem), strict=True):
        assert_allclose(found, expected)
    assert [m.working_point() for m in resolve(inverted).measurements] == [-8, -8]
    assert "mirror image was fitted" in resolve(inverted).warnings[0]


@pytest.mark.usefixtures("formula", "quick_compiler")
def test_what_is_determined_with_a_luminance_and_with_a_photodiode(problem, monkeypatch, tmp_path):
    monkeypatch.setattr(jaxdd, "sweep", by_formula)
    monkeypatch.setattr("fitting.workflows.pipeline.with_advice", lambda result, _: result)
    result = fitting.fit(problem, band_diagram=False, draws=200)
    for name, truth in ((HOLES, 1e-10), (RATE, 1e-18), (YIELD, 0.85)):
        assert result.parameters[name].interval[0] < truth < result.parameters[name].interval[1]
    assert result.derived["annihilation"].status == "determined"
    paragraph = methods_text(result)
    assert "1 light-voltage curve" in paragraph and "layer 2 makes excitons (spin" in paragraph
    assert "a thick layer (n = 1.52, k = 0), 100 nm (n = 1.9" in paragraph and "Prock" in paragraph

    assert_opens_whole(result, tmp_path / "luminance")

    (dataset,) = problem.datasets
    (curve,) = dataset.curves
    curve = dataclasses.replace(curve, light=fitting.Light(signal=-2e-9 * curve.light.luminance))
    data = [dataclasses.replace(dataset, curves=[curve])]
    result = fitting.fit(dataclasses.replace(problem, data=data), band_diagram=False, draws=200)
    assert result.parameters[RATE].interval[0] < 1e-18 < result.parameters[RATE].interval[1]
    assert result.parameters[YIELD].status == "undetermined"
    assert "only the product" in result.trade_offs[0]
    assert_opens_whole(result, tmp_path / "signal")


def test_the_losses_add_up_and_are_stored_and_drawn(problem, stored_result, tmp_path):
    budget = LightBudget.of(by_formula(problem.device, VOLTAGES[12:]).emission)
    assert sum(budget.shares.values()) == pytest.approx(1)
    assert budget.shares["stays in the substrate"] == pytest.approx(1.5 * budget.shares["light"])
    fitting.save_result(dataclasses.replace(stored_result, light=budget), tmp_path)
    assert fitting.load_result(tmp_path).light.sentences == budget.sentences
    assert "where the efficiency is lost" in (tmp_path / "report.html").read_text("utf-8")
