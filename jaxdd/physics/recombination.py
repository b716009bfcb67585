"""Recombination, as the coefficient k of the net rate k n p (1 − exp(−(E_Fn − E_Fp)/kT))."""

from dataclasses import KW_ONLY

import equinox as eqx

from jaxdd.physics.constants import ELEMENTARY_CHARGE, VACUUM_PERMITTIVITY
from jaxdd.physics.contacts import VELOCITY
from jaxdd.physics.quantity import Scalar, Values, quantity

_DEPTH = {"bounds": (0, 1), "step": 0.08, "fades": True}


def langevin(mobility_sum: Values, permittivity: Scalar) -> Values:
    """k = (e/ε)(μ_n + μ_p), in m³/s."""
    return ELEMENTARY_CHARGE / (VACUUM_PERMITTIVITY * permittivity) * mobility_sum


class SRH(eqx.Module):
    """Shockley–Read–Hall recombination through centres that hold no space charge.

    Attributes:
        electron_lifetime: τ_n in s.
        hole_lifetime: τ_p in s.
        depth: Of the centres below the electron level, in eV. Mid-gap if not given.
    """

    _: KW_ONLY
    electron_lifetime: Scalar = quantity("s", "positive", bounds=(1e-10, 1e-2), fades=True)
    hole_lifetime: Scalar = quantity("s", "positive", bounds=(1e-10, 1e-2), fades=True)
    depth: Scalar | None = quantity("eV", "non-negative", None, **_DEPTH)

    def coefficient(self, holes: Values, electrons: Values) -> Values:
        """k = 1/(τ_p (n + n1) + τ_n (p + p1)), given the two sums in brackets."""
        return 1 / (self.hole_lifetime * electrons + self.electron_lifetime * holes)


class Interface(eqx.Module):
    """Centres between a layer and the next. They capture from both, and hold no charge.

    The rate for each area is that of `SRH` with τ = 1/S, and the sums of both sides' densities.

    Attributes:
        electron_velocity: S_n in m/s.
        hole_velocity: S_p in m/s.
        depth: Of the centres below the layer's own electron level, in eV. If not given, they lie
            in the middle of the gap that both layers have in common.
    """

    _: KW_ONLY
    electron_velocity: Scalar = quantity("m/s", "positive", **VELOCITY)
    hole_velocity: Scalar = quantity("m/s", "positive", **VELOCITY)
    depth: Scalar | None = quantity("eV", "non-negative", None, **_DEPTH)
