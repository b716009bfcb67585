"""Measured EQEs. The files are made up."""

import numpy as np
import pytest

import fitting
from tests.close import assert_allclose

SAME_SPECTRUM = {
    "per cent": "wavelength in nm,EQE in percent\n400,50\n500,70\n800,10",
    "no units": "Lambda\tIPCE\n400\t50\n500\t70\n800\t10",
    "units below": "Wavelength;EQE;IQE\nµm;%;%\n0,4;50;80\n0,5;70;80\n0,8;10;80",
    "our own": "wavelength (nm),eqe,reflectance,absorptance\n400,.5,0,1\n500,.7,0,1\n800,.1,0,1",
    "spreadsheet's per cent": "Wavelength (nm);EQE\n400;50,0%\n500;70,0 %\n800;10,0%",
    "beside a model": "Wavelength (A),EQE fit,EQE\n4000,.4,.5\n5000,.6,.7\n8000,.2,.1",
    "energy": "Energy (eV),EQE\n3.099605,.5\n2.479684,.7\n1.549802,.1",
    "response": "WL (nm),SR (A/W)\n400,0.161311\n500,0.282294\n800,0.0645244",
    "with a bias column": "Wavelength (nm),Voltage (V),Current (A),EQE (%)\n"
    "400,0,1e-6,50\n500,0,2e-6,70\n800,0,1e-7,10",
}


@pytest.fixture
def read(tmp_path):
    def read(text, name="cell.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return fitting.read_measurements(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("text", SAME_SPECTRUM.values(), ids=SAME_SPECTRUM)
def test_one_spectrum_in_many_forms(read, text):
    (spectrum,) = read(text)
    assert_allclose(spectrum.wavelength, [400e-9, 500e-9, 800e-9], rtol=1e-5)
    assert_allclose(spectrum.eqe, [0.5, 0.7, 0.1], rtol=1e-5)
    assert spectrum.bias == 0


def test_columns_pixels_and_a_bias(read):
    rows = "400,50,40\n500,70,60\n800,10,x"
    (named,) = read(rows, columns="wavelength (nm),EQE (%)")
    assert_allclose(named.eqe, [0.5, 0.7, 0.1])
    first, second = read(f"nm,EQE 1 (%),EQE 2 (%)\n{rows}", "cell_-2V_110nm.csv")
    assert (first.bias, first.thickness) == (-2, pytest.approx(110e-9))
    assert second.used.tolist() == [True, True, False]


def test_a_normalised_eqe_is_refused_and_an_leds_is_no_spectrum(read):
    with pytest.raises(fitting.DataError, match="arbitrary units"):
        read("Wavelength (nm),EQE (a.u.)\n400,.5\n500,1\n800,.1")
    rows = "\n".join(f"{v},{v**3},{520 + v},{5 - v / 9}" for v in range(1, 9))
    (curve,) = read(f"V (V),J (mA/cm2),Wavelength (nm),EQE (%)\n{rows}")
    assert isinstance(curve, fitting.Curve)


def test_metrics_integrate_an_eqe(tmp_path):
    """A perfect cell with silicon's gap gives 43.8 mA/cm² under AM1.5G."""
    rows = "\n".join(f"{x},80" for x in np.linspace(280, 1107, 30))
    (tmp_path / "eqe.csv").write_text(f"wavelength (nm),EQE (%)\n{rows}")
    (row,) = found = fitting.metrics(tmp_path)
    assert row["jsc (A/m^2)"] == pytest.approx(0.8 * 438, abs=1)
    assert "still 0.80 at its long end" in found.notes[-1]


def test_metrics_name_the_fault_of_an_eqe_file(tmp_path):
    (tmp_path / "eqe.csv").write_text('nm,EQE (%)\n900,50.5\n950,40.5\n"1,000",30.5')
    with pytest.raises(fitting.DataError, match="decimals or thousands"):
        fitting.metrics(tmp_path)
    (tmp_path / "eqe.csv").write_text("wavelength (nm),EQE (%)\n0.4,50\n0.5,40\n0.6,30")
    with pytest.raises(fitting.DataError, match="does not hold wavelengths"):
        fitting.metrics(tmp_path)
