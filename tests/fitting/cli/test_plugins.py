"""A user's model, declared once, serves every command."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fitting

EXAMPLE = Path(__file__).parents[3] / "examples/plugin"
PLUGIN = ("--plugin", EXAMPLE / "baessler.py")
MOBILITY = "layer1.holes.mobility"


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.slow
def test_the_example_is_simulated_fitted_compared_and_reopened(command):
    for kelvin in (240, 300):
        options = (f"--temperature={kelvin} K", f"--output=data/simulated_120nm_{kelvin}K.csv")
        made = command("simulate", EXAMPLE / "diode.toml", *PLUGIN, "--voltages=0.5:8:16", *options)
        assert made.status == 0
    elsewhere = (EXAMPLE / "diode.toml").read_text().replace("0.09 eV", "0.11 eV")
    Path("start.toml").write_text(elsewhere.replace("2.5", "4").replace("1e-3", "1e-1"))
    fit = ("data", "--template=start.toml", *PLUGIN, "--starts=4")
    assert (
        command("compare", *fit, "--models=constant,baessler", "--no-traps", "--output=all").status
        == 0
    )
    assert Path("all/comparison.csv").read_text().splitlines()[1].startswith("baessler,3,")
    assert command("fit", *fit, "--output=out").status == 0
    found = fitting.load_result("out").parameters
    assert (found[f"{MOBILITY}.mu_inf"].unit, found[f"{MOBILITY}.positional"].bounds) == (
        "m^2/(V s)",
        (1.5, 6),
    )
    assert found[f"{MOBILITY}.mu_inf"].value == pytest.approx(1e-7, rel=1e-3)
    assert found[f"{MOBILITY}.positional"].value == pytest.approx(2.5, rel=1e-3)
    assert "Baessler mobility" in Path("out/report.html").read_text("utf-8")
    again = command("simulate", "out/fitted.toml", *PLUGIN, "--voltages=0.5:8:16")
    made = np.loadtxt("data/simulated_120nm_300K.csv", delimiter=",", skiprows=1)
    assert again.table == pytest.approx(made, rel=1e-3)


def test_a_device_file_runs_no_code_that_lies_beside_it(tmp_path):
    shutil.copy(EXAMPLE / "diode.toml", tmp_path)
    (tmp_path / "baessler.py").write_text("open('ran', 'w')")
    arguments = [sys.executable, "-m", "fitting.cli", "simulate", "diode.toml", "--voltages=1"]
    finished = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert (finished.returncode, (tmp_path / "ran").exists()) == (2, False)
    assert "--plugin FILE.py" in finished.stderr


BROKEN = """import jaxdd
class Broken(jaxdd.AbstractMobility):
    model_name = "broken"
    mu_inf: float = jaxdd.quantity("m^2/(V s)")
    positional: float = jaxdd.quantity("")
    def __call__(self, conditions):
        return conditions.feild
"""


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "a plugin is a .py file"),
        ("#" * 2**21, "at most 1 MiB"),
        ("x = 1", "names no model"),
        ("def (", "SyntaxError"),
        (BROKEN.replace('"broken"', '"egdm"'), "is taken by EGDM"),
        (BROKEN.replace('"broken"', '"../up"'), "lower-case letters"),
        (BROKEN, "mine.py, line 7 failed with AttributeError"),
    ],
    ids=["absent", "huge", "empty", "syntax", "taken", "name", "formula"],
)
def test_a_fault_in_a_plugin_is_bad_input(command, source, message):
    if source:
        Path("mine.py").write_text(source)
    Path("diode.toml").write_text(
        (EXAMPLE / "diode.toml").read_text().replace("baessler", "broken")
    )
    finished = command("simulate", "diode.toml", "--plugin=mine.py", "--voltages=1")
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err
