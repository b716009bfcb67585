"""One fit of a PM6:L8-BO solar cell in the dark and at 0.1, 0.5 and 1 sun (see docs/measured.md).

    python benchmarks/fit_solar_cell.py FOLDER [--output FOLDER]

FOLDER holds the four .csv curves of Le Corre and Lüer, from the GitHub repository i-MEET/boar.
The thickness is not known for certain, so this shows the method and does not characterise the cell.
"""

import argparse
import dataclasses
import re
from pathlib import Path

import fitting
import jaxdd
from fitting import Free


def band(level: float) -> jaxdd.Band:
    mobility = jaxdd.ConstantMobility(mu0=5e-8)
    return jaxdd.Band(level=level, sites=1e26, statistics="boltzmann", mobility=mobility)


def problem(folder: Path) -> fitting.Problem:
    blend = jaxdd.Layer(
        thickness=100e-9,
        permittivity=3.5,
        holes=band(5.3),
        electrons=band(4.0),
        generation=1.4e28,
        langevin_prefactor=0.03,
        srh=jaxdd.SRH(electron_lifetime=1e-5, hole_lifetime=1e-5),
    )
    cell = jaxdd.Device(
        layers=[blend],
        left=jaxdd.Contact(work_function=5.25),
        right=jaxdd.Contact(work_function=4.05),
        temperature=295,
        series_resistance=1e-4,
        shunt_resistance=3.0,
    )
    free = {
        "layer1.holes.mobility.mu0": Free(min=1e-10, max=1e-5),
        "layer1.electrons.mobility.mu0": Free(min=1e-10, max=1e-5),
        "layer1.holes.level": Free(min=5.2, max=5.6),
        "left.work_function": Free(min=4.9, max=5.3),
        "right.work_function": Free(min=4.0, max=4.4),
        "layer1.generation": Free(min=1e28, max=2e28),
        "layer1.langevin_prefactor": Free(min=1e-4, max=1),
        "layer1.srh.electron_lifetime": Free(min=1e-7, max=1e-2),
        "layer1.srh.hole_lifetime": fitting.Tied("layer1.srh.electron_lifetime"),
        "series_resistance": Free(min=1e-5, max=1e-3),
    }
    data = []
    for file in sorted(folder.glob("*.csv")):
        suns = re.search(r"([\d.]+) sun", file.name)
        (curve,) = fitting.read_curves(file, current_unit="A/m^2")
        curve = dataclasses.replace(curve, intensity=float(suns[1]) if suns else 0.0)
        # The dark leakage, under 2 A/m², is not Ohmic, so it is treated as noise.
        data.append(fitting.Dataset([curve], noise_floor=None if suns else 2.0))
    return fitting.Problem(cell, data, free, starts=48)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, help="a folder for the report")
    arguments = parser.parse_args()
    result = fitting.fit(problem(arguments.folder))
    print(result, f"\n\nRMS of the residuals that were fitted: {result.rms_residual:.4f} decades")
    for curve in result.curves:
        size = (curve.residual[curve.used] ** 2).mean() ** 0.5
        print(f"{curve.name}: {size:.4f} decades over {curve.used.sum()} points")
    if arguments.output:
        fitting.save_result(result, arguments.output)
