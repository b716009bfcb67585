from pathlib import Path, PureWindowsPath

import pytest

from fitting import FitError
from fitting.workflows.inputs.sources import _labels, data_files, find_devices, one_file

FILES = [
    "run/a_110nm_200K.txt",
    "run/a_110nm_293.5K.txt",
    "run/a_160nm200K.txt",
    "run/a_160nm-20C.txt",
    "run/b_Mw50k_annealed 80C_200K.txt",
    "run/day2/200K.csv",
    "run/day2/220K.csv",
    "run/README.md",
    "run/.DS_Store",
    "run/~$open.xlsx",
    "run/out/result.json",
    "run/out/curves.csv",
]


@pytest.fixture
def run(tmp_path):
    for name in FILES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path / "run"


def sizes(devices):
    return {name: len(files) for name, files in devices.items()}


def test_names_that_differ_only_in_temperature_are_one_device(run):
    assert sizes(find_devices([run])) == {
        "run/a_110nm": 2,
        "run/a_160nm": 2,
        "run/b_Mw50k_annealed 80C": 1,
        "run/day2": 2,
    }


def test_grouping_by_folder_and_by_file(run):
    assert sizes(find_devices([run], "folder")) == {"run": 5, "run/day2": 2}
    assert sizes(find_devices([run / "day2"], "file")) == {"day2/200K.csv": 1, "day2/220K.csv": 1}


def test_a_file_named_twice_counts_once(run):
    assert find_devices([run / "day2/200K.csv", run, run / "day2"]) == find_devices([run])
    assert data_files([run / "day2", run / "day2/*.csv"]) == sorted((run / "day2").iterdir())


def test_folders_of_the_same_name_stay_apart(tmp_path):
    for batch in "ab":
        (tmp_path / batch / "jv").mkdir(parents=True)
        (tmp_path / batch / "jv/x_200K.txt").touch()
    assert sizes(find_devices([tmp_path / "*/jv"])) == {"a/jv/x": 1, "b/jv/x": 1}


def test_nothing_to_read_is_an_error(tmp_path):
    with pytest.raises(FitError, match="no such file"):
        data_files([tmp_path / "*.txt"])
    with pytest.raises(FitError, match="holds no data files"):
        find_devices([tmp_path])


def test_patterns_that_no_shell_has_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    (tmp_path / "run [2]").mkdir()
    files = [tmp_path / "run [2]" / name for name in ("a1.txt", "a2.txt")]
    for file in files:
        file.touch()
    for pattern in ("run [2]/*.txt", "run [2]/a?.txt", "*/a[12].txt", "**/*.txt"):
        assert data_files([tmp_path / pattern]) == data_files([Path("~", pattern)]) == files
    assert one_file(tmp_path / "*/*2.txt") == files[1]
    with pytest.raises(FitError, match="matches 2 files"):
        one_file(tmp_path / "*/*.txt")


def test_folders_that_differ_only_in_their_drive_stay_apart():
    labels = _labels({PureWindowsPath("C:/jv"), PureWindowsPath("D:/jv")})
    assert sorted(label.as_posix() for label in labels.values()) == ["C/jv", "D/jv"]
