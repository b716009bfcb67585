"""The unknowns at the contacts, which may depend on the flux there.

The field lowers the barrier, and the current drops part of the voltage across the series
resistance. That drop lifts the right contact, where the elimination gives the current. Together
they set each contact's reservoir of carriers. With a finite velocity S, the film's own density
differs from the reservoir's by the current over e S.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxdd.numerics import blocks
from jaxdd.numerics.blocks import Matrix, Vector
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.contacts import image_lowering, injection_shift
from jaxdd.physics.quantity import Scalar

AtContacts = Float[Array, "2 unknowns"]
INWARD = (1, -1)


def _shifts(system: System, side: int, displacement: Scalar, drive: Drive) -> Vector:
    """How far barrier lowering moves ψ and each φ from the electrode's."""
    contact, unmoved = system.contacts[side], [None] * len(system.signs)
    if contact.injection == "thermionic":
        return [None, *unmoved]
    inward = INWARD[side] * displacement / contact.permittivity * system.units.field
    shifts = []
    for sign, barrier, statistics in zip(
        system.signs, contact.barriers, contact.statistics, strict=True
    ):
        lowering = image_lowering(sign * inward, contact.image_permittivity, system.units.potential)
        shift = injection_shift(contact.injection, barrier, lowering, statistics)
        shifts.append(sign * drive.strength * shift)
    # The field pulls in one carrier at most.
    return [-blocks.total(shifts), *unmoved] if contact.balanced else [None, *shifts]


def at_contacts(u: Float[Array, "unknowns nodes"]) -> AtContacts:
    """The first and the last node of each row."""
    return jnp.stack([u[:, 0], u[:, -1]])


def is_held(system: System) -> Bool[np.ndarray, "2 unknowns"]:
    """Which unknowns equal their reservoir's."""
    return np.array([[True, *(x is None for x in contact.exchange)] for contact in system.contacts])


def total_current(system: System, flux: AtContacts) -> Scalar:
    """At the right contact: the carriers', and within a time step the displacement's."""
    current, storage = jnp.sum(flux[1, 1:]), system.storage
    return current if storage is None else current + storage.rate * (flux[1, 0] - storage.past)


def electrodes(system: System, drive: Drive, flux: AtContacts) -> list[Scalar | float]:
    """The potential of each, after the series resistance."""
    if system.resistance is None or system.divider is None:
        return [drive.voltage, jnp.zeros(())]
    return [drive.voltage * system.divider, system.resistance * total_current(system, flux)]


def reservoirs(system: System, drive: Drive, flux: AtContacts) -> AtContacts:
    """ψ and each φ that the left and the right contact offer."""
    values = []
    for side, electrode in enumerate(electrodes(system, drive, flux)):
        plain = [electrode + system.contacts[side].potential, *[electrode] * len(system.signs)]
        values.append(blocks.add(plain, _shifts(system, side, flux[side, 0], drive)))
    return jnp.array(values)


def mismatch(system: System, drive: Drive, state: State) -> AtContacts:
    """The move that takes the unknowns to their reservoirs. Those not held keep their density."""
    apart, held = reservoirs(system, drive, state.flux) - at_contacts(state.u), is_held(system)
    return apart if held.all() else jnp.where(held, apart, apart[:, :1])


class Exchange(NamedTuple):
    """The particles of one carrier that cross a contact with a finite velocity."""

    row: int
    leaving: Scalar  # the film, in proportion to its density
    surplus: Scalar  # of those that enter, as a share of those that leave
    slope: Scalar  # d ln n/dη in the film
    response: (
        Scalar  # the change in the film's η that keeps the balance, for one in the reservoir's
    )


def exchanges(system: System, drive: Drive, state: State, side: int) -> Iterator[Exchange]:
    """One for each carrier that has a finite velocity at this side."""
    contact, film = system.contacts[side], state.u[:, -side]
    for row, (sign, exchange) in enumerate(zip(system.signs, contact.exchange, strict=True), 1):
        if exchange is not None:
            both = jnp.stack([film, reservoirs(system, drive, state.flux)[side]])
            eta = sign * (both[:, row] - both[:, 0] + contact.potential) - contact.barriers[row - 1]
            logs, slopes = contact.statistics[row - 1](eta)
            surplus = jnp.expm1(logs[1] - logs[0])
            response = (1 + surplus) * slopes[1] / slopes[0]
            yield Exchange(row, exchange * jnp.exp(logs[0]), surplus, slopes[0], response)


def contact_steps(system: System, drive: Drive, state: State) -> list[Vector]:
    """The step that each contact asks of its unknowns. It is linear in the currents."""
    steps = [list(row) for row in mismatch(system, drive, state)]
    for side, step in enumerate(steps):
        for row, leaving, surplus, slope, _ in exchanges(system, drive, state, side):
            carried = INWARD[side] * state.flux[side, row] / leaving
            step[row] += (system.signs[row - 1] * surplus - carried) / slope
    return list(steps)


def impedance(system: System, drive: Drive, state: State, side: int) -> Matrix:
    """The derivative of one side's `contact_steps` by its flux."""
    _, by_field = jax.jvp(
        lambda d: _shifts(system, side, d, drive), (state.flux[side, 0],), (jnp.ones(()),)
    )
    if side == 1 and system.storage is not None:
        charging = blocks.times(system.resistance, system.storage.rate)
        by_field = [blocks.total([entry, charging]) for entry in by_field]
    by_current = [system.resistance if side == 1 else None] * len(system.signs)
    rows = [[entry, *by_current] for entry in by_field]
    for row, leaving, _, slope, response in exchanges(system, drive, state, side):
        shares = blocks.times(1 - response, by_field[0]), blocks.times(response, by_field[row])
        rows[row][0] = blocks.total(shares)
        rows[row][row] = blocks.total([rows[row][row], -INWARD[side] / (leaving * slope)])
    return rows


def without_reversal(system: System, old: AtContacts, new: AtContacts) -> AtContacts:
    """The fluxes `new`, with no field at a Scott–Malliaras contact whose field has changed sign.

    Such a contact can hold fewer carriers when the field pulls them in than when it does not. Both
    can then be solutions. The one that a slow sweep from 0 V reaches is found by letting the field
    reverse only if it does so without any lowering.
    """
    for side, contact in enumerate(system.contacts):
        if contact.is_bistable:
            new = new.at[side, 0].multiply(old[side, 0] * new[side, 0] > 0)
    return new


def with_one_solution(system: System) -> System:
    """Without the lowering that could lead a first guess to another solution than a sweep's."""
    left, right = (
        dataclasses.replace(contact, injection="thermionic", balanced=False)
        if contact.is_bistable
        else contact
        for contact in system.contacts
    )
    return dataclasses.replace(system, left=left, right=right)
