from pathlib import Path

import numpy as np
import pytest

from fitting.cli._simulate import padded
from fitting.cli._voltages import parse_voltages

HEADER = "voltage (V),current density (A/m^2)"
FILM = """\
format = 1
temperature = "300 K"
left = { barrier = "0.05 eV" }
right = { barrier = "0.05 eV" }

[[layer]]
thickness = "200 nm"
permittivity = 3

[layer.holes]
sites = "1e27 m^-3"
statistics = "boltzmann"
mobility = { model = "constant", mu0 = "1e-9 m^2/(V s)" }
"""


@pytest.fixture
def simulate(command):
    Path("film.toml").write_text(FILM)
    return lambda *options: command("simulate", "film.toml", *options)


def mott_gurney(voltage):
    return 9 / 8 * 3 * 8.854e-12 * 1e-9 * voltage * abs(voltage) / 200e-9**3


def test_rows_keep_their_order_and_approach_mott_gurney(simulate):
    finished = simulate("--voltages", "-60,80,0,80")
    assert (finished.status, finished.err) == (0, "")
    assert finished.out.startswith(HEADER + "\n")
    voltage, current = finished.table.T
    assert voltage.tolist() == [-60, 80, 0, 80]
    assert current == pytest.approx(mott_gurney(voltage), rel=0.05)


def test_a_range_is_exact_in_decimal():
    assert parse_voltages("-0.3:0.2:6") == [-0.3, -0.2, -0.1, 0, 0.1, 0.2]
    assert parse_voltages("2 V:0 V:3") == [2, 1, 0]


def test_ordinary_lists_share_one_shape_and_fine_meshes_are_not_padded():
    assert len({len(padded([1.0] * count, 64)) for count in (1, 51, 101)}) == 1
    assert padded([1.0, 2.0], 500_000) == [1.0, 2.0]


def test_temperature_replaces_the_files(simulate):
    # At low bias between ohmic contacts, J = 4π² ε μ (kT/e) V/L³.
    current = simulate("--voltages", "0.001", "--temperature", "-23.15 °C").table[0, 1]
    expected = 4 * np.pi**2 * 3 * 8.854e-12 * 1e-9 * (8.617e-5 * 250) * 0.001 / 200e-9**3
    assert current == pytest.approx(expected, rel=0.03)


def test_a_failed_point_is_nan_and_the_rest_is_written(simulate):
    finished = simulate("--voltages", "1,1e99", "--output", "curve.csv")
    assert finished.status == 1
    assert "Failed at 1e+99 V: " in finished.err
    current = np.loadtxt("curve.csv", delimiter=",", skiprows=1)[:, 1]
    assert current[0] > 0
    assert np.isnan(current[1])


def test_earlier_output_and_the_input_are_kept(simulate):
    Path("curve.csv").write_text("earlier")
    options = ("--voltages", "1", "--output")
    assert simulate(*options, "curve.csv").status == 2
    assert Path("curve.csv").read_text() == "earlier"
    assert simulate(*options, "film.toml", "--overwrite").status == 2
    assert Path("film.toml").read_text() == FILM
    assert simulate(*options, "curve.csv", "--overwrite") == (0, "", "")
    assert Path("curve.csv").read_text().startswith(HEADER)


@pytest.mark.usefixtures("quick_compiler")
def test_profiles_plots_and_mesh_error(simulate):
    finished = simulate(
        *("--voltages", "1,2", "--mesh-error", "--at", "1000 mV", "--profiles", "inside.csv"),
        *("--plot", "curve.svg", "--plot-profiles", "bands.PNG"),
    )
    assert finished.status == 0
    assert np.all((finished.table[:, 2] > 0) & (finished.table[:, 2] < 3e-3))
    header = Path("inside.csv").read_text().splitlines()[0].split(",")
    columns = dict(zip(header, np.loadtxt("inside.csv", delimiter=",", skiprows=1).T, strict=True))
    assert columns["position (m)"][[0, -1]] == pytest.approx([0, 200e-9])
    assert columns["potential (V)"][[0, -1]] == pytest.approx([1, 0])
    assert columns["hole current density (A/m^2)"] == pytest.approx(finished.table[0, 1], rel=1e-4)
    assert b"<svg" in Path("curve.svg").read_bytes()
    assert Path("bands.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_model_beyond_its_range_is_warned_of(simulate):
    doped = FILM.replace("permittivity = 3", 'permittivity = 3\nacceptors = "3e26 m^-3"')
    Path("film.toml").write_text(doped)
    # Too few nodes end the command after its warnings, and so save a compilation.
    assert "Warning: layer1.holes: dopants fill 30%" in simulate("--voltages=1", "--nodes=2").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--voltages", "0:5"], "three parts"),
        (["--voltages", "0:5:0.1"], "not the step"),
        (["--voltages", "0:5:1"], "cannot span"),
        (["--voltages", "0:5:1e12"], "1 to 100,000 voltages"),
        (["--voltages", "1,nan"], "'nan' is not a number"),
        (["--voltages", ""], "not a number"),
        (["--voltages", "1", "--nodes", "1000000000"], "1,000,000 nodes"),
        (["--voltages", "1", "--nodes", "900000", "--mesh-error"], "four times the nodes"),
        (["--voltages", "0:1:10000", "--nodes", "900000"], "fewer nodes"),
        (["--voltages", "1", "--plot", "curve.doc"], ".png, .pdf, .svg"),
        (["--voltages", "1", "--at", "1"], "--profiles"),
        (["--voltages", "1", "--temperature", "300"], "no unit"),
        (["--voltages", "1", "--temperature", "-300 °C"], "positive"),
        ([], "--voltages"),
    ],
)
def test_bad_options(simulate, options, message):
    finished = simulate(*options)
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err


def test_user_text_is_not_markup_and_cannot_steer_the_terminal(command):
    finished = command("simulate", "[bold]a[:smile:]\x1b[2J.toml", "--voltages", "1")
    assert finished.status == 2
    assert finished.err.startswith("Error: [bold]a[:smile:]\\x1b[2J.toml: there is no such file")


@pytest.mark.usefixtures("quick_compiler")
def test_gummel_alone_gives_the_same_curve_and_the_steps_say_so(simulate):
    default, gummel = (
        simulate("--voltages", "0.5,3", "--steps", *more) for more in ([], ["--solver", "gummel"])
    )
    assert gummel.out.startswith(f"{HEADER},Gummel steps,Newton steps\n")
    assert gummel.table[:, 1] == pytest.approx(default.table[:, 1], rel=1e-6)
    assert np.all(default.table[:, 3] > 0) and not np.any(gummel.table[:, 3])
    assert "hybrid" in simulate("--voltages", "1", "--solver", "newton").err
