"""How each kind of value is fitted: its scale, its default bounds, and what would pin it down."""

import re
from typing import NamedTuple

from jaxdd.physics.quantity import Spec


class Kind(NamedTuple):
    """A kind of value.

    Attributes:
        step: A change that visibly bends a curve; None for a value fitted on a log scale, where
            it is a factor of e. The optimiser counts in these steps.
        bounds: The default bounds.
        relative: Whether `bounds` are factors of the start (on a linear scale, shifts from it).
        remedy: A measurement that would determine it.
    """

    step: float | None
    bounds: tuple[float, float]
    relative: bool = False
    remedy: str = "an independent measurement of it"


_TEMPERATURES = "curves over a wider range of temperatures"
_THICKNESSES = "films of several thicknesses"
_FIELDS = "curves up to higher fields, or on a thinner film"
_CONTACTS = "curves in both polarities and down to low voltages"
_LIGHT = "curves at several light intensities"
_DOPING = "a capacitance-voltage measurement, or curves up to the space-charge-limited regime"
_MOBILITY = f"curves well into the space-charge-limited regime, on {_THICKNESSES}"

# The first pattern that matches the end of a name holds.
_KINDS = {
    r"mu0": Kind(None, (1e-8, 1e8), True, _MOBILITY),
    r"mu_inf": Kind(None, (1e-12, 1e12), True, _MOBILITY),
    r"trap\d+\.sigma|width": Kind(0.02, (0.01, 0.25), False, _TEMPERATURES),
    r"sigma": Kind(0.015, (0.02, 0.2), False, _TEMPERATURES),
    r"sites": Kind(None, (1e25, 1e28), False, _FIELDS),
    r"barrier": Kind(0.08, (0.0, 1.0), False, _CONTACTS),
    r"work_function|level": Kind(0.08, (-0.5, 0.5), True, _CONTACTS),
    r"depth": Kind(0.08, (0.0, 1.0), False, _TEMPERATURES),
    r"density": Kind(None, (1e20, 1e25), False, _THICKNESSES),
    r"(?:donors|acceptors)(?:\.values)?": Kind(None, (1e19, 1e26), False, _DOPING),
    r"positions": Kind(0.1, (0.0, 1.0)),
    r"thickness": Kind(None, (0.5, 2.0), True, "a profilometer or capacitance measurement"),
    r"permittivity": Kind(None, (1.5, 12.0), False, "a capacitance measurement"),
    r"temperature|at": Kind(10.0, (-30.0, 30.0), True, "a thermometer on the sample"),
    r"temperature_exponent": Kind(0.05, (0.1, 0.8), False, _TEMPERATURES),
    r"gamma": Kind(2e-4, (-1e-3, 3e-3), False, _FIELDS),
    r"activation": Kind(0.05, (0.0, 1.0), False, _TEMPERATURES),
    r"b": Kind(1e-5, (0.0, 1e-4), False, _FIELDS),
    r"t0": Kind(None, (200.0, 5000.0), False, _TEMPERATURES),
    r"series_resistance": Kind(None, (1e-7, 1e-1), False, "a four-wire measurement"),
    r"shunt_resistance": Kind(None, (1e-2, 1e8), False, "dark curves at low and reverse bias"),
    r"generation(?:\.values)?": Kind(None, (1e-2, 1e2), True, "curves further into reverse bias"),
    r"intensity": Kind(None, (0.1, 10.0), True, "a calibrated light source"),
    r"langevin_prefactor": Kind(None, (1e-5, 10.0), False, _LIGHT),
    r"\w+_lifetime": Kind(None, (1e-10, 1e-2), False, _LIGHT),
}


def kind_of(name: str, spec: Spec, start: float) -> Kind:
    """The kind of the value `name`. In a user's own model it follows from the sign and start."""
    for pattern, kind in _KINDS.items():
        # A user's own field that merely shares a name declares no unit.
        declared = spec != Spec("", "any") or pattern == "mu0"
        if declared and re.search(rf"(?:^|\.)(?:{pattern})(?:\[\d+\])?$", name):
            return kind
    if spec.sign == "positive":
        return Kind(None, (1e-3, 1e3), True)
    size = abs(start) or 1.0
    return Kind(size / 2, (-10 * size, 10 * size), True)


def is_prefactor(name: str) -> bool:
    """Whether the current is, but for the circuit and the other layers, proportional to it."""
    return name.endswith((".mu0", ".mu_inf"))


def fades(name: str) -> bool:
    """Whether its effect dies away towards one end, so that a limit may be all there is to find."""
    parts = "barrier|work_function|density|depth|donors|acceptors|resistance|lifetime|langevin"
    return re.search(parts, name) is not None
