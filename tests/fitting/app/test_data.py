"""Files, answers and settings: what the tab Data shows is what is fitted."""

import numpy as np
import pytest

import fitting
from fitting.app import charts, fields
from fitting.app.project import data, devices, store
from fitting.app.project import fits as project_fits
from fitting.app.project.document import CELL
from fitting.app.project.examples import example
from tests.close import assert_allclose
from tests.fitting.app.samples import EXAMPLES, ROOT, answers, curve, fitted_curves, ticked


def fitted(project, finish):
    project_fits.start(project)
    return finish(project)


def test_the_examples_are_told_apart(shelf, project):
    shelf.add([example("diode")])
    assert (project.draft.kind, project.draft.obstacle) == ("holes", "")
    shelf.add([example("cell")])
    data.tick(project, ticked(project)[:5], False)
    assert (project.draft.kind, project.draft.obstacle) == (CELL, "")


def test_the_examples_are_found_wherever_the_installer_put_them(tmp_path, monkeypatch):
    """As after `pip install --user`, whose data folder is not that of the interpreter."""
    site, folder = tmp_path / "lib/site-packages", tmp_path / "share/jaxdd/examples/installed"
    for path in (site / "jaxdd-0.dist-info", folder):
        path.mkdir(parents=True)
    (folder / "a.csv").write_bytes(curve())
    (site / "jaxdd-0.dist-info/RECORD").write_text("../../share/jaxdd/examples/installed/a.csv,,")
    monkeypatch.syspath_prepend(site)
    assert example("installed") == folder.resolve()


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [("thickness", "200 nm", "100 nm"), ("current_unit", "A/m^2", "A/cm^2")],
)
def test_an_answer_fills_empty_fields_and_overwrites_none(shelf, project, key, first, second):
    header = "V (V),J" if key == "current_unit" else "V (V),J (A/m^2)"
    shelf.add_dropped([(f"{name}.csv", curve(n, header)) for n, name in enumerate("abc", 1)])
    assert "2 other files" in data.answer(project, "a.csv", key, first)
    data.answer(project, "b.csv", key, second)
    assert answers(project, key) == [first, second, first]
    data.share(project, "b.csv", key)
    assert answers(project, key) == [second] * 3


def test_files_with_answers_of_their_own_are_fitted_with_them_as_one_sample(shelf, project, finish):
    shelf.add_dropped([("a.csv", curve()), ("b.csv", curve(2))])
    data.answer(project, "a.csv", "thickness", "0,09 µm")
    data.answer(project, "a.csv", "temperature", "250")
    with pytest.raises(fitting.FitError, match="1 to go"):
        project_fits.start(project)
    data.answer(project, "b.csv", "temperature", "25 °C")
    data.set_options(project, max_voltage="4,5")
    problem, options = fitted(project, finish)
    found = [(d.curves[0].temperature, d.curves[0].thickness, d.max_voltage) for d in problem.data]
    assert_allclose(found, [(250, 9e-8, 4.5), (298.15, 9e-8, 4.5)], rtol=1e-12)
    assert [dataset.device for dataset in problem.data] == ["sample", "sample"]
    assert options["model"] == "auto"


@pytest.mark.parametrize("other", ["film_300K.csv", "film_532nm_300K.csv", "film_90nm_300K.csv"])
def test_a_condition_from_a_name_can_be_corrected(shelf, project, finish, other):
    shelf.add_dropped([("film_532nm_laser_250K.csv", curve()), (other, curve(2))])
    data.answer_all(project, ticked(project), "thickness", "120 nm")
    assert [each.thickness for each in fitted_curves(fitted(project, finish)[0])] == [1.2e-7] * 2


def test_an_assumed_bias_can_be_corrected(shelf, project):
    lines = (EXAMPLES / "spectrum/simulated_150nm_300K_impedance.csv").read_text().splitlines()
    name = "film_150nm_300K.csv"
    shelf.add_dropped([(name, "\n".join(x for x in lines if "bias" not in x).encode())])
    assert project.draft.assumed(name) == ["bias"]
    data.answer(project, name, "bias", "1500,5 mV")
    assert_allclose(project.draft.curves[0].voltage, 1.5005)


@pytest.mark.parametrize(
    ("key", "text", "why"),
    [
        ("thickness", "warm", "is no thickness"),
        ("thickness", "1e-7", "is no thickness"),
        ("thickness", "1,000 nm", "may be 1000 or 1.000"),
        ("temperature", "25", "25 K or 25 °C"),
        ("temperature", "-5 K", "is no temperature"),
        ("area", "4", "4 mm² or 4 cm²"),
        ("intensity", "nan", "is no intensity"),
    ],
)
def test_a_refused_answer_says_why_and_goes_when_it_is_mended(shelf, project, key, text, why):
    shelf.add_dropped([(name := "film_90nm_300K.csv", curve())])
    data.answer(project, name, key, text)
    assert why in project.draft.readings[name].refusals[key]
    assert "1 to go" in project.draft.obstacle
    data.answer(project, name, key, "")
    assert project.draft.obstacle == ""


def test_the_window_is_that_of_the_fit_and_outlasts_an_invalid_setting(shelf, project):
    shelf.add_dropped([("film_90nm_300K.csv", curve(first=[0]))])
    assert project.draft.window == (0, 6, 0.1, 6)
    data.set_options(project, min_voltage="1 V", max_voltage="4000 mV", permittivity="-3")
    assert project.draft.obstacle.startswith("Permittivity")
    assert project.draft.window == (0, 6, 1, 4)
    data.set_options(project, permittivity="3,2", max_voltage="0,5")
    assert "above the lowest" in project.draft.obstacle
    project.undo()
    assert project.setup.settings["max_voltage"] == "4000 mV"


def test_a_point_near_zero_does_not_squash_the_plot():
    voltage = np.array([1e-15, *np.linspace(0.1, 5, 20)])
    view, x, y = charts.view_of(fitting.Curve.from_arrays(voltage, voltage**2), "log–log")
    assert min(x for x, _ in charts.pairs(view, x, y) if x) == 0.1
    assert charts.options(view, [], y)["yAxis"]["min"] == pytest.approx(0.01)


def test_samples_stages_and_statements_reach_the_fit(shelf, project, finish):
    shelf.add([ROOT / "tests/fitting/cli/cases/ageing"])
    fresh, aged, _ = project.draft.samples
    assert (fresh.name, aged.name) == ("0h", "100h")
    data.answer_all(project, aged.files, "device", "baked")
    data.answer_all(project, aged.files, "stage", "900h")
    data.vary(project, ["auto", "right.barrier"])
    data.know(project, "left.barrier", "<", "0,2 V")
    assert "cannot be converted to eV" in project.draft.obstacle
    data.know(project, "left.barrier", "<", "0,2 eV")
    problem, options = fitted(project, finish)
    stages = [(dataset.device, dataset.stage) for dataset in problem.data]
    assert stages == [("0h", None), ("500h", None), ("baked", "900h")]
    assert options["vary"] == ("auto", "right.barrier")
    assert [known.text for known in options["known"]] == ["left.barrier < 0.2 eV"]
    data.set_options(project, model="plain")
    assert "needs the model" in project.draft.obstacle


@pytest.mark.parametrize("name", ["blend/fit.toml", "fit/fit.toml"])
def test_a_fit_file_is_fitted_as_it_is_written_but_for_the_ticks(shelf, project, finish, name):
    shelf.add([EXAMPLES / name])
    written = fitting.load_problem(EXAMPLES / name)
    problem, options = fitted(project, finish)
    assert (problem.parameters, options["model"]) == (written.parameters, None)
    assert [d.device for d in problem.data] == [d.device for d in written.data]
    data.tick(project, ticked(project)[-1:], False)
    names = [each.name for each in fitted_curves(fitted(project, finish)[0])]
    assert names == [each.name for each in fitted_curves(written)][:-1]


def test_a_profile_is_no_data_and_goes_with_its_fit(shelf, project, finish):
    profile = b"x (nm),N (m^-3)\n0,1e22\n60,2e22\n120,1e22\n"
    text = (EXAMPLES / "fit/fit.toml").read_text()
    text = text.replace("[layer.holes]", 'acceptors = { file = "C:/in/n.csv" }\n[layer.holes]')
    shelf.add([EXAMPLES / "fit"])
    shelf.add_dropped([("fit.toml", text.encode()), ("n.csv", profile)])
    problem, _ = fitted(project, finish)
    assert problem.curve_count == 4
    assert_allclose(problem.device.layers[0].acceptors.values, [1e22, 2e22, 1e22], rtol=1e-6)
    assert "n.csv" in [entry.name for entry in project.fit("fit-1").setup.files]


def test_a_file_can_be_removed_and_brought_back(shelf, project):
    shelf.add_dropped([("a.csv", curve()), ("b.csv", curve(2))])
    data.answer(project, "a.csv", "temperature", "250 K")
    data.remove(project, ["a.csv"])
    assert ticked(project) == ["b.csv"]
    project.undo()
    assert project.draft.readings["a.csv"].found[0].temperature == 250
    project.redo()
    shelf.add_dropped([("a.csv", curve(3))])
    assert (project.data / "a.csv").read_bytes() == curve(3)


def test_no_upload_replaces_another_or_leaves_the_folder(shelf, project):
    for name, content in (
        ("a.csv", curve()),
        ("a.csv", curve()),
        ("a.csv", b"1"),
        ("../a.csv", b"2"),
    ):
        shelf.add_dropped([(name, content)])
    assert ticked(project) == ["a.csv", "a (2).csv", "_a.csv"]
    assert (project.data / "a.csv").read_bytes() == curve()
    assert [bool(each.trouble) for each in project.draft.readings.values()] == [False, True, True]


def test_the_limits_hold(shelf, project, monkeypatch):
    shelf.add_dropped([("a.csv", curve())])
    with pytest.raises(fitting.FitError, match="200 characters"):
        data.answer(project, "a.csv", "sheet", "x" * (fields.MAX_LENGTH + 1))
    for limit, value in (("MOST_FILES", 1), ("MAX_BYTES", len(curve()) + 1)):
        with monkeypatch.context() as patch, pytest.raises(fitting.FitError, match="lists up to"):
            patch.setattr(store, limit, value)
            shelf.add_dropped([("b.csv", curve(2))])
    assert [path.name for path in project.data.iterdir()] == ["a.csv"]


@pytest.mark.parametrize("pattern", ["{}/out.csv", "../../out.csv", "{}/**/o*", "~/out.csv"])
@pytest.mark.parametrize("table", ['[[data]]\nfiles = "{}"', '[layer.generation]\nfile = "{}"'])
def test_a_dropped_fit_file_reaches_only_the_project(shelf, project, tmp_path, pattern, table):
    (tmp_path / "out.csv").write_bytes(curve())
    text = (EXAMPLES / "trap-limited-diode.toml").read_text()
    said = shelf.add_dropped(
        [("fit.toml", f"{text}\n{table.format(pattern.format(tmp_path))}".encode())]
    )
    assert project.document.files == []
    if "data" in table:
        assert "Add its data too" in said
    else:
        with pytest.raises(fitting.FitError, match="Add that file too"):
            devices.download(project)
