"""How often a fit of J-V-L holds the truth, in simulated OLEDs whose stack is known.

python -m benchmarks.led_coverage --count 20

The devices that make the data are not the one that is fitted. Polarons quench their excitons, their
thicknesses, temperature, area and detector are off, and their mesh is finer. With --example, it
writes the data of one to examples/led instead.
"""

import argparse
import dataclasses
import math
import time
from pathlib import Path

import numpy as np

import fitting
import jaxdd

FIT_FILE = Path(__file__).parents[1] / "examples/led/fit.toml"
VOLTAGES = np.linspace(0, 8, 41)
NAMES = "layer2.holes.mobility.mu0", "layer2.electrons.mobility.mu0", "layer2.emitter.annihilation"


def simulated(rng: np.random.Generator) -> tuple[fitting.Curve, dict[str, float]]:
    """One OLED's curve, and the values that a fit should find."""

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def off(error: float) -> float:
        return math.exp(error * rng.normal())

    def band(own: jaxdd.Band, mobility: float) -> jaxdd.Band:
        return dataclasses.replace(own, mobility=jaxdd.PooleFrenkel(mobility, rng.uniform(0, 2e-4)))

    device = jaxdd.load_device(FIT_FILE)
    values = between(1e-11, 1e-9), between(1e-11, 1e-9), between(1e-18, 3e-17)
    first, film, last = (
        dataclasses.replace(layer, thickness=layer.thickness * off(0.015))
        for layer in device.layers
    )
    rates = {"annihilation": values[2], "polaron_quenching": between(1e-21, 2e-20)}
    film = dataclasses.replace(
        film,
        holes=band(film.holes, values[0]),
        electrons=band(film.electrons, values[1]),
        emitter=dataclasses.replace(film.emitter, **rates),
    )
    device = dataclasses.replace(
        device,
        layers=[first, film, last],
        temperature=device.temperature + 1.5 * rng.normal(),
        shunt_resistance=between(30, 3000),
    )
    light = jaxdd.sweep(device, VOLTAGES, nodes=451).emission
    noise = rng.normal(size=(4, VOLTAGES.size))
    current = np.asarray(light.current) * off(0.03) * (1 + 0.005 * noise[0]) + 1e-5 * noise[1]
    luminance = np.asarray(light.luminance) * off(0.04) * (1 + 0.01 * noise[2]) + 0.05 * noise[3]
    curve = fitting.Curve.from_arrays(VOLTAGES, current, luminance=luminance)
    return curve, dict(zip(NAMES, values, strict=True))


def write_example(curve: fitting.Curve, truth: dict[str, float]) -> None:
    stated = ", ".join(f"{name} = {value:.3g}" for name, value in truth.items())
    header = f"# simulated by benchmarks/led_coverage.py, in SI units with {stated}\n"
    header += "Voltage (V),J (mA/cm2),Luminance (cd/m2)"
    rows = np.column_stack([curve.voltage, curve.current / 10, curve.light.luminance])
    np.savetxt(FIT_FILE.with_name("oled.csv"), rows, "%.5g", ",", header=header, comments="")


def study(count: int, seed: int, model: str | None) -> None:
    problem, held, widths, determined = fitting.load_problem(FIT_FILE), [], [], []
    for number in range(count):
        curve, truth = simulated(np.random.default_rng([seed, number]))
        start = time.perf_counter()
        own = dataclasses.replace(problem, data=[curve])
        result = fitting.fit(own, model=model, band_diagram=False)
        found = [result.parameters[name] for name in NAMES]
        ratios = np.array([f.interval for f in found]) / np.array(list(truth.values()))[:, None]
        held.append((ratios[:, 0] <= 1) & (ratios[:, 1] >= 1))
        widths.append(ratios[:, 1] / ratios[:, 0])
        determined.append([f.status == "determined" for f in found])
        shown = "  ".join(f"{low:.2f} to {high:.2f}" for low, high in ratios)
        print(
            f"{number}: {shown}  {result.adequacy}  {time.perf_counter() - start:.0f} s", flush=True
        )
    for name, holds, width, sure in zip(
        NAMES, *map(np.transpose, (held, widths, determined)), strict=True
    ):
        print(
            f"{name}: {holds.sum()} of {count} hold, and the median spans {np.median(width):.2g}; "
            f"{sure.sum()} are called determined, of which {(sure & holds).sum()} hold"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, default=2028)
    parser.add_argument("--model", help="auto for the choice of models")
    parser.add_argument("--example", action="store_true")
    arguments = parser.parse_args()
    if arguments.example:
        write_example(*simulated(np.random.default_rng(0)))
    else:
        study(arguments.count, arguments.seed, arguments.model)
