"""Electrodes, and the carrier density that they hold at the edge of the film."""

import math
from dataclasses import KW_ONLY
from typing import Literal, TypeAlias, get_args

import equinox as eqx
import jax.numpy as jnp

from jaxdd.errors import DeviceError
from jaxdd.physics.constants import ELEMENTARY_CHARGE, VACUUM_PERMITTIVITY
from jaxdd.physics.quantity import Scalar, quantity
from jaxdd.physics.smooth import rounded_min, rounded_root
from jaxdd.physics.statistics import AbstractStatistics

Injection: TypeAlias = Literal["thermionic", "image-force", "scott-malliaras"]

LEVEL = {"bounds": (-0.5, 0.5), "relative": True, "step": 0.08}
"""How an energy below vacuum is fitted."""

VELOCITY = {"bounds": (1e-6, 1e6), "fades": True}
"""How a recombination velocity is fitted."""

FIELD_ROUNDING = 100.0
"""Fields below this, in V/m, are rounded off wherever a formula takes |F| or its root."""


class Contact(eqx.Module):
    """An electrode. Give one of `barrier` and `work_function`.

    Attributes:
        barrier: From the Fermi level to the level of the adjacent band, in eV. One carrier only.
        work_function: In eV below vacuum. Every band then needs a `level`.
        injection: "thermionic", "image-force" or "scott-malliaras".
        balanced: Whether barrier lowering shifts the potential at the contact, and not the
            quasi-Fermi level. Only then is there no current at 0 V.
        hole_velocity: S in J = e S (p − p0) into the contact, in m/s. Infinite if not given.
        electron_velocity: The same for electrons.
    """

    _: KW_ONLY
    barrier: Scalar | None = quantity(
        "eV", "any", None, bounds=(0, 1), step=0.08, fades=True, prior=(0.3, 0.8), role="barrier"
    )
    work_function: Scalar | None = quantity("eV", "positive", None, **LEVEL, fades=True)
    injection: Injection = eqx.field(static=True, default="thermionic")
    balanced: bool = eqx.field(static=True, default=False)
    hole_velocity: Scalar | None = quantity("m/s", "non-negative", None, **VELOCITY)
    electron_velocity: Scalar | None = quantity("m/s", "non-negative", None, **VELOCITY)

    def __check_init__(self) -> None:
        if (self.barrier is None) == (self.work_function is None):
            raise DeviceError("A contact takes exactly one of barrier and work_function.")
        if self.injection not in get_args(Injection):
            choices = ", ".join(get_args(Injection))
            raise DeviceError(f"Unknown injection {self.injection!r}. Choose one of {choices}.")

    def velocity(self, carrier: str) -> Scalar | None:
        """Of "holes" or "electrons"."""
        return self.hole_velocity if carrier == "holes" else self.electron_velocity

    def image_permittivity(self, film: Scalar) -> Scalar:
        """What screens the image force, given the relative permittivity of the film beside it."""
        return film


def image_lowering(field: Scalar, permittivity: Scalar, thermal_voltage: Scalar) -> Scalar:
    """√(eF/4πε) in kT, which is Scott and Malliaras's √f. Zero for a field that pushes out."""
    coulomb = ELEMENTARY_CHARGE / (4 * math.pi * VACUUM_PERMITTIVITY * permittivity)
    return jnp.sqrt(coulomb) / thermal_voltage * rounded_root(field, FIELD_ROUNDING)


def injection_shift(
    injection: Injection, barrier: Scalar, lowering: Scalar, statistics: AbstractStatistics
) -> Scalar:
    """How far η at a contact lies above its thermionic value −`barrier`. All in kT."""
    if injection == "image-force":
        # The product keeps the rounding from shifting a contact that no field lowers.
        room = jnp.maximum(barrier, 1e-12)
        return room * rounded_min(lowering / room, 1.0, 1e-3)
    psi = 1 / (1 + lowering + jnp.sqrt(1 + 2 * lowering))
    eta = lowering - barrier
    log_occupancy = jnp.log(4 * psi**2) + statistics(eta)[0]
    shift = lowering + (statistics.invert(log_occupancy, eta, steps=8) - eta)
    return jnp.where(lowering > 0, shift, 0.0)  # exactly none without a field
