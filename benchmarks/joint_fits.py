"""What a spectrum and a C-V curve add to one J-V curve, and whether `advise` foresees it.

python -m benchmarks.joint_fits [--seed N] [--count N] [--jobs N]
"""

import argparse
import dataclasses
import functools
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import fitting
import jaxdd
from benchmarks.envelope import log_uniform
from benchmarks.flawed_diodes import NOISE, SCALE_ERROR, film
from benchmarks.model_choice import MU0, fitted

_NODES, _AREA = 300, 4e-6


def write_film(seed: int, index: int, folder: Path) -> tuple[list[Path], float, str]:
    """The files of a film with a trap or doping, its mobility, and which it has.

    The spectrum and the C-V curve are those that `advise` proposes. Each has an error of its own
    in scale, noise of 1 % of |Y| in both parts, and leads that the fit is not told of.
    """
    rng = np.random.default_rng([seed, index, 16])
    flaw = ("trap", "doping")[index % 2]
    device = film(rng, (flaw,))
    layer, highest = device.layers[0], round(rng.uniform(4, 10))
    trap = dataclasses.replace(layer.holes.traps[0], capture=log_uniform(rng, 1e-19, 1e-15))
    holes = dataclasses.replace(layer.holes, traps=(trap,))
    device = dataclasses.replace(device, layers=[dataclasses.replace(layer, holes=holes)])
    resistance, stray = log_uniform(rng, 3, 50) * _AREA, log_uniform(rng, 5e-13, 1e-11) / _AREA
    stem = f"simulated_{float(layer.thickness) * 1e9:.0f}nm_300K"
    paths = [folder / f"{stem}_{kind}.csv" for kind in ("jv", "cf", "cv")]

    def save(path: Path, header: str, *columns: np.ndarray) -> None:
        np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")

    voltages = np.geomspace(0.1, highest, 40)
    current = np.asarray(jaxdd.sweep(device, voltages, nodes=_NODES).current)
    current = current * (1 + SCALE_ERROR * rng.normal()) * (1 + NOISE * rng.normal(size=40))
    save(paths[0], "V (V),J (A/m^2)", voltages, current)
    sweeps = (
        (np.full(40, highest / 2), np.geomspace(10, 1e7, 40)),
        (np.linspace(-2, highest / 2, 40), np.full(40, 1e3)),
    )
    for path, (bias, frequency) in zip(paths[1:], sweeps, strict=True):
        y, omega = jaxdd.admittance(device, bias, frequency, nodes=_NODES), 2 * np.pi * frequency
        y = 1 / (1 / np.asarray(y.admittance) + resistance + 1j * omega * 3e-7 * _AREA)
        y = (y + 1j * omega * stray) * (1 + SCALE_ERROR * rng.normal())
        y += 0.01 * np.abs(y) * (rng.normal(size=40) + 1j * rng.normal(size=40))
        header = "voltage (V),frequency (Hz),conductance (S/m^2),capacitance (F/m^2)"
        save(path, header, bias, frequency, y.real, y.imag / omega)
    return paths, float(holes.mobility.mu0), flaw


def row(seed: int, index: int) -> list[float]:
    """For the curve alone and for all three, the width in decades and a hit; and the forecast."""
    with tempfile.TemporaryDirectory() as folder:
        paths, truth, flaw = write_film(seed, index, Path(folder))
        results = fitted(paths[:1]), fitted(paths)
    ranking = fitting.advise(results[0], workers=1)
    found = [next(a.narrowing["mu0"] for a in ranking if a.measurement.startswith("both"))]
    for low, high in (result.parameters[MU0].interval for result in results):
        found += [np.log10(high / low), low <= truth <= high]
    best = results[1].models[0].name, results[1].adequacy, results[1].converged
    print(index, flaw, np.round(found, 2), *best, flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=2036)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        rows = np.array(list(pool.map(functools.partial(row, options.seed), range(options.count))))
    foreseen, alone, held_alone, joint, held = rows.T
    print(f"J-V alone: median width {np.median(alone):.2f} decades, held in {held_alone.sum():.0f}")
    print(f"all three: median width {np.median(joint):.2f} decades, held in {held.sum():.0f}")
    off = np.log(foreseen * alone / joint)
    print(
        f"narrowing: foreseen {np.median(foreseen):.2f}, found {np.median(joint / alone):.2f}; "
        f"median error a factor of {np.exp(np.median(np.abs(off))):.2f}"
    )


if __name__ == "__main__":
    main()
