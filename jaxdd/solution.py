"""What a solve gives back. SI units, with energies in eV."""

import enum

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int

from jaxdd.emission import Emission
from jaxdd.physics.quantity import Scalar


class Status(enum.IntEnum):
    """The codes in a result's `status`."""

    CONVERGED = 0
    INVALID = 1
    NOT_CONVERGED = 2
    NOT_FINITE = 3
    OVERHEATED = 4

    @property
    def message(self) -> str:
        """What happened, and what to try."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "converged",
    Status.INVALID: "a value is unphysical or the voltage is not finite; jaxdd.check names it",
    Status.NOT_CONVERGED: (
        "no solution was found within the step limit; check the values and their units, then try "
        "more nodes and the default solver"
    ),
    Status.NOT_FINITE: (
        "the equations overflow or give NaN; check the mobility at this field and density, and "
        "that no barrier (of a contact, or of dopants of the other type) exceeds some 600 kT"
    ),
    Status.OVERHEATED: (
        "the film heats up without finding a balance at which its models hold; lower the voltage "
        "or thermal_resistance"
    ),
}


class Sweep(eqx.Module):
    """A J–V curve, in the order of the voltages given.

    Attributes:
        voltage: On the left contact, in V.
        current: The current density from left to right in A/m²; NaN where `converged` is false.
        converged: Whether the equations were solved.
        steps: The iterations spent, of every kind.
        status: A `Status` code.
        gummel_steps: Those of `steps` that were Gummel's, with those that found equilibrium.
        newton_steps: The others.
        temperature: Of the film in K, if the device has a `thermal_resistance`.
        emission: Its light, if it has an emitter.
    """

    voltage: Float[Array, " points"]
    current: Float[Array, " points"]
    converged: Bool[Array, " points"]
    steps: Int[Array, " points"]
    status: Int[Array, " points"]
    gummel_steps: Int[Array, " points"] | None = None
    newton_steps: Int[Array, " points"] | None = None
    temperature: Float[Array, " points"] | None = None
    emission: Emission | None = None


class CarrierProfile(eqx.Module):
    """One carrier across the device.

    Attributes:
        density: Free carriers in m^-3.
        trapped: Trapped carriers in m^-3.
        level: The band's level, as an electron energy above the right electrode's Fermi level.
        quasi_fermi: The quasi-Fermi level, on the same scale.
        mobility: In m²/(V s).
        current: The carrier's share of the current density, in A/m².
    """

    density: Float[Array, " nodes"]
    trapped: Float[Array, " nodes"]
    level: Float[Array, " nodes"]
    quasi_fermi: Float[Array, " nodes"]
    mobility: Float[Array, " nodes"]
    current: Float[Array, " nodes"]


class PairBalance(eqx.Module):
    """The pairs that the whole film generates and loses, each as a current density in A/m².

    What is left of them leaves through the contacts. The losses are net of thermal generation.
    """

    generated: Scalar
    bimolecular: Scalar
    trap_assisted: Scalar
    at_interfaces: Scalar


class PairRates(eqx.Module):
    """Where the pairs of a `PairBalance` are made and lost, in m^-3 s^-1.

    The trapezoid rule over the position gives its totals, over e.

    Attributes:
        at_interfaces: In m^-2 s^-1, and 0 but on the left side of an interface. It is to be summed.
    """

    generation: Float[Array, " nodes"]
    bimolecular: Float[Array, " nodes"]
    trap_assisted: Float[Array, " nodes"]
    at_interfaces: Float[Array, " nodes"]


class Solution(eqx.Module):
    """The device at one voltage. It has the fields of a `Sweep`, and the profiles.

    An interface appears twice in the profiles, once for each side. They are NaN where `converged`
    is false, and are those of the film outside any thin spots.

    Attributes:
        position: From the left contact, in m.
        potential: In V, and zero at the right electrode.
        field: In V/m, positive to the right.
        holes: None if the device has none.
        electrons: The same.
        pairs: None unless it has both, like `rates`.
    """

    voltage: Scalar
    current: Scalar
    converged: Bool[Array, ""]
    steps: Int[Array, ""]
    status: Int[Array, ""]
    position: Float[Array, " nodes"]
    potential: Float[Array, " nodes"]
    field: Float[Array, " nodes"]
    holes: CarrierProfile | None = None
    electrons: CarrierProfile | None = None
    gummel_steps: Int[Array, ""] | None = None
    newton_steps: Int[Array, ""] | None = None
    pairs: PairBalance | None = None
    temperature: Scalar | None = None
    rates: PairRates | None = None
    emission: Emission | None = None
