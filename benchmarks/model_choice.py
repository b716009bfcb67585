"""The figures of docs/choosing.md: how well the default answer holds, beside the plain model's.

    python -m benchmarks.model_choice {flaws,other-flaws} [--seed N] [--count N]
    python -m benchmarks.model_choice measured --folder FOLDER

FOLDER holds the hole-only sets of docs/measured.md, each in a folder of its own.
"""

import argparse
import functools
import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import fitting
from benchmarks.flawed_diodes import OUT_OF_SET, draw
from fitting.workflows.fit import run
from fitting.workflows.inputs.plan import make_plan
from fitting.workflows.pipeline import Request

KEYS = SIGMA, MU0 = "layer1.holes.sigma", "layer1.holes.mobility.mu0"


def fitted(paths: list[Path], **options: object) -> fitting.Result:
    """What `jaxdd fit PATHS --carrier holes` finds, without its band diagram and its second fit."""
    plan = make_plan(paths, {"carrier": "holes", **options})
    return run(plan, Request(band_diagram=False, published=False, workers=1))


def simulated(seed: int, in_set: bool, index: int) -> list:
    """For the default and the plain model: two hits, σ's width and error, and a good verdict."""
    series, rows = draw(seed, index, in_set), []
    with tempfile.TemporaryDirectory() as folder:
        for curve in series.curves:
            name = f"simulated_{curve.thickness * 1e9:.0f}nm_{curve.temperature:.0f}K.csv"
            table = np.column_stack([curve.voltage, curve.current])
            np.savetxt(
                Path(folder, name), table, delimiter=",", header="V (V),J (A/m^2)", comments=""
            )
        results = [fitted(sorted(Path(folder).iterdir()), model=m) for m in (None, "plain")]
    for result in results:
        sigma, mu0 = (result.parameters[key] for key in KEYS)
        hits = [
            p.interval[0] <= x <= p.interval[1]
            for p, x in ((sigma, series.sigma), (mu0, series.mu0))
        ]
        sizes = 1e3 * np.ptp(sigma.interval), 1e3 * abs(sigma.value - series.sigma)
        rows.append([*hits, *sizes, result.adequacy == "good", result.converged])
    print(
        index, "+".join(series.flaws), results[0].models[0].name, np.round(rows[0], 1), flush=True
    )
    return rows


def measured(job: tuple[Path, str]) -> fitting.Result:
    """One set: "whole", "from 2 V" or its "warmest" curve."""
    paths = sorted(job[0].glob("*.txt"))
    window = {"min_voltage": 2.0} if job[1] == "from 2 V" else {}
    paths = paths[-1:] if job[1] == "warmest" else paths
    return fitted(paths, current_unit="mA/cm^2", permittivity=3.6, **window)


def on_all_cores(work: Callable, jobs: Iterable) -> list:
    with ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(work, jobs))


def study_simulated(seed: int, count: int, in_set: bool) -> None:
    table = np.array(on_all_cores(functools.partial(simulated, seed, in_set), range(count)), float)
    for name, rows in zip(("auto", "plain"), table.swapaxes(0, 1), strict=True):
        sigma, mu0, width, error, good, converged = rows.T
        honest = (sigma * mu0 > 0) | (good == 0)
        print(
            f"{name}: of {count}, sigma held {sigma.mean():.0%}, mu0 {mu0.mean():.0%}; "
            f"median width {np.median(width):.1f} meV, error {np.median(error):.1f} meV; "
            f"good {good.mean():.0%}; "
            f"both held or not good {honest.mean():.0%}; converged {converged.mean():.0%}"
        )
        for index, flaw in enumerate(() if in_set else OUT_OF_SET):
            print(f"    {flaw}: {honest[index::3].sum()} of {honest[index::3].size}")


def study_measured(folder: Path) -> None:
    sets = [path for path in sorted(folder.iterdir()) if any(path.glob("HOMO*.txt"))]
    parts = "whole", "from 2 V", "warmest"
    results = iter(on_all_cores(measured, [(path, part) for path in sets for part in parts]))
    wholes = []
    for path in sets:
        three = [next(results) for _ in parts]
        ends = np.array([[result.parameters[key].interval for key in KEYS] for result in three])
        overlap = bool(np.all(ends[..., 0].max(axis=0) <= ends[..., 1].min(axis=0)))
        wholes.append(whole := three[0])
        best = whole.models[0]
        print(f"{path.name}: overlap {overlap}; {best.name}, weight {best.weight:.2f}")
        print(f"    RMS {whole.rms_log10:.3f}, {whole.adequacy}, converged {whole.converged}")
        for part, (sigma, mu0) in zip(parts, ends, strict=True):
            print(
                "    {}: sigma {:.0f}-{:.0f} meV, mu0 {:.1e}-{:.1e}".format(
                    part, *1e3 * sigma, *mu0
                )
            )
        values = {name: p.value for name, p in whole.parameters.items()} | best.values
        print(
            "   ",
            ", ".join(
                f"{name.removeprefix('layer1.holes.')} {x:.3g}" for name, x in values.items()
            ),
        )
    print(f"median RMS {np.median([whole.rms_log10 for whole in wholes]):.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["flaws", "other-flaws", "measured"])
    parser.add_argument("--seed", type=int, default=2031)
    parser.add_argument("--count", type=int)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    if options.study == "measured":
        study_measured(options.folder)
    else:
        inside = options.study == "flaws"
        study_simulated(options.seed, options.count or (100 if inside else 30), inside)
