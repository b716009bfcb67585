"""Write the made-up optical constants of these examples. They are no measured material's."""

from pathlib import Path

import numpy as np
from scipy.special import wofz

NANOMETRES = np.arange(300, 1001, 10)
ENERGY = 1239.84 / NANOMETRES  # eV


def band(centre: float, width: float, height: float) -> np.ndarray:
    """What a Gaussian band of absorption adds to the permittivity, with its dispersion."""
    return 1j * height * (wofz((ENERGY - centre) / width) - wofz((ENERGY + centre) / width))


def free_carriers(plasma: float, damping: float) -> np.ndarray:
    """Drude's term."""
    return -(plasma**2) / (ENERGY * (ENERGY + 1j * damping))


PERMITTIVITIES = {
    "blend": 2.4 + band(1.62, 0.13, 3.2) + band(2.05, 0.3, 1.9) + band(3.3, 0.8, 0.8),
    "oxide": 3.7 + band(4.9, 0.7, 1.5) + free_carriers(1.6, 0.1),
    "silver": 4.2 + free_carriers(9.0, 0.07),
    "aluminium": 1.0 + free_carriers(13.0, 0.7),
}

if __name__ == "__main__":
    for name, permittivity in PERMITTIVITIES.items():
        index = np.sqrt(permittivity)
        rows = np.column_stack([NANOMETRES, index.real, np.abs(index.imag)])
        header = "# made up, by make_materials.py\nwavelength (nm),n,k"
        path = Path(__file__).with_name(f"{name}.csv")
        np.savetxt(path, rows, ["%g", "%.4f", "%.4f"], ",", header=header, comments="")
