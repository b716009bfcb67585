"""Python does what the commands do. The fits run on a formula in place of the solver."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fitting
import jaxdd
from fitting import Curve, DataError, FitError
from fitting.cli._app import run
from fitting.problem.writing import problem_to_toml
from tests.close import assert_allclose
from tests.fitting import analytic

pytestmark = pytest.mark.usefixtures("formula")

ROOT = Path(__file__).parents[3]
SIGMA = "layer1.holes.sigma"
CURVES = analytic.curves(analytic.diode(shunt_resistance=1.0))


def long_frame(**conditions):
    """A row for each point. Each condition's column is a function of the curve."""
    parts = [
        {"V (V)": c.voltage, "J (A/m^2)": c.current} | {k: f(c) for k, f in conditions.items()}
        for c in CURVES
    ]
    return pd.concat(map(pd.DataFrame, parts))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python") / "film"
    folder.mkdir()
    for curve in CURVES:
        path = folder / f"simulated_100nm_{curve.temperature:.0f}K.csv"
        pd.DataFrame(curve.columns()).to_csv(path, index=False, float_format="%.17g")
    return folder


@pytest.fixture(scope="module")
def result(formula, folder):
    options = {"carrier": "holes", "max_voltage": "8 V", "starts": 8, "seed": 3}
    return fitting.fit(str(folder), **options, output=folder.with_name("from-python"))


def test_the_default_fit_equals_the_commands(folder, result):
    options = ["--carrier=holes", "--max-voltage=8", "--starts=8", "--seed=3", "--jobs=1"]
    assert run(["fit", str(folder), *options, f"--output={folder.with_name('command')}"]) == 0
    ours, theirs = (folder.with_name(name) for name in ("from-python", "command"))
    stored = [json.loads((each / "result.json").read_bytes()) for each in (ours, theirs)]
    assert [*stored[0].pop("inputs").values()] == [*stored[1].pop("inputs").values()]
    assert stored[0] == stored[1]
    assert (ours / "fit.toml").read_text() == (theirs / "fit.toml").read_text()
    assert len(result.models) > 1
    assert result.parameters[SIGMA].interval[0] < 0.09 < result.parameters[SIGMA].interval[1]


def test_the_fit_file_that_a_choice_writes_repeats_its_best_model(folder, result):
    again = fitting.fit(folder.with_name("from-python") / "fit.toml")
    assert [model.name for model in again.models] == [result.models[0].name]
    assert again.rms_log10 == pytest.approx(result.rms_log10, rel=0.02)
    assert again.parameters[SIGMA].value == pytest.approx(result.models[0].values[SIGMA], abs=1e-3)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (CURVES, {}),
        ([CURVES[:1], CURVES[1:]], {}),
        (long_frame(**{"T (K)": lambda c: c.temperature, "thickness (nm)": lambda c: 100}), {}),
        (long_frame(temperature=lambda c: c.temperature, thickness=lambda c: 1e-7), {}),
        (long_frame(Temperature=lambda c: f"{c.temperature - 273.15} °C"), {"thickness": "0.1 um"}),
        (long_frame(temperature=lambda c: c.temperature).to_dict("list"), {"thickness": 1e-7}),
    ],
    ids=["curves", "lists", "units in headings", "SI", "units in cells", "dict"],
)
def test_curves_and_frames_get_the_problem_that_files_get(folder, fits, data, options):
    fitting.fit(folder, carrier="holes")
    fitting.fit(data, carrier="holes", **options)
    (files, by_files), (other, by_other) = fits
    assert problem_to_toml(other) == problem_to_toml(files)
    assert by_files["model"] == by_other["model"] == "auto"
    for a, b in zip(files.datasets[0].curves, other.datasets[0].curves, strict=True):
        assert_allclose([b.temperature, *b.current], [a.temperature, *a.current], rtol=1e-12)
    assert len({curve.name for curve in other.datasets[0].curves}) == 3


def test_a_problem_and_a_fit_file_are_fitted_as_written_unless_a_model_is_named(fits):
    path = ROOT / "examples/fit/fit.toml"
    problem = fitting.load_problem(path)
    fitting.fit(problem)
    fitting.fit(path, nodes=40, jobs=1, profile="all")
    fitting.fit(problem, model="auto")
    assert [options["model"] for _, options in fits] == [None, None, "auto"]
    assert (fits[1][0].nodes, fits[1][1]["workers"], fits[1][1]["profiles"]) == (40, 1, True)
    with pytest.raises(FitError, match="Set it in the Problem"):
        fitting.fit(problem, min_voltage=1)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (CURVES, {}, "which carrier"),
        (CURVES, {"carier": "holes"}, "Did you mean carrier"),
        (CURVES, {"carrier": "holes", "thickness": 140}, 'write "140 nm"'),
        (CURVES, {"carrier": "holes", "temperature": [1, 2]}, "takes one number"),
        (CURVES, {"carrier": "holes", "min_voltage": "2 K"}, "cannot be converted to V"),
        (CURVES, {"carrier": "holes", "current_unit": "A"}, "how to read a file"),
        (CURVES, {"device": "cell"}, "solar-cell"),
        (CURVES, {"carrier": "holes", "platform": "tpu"}, "JAX_PLATFORMS"),
        ([], {"carrier": "holes"}, "from 1 to"),
        (np.ones((5, 2)), {"carrier": "holes"}, "Curve.from_arrays"),
        (long_frame(), {"carrier": "holes"}, "does not state the temperature"),
        (long_frame(thickness=lambda c: 140), {"carrier": "holes"}, 'write "140 nm"'),
        (long_frame(temperature=lambda c: np.nan), {"carrier": "holes"}, "has no value"),
        (long_frame(**{"T (K)": lambda c: 5e3}), {"carrier": "holes"}, "implausible"),
    ],
)
def test_mistakes_are_named(fits, data, options, message):
    with pytest.raises((FitError, DataError), match=re.escape(message)):
        fitting.fit(data, **options)
    assert fits == []


def test_every_condition_takes_a_string_with_a_unit():
    given = {"temperature": "25 °C", "thickness": "140 nm", "intensity": "50 mW/cm^2"}
    made = Curve.from_arrays(CURVES[0].voltage, CURVES[0].current, area="4 mm^2", **given)
    for curve in (made, dataclasses.replace(CURVES[0], area="4 mm^2", **given)):
        found = [curve.temperature, curve.thickness, curve.intensity, curve.area]
        assert_allclose(found, [298.15, 140e-9, 0.5, 4e-6], rtol=1e-12)
    assert fitting.Dataset(CURVES, min_voltage="500 mV", max_frequency="1 MHz").min_voltage == 0.5
    for key, meant in (("thickness", "140 nm"), ("area", "140 mm^2")):
        with pytest.raises(DataError, match=re.escape(meant)):
            dataclasses.replace(made, **{key: 140})
    thick = dataclasses.replace(analytic.diode().layers[0], thickness=140)
    device, bare = (
        dataclasses.replace(analytic.diode(), layers=[thick]),
        Curve.from_arrays(CURVES[0].voltage, CURVES[0].current),
    )
    with pytest.raises(FitError, match="140 nm"):
        fitting.fit(fitting.Problem(device, [bare], {SIGMA: fitting.Free()}))


def test_a_result_gives_its_device_its_tables_and_its_figures(folder, result):
    stored = folder.with_name("from-python")
    for each in (result, fitting.load_result(stored)):
        device = jaxdd.files.device_to_toml(each.device)
        assert device == jaxdd.files.device_to_toml(jaxdd.load_device(stored / "fitted.toml"))
        row = each.to_frame().loc[SIGMA]
        assert (row["low"], row["high"]) == result.parameters[SIGMA].interval
        assert "built_in_voltage" in each.to_frame().index
        assert each.to_frame("models")["weight"].sum() == pytest.approx(1)
    points, written = result.to_frame("curves"), pd.read_csv(stored / "curves.csv")
    assert_allclose(points["model (A/m^2)"], written["model (A/m^2)"], rtol=1e-9)
    figures = result.figures()
    assert set(figures) == {path.stem for path in stored.glob("figures/*.png")}
    assert isinstance(figures["fit"], Figure)
    assert figures["fit"]._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(FitError, match="Did you mean curves"):
        result.to_frame("curve")


def test_a_result_shows_its_numbers_its_fit_and_its_assumptions_in_a_notebook(result):
    shown = result._repr_html_()
    assert shown.index("DOS width") < shown.index("<img") < shown.index("permittivity of 3.5")
    assert "permittivity of 3.5" in str(result)


def test_a_campaign_gives_the_commands_table_and_resumes_it(folder, fits, tmp_path):
    options = ["--carrier=holes", "--thickness=100 nm", "--min-voltage=1", "--jobs=1"]
    assert run(["campaign", str(folder), *options, f"--output={tmp_path}"]) == 0
    written = (tmp_path / "campaign.csv").read_text()
    rows = fitting.campaign(folder, tmp_path, carrier="holes", thickness=1e-7, min_voltage=1)
    assert (len(fits), rows.to_csv()) == (1, written)
    assert rows.to_frame()["device"].tolist() == [rows[0]["device"]] == ["film/simulated_100nm"]


def test_metrics_gives_the_commands_table(capsys):
    folder = ROOT / "examples/cell"
    assert run(["metrics", str(folder)]) == 0
    rows = fitting.metrics(folder)
    assert rows.to_csv() == capsys.readouterr().out
    assert any("is dark" in note for note in rows.notes)
    (curve,) = fitting.read_curves(folder / "simulated_110nm_295K_1sun.csv")
    (row,) = fitting.metrics(pd.DataFrame(curve.columns()), intensity="100 mW/cm^2")
    assert row["pce"] == rows.to_frame().set_index("curve")["pce"][curve.name]
    assert "<td>" in rows._repr_html_()


def test_compare_takes_data_too(folder, fits, tmp_path):
    comparison = fitting.compare(folder, carrier="holes", models="egdm", output=tmp_path)
    assert {c.name for c in comparison.candidates} == {"egdm", "egdm + traps"}
    assert (tmp_path / "comparison.csv").read_text() == comparison.to_csv()
