"""The posterior's draws and what follows from them, on a formula in place of the solver."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import fitting
import jaxdd
from fitting import FitError, Free, Prior, Problem, Uncertain
from fitting.devices import models_for
from fitting.models.model import Model
from fitting.objective.cost import build_objective
from fitting.objective.space import build_space
from fitting.optimisers.levenberg_marquardt import descend
from fitting.problem.parameters import Parameter
from fitting.uncertainty.sampling import Start, draw_sample
from fitting.workflows.inputs.plan import make_plan
from tests.close import assert_allclose
from tests.fitting import analytic

pytestmark = pytest.mark.usefixtures("formula")

MU0, SIGMA, LEFT = "layer1.holes.mobility.mu0", "layer1.holes.sigma", "left.barrier"
FREE = {
    MU0: Free(prior=Prior(1e-9, factor=100)),
    SIGMA: Free(prior=Prior(0.085, 0.03)),
    LEFT: Free(prior=Prior(0.15, 0.2)),
}


def problem(curves, free=FREE, **options):
    return Problem(analytic.diode(), curves, free, noise="smooth", starts=1, **options)


def small(free=FREE):
    """Without the curves' own errors. The barrier lies on a plateau that ends at a wall."""
    data = fitting.Dataset(analytic.curves(analytic.diode(), [280, 300]), current_offset=1e-30)
    return problem([data], free, scale_error=0, temperature_error=0)


def width(result, name=MU0):
    return np.log(np.divide(*result.parameters[name].interval[::-1]))


@pytest.mark.slow
def test_the_draws_agree_with_a_long_run_of_nuts():
    pytest.importorskip("blackjax")
    uncertain = small(FREE | {"layer1.thickness": Uncertain(3e-9)})
    result = fitting.fit(uncertain, posterior=1800, draws=3000)
    assert result.draws.reliable and result.posterior.divergences < 20
    for name, marginal in result.posterior.parameters.items():
        assert marginal.samples.shape == (4, 1800)
        assert marginal.r_hat < 1.02 and marginal.effective_samples > 500
        values, weights = result.draws.values[name], result.draws.weight
        levels = [0.025, 0.25, 0.5, 0.75, 0.975]
        found = [weights[values < x].sum() for x in np.quantile(marginal.samples, levels)]
        # Three standard errors, for 500 draws on each side.
        errors = 3 * np.sqrt(2 * np.multiply(levels, levels[::-1]) / 500)
        assert np.all(np.abs(np.subtract(found, levels)) < errors), name


def test_models_are_weighed_by_their_integrals_however_far_their_searches_got():
    """Against quadrature. One model is given twice, once from a start that is no minimum."""
    starts, integrals = [], []
    for free in ({MU0: FREE[MU0]}, {MU0: FREE[MU0], LEFT: FREE[LEFT]}):
        objective = build_objective(small(free)).thinned(16)
        best = descend(objective, [objective.space.start], 30)[0].best.z
        mobilities = best[0] + np.linspace(-0.3, 0.3, 31)
        barriers = np.arange(0.005, 0.5, 0.01) if LEFT in free else [None]
        grid = [np.array([z, b / 0.08] if b else [z]) for z in mobilities for b in barriers]
        integral = sum(np.exp(-at.value) for at in objective.evaluate(grid))
        integral *= 0.02 / (np.log(100) * np.sqrt(2 * np.pi))
        if LEFT in free:
            integral *= 0.01 / (0.2 * np.sqrt(2 * np.pi) * np.ptp(stats.norm.cdf([-0.75, 4.25])))
            starts.append(Start(objective, best + 1.5))
        starts.append(Start(objective, best))
        integrals.append(integral)
    sample = draw_sample(starts, 1200, 0, map, lambda *_: None)
    assert_allclose(sample.shares[0], integrals[0] / sum(integrals), rtol=0.08)


def test_copies_and_repeats_of_a_sweep_count_as_one():
    (curve,), (one, two, three) = (analytic.curves(analytic.diode(), [300] * n) for n in (1, 3))
    alone, *repeated = (
        width(fitting.fit(problem(curves), draws=800))
        for curves in ([curve], [curve] * 4, [one, two, three])
    )
    assert_allclose(repeated, [alone] * 2, rtol=0.2)


def test_a_prior_that_the_data_fights_is_named():
    curves = analytic.curves(analytic.diode())
    fair, fought = (
        fitting.fit(problem(curves, FREE | {SIGMA: Free(prior=Prior(mean, 0.005))}))
        for mean in (0.088, 0.06)
    )
    assert not [text for text in fair.warnings if "prior" in text]
    assert any(f"pulls {SIGMA}" in text and "0.06 ± 0.005 eV" in text for text in fought.warnings)


def test_an_uncertain_temperature_adds_to_each_curves_own():
    curves = analytic.curves(analytic.diode())
    space = build_space(problem(curves, FREE | {"temperature": Uncertain(3.0)}))
    moves = [p.key == "temperature" for p in space.parameters]
    steps = np.array([p.spec.step or 0 for p in space.parameters])
    vectors = space.coordinates.vectors(space.start + moves / np.where(moves, steps, 1))
    assert_allclose(vectors[:, space.layout.slot("temperature")], [222, 262, 302], rtol=1e-12)


def test_the_sixty_first_curve_leaves_every_curve_an_error_of_its_own():
    curves = analytic.curves(analytic.diode(), np.linspace(100, 340, 61))
    own: list[Parameter] = [
        p for p in build_space(problem(curves, {MU0: Free()})).fitted if p.nuisance
    ]
    assert [p.measurements for p in own] == [(index,) for index in range(61)]
    assert min(p.prior.std for p in own) > 0.05


def test_a_choice_of_models_keeps_what_the_problem_fixes():
    device = analytic.diode(jaxdd.EGDM(mu0=2e-9, at=300, temperature_exponent=0.44))
    models = models_for(Problem(device, analytic.curves(device), {MU0: Free()}), "auto")
    assert [p.name for p in models.space(Model("egdm")).free] == [MU0]
    other = [p.name for p in models.space(Model("ecdm")).free]
    assert other == [MU0, "layer1.holes.mobility.temperature_exponent"]


def test_one_wrong_curve_is_named_and_hardly_moves_the_rest():
    curves = analytic.curves(analytic.diode(), [220, 240, 260, 280, 300])
    curves[2] = dataclasses.replace(curves[2], current=0.6 * curves[2].current)
    result = fitting.fit(problem(curves))
    assert "260 K fits only with its current -" in result.verdict
    assert result.verdict.count("fits only") == 1
    assert result.parameters[MU0].value == pytest.approx(2e-9, rel=0.06)


@pytest.fixture(scope="module")
def default(formula):
    curves = analytic.curves(analytic.diode(traps=jaxdd.GaussianTrap(6e22, 0.55, 0.1)))
    known = ["series_resistance = 0.02 ohm cm^2 +- 20 %", "left.barrier < 0.2 eV", "acceptors = 0"]
    return fitting.fit(curves, carrier="holes", starts=8, known=known)


def test_what_is_known_holds_in_every_model(default):
    assert all("series" in model.name and "doping" not in model.name for model in default.models)
    assert default.draws.values[LEFT].max() <= 0.2
    assert_allclose(default.parameters["series_resistance"].value, 2e-6, rtol=0.2)
    assert "Known: left.barrier < 0.2 eV (--known)." in default.assumptions


def test_the_stored_draws_give_the_intervals_and_open_in_arviz(default, tmp_path):
    (tmp_path / "result.json").write_text(default.to_json())
    draws = fitting.load_result(tmp_path).draws
    for model in default.models:
        assert_allclose(draws.weight[draws.model == model.name].sum(), model.weight, rtol=1e-9)
    pytest.importorskip("arviz")
    posterior = draws.to_arviz().posterior
    for name, figure in (default.derived | {SIGMA: default.parameters[SIGMA]}).items():
        if not name.startswith(("mu", "mott", "published")):
            ends = np.quantile(posterior[name], [0.025, 0.975])
            assert_allclose(ends, figure.interval, atol=0.1 * np.ptp(figure.interval))


def test_a_prediction_holds_new_measurements_as_often_as_it_says(default):
    device = analytic.diode(traps=jaxdd.GaussianTrap(6e22, 0.55, 0.1))
    band = fitting.predict(default, analytic.VOLTAGES, temperature="240 K")
    rng = np.random.default_rng(1)
    new = analytic.curves(device, 240 + 2 * rng.standard_normal(100), seed=1)
    currents = np.array([curve.current * (1 + 0.05 * rng.standard_normal()) for curve in new])
    assert 0.9 < np.mean((band.low < currents) & (currents < band.high)) < 0.998
    assert_allclose(band.current, analytic.curves(device, [240])[0].current, rtol=0.08)
    thin, usual = (fitting.predict(default, [0.2], thickness=x).current[0] for x in ("50 nm", None))
    layer = dataclasses.replace(device.layers[0], thickness=5e-8)
    films = dataclasses.replace(device, layers=[layer]), device
    expected = np.divide(*(analytic.sweep(film, np.array(0.2)).current for film in films))
    assert_allclose(thin / usual, expected, rtol=0.1)


def test_a_least_squares_fit_predicts_from_its_linear_errors():
    result = fitting.fit(
        Problem(analytic.diode(), analytic.curves(analytic.diode()), {MU0: Free()})
    )
    band = fitting.predict(result, ["3 V"], temperature=280)
    truth = analytic.sweep(dataclasses.replace(analytic.diode(), temperature=280), np.array(3.0))
    assert result.draws is None and any("linear" in note for note in band.notes)
    assert_allclose(band.current, [truth.current], rtol=0.01)
    assert 0.75 < band.low[0] / truth.current < 0.9 < 1.1 < band.high[0] / truth.current < 1.33


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"voltages": []}, "1 to 1,000"),
        ({"voltages": np.ones(1001)}, "1 to 1,000"),
        ({"voltages": [np.nan]}, "1 to 1,000"),
        ({"voltages": [1], "intensity": 1}, "is for solar cells"),
        ({"voltages": [1], "thickness": 140}, "140 nm"),
    ],
)
def test_a_prediction_that_makes_no_sense_is_refused(default, arguments, message):
    with pytest.raises(ValueError, match=message):
        fitting.predict(default, **arguments)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ("left.barrier", "not understood"),
        ("left.barrier < 0.2", "eV"),
        ("left.barier < 0.2 eV", "Did you mean left.barrier"),
        ("barrier < 0.2 eV", "left.barrier or right.barrier"),
        ("series_resistance = -1 ohm cm^2", "non-negative"),
        ("temperature = 300 K", "--temperature"),
        ("permittivity < 4", "not fitted"),
        (["sigma < 70 meV", "sigma > 80 meV"], "clash"),
        (["sigma < 70 meV"] * 51, "up to 50"),
    ],
)
def test_a_statement_that_makes_no_sense_is_refused(known, message):
    with pytest.raises(FitError, match=message):
        fitting.fit(analytic.curves(analytic.diode()), carrier="holes", known=known)


def test_a_statement_also_holds_in_the_plain_model_and_its_fit_file():
    options = {
        "carrier": "holes",
        "model": "plain",
        "known": ["sigma = 80 meV", f"{LEFT} > 0.3 eV"],
    }
    plain = make_plan(analytic.curves(analytic.diode()), options).problem
    assert SIGMA not in plain.parameters and plain.device.layers[0].holes.sigma == 0.08
    assert build_space(plain).parameter_at(LEFT).bounds == (0.3, 0.8)


def test_repeats_share_one_error_in_temperature_and_keep_their_own_temperatures():
    space = build_space(problem(analytic.curves(analytic.diode(), [260, 299, 300])))
    errors = [p for p in space.fitted if p.key == "temperature"]
    assert [(p.measurements, p.prior.std) for p in errors] == [((0,), 2), ((1, 2), 2)]
    kelvins = space.coordinates.vectors(space.start)[:, space.layout.slot("temperature")]
    assert_allclose(kelvins, [260, 299, 300], rtol=1e-12)
