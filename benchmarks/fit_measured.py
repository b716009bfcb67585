"""Fits of the public hole-only curves of Felekidis, Melianas and Kemerink (see docs/measured.md).

    python benchmarks/fit_measured.py FOLDER [best] [published] [doubled] [extended] [optimisers]

FOLDER holds tq1-pc71bm/, tq1/, mdmo-ppv-pcbm/ and p3ht-pcbm/, each with its curves as .txt files.
"""

import argparse
import dataclasses
import itertools
import time
from pathlib import Path

import numpy as np
import optax

import fitting
import jaxdd
from fitting import Free

SETS = ("tq1-pc71bm", "tq1", "mdmo-ppv-pcbm")
SIGMA, MU0, SITES = (f"layer1.holes.{key}" for key in ("sigma", "mobility.mu0", "sites"))
# Org. Electron. 61, 318 (2018), supplement: sigma in meV, and mu0 at 300 K in m^2/(V s).
PUBLISHED = {
    "tq1-pc71bm": (92.2, 6.71e-10),
    "tq1": (92.7, 5.66e-10),
    "mdmo-ppv-pcbm": (70.0, 4.27e-9),
    "p3ht-pcbm": (48.1, 2.46e-9),
}


def diode(
    band: dict | None = None, injection: str = "thermionic", **circuit: float
) -> jaxdd.Device:
    """The start of every fit, with any changes to its band, contacts and circuit."""
    holes = {"sites": 2e26, "sigma": 0.1, "mobility": jaxdd.EGDM(mu0=1e-9, at=300)} | (band or {})
    layer = jaxdd.Layer(thickness=110e-9, permittivity=3.6, holes=jaxdd.Band(**holes))
    contact = jaxdd.Contact(barrier=0.1, injection=injection)
    return jaxdd.Device(layers=[layer], left=contact, right=contact, temperature=300, **circuit)


def problem(
    folder: Path,
    min_voltage: float,
    device: jaxdd.Device | None = None,
    highest_barrier: float = 0.8,
    more: dict | None = None,
) -> fitting.Problem:
    files = sorted(folder.glob("*.txt"))
    curves = [c for file in files for c in fitting.read_curves(file, current_unit="mA/cm^2")]
    barrier = Free(min=0, max=highest_barrier)
    free = {MU0: Free(), SIGMA: Free(min=0.047, max=0.15), SITES: Free(min=1.5e25, max=8e27)}
    free |= {"left.barrier": barrier, "right.barrier": barrier} | (more or {})
    data = fitting.Dataset(curves, min_voltage=min_voltage)
    return fitting.Problem(device or diode(), [data], free)


def timed(problem: fitting.Problem, **options: object) -> tuple[fitting.Result, float]:
    start = time.perf_counter()
    result = fitting.fit(problem, band_diagram=False, **options)
    return result, time.perf_counter() - start


def described(result: fitting.Result) -> str:
    p = {name: estimate.value for name, estimate in result.parameters.items()}
    flag = "" if result.converged else f", NOT CONVERGED ({result.failed_points} failed)"
    return (
        f"RMS {result.rms_log10:.4f}, sigma {1e3 * p[SIGMA]:.1f} meV, mu0 {p[MU0]:.2e}, a "
        f"{1e9 * p[SITES] ** (-1 / 3):.2f} nm, barriers {p['left.barrier']:.2f} and "
        f"{p['right.barrier']:.2f} eV{flag}"
    )


def best(folder: Path) -> None:
    """The global fit at default settings, on five seeds."""
    for window, name in itertools.product((2, 0.1), SETS):
        results, times = zip(
            *(timed(problem(folder / name, window), seed=seed) for seed in range(5)), strict=True
        )
        worst = max(results, key=lambda result: (not result.converged, result.rms_log10))
        low, high = 1e3 * np.array(worst.parameters[SIGMA].interval)
        print(f"{name}, V >= {window}, {worst.points} points, worst seed: {described(worst)}")
        print(f"    sigma {low:.0f} to {high:.0f} meV; median time {np.median(times):.1f} s")


def published(folder: Path) -> None:
    """With the paper's conventions."""
    mobility = jaxdd.EGDM(mu0=1e-9, at=300, temperature_exponent=0.44, cutoffs=False)
    device = diode({"statistics": "boltzmann", "mobility": mobility})
    for name, (sigma, mu0) in PUBLISHED.items():
        result, _ = timed(problem(folder / name, 2, device, highest_barrier=0.2))
        print(f"{name}: {described(result)}; published {sigma} meV, {mu0:.2e}")


def _doubled(curve: fitting.Curve) -> fitting.Curve:
    places = np.arange(0, curve.voltage.size - 0.9, 0.5)
    voltage, current = (
        np.interp(places, np.arange(x.size), x) for x in (curve.voltage, curve.current)
    )
    return fitting.Curve.from_arrays(
        voltage, current, temperature=curve.temperature, thickness=curve.thickness
    )


def doubled(folder: Path) -> None:
    """How much the intervals change when a point is interpolated between every two."""
    for window, name in itertools.product((2, 0.1), SETS):
        plain = problem(folder / name, window)
        (data,) = plain.datasets
        dense = dataclasses.replace(data, curves=[_doubled(curve) for curve in data.curves])
        before, after = (
            timed(p)[0].parameters for p in (plain, dataclasses.replace(plain, data=[dense]))
        )
        changes = {
            key.split(".")[-1] if "layer" in key else key: np.ptp(after[key].interval)
            / np.ptp(p.interval)
            - 1
            for key, p in before.items()
        }
        print(f"{name}, V >= {window}:", ", ".join(f"{k} {x:+.0%}" for k, x in changes.items()))


def extended(folder: Path) -> None:
    """Whole curves, with traps, resistances or another injection model."""
    trap = {"traps": jaxdd.GaussianTrap(density=1e22, depth=0.5, sigma=0.1)}
    traps = {f"layer1.holes.trap1.{key}": Free() for key in ("density", "depth", "sigma")}
    circuit = {"series_resistance": 1e-4, "shunt_resistance": 1e5}
    resistances = dict.fromkeys(circuit, Free())
    exponent = {"layer1.holes.mobility.temperature_exponent": Free()}
    models = {
        "Gaussian trap": (diode(trap), traps),
        "series and shunt resistance": (diode(**circuit), resistances),
        "image force": (diode(injection="image-force"), {}),
        "Scott-Malliaras": (diode(injection="scott-malliaras"), {}),
        "trap, resistances, free C": (diode(trap, **circuit), traps | resistances | exponent),
        "trap, a mobility for each temperature": (diode(trap), traps | {MU0: Free(per="curve")}),
    }
    for (label, (device, more)), name in itertools.product(models.items(), SETS[:2]):
        result, seconds = timed(problem(folder / name, 0.1, device, more=more))
        print(
            f"{label}, {name}: RMS {result.rms_log10:.4f} with {len(result.parameters)} "
            f"parameters, converged {result.converged}, {seconds:.0f} s"
        )


def optimisers(folder: Path) -> None:
    """Local fits from one start, each timed once it is compiled."""
    local = problem(folder / SETS[0], 2)
    choices = {"default": None, "optax.lbfgs()": optax.lbfgs(), "adam(1e-2)": optax.adam(1e-2)}
    for label, optimizer in choices.items():
        timed(local, optimizer=optimizer, starts=1, steps=2)
        result, seconds = timed(local, optimizer=optimizer, starts=1)
        print(f"{label}: RMS {result.rms_log10:.4f}, {seconds:.1f} s; {result.method['optimiser']}")


if __name__ == "__main__":
    studies = {f.__name__: f for f in (best, published, doubled, extended, optimisers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; all by default")
    arguments = parser.parse_args()
    for study in arguments.studies or studies:
        print(f"\n{study}: {studies[study].__doc__}")
        studies[study](arguments.folder)
