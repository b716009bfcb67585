"""Stored programs: found again, and never in the place of another."""

import dataclasses
import os
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jaxdd
from fitting import programs
from fitting.cli._compilation import prune
from tests.jaxdd.devices import disordered


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(programs.FOLDER_VARIABLE, str(tmp_path))
    return tmp_path


@pytest.fixture
def run():
    """Calls a program as a new process would. `traces` counts how often it was traced."""

    def function(fixed, x):
        run.traces += 1
        return jax.lax.linalg.tridiagonal_solve(0 * x, x, 0 * x, x[:, None] ** 2)[:, 0] * len(fixed)

    def run(fixed=(1,), x=(2.0, 3.0)):
        return programs.Stored("test", function, 1)(fixed, np.array(x)).tolist()

    run.traces = 0
    return run


def test_a_program_is_traced_once_for_each_structure(folder, run):
    assert (run(), run(x=(4.0, 5.0)), run.traces) == ([2, 3], [4, 5], 1)
    assert (run((1, 2)), run(x=(1.0, 2.0, 3.0)), run.traces) == ([4, 6], [1, 2, 3], 3)
    assert (run(x=(1.0, 2.0, 3.0)), run(), run.traces) == ([1, 2, 3], [2, 3], 3)


def test_the_programs_of_the_last_such_occasion_are_fetched_ahead(folder, run, monkeypatch):
    programs._FETCHED.clear()  # Earlier commands of this process leave theirs.
    monkeypatch.setattr(programs, "_USED", {})
    run((1, 2))
    programs.prefetch.__wrapped__("an occasion")
    run()
    programs.prefetch.__wrapped__("an occasion")
    assert len(programs._FETCHED) == 1
    assert (run(), run.traces, programs._FETCHED) == ([2, 3], 2, {})


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="Windows has no such permissions")
@pytest.mark.parametrize("fault", ["open folder", "open file", "another owner"])
def test_what_another_user_can_have_written_is_never_unpickled(folder, run, monkeypatch, fault):
    run()
    (path,) = folder.iterdir()
    assert path.stat().st_mode & 0o077 == 0
    if fault == "another owner":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        (folder if fault == "open folder" else path).chmod(0o770)
    unpickled = []
    monkeypatch.setattr(programs.pickle, "loads", unpickled.append)
    assert (run(), run.traces, unpickled) == ([2, 3], 2, [])


def test_a_prepared_program_is_traced_at_once_and_not_again(folder):
    traced, x = [], np.array([2.0, 3.0])
    program = programs.Stored("test", lambda fixed, x: traced.append(x) or fixed * x, 1)
    program.prepare(2, x)
    assert len(traced) == 1
    assert (program(2, x).tolist(), len(traced), len(list(folder.iterdir()))) == ([4, 6], 1, 1)


def test_a_damaged_file_or_another_version_compiles_again(folder, run, monkeypatch):
    run()
    (path,) = folder.iterdir()
    content = path.read_bytes()
    path.write_bytes(content[:-900] + bytes(10) + content[-890:-40])
    assert (run(), run(), run.traces) == ([2, 3], [2, 3], 2)
    monkeypatch.setattr(programs.metadata, "version", lambda name: "another")
    monkeypatch.setattr(programs, "_environment", programs._environment.__wrapped__)
    assert (run(), run.traces) == ([2, 3], 3)


def test_writers_at_the_same_time_leave_one_whole_file(folder, run):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: run(), range(4))) == [[2, 3]] * 4
    traces = run.traces
    assert (run(), run.traces, len(list(folder.iterdir()))) == ([2, 3], traces, 1)


def test_every_fixed_choice_of_a_device_has_its_own_program_and_a_users_model_none(folder, run):
    class Mine(jaxdd.AbstractMobility):
        def __call__(self, conditions):
            return 1e-9

    device = disordered()
    (layer,) = device.layers

    def having(**changes):
        film = dataclasses.replace(layer, holes=dataclasses.replace(layer.holes, **changes))
        return dataclasses.replace(device, layers=[film])

    lowered = dataclasses.replace(device.left, injection="image-force")
    for variant in (
        device,
        disordered(thickness=1e-6),
        dataclasses.replace(device, left=lowered),
        having(statistics="boltzmann"),
        having(mobility=dataclasses.replace(layer.holes.mobility, cutoffs=False)),
        having(mobility=Mine()),
    ):
        run((jax.tree.structure(variant),))
    assert len(list(folder.iterdir())) == 4


def test_the_files_used_longest_ago_make_room(tmp_path):
    for age, name in enumerate("abc"):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (1000 - age, 1000 - age))
    prune([tmp_path], 250)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]
