"""Spectra, C-V curves and transients, of 2 kΩ in parallel with 3 nF on 4 mm²."""

from pathlib import Path

import numpy as np
import pytest

from fitting import Curve, DataError, Spectrum, Trace, read_measurements
from tests.close import assert_allclose

INSTRUMENTS = Path(__file__).parents[4] / "shared/instruments"
AREA, F = 4e-6, np.geomspace(1e2, 1e6, 9)
W = 2 * np.pi * F
Y = 1 / 2e3 + 1j * W * 3e-9
Z = 1 / Y


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, name="film.csv", **options):
        rows = np.column_stack(np.broadcast_arrays(*columns))
        np.savetxt(
            tmp_path / name, rows, delimiter=",", header=header, comments="", encoding="utf-8"
        )
        return read_measurements(tmp_path / name, **{"area": AREA} | options)

    return read


FORMS = {
    "f (Hz),Z' (Ohm),Z'' (Ohm)": (F, Z.real, Z.imag),
    "Frequency/kHz,Z′/kΩ,-Z″/kΩ": (F / 1e3, Z.real / 1e3, -Z.imag / 1e3),
    "freq,Zreal,Zimag": (F, Z.real, -Z.imag),
    "omega,Re(Z) (ohm cm²),Im(Z) (ohm cm²)": (W, Z.real * 0.04, Z.imag * 0.04),
    "f [MHz],|Z| [MOhm],Phase [deg]": (F / 1e6, abs(Z) / 1e6, np.degrees(np.angle(Z))),
    "f [mHz],Impedance [mOhm],-theta [rad]": (F * 1e3, abs(Z) * 1e3, -np.angle(Z)),
    "Frequency (Hz),Cp (nF),Rp (kOhm)": (F, 3, 2),
    "Frequency (Hz),C (µF/cm^2),G (mS/cm^2)": (F, 3e-3 / 0.04, 0.5 / 0.04),
    "FREQUENCY (HZ),CP (UF/CM^2),RP (KOHM)": (F, 3e-3 / 0.04, 2),
    "Freq_Hz,Cs_F,Rs_Ohm": (F, -1 / (W * Z.imag), Z.real),
    "f (Hz),Cp (pF),D": (F, 3e3, Y.real / Y.imag),
    "f (Hz),Cs (F),D": (F, -1 / (W * Z.imag), Y.real / Y.imag),
    "f (Hz),G (uS),B (uS),T (K)": (F, Y.real * 1e6, Y.imag * 1e6, 250),
}


@pytest.mark.parametrize("header", FORMS)
def test_every_form_gives_the_same_admittance(read, header):
    (found,) = read(header, *FORMS[header])
    assert_allclose(found.frequency, F)
    assert_allclose([found.conductance, found.capacitance], [[125.0] * 9, [7.5e-4] * 9])
    assert not found.voltage.any() and any("no bias" in note for note in found.notes)


def test_a_meters_circuit_is_asked_for(read):
    columns = "f (Hz),C (F),R (ohm)", F, -1 / (W * Z.imag), Z.real
    with pytest.raises(DataError, match="--circuit parallel or series"):
        read(*columns)
    assert_allclose(read(*columns, circuit="series")[0].capacitance, 7.5e-4)


def test_a_capacitance_alone_against_voltage(read):
    volts = np.linspace(-2, 0, 5)
    for header, options in (
        ("Frequency: 10 kHz\nBias (V),Capacitance (nF)", {}),
        ("V,C (nF)", {"name": "film_10kHz.csv"}),
        ("V,C", {"frequency": "10 kHz", "capacitance_unit": "nF"}),
    ):
        (found,) = read(header, volts, 3, **options)
        assert_allclose([found.voltage, found.frequency], [volts, [1e4] * 5])
        assert_allclose(found.capacitance, 7.5e-4)
        assert np.isnan(found.conductance).all() and found.used.all()
    for options, message in (({}, "--frequency"), ({"frequency": 1e4}, "--capacitance-unit")):
        with pytest.raises(DataError, match=message):
            read("V,C", volts, 3, **options)


def test_each_bias_of_a_table_is_a_spectrum(read):
    biases = np.repeat([0.0, 1.0], 9) + 1e-4 * np.sin(np.arange(18))
    found = read("Vac (V),Vdc (V),f (Hz),Cp (nF),Rp (kohm)", 0.02, biases, np.tile(F, 2), 3, 2)
    assert_allclose([one.voltage for one in found], [[0.0] * 9, [1.0] * 9], atol=2e-4)
    assert_allclose(read("f (Hz),Cp (nF)", F, 3, name="film_-1.5V.csv")[0].voltage, -1.5)


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("f (Hz),Cp (nF),Rp (ohm)", {"area": None}, "--area"),
        ("f (Hz),Cp (nF),Rp (ohm)", {"circuit": "series"}, "leave out --circuit"),
        ("f (Hz),Capacitance (a.u.),Rp (ohm)", {}, "not understood"),
        ("f (Hz),Cp (nF),Cp (nF)", {}, "both hold"),
        ("f (Hz),|Z| (ohm),phase", {}, "deg or rad"),
        ("f (Hz),Cp (nF),Rp (ohm)", {"bias": "high"}, "--bias"),
    ],
)
def test_what_is_unclear_is_asked_for(read, header, options, message):
    with pytest.raises(DataError, match=message):
        read(header, F, 3, 1, **options)


def test_time_and_current_are_a_transient_unless_they_log_a_slow_sweep(read):
    times, ramp = np.arange(-1.0, 9), np.linspace(0, 2, 10)
    (step,) = read("t (us),I (mA)", times, 2, bias="3 V")
    assert_allclose(
        [step.time, step.voltage, step.current], [times / 1e6, 3 * (times > 0), [500] * 10]
    )
    with pytest.raises(DataError, match="--bias"):
        read("t (us),I (mA)", times, 2)
    kinds = [
        type(read(f"time ({unit}),V (V),I (mA)", times, ramp, ramp**2, **options)[0])
        for unit, options in (
            ("us", {}),
            ("s", {}),
            ("us", {"kind": "jv"}),
            ("s", {"kind": "transient"}),
        )
    ]
    assert kinds == [Trace, Curve, Curve, Trace]


@pytest.mark.skipif(not INSTRUMENTS.is_dir(), reason="the public instrument files are not at hand")
@pytest.mark.parametrize(
    ("pattern", "points", "hertz", "admittance"),
    [
        ("C-f_*", 83, 200, 1 / 12272.63 + 2j * np.pi * 200 * 32.75446e-9),
        ("C-V_*", 65, 1e5, 1 / 2570.98 + 2j * np.pi * 1e5 * 1.092789e-8),
        ("*.z", 48, 5e4, 1 / (29.036 + 0.63662j)),
        ("*.mpt", 43, 1000.3201, 1 / (65.470886 - 0.38998979j)),
        ("*.DTA", 72, 200015.6, 1 / (825.8584 - 1367.239j)),
    ],
)
def test_public_instrument_files(pattern, points, hertz, admittance):
    (path,) = INSTRUMENTS.glob(pattern)
    (found,) = read_measurements(path, area=None if pattern[0] == "C" else 0.57e-4)
    assert isinstance(found, Spectrum) and found.used.sum() == points
    first = found.conductance[0] + 2j * np.pi * found.frequency[0] * found.capacitance[0]
    assert_allclose([found.frequency[0], first * 0.57e-4], [hertz, admittance], rtol=1e-7)
    if pattern[0] == "C":
        assert_allclose(found.temperature, 303, atol=0.2)
        assert found.voltage[0] == (0 if pattern == "C-f_*" else -2.5)


def test_gpvdm_names_its_columns_in_keys_and_scales_them_to_its_plots(tmp_path):
    keys = "y_label Frequency", "data_label Capacitance", "y_units kHz", "data_units nF"
    keys += "y_mul 1e-3", "data_mul 1e9", "Vexternal 0.5", "begin"
    rows = "1e2 3e-9\n1e3 2e-9\n1e4 1e-9\n#end"
    (path := tmp_path / "fit_data0.inp").write_text("\n#".join(["#gpvdm", *keys]) + f"\n{rows}")
    (found,) = read_measurements(path, area=1e-5)
    assert_allclose(found.frequency, [1e2, 1e3, 1e4], rtol=1e-12)
    assert_allclose(found.capacitance, [3e-4, 2e-4, 1e-4], rtol=1e-12)
    assert found.voltage.tolist() == [0.5] * 3
