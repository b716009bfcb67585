"""What the workbench keeps, without its page."""

import time
from pathlib import Path

import jax
import numpy as np
import pytest
from fitting.app.workspace import CELL, Workspace, example

import fitting
from fitting.app import files
from tests.close import assert_allclose

ROOT = Path(__file__).parents[3]
MU0 = "layer1.holes.mobility.mu0"
BARE = b"V (V),J (A/m^2)\n" + b"".join(b"%d,%d\n" % (v, v * v) for v in range(1, 12))


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "work")


@pytest.fixture
def started(monkeypatch):
    """Replaces the command, and lists the arguments of each."""
    calls = []

    class Fit:
        state = "done"

        def __init__(self, folder, arguments=()):
            calls.append(arguments)

    monkeypatch.setattr("fitting.app.workspace.Fit", Fit)
    return calls


def test_the_examples_are_told_apart(workspace):
    workspace.add_path(example("diode"))
    assert (workspace.kind, workspace.obstacle) == ("holes", "")
    workspace.add_path(example("cell"))
    assert workspace.kind == CELL


def test_a_thickness_is_shared_and_a_temperature_is_not(workspace, started):
    for name in ("a.csv", "b.csv"):
        workspace.add(name, BARE)
    a, b = workspace.included
    workspace.answer(a, "thickness", "90 nm")
    workspace.answer(a, "temperature", "250 K")
    assert workspace.asked(b) == {"thickness": False, "temperature": True}
    with pytest.raises(fitting.FitError, match="1 to go"):
        workspace.fit()
    workspace.answer(b, "temperature", "warm")
    assert "warm" in b.trouble
    workspace.answer(b, "temperature", "25 °C")
    workspace.settings["max_voltage"] = 8.0
    workspace.fit()
    assert started == [["fit", "fit-1.toml", "--model", "auto", "--output", "fit-1"]]
    tables = fitting.load_problem(workspace.folder / "fit-1.toml").datasets
    found = [(d.curves[0].temperature, d.curves[0].thickness, d.max_voltage) for d in tables]
    assert_allclose(found, [(250, 9e-8, 8), (298.15, 9e-8, 8)], rtol=1e-12)


def test_no_upload_replaces_another_or_leaves_the_folder(workspace):
    for name, content in (("a.csv", BARE), ("a.csv", BARE), ("a.csv", b"1"), ("../a.csv", b"2")):
        workspace.add(name, content)
    assert list(workspace.files) == ["a.csv", "a (2).csv", "_a.csv"]
    assert (workspace.folder / "data/a.csv").read_bytes() == BARE
    assert [bool(file.trouble) for file in workspace.included] == [False, True, True]


def test_the_limits_hold(workspace, monkeypatch):
    monkeypatch.setattr(files, "MOST_FILES", 1)
    workspace.add("a.csv", BARE)
    with pytest.raises(fitting.DataError, match="holds 1 files"):
        workspace.add("b.csv", BARE)
    monkeypatch.setattr(files, "MAX_BYTES", len(BARE))
    with pytest.raises(fitting.DataError, match="MB"):
        workspace.add("b.csv", BARE)


@pytest.mark.parametrize("pattern", ["{}/out.csv", "../../out.csv", "{}/**/o*", "~/out.csv"])
@pytest.mark.parametrize(
    "table", ['[[data]]\nfiles = "{}"', '[[layer]]\ngeneration = {{ file = "{}" }}']
)
def test_an_uploaded_fit_file_reaches_only_the_uploads(workspace, tmp_path, pattern, table):
    (tmp_path / "out.csv").write_bytes(BARE)
    workspace.add("a.csv", BARE)
    workspace.add("fit.toml", table.format(pattern.format(tmp_path)).encode())
    for action in (workspace.fit, workspace.explore):
        with pytest.raises(fitting.FitError, match="Drop that file here too"):
            action()


def test_a_failed_and_a_cancelled_fit_lose_nothing(workspace):
    workspace.add("film_90nm_300K.csv", BARE)
    workspace.settings["min_voltage"] = 50.0
    workspace.fit()
    workspace.fits[0].cancel()
    workspace.fit()
    while workspace.fits[1].state == "running":
        time.sleep(0.1)
    assert [fit.state for fit in workspace.fits] == ["cancelled", "failed"]
    assert "No point is left" in workspace.fits[1].error
    assert workspace.obstacle == ""


@pytest.mark.usefixtures("quick_compiler")
def test_values_move_without_compiling_and_are_fitted_from_there(workspace, started):
    workspace.add_path(ROOT / "examples/fit/fit.toml")
    workspace.explore()
    explorer, compiled = workspace.explorer, []
    before = [line.model for line in explorer.lines()]
    assert explorer.inside().converged
    jax.monitoring.register_event_duration_secs_listener(
        lambda name, *_, **__: compiled.append(name)
    )
    explorer.values[MU0] *= 3
    assert_allclose(
        np.hstack([line.model for line in explorer.lines()]), 3 * np.hstack(before), rtol=1e-4
    )
    start = dict(explorer.values)
    for knob in explorer.knobs:
        explorer.values = start | {knob.name: knob.value(knob.position(start[knob.name]) * 0.98)}
        assert all(np.isfinite(line.model).all() for line in explorer.lines()), knob
        assert explorer.inside().converged
    assert compiled == []

    explorer.values, explorer.free = start, explorer.free - {"left.barrier"}
    workspace.explorer = explorer.with_trap()
    workspace.fit_again()
    again = fitting.load_problem(workspace.folder / started[0][1])
    assert again.parameters[MU0].start == pytest.approx(start[MU0])
    assert "left.barrier" not in again.parameters
    assert "layer1.holes.trap1.density" in again.parameters
    assert (again.starts, again.curve_count) == (1, 4)


def test_a_released_result_opens_with_its_curves_and_its_device(workspace):
    stored = ROOT / "tests/released/a904599/fit"
    workspace.add("result.json", (stored / "result.json").read_bytes())
    (fit,) = workspace.fits
    assert fit.result.parameters == fitting.load_result(stored).parameters
    assert "report.html" in fit.files
    workspace.explore(fit)
    for line, curve in zip(workspace.explorer.lines(), fit.result.curves, strict=True):
        assert_allclose(line.model, curve.model[curve.used][line.points.index], rtol=1e-3)
