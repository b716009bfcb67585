"""An LED's light beside its J-V curve. The files are made up."""

import numpy as np
import pytest

import fitting
from fitting.cli._app import run
from tests.close import assert_allclose

VOLTAGE = np.arange(0, 6.1, 0.2)
CURRENT = 1e-3 * VOLTAGE + 100 * np.maximum(VOLTAGE - 2.5, 0) ** 2  # A/m²
LUMINANCE = 20 * (CURRENT - 1e-3 * VOLTAGE)  # 20 cd/A


@pytest.fixture
def saved(tmp_path):
    def save(header, *columns):
        rows = np.column_stack([VOLTAGE, *columns])
        np.savetxt(tmp_path / "led.csv", rows, delimiter=",", header=header, comments="")
        return tmp_path / "led.csv"

    return save


@pytest.mark.parametrize(
    ("heading", "values", "quantity", "efficiency"),
    [
        ("L(cd/m2)", LUMINANCE + 0.3, "luminance", 20),
        ("Brightness [kcd m-2]", LUMINANCE / 1e3, "luminance", 20),
        ("Luminance", LUMINANCE, "luminance", 20),
        ("CE (cd/A)", 20.0 * (VOLTAGE > 2.5), "luminance", 20),
        ("EQE", 5.0 * (VOLTAGE > 2.5), "eqe", 0.05),
        ("Radiance (W/sr/m2)", 1e-2 * LUMINANCE, "signal", 0.2),
        ("Photodiode current (A)", -1e-9 * LUMINANCE - 1e-10, "signal", 2e-8),
    ],
)
def test_light_in_many_forms(saved, heading, values, quantity, efficiency):
    path = saved(f"V (V),J (mA/cm2),{heading}", CURRENT / 10, values)
    (curve,), (light,) = (fitting.read_measurements(path, kind=k) for k in (None, "light"))
    assert_allclose(curve.current, CURRENT)
    assert curve.light.quantity == quantity
    assert_allclose(light.efficiency()[-5:], efficiency, rtol=1e-4)


def test_an_efficiency_of_unknown_kind_is_no_signal(saved):
    (curve,) = fitting.read_measurements(saved("V (V),J (A/m2),EL efficiency", CURRENT, VOLTAGE))
    assert curve.light is None


def test_values_in_a_comment_do_not_make_the_current_a_part_of_one(saved):
    header = "# simulated, hole mobility = 1e-10, rate = 1e-18\nV (V),J (A/m2),L (cd/m2)"
    (curve,) = fitting.read_measurements(saved(header, CURRENT, LUMINANCE))
    assert not [note for note in curve.notes if "only a part" in note]


def test_each_pixel_gets_its_own_light_and_a_column_can_be_named(saved):
    header = "V,J1 (A/m2),L1 (cd/m2),J2 (A/m2),L2 (cd/m2)"
    first, second = fitting.read_curves(saved(header, CURRENT, LUMINANCE, CURRENT, 2 * LUMINANCE))
    assert_allclose(second.light.luminance, 2 * first.light.luminance)
    path = saved("V,J (A/m2),meter", CURRENT, LUMINANCE)
    with pytest.raises(fitting.DataError, match="--columns"):
        fitting.read_measurements(path, kind="light")
    (named,) = fitting.read_curves(path, columns="3=luminance (cd/m2)")
    assert_allclose(named.light.luminance, LUMINANCE)


def test_read_shows_the_light_only_if_asked(saved, capsys):
    path = str(saved("V,J (A/m2),L (cd/m2)", CURRENT, LUMINANCE))
    assert run(["read", path]) == run(["read", path, "--kind", "light"]) == 0
    headers = [line for line in capsys.readouterr().out.splitlines() if line.startswith("volt")]
    assert headers == [headers[0], f"{headers[0]},luminance (cd/m^2)"]
    assert headers[0] == "voltage (V),current density (A/m^2)"


def test_metrics_of_an_led(saved):
    (row,) = fitting.metrics(saved("V,J (A/m2),L (cd/m2)", CURRENT, LUMINANCE))
    bright = 2.5 + np.sqrt(0.5)
    assert 2.4 < row["turn-on voltage (V)"] < 2.6
    assert row["voltage (V) at 1000 cd/m^2"] == pytest.approx(bright, abs=0.01)
    assert row["power efficiency (lm/W) at 1000 cd/m^2"] == pytest.approx(
        20 * np.pi / bright, rel=0.01
    )
    assert row["peak current efficiency (cd/A)"] == pytest.approx(20, rel=1e-4)
    assert np.isnan(row["peak eqe"])


def test_metrics_take_an_led_or_a_cells_eqe_but_not_both(saved, tmp_path):
    saved("V,J (A/m2),L (cd/m2)", CURRENT, LUMINANCE)
    (tmp_path / "cell.csv").write_text("nm,EQE (%)\n400,50\n500,70\n800,10")
    with pytest.raises(fitting.FitError, match="Give each alone"):
        fitting.metrics(tmp_path)
