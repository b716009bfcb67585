import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fitting
from fitting.workflows import pipeline

# The cheapest fit to compile and to run.
TEMPLATE = """\
left = { barrier = "0.2 eV" }
right = { barrier = "0.2 eV" }

[[layer]]
permittivity = 3.5

[layer.holes]
sites = "1e26 m^-3"
statistics = "boltzmann"
mobility = { model = "constant", mu0 = { start = "1e-10 m^2/(V s)" } }
"""


@pytest.fixture
def batch(curves):
    """Three devices of four, three and two curves, and two broken files."""
    folder = curves.with_name("batch")
    folder.mkdir()
    for skipped, device in enumerate("abc"):
        for path in sorted(curves.iterdir())[skipped:]:
            shutil.copy(path, folder / path.name.replace("simulated", device))
    (folder / "b_120nm_330K.csv").write_bytes(bytes(range(256)))
    (folder / "=1+1.csv").write_text("aborted")
    return folder


@pytest.fixture
def campaign(command, batch, fits):
    arguments = ("campaign", "batch", "--carrier=holes", "--jobs=1", "--output=out")
    return lambda *options: command(*arguments, *options)


def table(folder="out"):
    with Path(folder, "campaign.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_bad_file_costs_only_its_own_row(campaign, fits):
    assert campaign().status == 2
    assert [(row["device"], row["status"]) for row in table()] == [
        ("batch/1+1", "bad input"),
        ("batch/a_120nm", "converged"),
        ("batch/b_120nm", "converged"),
        ("batch/b_120nm", "bad input"),
        ("batch/c_120nm", "converged"),
    ]
    assert [len(problem.datasets[0].curves) for problem, _ in fits] == [4, 3, 2]
    assert (table()[0]["files"], table()[3]["files"]) == ("'=1+1.csv", "b_120nm_330K.csv")
    sigma = fitting.load_result("out/batch/a_120nm").parameters["layer1.holes.sigma"].value
    assert float(table()[1]["layer1.holes.sigma (eV)"]) == pytest.approx(sigma, rel=1e-9)
    assert len(fitting.load_problem("out/batch/b_120nm/fit.toml").datasets[0].curves) == 3


def test_only_what_is_missing_or_changed_is_fitted_again(campaign, batch, fits):
    campaign()
    before = table()
    Path("out/batch/c_120nm/result.json").unlink()
    campaign()
    assert (len(fits), table()) == (4, before)

    (batch / "b_120nm_330K.csv").unlink()
    (batch / "=1+1.csv").unlink()
    refused = campaign()
    assert (refused.status, len(fits), table()) == (2, 4, before)
    assert "batch/b_120nm" in refused.err
    assert (campaign("--overwrite").status, len(fits)) == (0, 5)
    assert "--overwrite" in campaign("--seed", "1").err
    assert "--overwrite" in campaign("--model", "plain").err
    assert {options["model"] for _, options in fits} == {"auto"}


def test_a_table_that_would_lose_something_is_kept(campaign, batch):
    campaign()
    for path in batch.glob("c_*"):
        path.unlink()
    assert "campaign.csv exists" in campaign().err
    campaign("--overwrite")
    with Path("out/campaign.csv").open("a") as file:
        file.write("my remark\n")
    assert "campaign.csv exists" in campaign().err
    assert table()[-1]["device"] == "my remark"


def test_a_fault_in_one_fit_is_a_row_and_is_tried_again(campaign, fits, monkeypatch):
    sound = pipeline.run
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "run", lambda *given: 1 / 0 if len(fits) == 2 else sound(*given))
        campaign()
    assert table()[-1]["status"] == "failed"
    campaign()
    assert (table()[-1]["status"], len(fits)) == ("converged", 3)


def test_a_table_that_is_held_open_does_not_stop_the_campaign(campaign, fits, monkeypatch):
    monkeypatch.setattr(
        "fitting.workflows.campaign.manifest.is_held_open", lambda path: len(fits) > 0
    )
    campaign()
    assert [row["status"] for row in table()].count("converged") == 3


def test_a_damaged_record_is_named(campaign):
    Path("out").mkdir()
    Path("out/campaign.json").write_text('{"format": 1, "devices": 3}')
    assert "campaign.json is not a campaign's record" in campaign().err


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.slow
def test_killed_midway_and_resumed_equals_uninterrupted(batch, command, tmp_path):
    (tmp_path / "template.toml").write_text(TEMPLATE)
    arguments = ("campaign", "batch", "--template=template.toml", "--starts=1")
    command(*arguments, "--jobs=1", "--output=whole")

    def start(output):
        return subprocess.Popen(
            [sys.executable, "-m", "fitting.cli", *arguments, "--jobs=2", "--output", output],
            cwd=tmp_path,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )

    killed = start("resumed")
    assert any("converged" in line for line in killed.stderr)
    killed.kill()
    killed.communicate()  # The pipe closes only once the workers have ended too.
    rows = table(tmp_path / "resumed")
    assert "pending" in [row["status"] for row in rows]
    done = [tmp_path / "resumed" / row["device"] / "result.json" for row in rows if row["points"]]
    inodes = [path.stat().st_ino for path in done]

    start("resumed").communicate()
    assert done
    assert [path.stat().st_ino for path in done] == inodes
    assert sum(bool(row["points"]) for row in table(tmp_path / "whole")) == 3
    assert table(tmp_path / "resumed") == table(tmp_path / "whole")


def test_on_an_accelerator_all_devices_are_fitted_in_this_process(
    command, batch, fits, monkeypatch
):
    monkeypatch.setattr("fitting.objective.batches.is_accelerated", lambda: True)
    assert command("campaign", "batch", "--carrier=holes", "--jobs=2", "--output=out").status == 2
    assert sorted(len(problem.datasets[0].curves) for problem, _ in fits) == [2, 3, 4]
    assert [row["status"] for row in table()].count("converged") == 3


def test_a_shorted_pixel_is_named_and_gets_no_mobility(command, fits):
    pixels = Path(__file__).parent / "cases/shorted-pixel"
    command("campaign", pixels, "--carrier=holes", "--jobs=1", "--output=out")
    assert [row["status"] == "shorted" for row in table()] == [False, False, True, False]
    assert len(fits) == 3
