import dataclasses

import numpy as np
import pytest

from fitting import report
from fitting.report._device import solution_sheet
from fitting.report._sheet import BLUE, GREY, RED
from fitting.report._sweep import sweep_sheet
from jaxdd.solution import CarrierProfile, Solution, Sweep

pytestmark = pytest.mark.filterwarnings("error")


def sweep(voltage, current):
    voltage, current = np.array(voltage, float), np.array(current, float)
    return Sweep(voltage, current, np.isfinite(current), np.ones(len(voltage)), np.isnan(current))


def bilayer():
    """Flat quasi-Fermi levels, a step at 40 nm, and electrons that vanish to the left of it."""
    x = np.array([0.0, 20, 40, 40, 70, 100])
    step, one = np.array([0, 0, 0, 0.3, 0.3, 0.3]), np.ones(6)
    holes = CarrierProfile(1e24 * one, 1e22 * one, -1 - step, -0.8 * one, 1e-9 * one, 5 - x / 20)
    electrons = CarrierProfile(10 ** (100 * step - 10), 0 * x, 1 - step, 0 * x, 1e-8 * one, x / 20)
    return Solution(0.8, 5.0, True, 3, 0, x * 1e-9, 1 - x / 100, 1e7 * one, holes, electrons)


@pytest.mark.parametrize(
    ("suffix", "start"), [(".png", b"\x89PNG"), (".PDF", b"%PDF"), (".svg", b"<?xml")]
)
def test_the_suffix_chooses_the_format(tmp_path, suffix, start):
    report.plot_curve(sweep([1, 2], [1, 4]), path := tmp_path / f"curve{suffix}")
    assert path.read_bytes().startswith(start)


def test_a_dark_curve_is_sorted_and_its_rounding_at_zero_is_off_the_scale():
    curve = sweep([2, 1e-16, 1, 3, 4], [4, 1e-30, 1, np.nan, 16])
    linear, semilog, loglog = sweep_sheet(curve).figure.axes
    np.testing.assert_equal(linear.lines[1].get_xdata(), [0, 1, 2, np.nan, 4])
    assert semilog.get_ylim()[0] > 0.1
    assert loglog.get_xscale() == "log"
    assert [line.get_xdata() for line in linear.lines if line.get_marker() == "x"] == [3]


def test_a_photocurrent_is_dashed_on_the_logarithmic_axes():
    _, semilog = sweep_sheet(sweep([0, 0.5, 1, 1.1], [-200, -190, 50, 400])).figure.axes
    (dashed,) = [line for line in semilog.lines if line.get_linestyle() == "--"]
    np.testing.assert_equal(dashed.get_ydata(), [200, 190, np.nan, np.nan])


@pytest.mark.parametrize("curve", [([0], [0]), ([1, 2], [np.nan] * 2), ([-2, -1], [-4, -1])])
def test_curves_with_little_to_show(tmp_path, curve):
    report.plot_curve(sweep(*curve), tmp_path / "curve.png")
    assert (tmp_path / "curve.png").stat().st_size > 1000


def test_the_band_diagram_has_levels_quasi_fermi_levels_and_the_boundary():
    solution = bilayer()
    bands, _, _, densities, *_ = solution_sheet(solution).figure.axes
    lines = {(line.get_color(), line.get_linestyle()): line for line in bands.lines}
    for colour, carrier in ((RED, solution.holes), (BLUE, solution.electrons)):
        np.testing.assert_equal(lines[colour, "-"].get_ydata(), carrier.level)
        np.testing.assert_equal(lines[colour, "--"].get_ydata(), carrier.quasi_fermi)
    assert lines[GREY, "-"].get_xdata() == pytest.approx([40, 40])
    assert 1e10 < densities.get_ylim()[0] < 1e20


def test_what_cannot_be_drawn_is_refused(tmp_path):
    with pytest.raises(ValueError, match="did not converge"):
        report.plot_profiles(dataclasses.replace(bilayer(), converged=False), tmp_path / "a.png")
    with pytest.raises(ValueError, match=r"\.png, \.pdf or \.svg"):
        report.plot_profiles(bilayer(), tmp_path / "a.txt")
    with pytest.raises(ValueError, match="one sweep"):
        report.plot_curve(sweep([[1, 2]], [[1, 4]]), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
