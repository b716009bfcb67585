"""`jaxdd admittance` and `jaxdd transient`, and reading their tables back."""

from pathlib import Path

import numpy as np
import pytest

from tests.close import assert_allclose

pytestmark = pytest.mark.usefixtures("quick_compiler")
REFERENCE = Path(__file__).parents[2] / "jaxdd/reference/dynamic"
FILM, STEP = REFERENCE / "cf-constant-ohmic.toml", REFERENCE / "step-constant-ohmic"


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_admittance_has_a_row_for_each_pair_and_reads_back(command):
    expected = table(FILM.with_suffix(".csv"))
    lists = f"0,1,{expected[0, 0]}", f"{expected[0, 1]}:{expected[-1, 1] / 1e3} kHz:25"
    finished = command("admittance", FILM, "--voltages", lists[0], "--frequencies", lists[1])
    assert finished.out.startswith("voltage (V),frequency (Hz),conductance (S/m^2),capacitance (F/")
    assert_allclose(finished.table[50:], expected, rtol=5e-3)
    Path("spectra.csv").write_text(finished.out)
    again = command("read", "spectra.csv").table
    assert_allclose(again[:, :4], finished.table, rtol=1e-12)
    assert again[:, 4].tolist() == [1] * 25 + [2] * 25 + [3] * 25


def test_a_reference_is_its_own_waveform_and_reads_back(command):
    waveform = STEP.with_suffix(".csv")
    finished = command("transient", STEP.with_suffix(".toml"), "--waveform", waveform)
    assert finished.out.startswith("time (s),voltage (V),intensity,current density (A/m^2)\n")
    assert_allclose(finished.table[2:], table(waveform)[2:], rtol=0.01)
    assert_allclose(command("read", waveform).table[2:], table(waveform)[2:])
    assert "differ in kind" in command("read", waveform, FILM.with_suffix(".csv")).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (s),voltage (V)\n0,0\n0,1\n", "short ramp"),
        ("time (s),voltage (V)\n0,0\n1,nan\n2,1\n", "line 3"),
        ("time,voltage (V)\n0,0\n1,1\n", "has no unit"),
        ("0,0\n1,1\n", "under the header"),
        ("time (s),voltage (V),intensity\n0,0,0\n1,0,1\n", "no layer has a generation"),
    ],
)
def test_bad_waveforms(command, text, message):
    Path("wave.csv").write_text(text)
    finished = command("transient", FILM, "--waveform", "wave.csv")
    assert finished.status == 2 and message in finished.err


@pytest.mark.parametrize(
    "frequencies", ["0:10:3", "1:10", "1:10:0", "1:10:2.5", "1,x", "1:10:60000"]
)
def test_bad_frequencies(command, frequencies):
    finished = command("admittance", FILM, "--voltages=0,1", "--frequencies", frequencies)
    assert (finished.status, finished.out) == (2, "")
    assert "frequencies" in finished.err
