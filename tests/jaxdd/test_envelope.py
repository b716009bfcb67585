"""Cold starts anywhere in the envelope, and the devices that proved hard."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxdd
from benchmarks.convergence import FAMILIES, numbered
from benchmarks.envelope import draw
from tests.close import assert_allclose
from tests.jaxdd.compiling import optimised

DEFAULT_STEPS = jaxdd.Hybrid().max_steps


def cold_start(device, voltage, steps=DEFAULT_STEPS):
    """The limit is an array, so that another one compiles nothing."""
    # Some of the bipolar films take thousands of steps.
    with optimised(len(device.carriers) == 2 and len(device.layers) == 1):
        return jaxdd.sweep(device, [voltage], solver=jaxdd.Hybrid(max_steps=np.array(steps)))


def assert_solves(device, voltage):
    point = cold_start(device, voltage)
    assert point.converged[0], jaxdd.Status(int(point.status[0])).message
    assert np.isfinite(point.current[0])
    return point.current[0]


@pytest.mark.parametrize("family", [5, 11, 15], ids=lambda n: f"family{n}")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32))
def test_random_devices_converge(family, seed):
    """benchmarks/test_studies.py has more families."""
    assert_random_device_solves(family, seed)


def assert_random_device_solves(family, seed):
    device, voltage = draw(np.random.default_rng(seed), FAMILIES[family])
    current = assert_solves(device, voltage)
    if len(device.carriers) == 1 and device.left.injection == "thermionic":
        assert current * voltage > 0  # a passive device


@pytest.mark.parametrize("family", [5, 15], ids=lambda n: f"family{n}")
def test_gummel_alone_agrees_on_random_doped_films_with_barrier_lowering(family):
    for index in range(8):
        device, voltage = numbered(7, FAMILIES[family], index)
        found = jaxdd.sweep(device, [voltage], solver=jaxdd.Gummel(accelerated=True))
        assert_allclose(found.current, cold_start(device, voltage).current, rtol=1e-6)


def test_a_cold_oled_takes_few_steps():
    device = jaxdd.load_device(Path(__file__).parents[2] / "examples/oled.toml")
    points = [cold_start(device, voltage) for voltage in (2.0, 3.0, 6.0)]
    assert all(point.converged[0] and point.steps[0] <= 100 for point in points)


@pytest.mark.parametrize(
    ("family", "index"),
    [(45, 152), *(pytest.param(47, n, marks=pytest.mark.slow) for n in (29, 85, 172, 195))],
)
def test_carriers_may_pile_up_at_a_contact_that_blocks_them(family, index):
    device, voltage = numbered(2034, FAMILIES[family], index)
    assert device.left.electron_velocity == 0 and voltage > 4
    assert assert_solves(device, voltage) > 0


@pytest.mark.parametrize("index", [104, 129])
def test_of_two_solutions_a_cold_start_finds_that_of_a_slow_sweep(index):
    """These Scott–Malliaras contacts have another, with 1.4 % and 71 % less current."""
    device, voltage = numbered(2034, FAMILIES[5], index)
    swept = jaxdd.sweep(device, np.linspace(0, voltage, 60)).current[-1]
    assert_allclose(assert_solves(device, voltage), swept, rtol=1e-6)


def hard(folder, slow=()):
    """Each device file of a folder, whose first line gives the voltage that proved hard."""
    paths = sorted((Path(__file__).parent / "hard" / folder).glob("*.toml"))
    assert paths
    cases = [
        pytest.param(
            path, id=path.stem, marks=pytest.mark.slow if path.stem.startswith(slow) else ()
        )
        for path in paths
    ]
    return pytest.mark.parametrize("path", cases)


def load(path):
    voltage = path.read_text().splitlines()[0].removeprefix("# voltage:")
    return jaxdd.load_device(path), float(voltage)


@hard("converge", slow=("deep-traps", "field-free", "minority-carriers", "recombination-front"))
def test_hard_devices_converge(path):
    assert_solves(*load(path))


@hard("within-one-cell")
def test_what_happens_within_one_cell_needs_no_finer_mesh(path):
    device, voltage = load(path)
    fine = jaxdd.sweep(device, [voltage], nodes=10 * jaxdd.default_nodes(device)).current[0]
    assert assert_solves(device, voltage) == pytest.approx(float(fine), rel=0.01)


@hard("lost-in-rounding", slow=("lit-stack-blocked-at-both-contacts-2",))
def test_a_current_lost_in_rounding_is_flagged_or_tiny(path):
    """Lit stacks that let out some 1e-15 of the pairs that they generate."""
    point = cold_start(*load(path), steps=1000)
    # Rounding decides whether it converges. What it must not do is return the last iterate.
    assert abs(point.current[0]) < 1e-9 if point.converged[0] else np.isnan(point.current[0])
