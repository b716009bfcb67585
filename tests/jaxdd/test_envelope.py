"""Cold starts anywhere in the envelope, and the devices that proved hard."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxdd
from benchmarks.convergence import FAMILIES, numbered
from benchmarks.envelope import draw

pytestmark = pytest.mark.usefixtures("quick_compiler")
DEFAULT_STEPS = jaxdd.Hybrid().max_steps


def cold_start(device, voltage, steps=DEFAULT_STEPS):
    """The limit is an array, so that another one compiles nothing."""
    return jaxdd.sweep(device, [voltage], solver=jaxdd.Hybrid(max_steps=np.array(steps)))


def assert_solves(device, voltage):
    point = cold_start(device, voltage)
    assert point.converged[0], jaxdd.Status(int(point.status[0])).message
    assert np.isfinite(point.current[0])
    return point.current[0]


@pytest.mark.parametrize("family", [5, 8, 11, 15, 30, 37], ids=lambda n: f"family{n}")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32))
def test_random_devices_converge(family, seed):
    device, voltage = draw(np.random.default_rng(seed), FAMILIES[family])
    current = assert_solves(device, voltage)
    if len(device.carriers) == 1 and device.left.injection == "thermionic":
        assert current * voltage > 0  # a passive device


HARD = {
    "ecdm-jam-in-a-full-band": (0, 8, 295),
    "ecdm-jam-at-the-collector": (0, 8, 718),
    "ecdm-overfilled-by-boltzmann": (0, 11, 289),
    "scott-malliaras-fold-at-zero-field": (1, 5, 204),
    "scott-malliaras-current-that-falls-with-voltage": (2026, 4, 116),
    "poole-frenkel-cusp-at-the-virtual-contact": (0, 15, 32),
    "poole-frenkel-fold-in-every-cell": (0, 15, 367),
    "poole-frenkel-long-jump": (0, 15, 569),
    "poole-frenkel-cusp-at-a-depletion-edge": (2027, 23, 86),
    "well-cut-off-from-both-contacts": (0, 37, 303),
    "doped-film-between-high-barriers": (0, 30, 110),
    "deep-traps-filled-by-light": (0, 30, 21),
    "recombination-front": (0, 30, 171),
    "recombination-front-in-full-bands": (0, 30, 342),
    "recombination-front-in-wide-bands": (1, 30, 99),
    "minority-carriers-generated-at-a-depletion-edge": (1, 30, 122),
    "minority-carriers-swept-from-a-junction": (1, 30, 170),
    "minority-carriers-recombining-at-a-contact": (1, 34, 92),
    "field-free-plasma": (0, 33, 42),
    "field-free-minority-carriers": (0, 35, 61),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_devices_converge(name):
    seed, family, index = HARD[name]
    assert_solves(*numbered(seed, FAMILIES[family], index))


UNRESOLVED = {
    "density-falls-by-decades-into-a-contact": (2026, 5, 18),
    "field-changes-sign-within-a-cell": (2027, 12, 19),
    "field-changes-sign-beside-a-contact": (2026, 12, 7),
}


@pytest.mark.parametrize("name", UNRESOLVED)
def test_what_happens_within_one_cell_needs_no_finer_mesh(name):
    seed, family, index = UNRESOLVED[name]
    device, voltage = numbered(seed, FAMILIES[family], index)
    fine = jaxdd.sweep(device, [voltage], nodes=10 * jaxdd.default_nodes(device)).current[0]
    assert assert_solves(device, voltage) == pytest.approx(float(fine), rel=0.01)


@pytest.mark.parametrize(("seed", "index"), [(1, 41), (2028, 173)])
def test_a_current_lost_in_rounding_is_flagged_or_tiny(seed, index):
    """Lit stacks that let out some 1e-15 of the pairs that they generate."""
    point = cold_start(*numbered(seed, FAMILIES[35], index), steps=1000)
    # Rounding decides whether it converges. What it must not do is return the last iterate.
    assert abs(point.current[0]) < 1e-9 if point.converged[0] else np.isnan(point.current[0])
