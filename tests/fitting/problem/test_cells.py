"""What a fit of a solar cell adds to a problem: priors between values, and clipped points."""

import dataclasses

import numpy as np
import pytest

import jaxdd
from fitting import Curve, FitError, Free, Prior, Problem
from fitting.devices import family_of, models_for
from fitting.models.model import Model
from fitting.objective.space import build_space
from fitting.problem.orientation import cathode_is_left
from fitting.problem.scatter import cut_short
from fitting.workflows.inputs.plan import make_plan
from tests.close import assert_allclose
from tests.fitting.conftest import ROOT
from tests.jaxdd.devices import cell

HOLES, ELECTRONS = (f"layer1.{carrier}.mobility.mu0" for carrier in ("holes", "electrons"))
VOLTAGES = np.linspace(0, 0.9, 19)
LIT = Curve.from_arrays(VOLTAGES, 1e-12 * np.expm1(VOLTAGES / 0.0265) - 100, intensity=1.0)


def test_a_relative_prior_holds_the_ratio_or_the_difference():
    roles = {
        ELECTRONS: Free(6e-9, prior=Prior(2.0, factor=3.0, relative_to=HOLES)),
        "left.work_function": Free(prior=Prior(-0.1, 0.05, relative_to="layer1.holes.level")),
    }
    # Whether the values that they refer to are fixed or free.
    for more in ({}, {HOLES: Free(), "layer1.holes.level": Free()}):
        space = build_space(Problem(cell(1e27), [LIT], roles | more))
        residuals, z = space.coordinates.prior_residuals, space.start
        assert_allclose(residuals(z)[:2], [1.0, -2.0], rtol=1e-9)
        slopes = [(residuals(z + h) - residuals(z - h)) / 2e-5 for h in 1e-5 * np.eye(z.size)]
        assert_allclose(space.coordinates.prior_jacobian(z).T, slopes, atol=1e-7)
    for other in (ELECTRONS, "temperature"):
        with pytest.raises(FitError, match="cannot be relative"):
            role = Free(prior=Prior(1.0, factor=2.0, relative_to=other))
            build_space(Problem(cell(1e27), [LIT], {ELECTRONS: role}))


def test_a_last_point_is_doubted_only_if_it_falls_off_or_the_sweeps_stop_by_themselves():
    clipped = dataclasses.replace(LIT, current=np.minimum(LIT.current, 1.2 * LIT.current[-2] + 20))
    assert cut_short(LIT, False).used.all()
    for curve in (cut_short(clipped, False), cut_short(LIT, True)):
        assert curve.used.tolist() == [True] * 18 + [False]


def test_a_cells_dark_curve_is_weighed_alike_in_a_table_of_its_own():
    problem = make_plan(ROOT / "examples/cell", {"device": "solar-cell"}).problem
    (whole,) = problem.datasets
    tables = [dataclasses.replace(whole, curves=[c], device="cell") for c in whole.curves]
    together, apart = (
        build_space(dataclasses.replace(problem, data=data, noise="smooth")).measurements
        for data in ([whole], tables)
    )
    assert all(jv.of_cell for jv in apart) and not all(jv.lit for jv in apart)
    assert [(jv.level, jv.floor) for jv in apart] == [(jv.level, jv.floor) for jv in together]


def test_alike_electrodes_leave_the_direction_to_the_layers():
    (film,), contact = cell().layers, jaxdd.Contact(work_function=4.7)
    p, n = (dataclasses.replace(film, **{kind: 1e24}) for kind in ("acceptors", "donors"))
    devices = (
        dataclasses.replace(cell(), layers=x, left=contact, right=contact) for x in ([p, n], [n, p])
    )
    assert list(map(cathode_is_left, devices)) == [False, True]


@pytest.mark.parametrize("base", ["selective", "transport-layers"])
def test_every_model_of_a_cell_has_its_mobility_and_k(base):
    problem = make_plan(ROOT / "examples/cell", {"device": "solar-cell"}).problem
    space = models_for(problem, "auto").space(Model(base))
    found = family_of(problem.device).figures(problem).headline(space, space.start[None])
    assert found.keys() == {"mobility", "bimolecular_coefficient"}
