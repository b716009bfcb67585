"""What a release wrote and named keeps working. Each folder here is a copy of one release's."""

import csv
import enum
import importlib
import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import fitting
import jaxdd
from fitting.cli._app import run
from fitting.objective.space import build_space
from tests.close import assert_allclose

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
DEVICES = sorted(path for release in RELEASES for path in release.glob("devices/*.toml"))
RESULTS = sorted(path.parent for release in RELEASES for path in release.glob("*/result.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    """Makes a scratch copy of a release the working folder."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))


@pytest.fixture(params=RESULTS, ids=lambda path: f"{path.parent.name}-{path.name}")
def stored(request, tmp_path, monkeypatch):
    """The folder of one result, within such a copy."""
    monkeypatch.chdir(shutil.copytree(request.param.parent, tmp_path / "release"))
    return Path(request.param.name)


def test_every_name_argument_and_option_remains(release, capsys):
    for name, released in json.loads(Path("surface.json").read_text()).items():
        if name.startswith("jaxdd "):
            assert run([name.split()[1], "--help"]) == 0
            assert set(released) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out)), name
            continue
        module, _, attribute = name.rpartition(".")
        assert attribute in importlib.import_module(module).__all__
        found = getattr(importlib.import_module(module), attribute)
        if released and not isinstance(found, enum.EnumType):  # Its arguments are Python's own.
            assert list(inspect.signature(found).parameters)[: len(released)] == released, name


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.parametrize("path", DEVICES, ids=lambda path: path.stem)
def test_a_device_gives_its_curve(path):
    voltages, expected = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1).T
    assert_allclose(jaxdd.sweep(jaxdd.load_device(path), voltages).current, expected, rtol=3e-3)


def holds(new, old):
    """Whether stored data has all of `old`, whatever keys it has gained."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_result_opens_whole_and_draws_its_report(stored):
    fitting.save_result(result := fitting.load_result(stored), "again")
    assert holds(*(json.loads(Path(f, "result.json").read_bytes()) for f in ("again", stored)))
    for path in (*stored.glob("*.csv"), stored / "fitted.toml"):
        assert Path("again", path.name).read_bytes() == path.read_bytes()
    assert next(iter(result.parameters)) in Path("again/report.html").read_text("utf-8")


def test_a_fit_file_poses_the_same_problem(stored):
    """benchmarks/ also fits the costly ones again."""
    old, space = fitting.load_result(stored), build_space(fitting.load_problem(stored / "fit.toml"))
    assert {p.name for p in space.free} == old.parameters.keys()
    for parameter in space.free:
        low, high = parameter.bounds
        assert low <= old.parameters[parameter.name].value <= high, parameter.name
    sweeps = [*old.curves, *old.dynamics]
    assert sorted(part.size for part in space.measurements) == sorted(s.used.sum() for s in sweeps)


def test_a_plain_fit_file_finds_the_same_values():
    stored = Path(__file__).parent / "a904599/fit"
    new = fitting.fit(fitting.load_problem(stored / "fit.toml"), band_diagram=False).parameters
    old = fitting.load_result(stored).parameters
    assert list(new) == list(old)
    for name, estimate in old.items():
        assert new[name].status == estimate.status
        assert new[name].value == pytest.approx(estimate.value, abs=0.01 * estimate.stderr)
        assert new[name].interval == pytest.approx(estimate.interval, abs=0.02 * estimate.stderr)


def test_a_campaign_resumes_with_its_rows(release):
    def rows():
        with Path("campaign/campaign.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    before, (result,) = rows(), Path("campaign").glob("*/*/result.json")
    stored, data = result.read_bytes(), next(Path("data").rglob("simulated_120nm_300K.csv"))
    (result.parent / "report.html").write_text("The copy of a release has no pages.")
    assert run(["campaign", str(data.parent), "--carrier", "holes", "--output", "campaign"]) == 0
    assert holds(rows(), before)
    assert result.read_bytes() == stored
