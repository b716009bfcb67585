"""A device that is moved by hand: what is drawn of it, and what is kept."""

import dataclasses
import functools
import re
import time

import jax
import numpy as np
import pytest

import fitting
import jaxdd
from fitting.app.bench import explored
from fitting.app.explore import plots, terms
from fitting.app.project import devices, tuning
from fitting.app.project import fits as project_fits
from fitting.app.project.jobs import Calculation
from fitting.simulation import sweep
from tests.close import assert_allclose
from tests.fitting.app.samples import EXAMPLES, MU0, RELEASED, SIGMA


def values(project):
    device, scene, _ = explored(project)
    return scene.explorer.values(device.now.values)


def downloaded(project, tmp_path):
    name, text = devices.download(project)
    (tmp_path / name).write_text(text)
    return jaxdd.load_device(tmp_path / name)


def test_a_tuned_device_outlasts_the_choice_of_another(shelf, project, tmp_path):
    shelf.add([EXAMPLES / "fit"])
    tuning.type_value(project, MU0, "2,5e-5 cm²/Vs")
    shelf.add([EXAMPLES / "trap-limited-diode.toml"])
    assert "layer1.electrons.trap1.density" in values(project)
    devices.explore(project, "Tuned device")
    tuning.save_as(project, "faster")
    assert devices.download(project)[0] == "faster.toml"
    assert_allclose(downloaded(project, tmp_path).layers[0].holes.mobility.mu0, 2.5e-9)


def test_a_fit_file_that_comes_before_its_data_waits_for_it(shelf, project):
    shelf.add_dropped([("fit.toml", (EXAMPLES / "blend/fit.toml").read_bytes())])
    assert "from its data" in explored(project).fault
    shelf.add_dropped([(path.name, path.read_bytes()) for path in EXAMPLES.glob("blend/*.csv")])
    samples = {shown.measurement.sample for shown in explored(project).scene.explorer.shown}
    assert samples == {"cell", "hole-only", "electron-only"}
    tuning.type_value(project, "left.barrier@hole-only", "0.2")
    assert '[devices.hole-only.left]\nbarrier = { start = "0.2 eV"' in devices.download(project)[1]


def test_undo_and_reset(shelf, project, monkeypatch):
    monkeypatch.setattr("fitting.app.project.project._ONE_GESTURE", 1e9)
    shelf.add([RELEASED / "a904599/fit"])
    fitted = values(project)
    tuning.type_value(project, MU0, "1e-8")
    for sigma in (0.10, 0.11, 0.12):
        tuning.move(project, SIGMA, sigma, is_gesture=True)
    tuning.reset(project)
    assert values(project) == fitted
    project.undo()
    assert values(project) == fitted | {MU0: 1e-8, SIGMA: 0.12}
    project.undo()
    assert values(project) == fitted | {MU0: 1e-8}
    assert devices.explored(project).now.fitted[MU0] == fitted[MU0]


@pytest.mark.parametrize(("text", "why"), [("3 V", "in eV"), ("5 meV", "EGDM holds only")])
def test_a_refused_value_says_why_and_holds_up_the_fit(shelf, project, text, why):
    shelf.add([RELEASED / "a904599/fit"])
    before = values(project)
    tuning.type_value(project, SIGMA, text)
    assert values(project) == before
    with pytest.raises(fitting.FitError, match=why):
        project_fits.start_from_here(project)
    tuning.move(project, SIGMA, 0.1)
    assert devices.explored(project).now.refused == {}


@pytest.mark.parametrize("name", ["fit/fit.toml", "solar-cell.toml"])
def test_every_term_can_be_added_and_removed(shelf, project, name):
    shelf.add([EXAMPLES / name])
    device, before = explored(project).scene.explorer.device, values(project)
    for words in terms.addable(device):
        tuning.change_terms(project, words, terms.addable)
        grown = explored(project).scene.explorer.device
        added = terms.removable(grown).keys() - terms.removable(device).keys()
        assert added, words
        for part in sorted(added, reverse=True):
            tuning.change_terms(project, part, terms.removable)
        assert values(project).items() >= before.items()
        assert terms.removable(explored(project).scene.explorer.device).keys().isdisjoint(added)
        tuning.reset(project)


def test_a_trap_keeps_its_values_when_the_one_before_it_is_removed(shelf, project):
    shelf.add([RELEASED / "f5ade02/diode"])
    tuning.change_terms(project, "an exponential tail of traps", terms.addable)
    tuning.type_value(project, "layer1.holes.trap2.density", "3e17 cm^-3")
    tuning.change_terms(project, "holes trap 1", terms.removable)
    traps = {key: value for key, value in values(project).items() if "trap" in key}
    assert traps == {"layer1.holes.trap1.density": 3e23, "layer1.holes.trap1.width": 0.1}
    assert "layer1.holes.trap1.density" not in devices.explored(project).now.fitted


def test_values_move_without_compiling(shelf, project):
    shelf.add([RELEASED / "a904599/fit"])
    explorer, start, compiled = explored(project).scene.explorer, values(project), []
    before = np.hstack([line.model for line in explorer.lines({}, True)])
    assert explorer.inside({}, 1.0).converged
    jax.monitoring.register_event_duration_secs_listener(
        lambda name, *_, **__: compiled.append(name)
    )
    faster = explorer.lines({MU0: 3 * start[MU0]}, True)
    assert_allclose(np.hstack([line.model for line in faster]), 3 * before, rtol=1e-4)
    for name, knob in explorer.knobs.items():
        moved = {name: knob.value(knob.position(start[name]) * 0.98)}
        assert all(np.isfinite(line.model).all() for line in explorer.lines(moved, True)), name
        assert explorer.inside(moved, 1.0).converged
    assert compiled == []


def test_a_failed_solve_is_said(shelf, project):
    shelf.add([RELEASED / "a904599/fit"])
    scene = explored(project).scene
    with pytest.raises(jaxdd.DeviceError, match="EGDM holds only"):
        plots.curves(dataclasses.replace(scene, values={SIGMA: 0.005}))
    blocked = dataclasses.replace(scene, values={"left.barrier": 1e3, "right.barrier": 1e3})
    assert "finds no solution" in plots.curves(blocked).faults[0]
    assert plots.bands(blocked).faults[0].startswith("There is no band diagram at 8 V.")


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.parametrize("is_alone", [False, True])
def test_a_cell_is_its_fit_with_the_corrections_and_its_device_without(shelf, project, is_alone):
    folder = RELEASED / "f5ade02/cell"
    if is_alone:
        shelf.add_dropped([("result.json", (folder / "result.json").read_bytes())])
    else:
        shelf.add([folder])
    result, scene = project.result("fit-1"), explored(project).scene
    for line, curve in zip(scene.explorer.lines({}, True), result.curves, strict=True):
        assert_allclose(line.model, curve.model[line.points.index], rtol=2e-3, atol=1e-3)
    assert plots.curves(scene).faults == []
    bright = result.curves[2]
    own = scene.explorer.shown[2].corrections
    assert_allclose(own["intensity"].size, bright.intensity_scale)
    assert_allclose(own["temperature"].size, bright.temperature_error)

    model, _ = plots.figures_of_merit(scene).notes
    jsc, voc, ff = map(float, re.findall(r"(?:Jsc|Voc|FF) ([\d.]+)", model))
    expected = [bright.metrics[key][1] for key in ("jsc", "voc", "ff")]
    assert_allclose([10 * jsc * bright.intensity_scale, voc, ff], expected, rtol=3e-3)


@pytest.mark.usefixtures("quick_compiler")
def test_without_the_corrections_it_is_what_simulate_gives(shelf, project, tmp_path):
    """The result is given a scale and a temperature error, as a default fit has them."""
    stored = fitting.load_result(RELEASED / "a904599/fit")
    errors = {"current_scale": 1.1, "temperature_error": 3.0}
    curves = tuple(dataclasses.replace(curve, **errors) for curve in stored.curves)
    shelf.add_dropped(
        [("result.json", dataclasses.replace(stored, curves=curves).to_json().encode())]
    )
    scene, device = explored(project).scene, downloaded(project, tmp_path)
    for corrected, scale, kelvin in ((False, 1.0, 210.0), (True, 1.1, 213.0)):
        line = scene.explorer.lines({}, corrected)[0]
        alone = sweep(dataclasses.replace(device, temperature=kelvin), line.points.x)
        assert_allclose(line.model, scale * alone.current, rtol=1e-4)
    assert "cannot be rebuilt" in plots.curves(scene).faults[0]


@pytest.mark.usefixtures("formula")
def test_a_prediction_is_kept_with_its_fit(shelf, project, monkeypatch):
    def at_once(name, topic, function):
        project.save_fit(name, **{topic: function()})

    monkeypatch.setattr(project_fits, "Calculation", at_once)
    shelf.add([RELEASED / "a904599/fit"])
    project_fits.ask(project, "fit-1", "temperature", "cold")
    with pytest.raises(fitting.FitError, match="no temperature"):
        project_fits.predict(project, "fit-1")
    for key, text in {"temperature": "-23,15 °C", "start": "1", "stop": "4 V"}.items():
        project_fits.ask(project, "fit-1", key, text)
    project_fits.predict(project, "fit-1")
    rows = np.array(project.fit("fit-1").prediction.rows, float)
    expected = fitting.predict(project.result("fit-1"), rows[:, 0], temperature=250)
    assert (rows[0, 0], rows[-1, 0]) == (1, 4)
    assert_allclose(rows[:, 1:].T, [expected.current, expected.low, expected.high], rtol=1e-8)


def test_a_calculation_can_be_cancelled(project):
    project.calculation = Calculation("fit-1", "advice", functools.partial(time.sleep, 1e6))
    future = project.calculation.future
    project_fits.cancel_calculation(project)
    assert project.calculation is None
    assert future.done()


@pytest.mark.usefixtures("quick_compiler")
def test_only_a_cell_with_optics_shows_where_its_photons_go(shelf, project):
    shelf.add([EXAMPLES / "solar-cell.toml"])
    assert plots.photons(explored(project).scene).upper == {}
    shelf.add([EXAMPLES / "optics/cell.toml"])
    series = plots.photons(explored(project).scene).upper["photons"]["series"]
    collected, absorbed, reflected = (np.array(line["data"])[:, 1] for line in series)
    assert collected.max() > 0.5
    assert np.all(collected <= absorbed)
    assert np.all(absorbed + reflected <= 1)
