"""Model comparison picks the model that made the data. A formula stands in for the solver."""

import dataclasses

import pytest

import fitting
import jaxdd
from fitting import FitError
from fitting.models.variants import Choice, variant
from fitting.objective.space import build_space

pytestmark = pytest.mark.usefixtures("formula")


@pytest.fixture(scope="module")
def ranked(formula, example_problem, simulated):
    def rank(device, **options):
        curves = simulated(device, (210, 240, 270, 300), noise=0.02)
        problem = dataclasses.replace(example_problem, data=curves, starts=12, nodes=33)
        return fitting.compare(problem, **options)

    return rank


@pytest.mark.parametrize(
    ("model", "holes"),
    [
        ("egdm", {}),
        ("ecdm", {"mobility": jaxdd.ECDM(mu0=5e-10, at=300), "sites": 2e27}),
        (
            "gill",
            {
                "mobility": jaxdd.Gill(mu0=5e-10, at=300, activation=0.35, b=3e-5, t0=550),
                "statistics": "boltzmann",
                "sigma": None,
                "left": 0.1,
                "right": 0.25,
            },
        ),
    ],
)
def test_the_mobility_model_is_recognised(ranked, egdm_diode, model, holes):
    comparison = ranked(egdm_diode(**holes), traps=[False])
    assert comparison.best.name == model
    assert comparison.best.weight > 0.95
    assert comparison.verdict.startswith(f"{model} ranks first, and no other")
    assert comparison.to_csv().splitlines()[1].startswith(f"{model},")
    assert "ΔBIC" in str(comparison)


def test_traps_are_chosen_only_if_they_earn_their_parameters(ranked, egdm_diode):
    trap = jaxdd.GaussianTrap(density=1e23, depth=0.55, sigma=0.1)
    assert ranked(egdm_diode(traps=trap), models=["egdm"]).best.name == "egdm + traps"
    plain, trapped = ranked(egdm_diode(), models=["egdm"]).candidates
    assert (plain.name, plain.free, trapped.free) == ("egdm", 5, 8)


def test_one_temperature_is_not_charged_for_gills_law(example_problem):
    one = dataclasses.replace(example_problem, data=example_problem.datasets[0].curves[:1])
    names = {
        p.name.split(".")[-1]
        for p in build_space(variant(one, Choice.named("gill", ()), False)).free
    }
    assert names == {"mu0", "gamma", "barrier"}


def test_temperatures_that_a_table_sets_count_for_gills_law(example_problem):
    curves = [dataclasses.replace(c, temperature=None) for c in example_problem.datasets[0].curves]
    data = [
        fitting.Dataset([c], values={"temperature": 210 + 30 * n}) for n, c in enumerate(curves)
    ]
    device = variant(
        dataclasses.replace(example_problem, data=data), Choice.named("gill", ()), False
    ).device
    assert type(device.layers[0].holes.mobility) is jaxdd.Gill


def test_an_unknown_model_is_named(example_problem):
    with pytest.raises(FitError, match="Did you mean egdm"):
        fitting.compare(example_problem, models=["EGDM"])
