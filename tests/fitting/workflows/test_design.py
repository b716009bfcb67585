"""The search of a design, on figures whose best is known."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import fitting
import jaxdd
from fitting.cli._app import run

CELL = Path(__file__).parents[3] / "examples/optics/cell.toml"
FILM, SPACER = "layer1.thickness", "optics.right1.thickness"


def fringes(device):
    """Peaks along a ridge, 110 nm apart. The highest is 1, at 290 and 60 nm."""
    film, spacer = 1e9 * device.layers[0].thickness, 1e9 * device.optics.right[0].thickness
    wave = 0.8 + 0.2 * jnp.cos(2 * jnp.pi * (film + spacer - 350) / 110)
    return wave * jnp.exp(-(((film - 290) / 600) ** 2) - ((spacer - 60) / 200) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_the_highest_of_many_peaks_is_found_in_few_solves(seed):
    found = fitting.design(CELL, fringes, seed=seed)
    assert found.value == pytest.approx(1, abs=2e-4)
    assert found.values == pytest.approx({FILM: 290e-9, SPACER: 60e-9}, abs=3e-9)
    assert found.solves < 180


def test_one_start_climbs_the_nearest_peak():
    found = fitting.design(CELL, fringes, starts=1)
    assert found.values[FILM] + found.values[SPACER] == pytest.approx(240e-9, abs=5e-9)


def test_it_says_what_matters_and_writes_the_device(tmp_path):
    def cost(device):
        return 1 + (device.temperature / 100 - 2) ** 2 + device.series_resistance

    vary = ["temperature=150 K:400 K", "series_resistance", "layer1.permittivity=3:4"]
    found = fitting.design(CELL, minimize=cost, vary=vary, output=tmp_path)
    first, second, third = found.scans
    assert (first.name, first.verdict, third.verdict) == (
        "temperature",
        "matters",
        "hardly matters",
    )
    assert first.window == pytest.approx((190, 210), abs=0.3)
    assert second.best < 1e-4
    assert jaxdd.load_device(tmp_path / "designed.toml").temperature == pytest.approx(200, abs=0.3)
    assert (tmp_path / "design.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(fitting.OutputError, match="--overwrite"):
        fitting.design(CELL, minimize=cost, vary=vary, output=tmp_path)


def test_ties_follow_and_a_bound_is_named(tmp_path):
    text = (CELL.parents[1] / "solar-cell.toml").read_text("utf-8")
    text = text.replace('"100 nm"', '{ start = "100 nm", max = "160 nm" }')
    text = text.replace('"5e-4 cm^2/(V s)"', '{ start = "1e-8 m^2/(V s)", max = "1e-7 m^2/(V s)" }')
    text = text.replace('"8e-4 cm^2/(V s)"', '{ same_as = "layer1.holes.mobility.mu0" }')
    (tmp_path / "cell.toml").write_text(text, "utf-8")

    def figure(device):
        return jnp.log(1e20 * device.layers[0].electrons.mobility.mu0 * device.layers[0].thickness)

    found = fitting.design(tmp_path / "cell.toml", figure)
    assert found.value == pytest.approx(np.log(1e20 * 1e-7 * 160e-9))
    assert {scan.verdict for scan in found.scans} == {"matters; at its max"}
    assert "makes photons" in found.notes[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--maximize and --minimize"),
        (["--maximize", "efficency"], "no figure 'efficency'"),
        (["--maximize", "current"], "needs --voltage"),
        (["--maximize", "pce", "--voltage", "1"], "takes no --voltage"),
        (["--maximize", "eqe", "--wavelength", "1500"], "blend.csv covers"),
        (["--maximize", "pce", "--vary", "thickness"], "no value 'thickness'"),
        (["--maximize", "pce", "--vary", f"{FILM}=90 nm:50 nm"], "lower bound first"),
        (["--maximize", "pce", "--starts", "1000"], "from 1 to 100"),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, cause, tmp_path, capsys):
    assert run(["design", str(CELL), "--output", str(tmp_path / "out"), *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
