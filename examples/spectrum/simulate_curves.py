"""Writes the simulated files beside it: one doped film's J-V curve, spectrum and C-V curve."""

from pathlib import Path

import numpy as np

import jaxdd

holes = jaxdd.Band(sites=4e26, sigma=0.08, mobility=jaxdd.EGDM(mu0=1e-9, at=300))
film = jaxdd.Device(
    layers=[jaxdd.Layer(thickness=150e-9, permittivity=3.2, holes=holes, acceptors=3e22)],
    left=jaxdd.Contact(barrier=0.15),
    right=jaxdd.Contact(barrier=0.7),
    temperature=300,
)
AREA, LEADS = 4e-6, 15.0  # m² and Ω
rng = np.random.default_rng(0)


def save(kind: str, header: str, *columns: np.ndarray) -> None:
    path = Path(__file__).with_name(f"simulated_150nm_300K_{kind}.csv")
    header = f"# Simulated by jaxdd, with 1 % noise\n# area: 4 mm^2\n{header}"
    np.savetxt(path, np.column_stack(columns), "%.5g", ",", header=header, comments="")


def impedance(voltage: np.ndarray | float, frequency: np.ndarray | float) -> np.ndarray:
    z = 1 / (AREA * np.asarray(jaxdd.admittance(film, voltage, frequency).admittance)) + LEADS
    return z * (1 + 0.01 * (rng.normal(size=z.size) + 1j * rng.normal(size=z.size)))


voltages = np.geomspace(0.1, 6, 32)
currents = jaxdd.sweep(film, voltages).current * (1 + 0.01 * rng.normal(size=32))
save("jv", "V (V),J (A/m^2)", voltages, currents)

frequencies = np.geomspace(1e2, 1e7, 32)
z = impedance(2.0, frequencies)
save("impedance", "# bias: 2 V\nf (Hz),Z' (ohm),Z'' (ohm)", frequencies, z.real, z.imag)

biases = np.linspace(-3, 0.4, 32)
y = 1 / impedance(biases, 1e4)
save("cv", "# frequency: 10 kHz\nV (V),Cp (F),G (S)", biases, y.imag / (2e4 * np.pi), y.real)
