"""Make the simulated curves that fit.toml fits: `python simulate_curves.py [FOLDER]`.

They are a hole-only diode at four temperatures, with 2 % noise. Nothing here was measured.
"""

import sys
from pathlib import Path

import numpy as np

import jaxdd

NOISE = 0.02
VOLTAGES = np.geomspace(0.1, 8, 32).round(3)


def diode(temperature: float) -> jaxdd.Device:
    """The truth that the fit should find."""
    holes = jaxdd.Band(sites=3e26, sigma=0.095, mobility=jaxdd.EGDM(mu0=5e-10, at=300))
    return jaxdd.Device(
        layers=[jaxdd.Layer(thickness=120e-9, permittivity=3.5, holes=holes)],
        left=jaxdd.Contact(barrier=0.3),
        right=jaxdd.Contact(barrier=0.45),
        temperature=temperature,
    )


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    folder.mkdir(parents=True, exist_ok=True)
    for temperature in (210, 240, 270, 300):
        current = np.asarray(jaxdd.sweep(diode(temperature), VOLTAGES).current)
        noisy = current * np.exp(NOISE * rng.standard_normal(current.size))
        np.savetxt(
            folder / f"simulated_120nm_{temperature}K.csv",
            np.column_stack([VOLTAGES, noisy]),
            fmt=["%g", "%.4e"],
            delimiter=",",
            header="# Simulated with noise by simulate_curves.py; not measured.\n"
            "voltage (V),current density (A/m^2)",
            comments="",
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
