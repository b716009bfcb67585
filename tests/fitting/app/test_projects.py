"""A project lasts: through a restart, as a folder and as a zip."""

import io
import json
import os
import shutil
import zipfile

import pytest

import fitting
from fitting.app.liveness import identity
from fitting.app.project import archive, data, devices, tuning
from fitting.app.project import fits as project_fits
from fitting.app.project.shelf import Shelf
from tests.fitting.app.samples import EXAMPLES, RELEASED, SIGMA, curve, ticked


@pytest.fixture
def worked(shelf, project, finish):
    """With answers, a setting, a fit and a tuned device."""
    shelf.add([EXAMPLES / "fit"])
    data.answer_all(project, ticked(project), "thickness", "0,11 µm")
    data.set_options(project, max_voltage="5")
    project_fits.start(project)
    finish(project)
    tuning.type_value(project, SIGMA, "88 meV")
    return project


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        for name, text in members.items():
            file.writestr(name, text)
    return content.getvalue()


def test_a_restart_opens_where_the_user_left_off(shelf, worked):
    again = Shelf(shelf.home).project
    assert (again.folder, again.document) == (worked.folder, worked.document)
    assert devices.explored(again).now.values == {SIGMA: 0.088}
    assert again.result("fit-1").converged


def test_starting_again_keeps_the_earlier_project_in_the_list(shelf, worked):
    shelf.rename("TQ1")
    shelf.start_again()
    shelf.start_again()
    assert ticked(shelf.project) == []
    (listed,) = shelf.listed()
    assert (listed.name, listed.holds[:14]) == ("TQ1", "4 files, 1 fit")
    shelf.add([worked.folder])
    assert shelf.project.document == worked.document
    assert shelf.listed() == []


def test_a_mistyped_path_leaves_the_last_project_the_last(shelf, worked, tmp_path):
    with pytest.raises(fitting.FitError, match="no such file"):
        Shelf(shelf.home, [tmp_path / "nothing"])
    assert Shelf(shelf.home).project.folder == worked.folder


def test_a_project_opens_from_its_zip_and_from_a_folder_elsewhere(shelf, worked, tmp_path):
    other = Shelf(tmp_path / "other")
    other.add_dropped([("study.zip", archive.packed(worked))])
    assert other.project.document == worked.document
    assert other.project.draft.obstacle == ""
    moved = shutil.copytree(worked.folder, tmp_path / "stick")
    other.add([moved])
    other.rename("Moved")
    assert Shelf(other.home).project.folder == moved


def test_a_removed_file_stays_only_while_a_fit_needs_it(shelf, worked):
    used = ticked(worked)
    shelf.add_dropped([("spare.csv", curve())])
    data.remove(worked, ticked(worked))
    Shelf(shelf.home)
    assert sorted(p.relative_to(worked.data).as_posix() for p in worked.data.rglob("*.csv")) == used


def test_a_change_that_cannot_be_saved_is_not_made(worked, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    before = worked.document
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space left"):
        data.set_options(worked, max_voltage="3")
    assert worked.document == before
    assert (worked.folder / "project.json").read_text() == before.to_json()


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda text: text[:200], "is damaged"),
        (lambda text: text.replace('"ticked": true', '"ticked": []'), "ticked cannot be"),
        (lambda text: text.replace('"fit/', '"../../'), "no name of a file"),
        (lambda text: text.replace('"name": "fit-1"', '"name": "/tmp"'), "is no fit"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "newer jaxdd"),
    ],
)
def test_a_damaged_or_newer_project_is_named_and_left_alone(shelf, project, finish, change, why):
    shelf.add([RELEASED / "a904599/fit", EXAMPLES / "fit"])
    path = project.folder / "project.json"
    path.write_text(text := change(path.read_text()))
    again = Shelf(shelf.home)
    assert why in again.greeting
    assert again.project.folder != project.folder
    assert path.read_text() == text


def test_a_damaged_device_is_named_and_can_be_removed(shelf, project):
    shelf.add([EXAMPLES / "fit", EXAMPLES / "fit/fit.toml"])
    path = project.folder / "project.json"
    path.write_text(path.read_text().replace("[[layer]]", "[[layer"))
    again = Shelf(shelf.home).project
    assert "This device is damaged" in again.draft.obstacle
    devices.remove(again)
    assert not again.work.devices


def test_a_second_workbench_does_not_write_into_an_open_project(shelf, project):
    shelf.add_dropped([("a.csv", curve())])
    (project.folder / ".open").write_text(identity(os.getppid()))
    assert "another workbench" in Shelf(shelf.home).greeting


def test_a_folder_of_the_earlier_workbench_opens_whole(tmp_path, fits):
    """It has data/, a folder for each result, a fit file for some fits, and no document."""
    old = tmp_path / "home/2026-01-02-120000-abcd"
    shutil.copytree(RELEASED / "a904599/data", old / "data")
    shutil.copytree(RELEASED / "a904599/fit", old / "fit-1")
    shutil.copy(EXAMPLES / "oled.toml", old / "data")
    (old / "data/other.csv").write_bytes(curve())
    text = (old / "fit-1/fit.toml").read_text()
    (old / "fit-1/fit.toml").write_text(f'{text}thickness = "120 nm"\n')
    (old / "fit-2.toml").write_text(text.replace("../data", "data"))
    project = Shelf(old.parent).project
    assert project.folder == old
    assert [device.name for device in project.work.devices] == [
        "oled.toml",
        "fit-2.toml",
        "Device of fit-1",
    ]
    assert (len(project.setup.files), len(ticked(project))) == (5, 4)
    assert project.setup.ticked[0].answers == {"thickness": "120 nm"}
    assert project.result("fit-1").parameters == fitting.load_result(old / "fit-1").parameters


@pytest.mark.parametrize(
    "name", ["../out.csv", "data/../../out.csv", "{}/out.csv", "..\\out.csv", "C:x"]
)
def test_a_zip_writes_nothing_outside_itself(shelf, tmp_path, name):
    members = {"project.json": '{"format": 1}', name.format(tmp_path): "x"}
    with pytest.raises(fitting.FitError, match="leads outside"):
        shelf.add_dropped([("study.zip", zipped(members))])
    assert not list(tmp_path.rglob("out.csv"))


def test_a_link_is_refused_in_a_zip_and_in_a_folder(shelf, worked, tmp_path):
    link = zipfile.ZipInfo("data/a.csv")
    link.external_attr = 0o120777 << 16
    with pytest.raises(fitting.FitError, match="is a link"):
        shelf.add_dropped([("study.zip", zipped({link: str(tmp_path)}))])
    folder = shutil.copytree(worked.folder, tmp_path / "copy")
    (folder / "data/elsewhere").symlink_to(tmp_path / "home")
    with pytest.raises(fitting.FitError, match="is a link"):
        shelf.add([folder])


def test_a_result_in_a_zip_reads_nothing_outside_it(shelf, project):
    stored = RELEASED / "a904599/fit"
    text = (stored / "fit.toml").read_text().replace("..", stored.parent.as_posix())
    result = json.loads((stored / "result.json").read_text())
    shelf.add_dropped([("a.zip", zipped({"fit.toml": text, "result.json": json.dumps(result)}))])
    assert [name.endswith("(from result).csv") for name in ticked(project)] == [True] * 4
    result["fit_toml"] = f'[[layer]]\ngeneration = {{ file = "{stored.as_posix()}/curves.csv" }}'
    with pytest.raises(fitting.FitError, match="names a file"):
        shelf.add_dropped([("b.zip", zipped({"result.json": json.dumps(result)}))])


def test_a_zip_beyond_the_limits_or_damaged_is_refused(shelf, monkeypatch):
    content = zipped({"a.csv": curve(), "b.csv": curve(2)})
    with pytest.raises(fitting.FitError, match="is damaged"):
        shelf.add_dropped([("a.zip", content[:-30])])
    for limit, value in (("MOST_MEMBERS", 1), ("MAX_UNPACKED_BYTES", 100)):
        with monkeypatch.context() as patch, pytest.raises(fitting.FitError, match="holds over"):
            patch.setattr(archive, limit, value)
            shelf.add_dropped([("a.zip", content)])
    shelf.add_dropped([("study.zip", content)])
    assert ticked(shelf.project) == ["study/a.csv", "study/b.csv"]
