"""`jaxdd metrics`, on curves of the diode equation."""

import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw

from tests.close import assert_allclose

INSTRUMENTS = Path(__file__).parents[4] / "shared/instruments"
KT, VOLTAGES = 8.617333262e-5 * 300, np.linspace(-0.2, 1.0, 121)
NUMBERS = ["jsc (A/m^2)", "voc (V)", "ff", "pce"]


def diode(voltage, jsc=200.0, ideality=1.4):
    return 1e-8 * np.expm1(voltage / (ideality * KT)) - jsc


def exact(jsc=200.0, suns=1.0, ideality=1.4):
    voc = ideality * KT * np.log1p(jsc / 1e-8)
    v_mpp = ideality * KT * (lambertw(np.e * (1 + jsc / 1e-8)).real - 1)
    power = -v_mpp * diode(v_mpp, jsc)
    return [jsc, voc, power / (jsc * voc), power / (1000 * suns)]


def save(name, voltage, *currents, names="J"):
    header = ",".join(["V (V)", *(f"{name} (A/m^2)" for name in names.split(","))])
    np.savetxt(
        name, np.column_stack([voltage, *currents]), delimiter=",", header=header, comments=""
    )


def rows(finished):
    assert finished.status == 0, finished.err
    assert finished.out.startswith("curve,intensity (sun),jsc (A/m^2),voc (V),ff,pce")
    return list(csv.DictReader(io.StringIO(finished.out)))


def numbers(row):
    return [float(row[key]) for key in NUMBERS]


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, -1), (-1, 1)])
def test_every_sign_convention_gives_the_diodes_figures(command, signs):
    save("cell_1sun.csv", signs[0] * VOLTAGES, signs[1] * diode(VOLTAGES))
    (row,) = rows(command("metrics", "cell_1sun.csv"))
    assert_allclose(numbers(row), exact(), rtol=2e-4)


def test_each_direction_of_a_sweep_has_its_row(command):
    voltage = np.concatenate([VOLTAGES, VOLTAGES[-2::-1]])
    save("loop_1sun.csv", voltage, diode(voltage, np.where(np.arange(241) <= 120, 200.0, 180.0)))
    up, down = rows(command("metrics", "loop_1sun.csv"))
    assert (up["curve"], down["direction"]) == ("loop_1sun (up)", "down")
    assert_allclose([numbers(up), numbers(down)], [exact(), exact(180.0)], rtol=2e-4)


def test_each_pixel_gets_the_ideality_of_its_own_series_and_the_dark_curve_no_row(command):
    for suns in (0.01, 0.1, 1):
        both = diode(VOLTAGES, 200 * suns**0.95), diode(VOLTAGES, 150 * suns, 1.2)
        save(f"cell_300K_{suns}sun.csv", VOLTAGES, *both, names="J1,J2")
    save("cell_300K_dark.csv", VOLTAGES, diode(VOLTAGES, 0.0))
    found = [
        (float(r["ideality factor"]), float(r["jsc exponent"]))
        for r in rows(command("metrics", "."))
    ]
    assert_allclose(found, [(1.4 * 0.95, 0.95), (1.2, 1.0)] * 3, rtol=1e-3)


def test_what_the_sweep_or_the_file_does_not_give_is_missing(command):
    save("=short.csv", VOLTAGES[:80], diode(VOLTAGES[:80]))
    save("late.csv", VOLTAGES[50:], diode(VOLTAGES[50:]))
    finished = command("metrics", "=short.csv", "late.csv")
    short, late = rows(finished)
    assert [bool(short[key]) for key in NUMBERS] == [True, False, False, False]
    assert [bool(late[key]) for key in NUMBERS] == [False, True, False, False]
    assert short["curve"] == "'=short"
    assert "does not reach open circuit" in finished.err and "--intensity" in finished.err
    (lit,) = rows(command("metrics", "late.csv", "--intensity", "50 mW/cm^2"))
    assert_allclose(float(lit["pce"]), exact(suns=0.5)[3], rtol=2e-4)


def test_bad_input(command):
    save("diode.csv", VOLTAGES, diode(VOLTAGES, 1e-4))
    for options, message in (
        ([], "No curve has a photocurrent"),
        (["--intensity=3 K"], "cannot be"),
    ):
        finished = command("metrics", "diode.csv", *options)
        assert finished.status == 2 and message in finished.err


def test_it_needs_no_jax(command):
    save("cell.csv", VOLTAGES, diode(VOLTAGES))
    arguments = [sys.executable, "-X", "importtime", "-m", "fitting.cli", "metrics", "cell.csv"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "jax" not in {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.skipif(not INSTRUMENTS.is_dir(), reason="the public instrument files are not at hand")
def test_it_agrees_with_an_instruments_own_summary(command):
    (path,) = INSTRUMENTS.glob("HZB*")
    lines = [line.split("\t") for line in path.read_text("latin-1").splitlines()]
    summary = {line[0].split()[0]: line[1:7] for line in lines if line[0].strip()}
    own = np.array([summary[key] for key in ("J_sc", "V_oc", "Fill", "P_MPP")], float).T
    found = [numbers(row) for row in rows(command("metrics", path))]
    assert_allclose(found, own * [-10, 1, 0.01, 0.01], rtol=0.002)
