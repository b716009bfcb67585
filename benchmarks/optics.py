"""What optics cost, how they agree with SIMsalabim, and how `design` fares against a grid.

python -m benchmarks.optics speed
python -m benchmarks.optics design
python -m benchmarks.optics peer PATH/TO/SimSS/simss
python -m benchmarks.optics measured FOLDER    # pce10-cotic4f; see docs/optics.md
python -m benchmarks.optics led_speed
python -m benchmarks.optics led_scan           # the scan that `jaxdd design` should match
"""

import argparse
import dataclasses
import itertools
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

import fitting
import jaxdd
from benchmarks import simsalabim
from jaxdd.optics.absorption import lit

ROOT = Path(__file__).parents[1]
THIN = ROOT / "tests/jaxdd/reference/optics/cell-thin.toml"
CELL = ROOT / "examples/optics/cell.toml"
OLED = ROOT / "examples/oled.toml"
MEASURED_STACK = """
[optics]
window = "right"
left = [
    { nk = "FOLDER/nk_NS_Ag.csv", thickness = "100 nm" },
    { nk = "FOLDER/nk_NS_MoOx.csv", thickness = "7 nm" },
]
right = [
    { nk = "FOLDER/nk_NS_ZnO.csv", thickness = "42 nm" },
    { nk = "FOLDER/nk_NS_ITO.csv", thickness = "130 nm" },
    { nk = "FOLDER/nk_NS_Glassubstrate.csv", thickness = "0.7 mm", coherent = false },
]

[[layer]]
nk = "FOLDER/nk_NS_PCE10_COTIC-4F.csv"
thickness = "100 nm"
"""


def median_times(calls: dict[str, Callable[[], Any]], rounds: int = 200) -> dict[str, float]:
    """In ms. The calls take turns, so that a slow spell of the machine meets them all."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _, (name, call) in itertools.product(range(rounds + 1), calls.items()):
        start = time.perf_counter()
        jax.block_until_ready(call())
        times[name].append(1e3 * (time.perf_counter() - start))
    return {name: float(np.median(own[1:])) for name, own in times.items()}


def speed() -> None:
    cell = jaxdd.load_device(THIN)
    cell = dataclasses.replace(cell, optics=dataclasses.replace(cell.optics, wavelengths=500))
    given = dataclasses.replace(lit(cell), optics=None)
    voltages, wavelengths = np.linspace(0, 0.98, 50), np.linspace(350e-9, 900e-9, 500)
    times = median_times(
        {
            "sweep with a given profile": lambda: jaxdd.sweep(given, voltages),
            "sweep with optics": lambda: jaxdd.sweep(cell, voltages),
            "EQE": lambda: jaxdd.eqe(cell, wavelengths),
        }
    )
    for name, taken in times.items():
        print(f"{name}: {taken:.2f} ms, {taken / times['sweep with a given profile']:.2f} times")


def led_speed() -> None:
    for path in (OLED, OLED.parent / "led/fit.toml"):
        led, voltages = jaxdd.load_device(path), np.linspace(0, 8, 50)
        dark = dataclasses.replace(
            led, layers=[dataclasses.replace(x, emitter=None) for x in led.layers]
        )
        calls = {
            name: partial(jaxdd.sweep, x, voltages)
            for name, x in (("with", led), ("without", dark))
        }
        lit, unlit = median_times(calls, rounds=20).values()
        print(f"{path.name}: {lit:.1f} ms with its light, {lit / unlit:.2f} times that without")


def led_scan() -> None:
    led, thicknesses = jaxdd.load_device(OLED), np.linspace(15e-9, 130e-9, 116)
    scanned = (eqx.tree_at(lambda d: d.layers[2].thickness, led, x) for x in thicknesses)
    eqes = [float(jaxdd.led_metrics(device).eqe) for device in scanned]
    print(f"scan: {np.nanmax(eqes):.5f} at {1e9 * thicknesses[np.nanargmax(eqes)]:.0f} nm")


def design() -> None:
    @jax.jit
    def pce(thicknesses: Any) -> Any:
        def both(device: jaxdd.Device) -> tuple:
            return device.layers[0].thickness, device.optics.right[0].thickness

        return jaxdd.cell_metrics(eqx.tree_at(both, cell, tuple(thicknesses))).pce

    cell = jaxdd.load_device(CELL)
    grid = list(itertools.product(np.linspace(50e-9, 350e-9, 60), np.linspace(5e-9, 150e-9, 30)))
    values = [float(pce(np.array(point))) for point in grid]
    best = np.nanmax(values)
    print(f"grid: {best:.5f} at {np.round(1e9 * np.array(grid[np.nanargmax(values)]), 1)} nm")
    for seed in range(10):
        found = fitting.design(CELL, "pce", seed=seed)
        print(f"seed {seed}: {found.value / best - 1:+.3%} from it, in {found.solves} solves")


def peer(program: Path) -> None:
    cell, voltages = jaxdd.load_device(THIN), np.linspace(-0.5, 0.9, 15)
    tuning = {"NP": 250, "tolPois": 1e-6, "tolDens": 1e-7, "tolCurr": 1e-5, "grad": 4}
    theirs = simsalabim.run(program, cell, voltages, tuning, timeout=120)[1]
    print("voltage (V),current density (A/m^2)")
    print("\n".join(f"{v:.2f},{j:.6g}" for v, j in zip(voltages, theirs, strict=True)))
    ours = np.asarray(jaxdd.sweep(cell, voltages).current)
    print(f"# The largest difference is {simsalabim.error_of(ours, theirs):.2%}.")


def measured(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        stack = Path(scratch, "stack.toml")
        stack.write_text(MEASURED_STACK.replace("FOLDER", folder.resolve().as_posix()))
        (data,) = folder.glob("EQE*.csv")
        print(fitting.fit(data, optics=stack, min_wavelength=380e-9, max_wavelength=1100e-9))


if __name__ == "__main__":
    studies = {
        study.__name__: study for study in (speed, design, peer, measured, led_speed, led_scan)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("path", type=Path, nargs="*")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "layer1 still absorbs")
    studies[arguments.study](*arguments.path)
