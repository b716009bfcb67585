"""The forms that a GPU gets, run on the CPU under `vmap`, against the CPU's own.

    python -m benchmarks.accelerators [--only PART ...] [--solver hybrid|gummel]

For a batch, jaxlib calls cuSPARSE's gtsv2StridedBatch, a cyclic reduction that does not pivot. So
one of those takes the place of LAPACK here. It needs no GPU, and says nothing of a GPU's speed.
"""

import argparse
import contextlib
import dataclasses
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jaxdd
from benchmarks.convergence import FAMILIES, numbered

ROOT = Path(__file__).parents[1]
SOLVERS = {"hybrid": jaxdd.Hybrid(), "gummel": jaxdd.Gummel(accelerated=True)}
_PLATFORM = jax.make_user_context()


def cyclic_reduction(
    lower: jax.Array, diagonal: jax.Array, upper: jax.Array, load: jax.Array
) -> jax.Array:
    """`jax.lax.linalg.tridiagonal_solve` for one column. Each round doubles the rows' reach."""
    index = jnp.arange(diagonal.size)

    def neighbour(rows: jax.Array, by: jax.Array) -> jax.Array:
        is_there = (index + by >= 0) & (index + by < index.size)
        absent = jnp.array([0.0, 1.0, 0.0, 0.0])[:, None]
        return jnp.where(is_there, rows[:, jnp.clip(index + by, 0, index.size - 1)], absent)

    def reduced(done: jax.Array, rows: jax.Array) -> jax.Array:
        before, after = neighbour(rows, -(2**done)), neighbour(rows, 2**done)
        before, after = before * (-rows[0] / before[1]), after * (-rows[2] / after[1])
        own = rows[1] + before[2] + after[0]
        return jnp.stack([before[0], own, after[2], rows[3] + before[3] + after[3]])

    rows = jnp.stack([lower, diagonal, upper, load[:, 0]])
    rows = jax.lax.fori_loop(0, (index.size - 1).bit_length(), reduced, rows)
    return (rows[3] / rows[1])[:, None]


@contextlib.contextmanager
def as_on_a_gpu() -> Iterator[list]:
    """Gives a list of the accelerator's forms that were taken."""
    taken = []

    def accelerators(*arguments: object, cpu: object, default: object) -> object:
        taken.append(default)
        return default(*arguments)

    with (
        _PLATFORM("an accelerator"),
        mock.patch.dict(os.environ, JAXDD_CPU_ONLY="0"),
        mock.patch.object(jax.lax, "platform_dependent", accelerators),
        mock.patch.object(jax.lax.linalg, "tridiagonal_solve", cyclic_reduction),
    ):
        yield taken


def compared(name: str, devices: list, voltages: np.ndarray, solver: jaxdd.AbstractSolver) -> None:
    """A batch with a row of voltages for each device, against each device alone on the CPU."""

    def currents(device: jaxdd.Device, row: jax.Array) -> jax.Array:
        return jaxdd.sweep(device, row, solver=solver).current

    expected = np.array(list(map(currents, devices, voltages)))
    with as_on_a_gpu():
        found = jax.vmap(currents)(jax.tree.map(lambda *x: np.stack(x), *devices), voltages)
    lost, gained = (
        np.sum(np.isnan(a) & ~np.isnan(b)) for a, b in ((found, expected), (expected, found))
    )
    gap = np.nanmax(np.abs(found / expected - 1), initial=0.0)
    print(
        f"{name}: differs by {gap:.0e};",
        f"{lost} of {found.size} fail only there, {gained} only on the CPU,",
        f"{np.sum(np.isnan(found) & np.isnan(expected))} on both",
        flush=True,
    )
    jax.clear_caches()


def references() -> Iterator[tuple[str, list, np.ndarray]]:
    """Each with a name, its devices, and a row of voltages for each device."""
    examples = [
        ROOT / f"examples/{name}.toml" for name in ("trap-limited-diode", "doped-pip", "oled")
    ]
    for path in [*sorted(ROOT.glob("tests/jaxdd/reference/*.toml")), *examples]:
        device = jaxdd.load_device(path)
        warmer = dataclasses.replace(device, temperature=1.1 * device.temperature)
        yield path.stem, [device, warmer], np.tile([0.2, 0.5, 1.5, 3.0], (2, 1))


def hard() -> Iterator[tuple[str, list, np.ndarray]]:
    """The first line of each file gives the voltage that proved hard."""
    for path in sorted(ROOT.glob("tests/jaxdd/hard/converge/*.toml")):
        voltage = float(path.read_text().splitlines()[0].removeprefix("# voltage:"))
        yield path.stem, [jaxdd.load_device(path)], np.array([[voltage]])


def random() -> Iterator[tuple[str, list, np.ndarray]]:
    """Doped films with traps, for each kind of injection."""
    for family in (1, 9, 17):
        draws = [numbered(2041, FAMILIES[family], n) for n in range(8)]
        devices, voltages = zip(*draws, strict=True)
        yield f"family {family}", list(devices), np.array(voltages)[:, None]


PARTS = {part.__name__: part for part in (references, hard, random)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--solver", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    options = parser.parse_args()
    for solver, part in itertools.product(options.solver, options.only):
        for name, devices, voltages in PARTS[part]():
            compared(f"{solver}, {name}", devices, voltages, SOLVERS[solver])


if __name__ == "__main__":
    main()
