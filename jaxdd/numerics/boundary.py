"""The unknowns at the contacts, which may depend on the flux there.

The field lowers the barrier, and the current drops part of the voltage across the series
resistance. That drop lifts the right contact, where the elimination gives the current.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.numerics.blocks import Matrix
from jaxdd.numerics.system import Drive, MeshContact, System
from jaxdd.physics.contacts import image_lowering, injection_shift
from jaxdd.physics.quantity import Scalar


def _shifts(system: System, side: int, displacement: Scalar, drive: Drive) -> list[Scalar]:
    """How far barrier lowering moves each carrier's φ from the electrode's."""
    contact: MeshContact = (system.left, system.right)[side]
    inward = (1, -1)[side] * displacement / contact.permittivity * system.units.field
    shifts = []
    for sign, barrier, statistics in zip(
        system.signs, contact.barriers, contact.statistics, strict=True
    ):
        lowering = image_lowering(sign * inward, contact.permittivity, system.units.potential)
        shift = injection_shift(contact.injection, barrier, lowering, statistics)
        shifts.append(sign * drive.strength * shift)
    return shifts


def at_contacts(u: Float[Array, "unknowns nodes"]) -> Float[Array, "2 unknowns"]:
    """The first and the last node of each row."""
    return jnp.stack([u[:, 0], u[:, -1]])


def contact_values(
    system: System, drive: Drive, flux: Float[Array, "2 unknowns"]
) -> Float[Array, "2 unknowns"]:
    """ψ and each φ at the left and the right contact."""
    electrodes = [drive.voltage, jnp.zeros(())]
    if system.resistance is not None and system.divider is not None:
        electrodes = [drive.voltage * system.divider, system.resistance * jnp.sum(flux[1, 1:])]
    values = []
    for side, contact in enumerate((system.left, system.right)):
        fermi = [electrodes[side]] * len(system.signs)
        if contact.injection != "thermionic":
            shifts = _shifts(system, side, flux[side, 0], drive)
            fermi = [electrodes[side] + shift for shift in shifts]
        values.append([electrodes[side] + contact.potential, *fermi])
    return jnp.array(values)


def impedance(system: System, drive: Drive, flux: Float[Array, "2 unknowns"], side: int) -> Matrix:
    """The derivative of one side's `contact_values` by its flux."""
    count = len(system.signs)
    by_field = [None] * count
    if (system.left, system.right)[side].injection != "thermionic":
        _, by_field = jax.jvp(
            lambda d: _shifts(system, side, d, drive), (flux[side, 0],), (jnp.ones(()),)
        )
    by_current = [system.resistance if side == 1 else None] * count
    return [[entry, *by_current] for entry in (None, *by_field)]
