"""A fit owns its data and its settings, and a stored result opens whole."""

import contextlib
import dataclasses
import io
import shlex
import subprocess
import sys
import time
import zipfile

import pytest

import fitting
import jaxdd
from fitting.app.project import archive, data, devices, tuning
from fitting.app.project import fits as project_fits
from fitting.app.project.shelf import Shelf
from fitting.cli._app import run
from fitting.problem.writing import problem_to_toml
from fitting.workflows.inputs.plan import make_plan
from tests.close import assert_allclose
from tests.fitting.app.samples import EXAMPLES, RELEASED, SIGMA, curve, fitted_curves, ticked


def explorer(project):
    return devices.explorer_of(project, devices.explored(project))


def drawn(project):
    return [shown.measurement.name for shown in explorer(project).shown]


def test_a_fits_zip_has_its_own_files_and_its_command(shelf, project, finish, fits, tmp_path):
    shelf.add([EXAMPLES / "fit"])
    own = ticked(project)
    shelf.add_dropped([("other_90nm_300K.csv", curve())])
    data.tick_only(project, own)
    data.answer(project, own[0], "temperature", "215 K")
    project_fits.start(project)
    first, _ = finish(project)
    data.answer(project, own[0], "temperature", "999 K")
    data.remove(project, own[1:])

    file = zipfile.ZipFile(io.BytesIO(content := archive.packed(project, "fit-1")))
    assert [n for n in file.namelist() if n.startswith("data/")] == [f"data/{n}" for n in own]
    assert [file.read(f"data/{n}") for n in own] == [(EXAMPLES / n).read_bytes() for n in own]
    file.extractall(tmp_path / "unpacked")
    command = file.read("command.txt").decode().strip()
    with contextlib.chdir(tmp_path / "unpacked"):
        assert run([*shlex.split(command)[1:], "--jobs", "1"]) == 0
    for problem in (first, fits[-1][0]):
        assert [each.temperature for each in fitted_curves(problem)] == [215, 240, 270, 300]

    shelf.add_dropped([("fit.zip", content)])
    assert project_fits.command_line(shelf.project.fit("fit-1")) == command
    assert ticked(shelf.project) == own


def test_a_dropped_stack_of_optics_makes_the_fit_that_of_the_command(shelf, project, finish):
    folder = EXAMPLES / "optics"
    tables = [folder / f"{name}.csv" for name in ("oxide", "silver", "blend")]
    first = [folder / "stack.toml", *(folder / "curves").glob("*.csv"), *tables[:2]]
    shelf.add_dropped([(path.name, path.read_bytes()) for path in first])
    assert "needs blend.csv" in project.draft.obstacle
    shelf.add_dropped([("blend.csv", tables[2].read_bytes())])
    assert len(ticked(project)) == len(drawn(project)) == 3

    tuning.move(project, "layer1.thickness", 2e-7)
    assert [each.name for each in project.work.devices] == ["stack.toml", "Tuned device"]
    project_fits.start(project)
    problem, options = finish(project)
    expected = make_plan(folder / "curves", {"optics": folder / "stack.toml"})
    assert options["model"] == expected.model == "auto"
    assert problem_to_toml(problem) == problem_to_toml(expected.problem)


def test_opening_a_result_during_a_fit_allows_no_second_one(shelf, project, finish):
    shelf.add([EXAMPLES / "diode"])
    project_fits.start(project)
    shelf.add([RELEASED / "a904599/fit"])
    for start in (project_fits.start, project_fits.start_from_here, lambda _: shelf.start_again()):
        with pytest.raises(fitting.FitError, match="A fit is running"):
            start(project)
    assert finish(project)[0].curve_count == 5
    assert [fit.state for fit in project.document.fits] == ["done", "done"]
    assert devices.explored(project).fit == "fit-2"


def test_a_fit_that_a_restart_cut_off_is_said_to_be(shelf, project, finish):
    shelf.add([EXAMPLES / "fit"])
    project_fits.start(project)
    (fit,) = Shelf(shelf.home).project.document.fits
    assert (fit.state, fit.notes) == ("failed", ("The workbench was closed while it ran.",))


def test_a_failed_and_a_cancelled_fit_lose_nothing(shelf, project):
    shelf.add_dropped([("film_90nm_300K.csv", curve())])
    project_fits.start(project)
    project_fits.cancel(project)
    project_fits.start(project)
    (project.data / "film_90nm_300K.csv").unlink()
    while project.command:
        time.sleep(0.05)
        project_fits.take_in(project)
    assert [fit.state for fit in project.document.fits] == ["cancelled", "failed"]
    assert "no such file" in project.fit("fit-2").notes[0]
    assert ticked(project) == ["film_90nm_300K.csv"]


def test_a_command_ends_when_its_workbench_is_killed(tmp_path):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as workbench:
        command = [sys.executable, "-m", "fitting.cli", "--workbench", str(workbench.pid), "fit"]
        command += [EXAMPLES / "diode", "--carrier", "holes", "--jobs", "1", "--output", tmp_path]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as fit:
            assert b"topic" in fit.stdout.readline()
            workbench.kill()
            assert fit.wait() == 1
    assert not list(tmp_path.iterdir())


def test_fitting_again_takes_the_ticked_files_and_the_values_shown(shelf, project, finish):
    shelf.add([RELEASED / "a904599/fit"])
    data.tick(project, ticked(project)[:1], False)
    shelf.add_dropped([("added_120nm_290K.csv", curve())])
    tuning.type_value(project, SIGMA, "0,101")
    tuning.set_free(project, "left.barrier", False)
    shown = drawn(project)
    assert [name[-4:] for name in shown] == ["240K", "270K", "300K", "290K"]
    project_fits.start_from_here(project)
    problem, options = finish(project)
    assert [each.name for each in fitted_curves(problem)] == shown
    assert (problem.parameters[SIGMA].start, problem.starts, options["model"]) == (0.101, 1, None)
    assert "left.barrier" not in problem.parameters
    fitted = project.result("fit-1").parameters["left.barrier"].value
    assert_allclose(problem.device.left.barrier, fitted, rtol=1e-9)


def test_each_of_two_results_is_drawn_on_its_own_curves(shelf, project):
    shelf.add([RELEASED / "a904599/fit", RELEASED / "f5ade02/diode"])
    for name in ("fit-1", "fit-2", "fit-1"):
        project_fits.explore(project, name)
        result = project.result(name)
        assert drawn(project) == [each.name for each in result.curves]
        assert_allclose(explorer(project).values({})[SIGMA], result.device.layers[0].holes.sigma)
    devices.explore(project, "Device of fit-2")
    assert len(drawn(project)) == 5


@pytest.mark.parametrize("is_alone", [False, True])
@pytest.mark.parametrize("name", ["a904599/fit", "f5ade02/cell", "f5ade02/joint"])
def test_a_released_result_opens_whole(shelf, project, name, is_alone):
    """At its fitted values, with them free, and with every point of its curves and spectra."""
    folder, stored = RELEASED / name, fitting.load_result(RELEASED / name)
    if is_alone:
        shelf.add_dropped([("result.json", (folder / "result.json").read_bytes())])
    else:
        shelf.add([folder])
    assert {"(from result)" in each for each in ticked(project)} == {is_alone}
    shown = explorer(project).shown
    records = [*stored.curves, *stored.dynamics]
    assert [each.record.name for each in shown] == [record.name for record in records]
    assert [each.measurement.size for each in shown] == [r.used.sum() for r in records]
    values, best = explorer(project).values({}), jaxdd.named_values(stored.device)
    free = explorer(project).free({})
    assert set(free) == {key for key in stored.parameters if not key.startswith("data")}
    best = {part.name: part.value for part in best}
    assert_allclose([values[key] for key in free], [best[key] for key in free], rtol=1e-6)
    again = fitting.load_problem(project.folder / project.fit("fit-1").arguments[0])
    assert again.curve_count == len({record.name for record in records})
    assert "already" in shelf.add([project.folder / "fit-1"])


def test_a_deleted_fit_leaves_what_was_tuned_from_it(shelf, project):
    shelf.add([RELEASED / "a904599/fit"])
    tuning.type_value(project, SIGMA, "0.11 eV")
    project_fits.explore(project, "fit-1")
    project_fits.delete(project, "fit-1")
    assert [device.now.values for device in project.work.devices] == [{SIGMA: 0.11}]
    assert not list(project.folder.glob("fit-*"))


def test_the_fit_file_of_a_cell_that_gained_layers_can_be_read(tmp_path, stored_result):
    """A thickness that was given for the absorber would not say which layer it is for."""
    plan = make_plan(EXAMPLES / "cell", {"device": "solar-cell", "thickness": "90 nm"})
    device = jaxdd.load_device(EXAMPLES / "oled.toml")
    text = problem_to_toml(fitting.Problem(device, plan.problem.data, {}))
    result = dataclasses.replace(stored_result, fit_toml=text, device_toml=text)
    assert "\nthickness" not in plan.fit_file(tmp_path, result).partition("[[data]]")[2]
