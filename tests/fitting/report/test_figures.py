import numpy as np
import pytest
from matplotlib.figure import Figure

from fitting.report._axes import set_scale
from fitting.report._curves import fit_sheet, local_slope, residual_sheet, sensitivity_sheet
from fitting.report._series import styled
from fitting.report._sheet import GREY
from fitting.result.sweeps import Condition

pytestmark = pytest.mark.filterwarnings("error")


def points(axes, marker="o", colour=None):
    lines = [line for line in axes.lines if line.get_marker() == marker]
    return np.vstack([line.get_xydata() for line in lines if colour in (None, line.get_color())])


def solar_cell(build, intensity):
    voltage = np.linspace(-0.5, 1.1, 80)
    dark = 1e-9 * np.expm1(voltage / 0.036)
    model = dark - 200 * intensity
    light = Condition(intensity, "device")
    return build.curve(
        voltage=voltage, model=model, intensity=light, sensitivity={"j0": dark / model}
    )


def test_every_point_left_out_is_grey_and_inside_the_frame(build):
    axes = fit_sheet(styled([build.troubled()])).figure.axes[0]
    x, y = points(axes, colour=GREY).T
    assert x.tolist() == [axes.get_xlim()[0], 0.25, 0.5, 0.75, 5.0]
    assert (y == axes.get_ylim()[0]).tolist() == [True, True, False, False, True]
    assert len(points(axes)) == 21


def test_failed_points_are_crossed_and_the_model_does_not_bridge_them(build):
    series = styled([build.troubled()])
    for axes in (*fit_sheet(series).figure.axes, residual_sheet(series).figure.axes[0]):
        assert points(axes, "x")[:, 0].tolist() == [2.5, 2.75]
    lines = fit_sheet(series).figure.axes[0].lines
    (model,) = [line.get_ydata() for line in lines if line.get_linestyle() == "-"]
    assert np.flatnonzero(np.isfinite(model)).tolist() == [*range(4, 10), *range(12, 20)]


def test_a_wild_point_that_was_left_out_does_not_flatten_the_rest(build):
    excluded = np.array(["", "", "overflow value"])
    curve = build.curve(voltage=[1, 2, 3], current=np.array([1, 4, 9.9e37]), excluded=excluded)
    assert fit_sheet(styled([curve])).figure.axes[0].get_ylim()[1] < 10


def test_a_photocurrent_fills_a_linear_panel_and_has_no_slope(build):
    series = styled([solar_cell(build, 1.0)])
    axes = fit_sheet(series).figure.axes[1]
    assert axes.get_yscale() == "linear"
    assert axes.get_ylim() == pytest.approx((-220, 110), rel=0.2)
    assert len(residual_sheet(series).figure.axes) == 1


@pytest.mark.parametrize("intensity", [0.1, 0.5, 1.0])
def test_sensitivity_is_not_drawn_through_its_pole(build, intensity):
    (axes,) = sensitivity_sheet(styled([solar_cell(build, intensity)]), ["j0"]).figure.axes
    y = axes.lines[1].get_ydata()
    assert 1 < np.nanmax(abs(y)) <= 6
    assert not np.any((y[:-1] < -0.1) & (y[1:] > 0.1))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_slope_of_a_power_law_is_its_exponent(sign):
    voltage = np.repeat(np.geomspace(0.01, 10, 30), 2)
    assert local_slope(sign * voltage, sign * voltage**2.5) == pytest.approx(2.5)


def test_the_slope_of_dense_noisy_data_is_not_noise():
    voltage = np.linspace(1, 5, 5000)
    current = voltage**2 * np.random.default_rng(0).lognormal(0, 0.02, voltage.size)
    assert np.std(local_slope(voltage, current) - 2) < 0.03


def test_labels_hold_what_differs(build):
    def labels(*curves):
        return [one.key.label for one in styled(curves)]

    curve = build.curve
    assert labels(curve(kelvin=300), curve(kelvin=200)) == ["200 K", "300 K"]
    assert labels(curve(metres=2e-7), curve(kelvin=200)) == ["200 K, 100 nm", "300 K, 200 nm"]
    assert labels(solar_cell(build, 0.5), solar_cell(build, 0)) == ["dark", "intensity 0.5"]
    assert labels(curve("up"), curve("down"), curve(kelvin=200))[1:] == ["300 K, up", "300 K, down"]
    assert labels(curve("Проба"), curve("样品")) == ["Проба", "curve 2"]


def test_names_reach_the_legend_as_they_are(build):
    names = [r"$\frac{a$", "_hidden", "$x^2$"]
    sheet = fit_sheet(styled([build.curve(name) for name in names]))
    sheet.export()
    texts = sheet.figure.legends[0].get_texts()
    assert [text.get_text() for text in texts] == names
    assert not any(text.get_parse_math() for text in texts)


def test_many_curves_get_a_row_a_thickness_and_a_legend_that_fits(build):
    curves = [build.curve("film", t, size) for t in range(200, 320, 6) for size in (1e-7, 2e-7)]
    figure = fit_sheet(styled(curves)).figure
    assert [len(points(axes, m)) for axes, m in zip(figure.axes, "ooss", strict=True)] == [200] * 4
    legend = figure.legends[0].get_window_extent()
    assert 0 < legend.x0 < legend.x1 < figure.bbox.x1
    assert legend.y1 < figure.axes[-1].xaxis.label.get_window_extent().y0


def test_dense_points_are_thinned_but_an_outlier_stays(build):
    voltage = np.linspace(1, 5, 100_000)
    current = np.where(np.arange(voltage.size) == 54_321, 1.0, 100 * voltage**2)
    sheet = fit_sheet(styled([build.curve(voltage=voltage, current=current)]))
    drawn = points(sheet.figure.axes[0])
    assert len(drawn) < 1000
    assert drawn[:, 1].min() == 1.0


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[2, 6], [0.095, 0.0951], [3e-10], [2e-9, 5e-8], [1e-25, 1e4], [1e23, 4e25]]
)
def test_tick_labels_tell_the_truth(values, log):
    def number(text):
        return float(text.replace("−", "-").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")))

    def value(text):
        return 10 ** number(text[2:]) if text[-1] in "⁰¹²³⁴⁵⁶⁷⁸⁹" else number(text)

    axes = Figure().add_subplot(xlabel="Length (m)")
    set_scale(axes, "x", [*values, np.nan], log=log)
    *factor, _ = axes.get_xlabel().partition("(")[2].split()
    shown = [value(tick.get_text()) * value(*factor or "1") for tick in axes.get_xticklabels()]
    assert len(shown) >= 2
    assert shown == pytest.approx(axes.get_xticks(), rel=1e-9, abs=0)
    assert axes.get_xlim()[0] < min(values) <= max(values) < axes.get_xlim()[1]
