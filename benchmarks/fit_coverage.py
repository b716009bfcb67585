"""How often the 95 % intervals hold the truth, over many simulated noisy experiments.

    python benchmarks/fit_coverage.py [--experiments 200] [--correlation 0] [--starts 8]

Each experiment is another random hole-only diode, at three temperatures and 16 voltages, with 1-5 %
noise. Its five parameters are fitted globally, from the same start.
"""

import argparse
from collections import defaultdict

import numpy as np
from scipy.signal import lfilter

import fitting
import jaxdd
from fitting import Free

VOLTAGES = np.geomspace(0.1, 8, 16)
FREE = {
    "layer1.holes.mobility.mu0": Free(),
    "layer1.holes.sigma": Free(min=0.047, max=0.15),
    "layer1.holes.sites": Free(min=1.5e25, max=8e27),
    "left.barrier": Free(min=0, max=0.8),
    "right.barrier": Free(min=0, max=0.8),
}


def diode(values: list[float], temperature: float = 300) -> jaxdd.Device:
    mu0, sigma, sites, left, right = values
    holes = jaxdd.Band(sites=sites, sigma=sigma, mobility=jaxdd.EGDM(mu0=mu0, at=300))
    return jaxdd.Device(
        layers=[jaxdd.Layer(thickness=120e-9, permittivity=3.5, holes=holes)],
        left=jaxdd.Contact(barrier=left),
        right=jaxdd.Contact(barrier=right),
        temperature=temperature,
    )


def experiment(seed: int, correlation: float) -> tuple[list[float], fitting.Problem]:
    rng = np.random.default_rng(seed)
    truth = [10 ** rng.uniform(-11, -8), rng.uniform(0.06, 0.11), 10 ** rng.uniform(25.7, 27)]
    truth += [rng.uniform(0.05, 0.4), rng.uniform(0.05, 0.55)]
    size, curves = rng.uniform(0.01, 0.05), []
    for temperature in (210, 250, 300):
        current = np.asarray(jaxdd.sweep(diode(truth, temperature), VOLTAGES).current)
        white = rng.standard_normal(200) * np.sqrt(1 - correlation**2)
        noise = size * lfilter([1], [1, -correlation], white)[-VOLTAGES.size :]
        curves.append(
            fitting.Curve.from_arrays(VOLTAGES, current * np.exp(noise), temperature=temperature)
        )
    return truth, fitting.Problem(diode([1e-9, 0.1, 2e26, 0.1, 0.1]), curves, FREE)


def main(experiments: int, correlation: float, starts: int) -> None:
    held, unconverged = defaultdict(list), 0
    for seed in range(experiments):
        truth, problem = experiment(seed, correlation)
        result = fitting.fit(problem, seed=seed, starts=starts, band_diagram=False)
        unconverged += not result.converged
        for name, value in zip(FREE, truth, strict=True):
            estimate = result.parameters[name]
            for key in (name, "all"):
                held[estimate.status, key].append(
                    estimate.interval[0] <= value <= estimate.interval[1]
                )
    for (status, name), hits in sorted(held.items()):
        print(f"{status:13} {name:27} {np.mean(hits):6.1%} of {len(hits)}")
    print(f"{unconverged} of {experiments} fits did not converge")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--correlation", type=float, default=0, help="of neighbouring points")
    parser.add_argument("--starts", type=int, default=8)
    main(**vars(parser.parse_args()))
