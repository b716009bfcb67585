"""Cells with optics: their problem, and a fit of an EQE."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

import fitting
import jaxdd
from fitting.devices import models_for
from fitting.models.model import Model
from fitting.models.series import for_samples
from fitting.problem.measurements import build_measurements
from fitting.result.quoting import eqe_notes, metrics_table
from fitting.result.records import SampleFit
from fitting.workflows.inputs.plan import make_plan
from jaxdd.optics.absorption import Absorption
from tests.fitting.app.samples import assert_opens_whole

EXAMPLE = Path(__file__).parents[3] / "examples/optics"
CURVES, STACK = EXAMPLE / "curves", EXAMPLE / "stack.toml"


@pytest.mark.parametrize("option", ["optics", "template"])
def test_the_recipe_takes_the_optics_for_every_model(option):
    plan = make_plan(CURVES, {option: STACK, "min_wavelength": "400"})
    free = plan.problem.parameters
    assert {"layer1.thickness", "layer1.pair_yield", "optics.left2.thickness"} <= free.keys()
    assert {"layer1.generation", "optics.left1.thickness"}.isdisjoint(free)
    assert [dataset.min_wavelength for dataset in plan.problem.datasets] == [400e-9]
    layered = models_for(plan.problem, plan.model).problem(Model("transport-layers")).device
    assert [name for name in layered.media if name.startswith("layer")] == ["layer2"]


def test_without_an_eqe_the_thicknesses_are_taken_as_given():
    plan = make_plan(CURVES / "cell_1sun.csv", {"optics": STACK})
    assert [name for name in plan.problem.parameters if name.endswith("thickness")] == []


def test_in_a_series_of_thicknesses_every_model_gives_each_cell_its_own(tmp_path):
    for nm in (80, 150):
        for kind in ("1sun", "eqe"):
            shutil.copy(CURVES / f"cell_{kind}.csv", tmp_path / f"cell_{nm}nm_{kind}.csv")
    plan = make_plan(tmp_path, {"optics": STACK})
    assert "layer1.thickness" not in plan.problem.parameters
    models = for_samples(models_for(plan.problem, plan.model), ())
    for base, film in (("selective", "layer1"), ("transport-layers", "layer2")):
        problem = models.problem(Model(base))
        layout, measurements, *_ = build_measurements(problem)
        stated = [m.values[layout.slot(f"{film}.thickness")] for m in measurements]
        assert sorted(stated) == pytest.approx([80e-9, 80e-9, 150e-9, 150e-9])
        assert [name for name in problem.scatter if "thickness" in name] == [f"{film}.thickness"]

    with pytest.raises(fitting.FitError, match="Give its stack as --optics"):
        make_plan(sorted(tmp_path.glob("*1sun.csv")), {"device": "solar-cell"})
    shutil.copy(CURVES / "cell_0.1sun.csv", tmp_path)
    with pytest.raises(fitting.FitError, match=r"cell_0\.1sun states none"):
        make_plan(tmp_path, {"optics": STACK})


def test_an_eqe_is_set_beside_the_curve_of_its_own_cell():
    def curve(sample, jsc):
        light = SimpleNamespace(value=1.0)
        metrics = dict.fromkeys(["jsc", "voc", "ff", "pce"], (jsc, jsc))
        return SimpleNamespace(
            name=f"{sample} J-V", device=sample, intensity=light, metrics=metrics
        )

    ones = np.ones(3)
    eqe = SimpleNamespace(name="q", kind="eqe", used=ones > 0, model=ones, measured=ones, jsc=200.0)
    curves = [curve("thin", 100.0), curve("thick", 210.0)]
    (note,) = eqe_notes(curves, [eqe], [SampleFit(name="thick", status="fitted", curves=("q",))])
    assert "thick J-V has 210.0 A/m^2 at the same light (+5.0%)" in note
    assert [row[0] for row in metrics_table(curves)[1]] == ["thin", "thick"]


def test_mistakes_name_their_remedy(tmp_path):
    with pytest.raises(fitting.FitError, match="Give --optics"):
        make_plan(CURVES, {"device": "solar-cell", "thickness": 1e-7})
    with pytest.raises(fitting.FitError, match="as --template"):
        make_plan(CURVES, {"optics": EXAMPLE / "cell.toml"})
    (tmp_path / "eqe.csv").write_text("nm,EQE\n400,.5\n500,.5\n600,.5\n1200,.1")
    with pytest.raises(
        fitting.FitError, match=r"blend.csv covers 300 to 1000 nm.*--max-wavelength"
    ):
        make_plan(tmp_path / "eqe.csv", {"optics": STACK})


def all_collected(device, wavelengths, voltage=0.0, **_):
    """The optics alone stand in for the solver."""
    light = Absorption.of(device, wavelengths)
    eqe = device.layers[0].pair_yield * light.shares[light.stack.place_of(0)]
    return jaxdd.QuantumEfficiency(wavelengths, eqe, eqe, eqe, eqe, {}, jnp.isfinite(eqe))


@pytest.mark.usefixtures("formula", "quick_compiler")
def test_an_eqe_finds_the_thickness_and_its_result_needs_no_other_file(tmp_path, monkeypatch):
    """The example's EQE is from the solver, for 150 nm and a yield of 0.9. The start is 120 nm."""
    monkeypatch.setattr(jaxdd, "eqe", all_collected)
    monkeypatch.setattr("fitting.workflows.pipeline.with_advice", lambda result, _: result)
    inputs = shutil.copytree(EXAMPLE, tmp_path / "inputs")
    data, output = inputs / "curves/cell_eqe.csv", tmp_path / "out"
    fitting.fit(data, optics=inputs / "stack.toml", output=output, draws=100, min_wavelength=4e-7)
    for table in inputs.glob("*.csv"):
        table.unlink()

    result = fitting.load_result(output)
    for name, truth, widest in (("thickness", 150e-9, 1.25), ("pair_yield", 0.9, 1.35)):
        low, high = result.derived[name].interval
        assert low < truth < high < widest * low
    assert "integrates to Jsc" in (output / "report.html").read_text("utf-8")
    assert "transfer-matrix method, for AM1.5G" in (output / "methods.txt").read_text("utf-8")
    assert fitting.load_problem(output / "fit.toml").device.optics is not None

    assert_opens_whole(result, tmp_path / "alone")

    def absorbed(device):
        return all_collected(device, np.array([750e-9])).eqe[0]

    with pytest.raises(fitting.FitError, match="had no J-V curve"):
        fitting.design(output, "pce")
    design = fitting.design(result, absorbed, starts=2)
    assert list(design.values) == ["layer1.thickness"]
    assert 0 < design.gain[0] < absorbed(design.device) - absorbed(result.device) < design.gain[2]
