"""Optical constants and lamps as programs save them, and in a device file. All are made up."""

import shutil
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest

import jaxdd
from jaxdd.files import read_nk, read_spectrum
from tests.close import assert_allclose

REFERENCE = Path(__file__).parents[1] / "reference/optics"
SAME_MATERIAL = {
    "plain": "wavelength (nm),n,k\n400,1.5,0.2\n800,2,0",
    "no header": "400 1.5 0.2\n800 2 0\n",
    "unit in the title": "Opt. Const. of x vs. nm\r\nx\tn\tk\r\n400\t1.5\t0.2\t\r\n800\t2\t0\t",
    "long names": "sample 7 ordinary, n (fit to T),k (fit, T)\n400,1.5,0.2\n800,2,0",
    "k first": "Wavelength (Å);Extinction coefficient;Refractive index\n4000;0,2;1,5\n8000;0;2",
    "row numbers": ",wavelength (nm),n,k\n0,400,1.5,0.2\n1,800,2,0",
    "wavelength last": "k,n,wl\n0.2,1.5,0.4\n0,2,0.8",
    "energy": "Energy (eV),n,k\n1.549802480,2,0\n3.099604961,1.5,0.2",
    "permittivity": "nm,e1,e2\n400,2.21,0.6\n800,4,0",
    "stated above": "a film\nAngstroms\ne1e2\n4000 2.21 0.6\n8000 4 0",
    "n - ik": "lambda n k\n400E-9 1.5 -0.2\n800E-9 2 0",
    "row of units": "Energy\tk\tn\n[eV]\t[1]\t[1]\n1.549802480\t0\t2\n3.099604961\t0.2\t1.5",
    "units and remarks": "Wavelength,e1,e2\nµm,,\n,film,film\n0.4,2.21,0.6\n0.8,4,0",
    "rule and remark": "x,k,n\n-----\n# made up\n400,0.2,1.5\n800,0,2",
    "thickness above": "100nm\nwl,n,k\n0.4,1.5,0.2\n0.8,2,0",
    "quoted commas": '"Wavelength, µm","n"\n0.4,1.5\n0.8,2\n"Wavelength, µm","k"\n0.4,0.2\n0.8,0',
    "database yml in two": "  - type: tabulated n\n    data: |\n  0.4 1.5\n  0.8 2\n"
    "  - type: tabulated k\n    data: |\n  0.4 0.2\n  0.8 0",
    "database csv": "wl,n\n0.3,1.375\n0.8,2\n\nwl,k\n0.4,0.2\n0.6,0.1\n0.8,0\n0.9,0",
    "database yml": "REFERENCES: x\nDATA:\n  - type: tabulated nk\n    data: |\n"
    "        0.4 1.5 0.2\n        0.8 2 0\nCONDITIONS:\n    temperature: 293",
}
REFUSED = {
    "x,n,k\n1.5,2,0\n3,1.5,0.2": "nm, µm, Å or eV",
    "nm,Psi,Delta\n400,20,100\n800,21,90": "not clear which columns",
    "Wavelength,Psi,Delta\nnm,,\n400,20,100\n800,21,90": "not clear which columns",
    "# wavelength scan\nE,n,k\n1.5,2,0\n3,1.5,0.2": "nm, µm, Å or eV",
    "nm,n,k\n300,NaN,NaN\n400,1.5,0.2\n800,2,0": "first row",
    "nm,n,k\n300,1.5\n400,1.5,0.2\n800,2,0": "line 2 has 2",
    "nm,n,k,n,k\n400,1,0,2,0\n800,1,0,2,0": "one material",
    "nm,n,k\n400,1.5,0.2\n500,1.5,0\n600,1.5\n800,2,0": "line 4",
    "nm,n,k\n400,1.5,0.2\n500,nan,0\n800,2,0": "line 3",
    "nm,n,k\n400,1.5,0.2\n800,2,-0.3": "negative",
    'nm,n,k\n900,2,0\n950,2,0\n"1,000",2,0\n"1,050",2,0': "from 950 to 1",
    "nm n k\n1.050 2 0\n1.000 2 0\n950 2 0\n900 2 0": "from 1 to 950",
    "wl,k\n0.4,0.2\n0.8,0": "no column of n",
    "DATA:\n  - type: formula 1\n    coefficients: 0 1 2": "formula",
    "nm,n,k\n" + "500,1,0\n" * 10_001: "over 10,000 rows",
    "": "no table",
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="film.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("text", SAME_MATERIAL.values(), ids=SAME_MATERIAL)
def test_one_material_in_many_forms(saved, text):
    table = read_nk(saved(text))
    assert_allclose(table.rows.span, (400e-9, 800e-9))
    assert_allclose(table.at(np.array([400e-9, 600e-9])), [1.5 + 0.2j, 1.75 + 0.1j])


@pytest.mark.parametrize(("text", "cause"), REFUSED.items(), ids=REFUSED.values())
def test_what_would_be_a_guess_is_refused(saved, text, cause):
    with pytest.raises(jaxdd.DeviceError, match=cause) as refusal:
        read_nk(saved(text))
    assert "film.txt" in str(refusal.value)


def test_columns_settle_what_the_file_leaves_open(saved):
    table = read_nk(saved("1.5 9 9 2 0\n3 9 9 1.5 0.2"), columns="µm,,,n,k")
    assert_allclose(table.at(np.array([3e-6])), [1.5 + 0.2j])


def test_a_lamps_size_comes_from_its_unit_or_is_given(saved):
    absolute = saved("Wavelength [nm],Irradiance [µW/cm²/nm]\n500,2\n600,2")
    assert read_spectrum(absolute).power == pytest.approx(2)
    counts = saved("nm,counts\n554,7\n556,7", "led.csv")
    assert read_spectrum(counts, power=3).power == pytest.approx(3)
    assert read_spectrum(counts, illuminance=683).power == pytest.approx(1, rel=2e-3)
    with pytest.raises(jaxdd.DeviceError, match="illuminance"):
        read_spectrum(counts)
    for header in ("nm,photon flux", "Wavelength\tPhoton flux\nnm\t1/(s m2 nm)"):
        photons = read_spectrum(saved(f"{header}\n400,1\n800,1"), power=1)
        assert_allclose(np.divide(*photons.rows.columns[1]), 2)


@pytest.fixture
def cell(tmp_path):
    shutil.copytree(REFERENCE, folder := tmp_path / "inputs")

    def edited(old="", new=""):
        text = (REFERENCE / "cell-inverted.toml").read_text("utf-8")
        (folder / "cell.toml").write_text(text.replace(old, new, 1), "utf-8")
        return jaxdd.load_device(folder / "cell.toml")

    return edited


def test_a_saved_device_needs_none_of_its_files(cell, saved, tmp_path):
    saved("nm,counts\n400,1\n700,3", "inputs/blend.txt")
    device = cell("[optics]", '[optics]\nspectrum = { file = "blend.txt", illuminance = "500 lx" }')
    jaxdd.save_device(device, tmp_path / "copy.toml")
    shutil.rmtree(tmp_path / "inputs")
    again = jaxdd.load_device(tmp_path / "copy.toml")
    assert eqx.tree_equal(again, device)
    assert again.irradiance == device.optics.light.power < 5
    with pytest.raises(jaxdd.DeviceError, match=r"\.csv covers 300 to 1000 nm"):
        again.check_wavelengths(2e-6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('nk = "transport.csv"', "", "layer1.nk is missing"),
        ('window = "right"', "", "optics.window is missing"),
        ('"blend.csv"', '"blnd.csv"', "blnd.csv: cannot be read"),
        ('"blend.csv"', '{ stored = "blend.csv" }', r"\[tables\] lacks"),
        ("pair_yield = 1", 'pair_yield = 1\ngeneration = "1 m^-3 s^-1"', "not both"),
        ("{ n = 2.0 }", "{ n = 2.0, k = -1 }", "optics.right1.nk.k is -1"),
        ("coherent = false", "coherant = false", "Did you mean coherent"),
        ("[optics]", "[optics]\nwavelengths = 1e9", "2 to 5,000"),
    ],
)
def test_mistakes_in_the_optics(cell, old, new, cause):
    with pytest.raises(jaxdd.DeviceError, match=cause):
        cell(old, new)
