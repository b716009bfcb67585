"""Write simulated J-V curves and an EQE of cell.toml, whose absorber is 150 nm thick."""

import dataclasses
from pathlib import Path

import numpy as np

import jaxdd

FOLDER = Path(__file__).parent
NOISE = 0.005


def save(name: str, header: str, x: np.ndarray, y: np.ndarray) -> None:
    header = f"# simulated, by simulate_curves.py\n{header}"
    rows = np.column_stack([x, y])
    np.savetxt(FOLDER / "curves" / name, rows, "%.5g", ",", header=header, comments="")


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    cell = dataclasses.replace(jaxdd.load_device(FOLDER / "cell.toml"), shunt_resistance=2.0)
    voltages, nanometres = np.linspace(-0.5, 1.1, 41).round(3), np.arange(350, 905, 10)
    for suns in (1, 0.1):
        current = jaxdd.sweep(dataclasses.replace(cell, intensity=suns), voltages).current
        current = current * (1 + NOISE * rng.standard_normal(voltages.size))
        save(f"cell_{suns}sun.csv", "voltage (V),current density (A/m^2)", voltages, current)
    eqe = jaxdd.eqe(dataclasses.replace(cell, intensity=0), nanometres * 1e-9).eqe
    eqe = eqe + NOISE * rng.standard_normal(nanometres.size)
    save("cell_eqe.csv", "wavelength (nm),EQE (%)", nanometres, 100 * eqe)
