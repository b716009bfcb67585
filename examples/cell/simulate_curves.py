"""Writes the simulated curves in this folder: a cell in the dark and at three intensities.

    python examples/cell/simulate_curves.py

Its absorber has a mean mobility of 2e-8 m²/(V s), k = 8e-18 m³/s and G = 1.2e28 m⁻³ s⁻¹.
"""

import dataclasses
from pathlib import Path

import numpy as np

import jaxdd

VOLTAGES = np.linspace(-0.4, 1.2, 41)


def band(level: float, mobility: float) -> jaxdd.Band:
    model = jaxdd.ConstantMobility(mobility)
    return jaxdd.Band(level=level, sites=3e26, statistics="boltzmann", mobility=model)


CELL = jaxdd.Device(
    layers=[
        jaxdd.Layer(
            thickness=110e-9,
            permittivity=3.5,
            holes=band(5.3, 1e-8),
            electrons=band(3.95, 4e-8),
            generation=1.2e28,
            bimolecular_coefficient=8e-18,
        )
    ],
    left=jaxdd.Contact(work_function=5.2, electron_velocity=1e-3),
    right=jaxdd.Contact(work_function=4.1, hole_velocity=0.0),
    temperature=295,
    series_resistance=1.5e-4,
    shunt_resistance=2.0,
)

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for suns in (0, 0.05, 0.3, 1):
        current = jaxdd.sweep(dataclasses.replace(CELL, intensity=suns), VOLTAGES).current
        current += rng.normal(size=VOLTAGES.size) * np.hypot(0.004 * current, 0.003)
        light = f"{suns}sun" if suns else "dark"
        np.savetxt(
            Path(__file__).with_name(f"simulated_110nm_295K_{light}.csv"),
            np.column_stack([VOLTAGES, current / 10]),
            fmt="%.5g",
            delimiter=",",
            header="Voltage (V),Current density (mA/cm^2)",
            comments="",
        )
