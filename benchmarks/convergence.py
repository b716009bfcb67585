"""The figures of docs/convergence.md.

python -m benchmarks.convergence STUDY [--seed N] [--count N]
"""

import argparse
import functools
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np

import jaxdd
from benchmarks.envelope import Family, cell_families, draw, single_families, stack_families

SINGLE, STACKS, CELLS = single_families(), stack_families(), cell_families()
FAMILIES = SINGLE + STACKS + CELLS


def numbered(seed: int, family: Family, index: int) -> tuple[jaxdd.Device, float]:
    """Every draw has its own stream, so that any one of them can be made again alone."""
    return draw(np.random.default_rng([seed, FAMILIES.index(family), index]), family)


def cold_start(seed: int, count: int, family: Family) -> list:
    """Whether each draw converges, and in how many steps."""
    solve = jax.jit(lambda device, voltage: jaxdd.sweep(device, voltage[None]))
    rows = []
    for index in range(count):
        point = solve(*numbered(seed, family, index))
        rows.append((point.converged[0], point.steps[0]))
        if not point.converged[0]:
            assert np.isnan(point.current[0])
            status = jaxdd.Status(int(point.status[0])).name
            print(f"family {FAMILIES.index(family)}, draw {index}: flagged {status}", flush=True)
    return rows


def accuracy(seed: int, count: int, family: Family) -> list:
    """Each draw's mesh error, its gap to the end of a sweep, and whether its gradient is finite."""
    cold = jax.jit(jax.value_and_grad(lambda d, v: jaxdd.solve(d, v).current, argnums=(0, 1)))
    rows = []
    for index in range(count):
        device, voltage = numbered(seed, family, index)
        current, gradient = cold(device, voltage)
        nodes = 10 * jaxdd.default_nodes(device) - 9
        fine = jaxdd.sweep(device, [voltage], nodes=nodes).current[0]
        swept = jaxdd.sweep(device, np.linspace(0, voltage, 20)).current[-1]
        finite = np.all(np.isfinite([current, *jax.tree.leaves(gradient)]))
        rows.append((abs(current / fine - 1), abs(current / swept - 1), finite))
        if not (rows[-1][0] < 0.01 and rows[-1][1] < 1e-6 and finite):
            print(f"family {FAMILIES.index(family)}, draw {index}:", *rows[-1], flush=True)
    return rows


METHODS = {
    "generalised Gummel": jaxdd.Gummel(max_steps=2000),
    "conventional Gummel": jaxdd.Gummel(conventional=True, max_steps=2000),
    "default": jaxdd.Hybrid(),
}


def methods(seed: int, count: int, family: Family) -> list:
    """`cold_start` for each of the three methods."""
    draws = [numbered(seed, family, index) for index in range(count)]
    points = [[jaxdd.sweep(d, [v], solver=solver) for solver in METHODS.values()] for d, v in draws]
    return [[(point.converged[0], point.steps[0]) for point in row] for row in points]


def gummel(seed: int, count: int, family: Family) -> list:
    """`cold_start` for accelerated Gummel, and the gap from the default's current."""
    rows = []
    for index in range(count):
        device, voltage = numbered(seed, family, index)
        ours, default = (
            jaxdd.sweep(device, [voltage], solver=solver)
            for solver in (jaxdd.Gummel(accelerated=True), jaxdd.Hybrid())
        )
        gap = abs(float(ours.current[0]) / float(default.current[0]) - 1)
        rows.append((ours.converged[0], ours.steps[0], gap))
        if not gap < 1e-6:
            print(f"family {FAMILIES.index(family)}, draw {index}:", *rows[-1], flush=True)
    return rows


def _as_array(study: Callable, seed: int, count: int, family: Family) -> np.ndarray:
    rows = np.array(study(seed, count, family), dtype=float)
    jax.clear_caches()
    return rows


def gather(study: Callable, families: list[Family], seed: int, total: int) -> np.ndarray:
    """The study's rows for at least `total` draws, shared evenly among the families."""
    task = functools.partial(_as_array, study, seed, -(-total // len(families)))
    with ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context("spawn")) as pool:
        return np.concatenate(list(pool.map(task, families)))


def summarise(name: str, rows: np.ndarray) -> None:
    converged, steps = rows[:, 0] > 0, rows[:, 1]
    median, most, worst = np.percentile(steps[converged], [50, 99, 100])
    print(
        f"{name}: {np.sum(~converged)} of {len(rows)} fail; steps of the others: "
        f"median {median:.0f}, 99th percentile {most:.0f}, most {worst:.0f}"
    )


def main() -> None:
    totals = {"single": 10_000, "stacks": 2000, "accuracy": 500, "methods": 300}
    totals |= {"gummel": 1000, "gummel-stacks": 200, "contacts": 1800, "accuracy-bipolar": 600}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=totals)
    parser.add_argument("--seed", type=int, default=2034)
    parser.add_argument("--count", type=int, help="of devices")
    options = parser.parse_args()
    size = options.seed, options.count or totals[options.study]
    if options.study.startswith("accuracy"):
        # A sample that still takes in each mobility, injection and shape of trap.
        sample = [FAMILIES[index] for index in (0, 1, 5, 8, 9, 12, 15, 22, 23, 25, 30, 37)]
        families = sample if options.study == "accuracy" else STACKS[:3]
        error, gap, finite = gather(accuracy, families, *size).T
        print(f"{np.mean(error < 0.01):.1%} of {error.size} within 1 % of a ten times finer mesh")
        print("median, 99th percentile and largest error:", np.percentile(error, [50, 99, 100]))
        print(f"largest gap between solve and sweep: {gap.max():.1e}")
        print(f"gradients that are not finite: {np.sum(finite == 0)}")
    elif options.study == "methods":
        # The paper's iteration has no rule for barrier lowering.
        rows = gather(methods, [f for f in SINGLE if f.injection == "thermionic"], *size)
        for index, name in enumerate(METHODS):
            summarise(name, rows[:, index])
    elif options.study.startswith("gummel"):
        rows = gather(gummel, SINGLE if options.study == "gummel" else STACKS, *size)
        summarise("accelerated Gummel", rows)
        gaps = rows[rows[:, 0] > 0, 2]
        print(f"gap from the default: median {np.nanmedian(gaps):.1e}, over 1e-6 in", end=" ")
        print(np.sum(~(gaps < 1e-6)))
    else:
        families = {"single": SINGLE, "stacks": STACKS, "contacts": CELLS}[options.study]
        summarise(options.study, gather(cold_start, families, *size))


if __name__ == "__main__":
    main()
