"""The device of a diode's fit file."""

import math
from collections.abc import Mapping, Sequence

from fitting.data import Curve, short_circuit_current
from fitting.errors import FitError

_PLAIN_BARRIER = '{ start = "0.1 eV", min = "0 eV", max = "0.8 eV" }'
# Forward bias is the easier direction, so the contact that injects then is the better one.
_INJECTING = '{ start = "0.2 eV", max = "1 eV", prior = { mean = "0.15 eV", std = "0.2 eV" } }'
_COLLECTING = '{ start = "0.4 eV", max = "3.6 eV" }'

_DEVICE = """\
{temperature}

[left]                # carries the voltage; a barrier runs from the Fermi level to the DOS centre
barrier = {left}
# injection = "image-force"

[right]               # grounded
barrier = {right}

[[layer]]
{thickness}
{permittivity}

[layer.{carrier}]
sites = {{ start = "2e26 m^-3"{sites} }}
# The EGDM needs sigma/kT of 1.8 or more, also for the hottest curve.
sigma = {{ start = "{start:g} eV"{sigma} }}
# traps = [{{ shape = "exponential", density = {{ start = "1e23 m^-3" }}, width = "0.1 eV" }}]

[layer.{carrier}.mobility]
model = "egdm"        # or "ecdm"
mu0 = {{ start = "1e-5 cm^2/(V s)" }}   # at zero field and density
at = "{at}"
"""


def refuse_a_cell(curve: Curve) -> None:
    """Name the option for a curve that has a photocurrent."""
    if photocurrent := short_circuit_current(curve):
        raise FitError(
            f"{curve.name} is a lit solar cell, with J(0 V) = {photocurrent / 10:.3g} mA/cm^2, and "
            "--carrier is for dark diodes. Give --device solar-cell in its place."
        )


def diode_text(
    lines: Mapping[str, str], carrier: str, temperatures: Sequence[float], plain: bool
) -> str:
    """The device, given its `lines` for temperature, thickness and permittivity."""
    from fitting.workflows.variants import is_one_temperature
    from jaxdd import BOLTZMANN, EGDM

    least = math.ceil(1000 * EGDM.min_disorder * BOLTZMANN * max(temperatures) + 1e-6) / 1000
    most = max(0.15, 2 * least)
    varying = {
        "left": _PLAIN_BARRIER,
        "right": _PLAIN_BARRIER,
        "sites": ', min = "1.5e25 m^-3", max = "8e27 m^-3"',
        "sigma": f', min = "{least:g} eV", max = "{most:g} eV"',
        "at": "300 K",
    }
    if not plain:
        contacts = (_INJECTING, _COLLECTING)[:: 1 if carrier == "holes" else -1]
        varying |= {"left": contacts[0], "right": contacts[1], "sites": "", "sigma": ""}
        # One temperature says nothing of the mobility at another.
        if is_one_temperature(set(temperatures)):
            varying["at"] = f"{min(temperatures, key=lambda kelvin: abs(kelvin - 300)):.12g} K"
    return _DEVICE.format(
        **lines,
        **varying,
        carrier=carrier,
        start=0.1 if least < 0.09 else (least + most) / 2,
    )
