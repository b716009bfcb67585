"""Seeded random solar cells and their noisy curves. No model of the default fit made them."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from benchmarks.envelope import log_uniform
from fitting import Curve

INTENSITIES = (0.0, 0.03, 0.1, 0.4, 1.0)
VOLTAGES = np.linspace(-0.5, 1.3, 61)
KELVIN = 295.0


class Cell(NamedTuple):
    """Its curves, and the values of its absorber by their names in a result's `derived`."""

    curves: list[Curve]
    truth: dict[str, float]
    device: jaxdd.Device


def _bands(levels: tuple, mobilities: tuple, sites: float) -> dict[str, Any]:
    return {
        name: jaxdd.Band(
            level=level, sites=sites, statistics="boltzmann", mobility=jaxdd.ConstantMobility(mu)
        )
        for name, level, mu in zip(("holes", "electrons"), levels, mobilities, strict=True)
    }


def _transport_layer(rng: np.random.Generator, levels: tuple, dopant: str) -> jaxdd.Layer:
    mobility = log_uniform(rng, 1e-8, 1e-6)
    doping = {"donors": 0.0, "acceptors": 0.0} | {dopant: 1e23 * (rng.random() < 0.25)}
    return jaxdd.Layer(
        thickness=rng.uniform(8e-9, 45e-9),
        permittivity=rng.uniform(3, 8),
        bimolecular_coefficient=1e-18,
        **doping,
        **_bands(levels, (mobility, mobility), log_uniform(rng, 3e25, 1e27)),
    )


def _device(rng: np.random.Generator, layered: bool) -> tuple[jaxdd.Device, dict[str, float]]:
    truth = {
        "mobility": log_uniform(rng, 3e-9, 2e-7),
        "bimolecular_coefficient": log_uniform(rng, 1e-18, 1e-16),
        "generation": log_uniform(rng, 4e27, 1.5e28),
    }
    ratio, holes = log_uniform(rng, 1 / 6, 6) ** 0.5, 3.9 + rng.uniform(1.15, 1.5)
    lifetimes = (
        [log_uniform(rng, 3e-6, 1e-4) for _ in range(2)] if rng.random() < 0.3 else [1e3] * 2
    )
    mobilities = truth["mobility"] * ratio, truth["mobility"] / ratio
    layers = [
        jaxdd.Layer(
            thickness=rng.uniform(70e-9, 180e-9),
            permittivity=3.5,
            generation=truth["generation"],
            bimolecular_coefficient=truth["bimolecular_coefficient"],
            srh=jaxdd.SRH(electron_lifetime=lifetimes[0], hole_lifetime=lifetimes[1]),
            **_bands((holes, 3.9), mobilities, log_uniform(rng, 3e25, 1e27)),
        )
    ]
    steps, barriers = rng.uniform(0, 0.06, 2) * layered, rng.uniform(0.02, 0.2, 2)
    left: dict[str, Any] = {"work_function": holes - steps[0] - barriers[0]}
    right: dict[str, Any] = {"work_function": 3.9 + steps[1] + barriers[1]}
    if layered:
        layers.insert(0, _transport_layer(rng, (holes - steps[0], 3.0), "acceptors"))
        layers.append(_transport_layer(rng, (holes + 0.8, 3.9 + steps[1]), "donors"))
    else:
        left["electron_velocity"], right["hole_velocity"] = 10 ** rng.uniform(-4, 5, 2)
    device = jaxdd.Device(
        layers=layers,
        left=jaxdd.Contact(**left),
        right=jaxdd.Contact(**right),
        temperature=KELVIN,
        series_resistance=log_uniform(rng, 3e-5, 5e-4),
        shunt_resistance=log_uniform(rng, 0.2, 30),
        intensity=1.0,
    )
    return device, truth


def simulated_cell(seed: int, index: int) -> Cell:
    """Every second one has transport layers. Noise is 0.5 % and a floor; each light is 3 % off."""
    rng = np.random.default_rng([seed, index])
    (device, truth), curves = _device(rng, layered=bool(index % 2)), []
    for intensity in INTENSITIES:
        lit = dataclasses.replace(device, intensity=intensity * (1 + 0.03 * rng.normal()))
        current = np.asarray(jaxdd.sweep(lit, VOLTAGES).current)
        current = current + rng.normal(size=current.size) * np.hypot(0.005 * current, 0.005)
        thickness = float(device.layers[len(device.layers) // 2].thickness)
        conditions = {"temperature": KELVIN, "thickness": thickness, "intensity": intensity}
        curves.append(Curve.from_arrays(VOLTAGES, current, name=f"{intensity:g}sun", **conditions))
    return Cell(curves, truth, device)
