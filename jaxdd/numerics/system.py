"""A device on its mesh, in scaled units, and the unknowns that live there."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxdd.errors import DeviceError
from jaxdd.numerics.scaling import Units
from jaxdd.numerics.stacking import MixedMobility
from jaxdd.physics.contacts import Injection
from jaxdd.physics.quantity import Scalar, Values
from jaxdd.physics.recombination import SRH
from jaxdd.physics.statistics import AbstractStatistics
from jaxdd.physics.traps import TrapFilling, TrapKinetics

T = TypeVar("T")
Halves = tuple[Values, Values]  # a value for the left and for the right half of each cell


class Scheme(eqx.Module):
    """How the equations are discretised.

    Attributes:
        mesh: "graded" towards the faces of each layer, or "uniform".
        flux: "balanced" keeps equilibrium exactly and allows for the charge inside a cell.
            "geometric" is the paper's choice: geometric means of g3 and of the mobility.
    """

    mesh: Literal["graded", "uniform"] = eqx.field(static=True, default="graded")
    flux: Literal["balanced", "geometric"] = eqx.field(static=True, default="balanced")

    def __check_init__(self) -> None:
        if self.mesh not in ("graded", "uniform") or self.flux not in ("balanced", "geometric"):
            raise DeviceError('Choose mesh "graded" or "uniform", flux "balanced" or "geometric".')


class State(NamedTuple):
    """The unknowns.

    The rows of `u` are the electrostatic potential ψ and each carrier's quasi-Fermi potential φ.
    `flux` holds the displacement and each carrier's current, at the left and the right contact.
    """

    u: Float[Array, "unknowns nodes"]
    flux: Float[Array, "2 unknowns"]


class Drive(NamedTuple):
    """What takes the device out of equilibrium. Only continuation gives more than the voltage."""

    voltage: Scalar | float
    strength: Scalar | float = 1.0  # of generation and barrier lowering
    field_effect: Scalar | float = 1.0  # the root of the share of the field that the mobility sees


class MeshBand(eqx.Module):
    """A band at the device's temperature. Its η is sign·(φ − ψ) + offset."""

    sign: int = eqx.field(static=True)
    offset: Scalar
    capacity: Scalar  # the site density, scaled
    statistics: AbstractStatistics
    traps: tuple[TrapFilling | TrapKinetics, ...]
    kinetics: tuple[TrapKinetics | None, ...]  # of each trap, if it has a capture coefficient
    mobility: MixedMobility
    sites: Scalar
    sigma: Scalar | None


class Centres(NamedTuple):
    """A layer's centres of SRH recombination."""

    srh: SRH
    emission: tuple[Scalar, Scalar]  # p1 and n1
    scale: Scalar  # of its coefficient; 0 in a layer without any


class MeshInterface(NamedTuple):
    """The centres at a layer's right face, and the bands beyond it."""

    centres: Centres
    beyond: tuple[MeshBand, ...]


class Storage(NamedTuple):
    """An implicit time step, in which a stored q changes at the `rate` times q − `past`."""

    rate: Scalar
    past: Any


class MeshLayer(eqx.Module):
    """A layer cut into cells."""

    width: Float[Array, " cells"]
    ends: Float[Array, " cells"]  # the position of each cell's right node
    interior: Bool[Array, " cells"]  # false at a left contact that takes all carriers
    permittivity: Scalar
    bands: tuple[MeshBand, ...]
    doping: Halves | None  # donors minus acceptors
    generation: Halves | None
    langevin_prefactor: Scalar | None
    bimolecular: Scalar | None  # beside Langevin's coefficient
    centres: Centres | None
    interface: MeshInterface | None = None
    storage: Storage | None = None  # of each band's carriers, trapped ones too


class MeshContact(eqx.Module):
    """A contact and the bands that it touches."""

    injection: Injection = eqx.field(static=True)
    balanced: bool = eqx.field(static=True)  # whether it has lowering that shifts ψ
    potential: Scalar  # ψ in equilibrium
    permittivity: Scalar
    image_permittivity: Scalar
    barriers: tuple[Scalar, ...]
    statistics: tuple[AbstractStatistics, ...]
    exchange: tuple[Scalar | None, ...]  # each carrier's velocity times its sites; None if infinite

    @property
    def is_bistable(self) -> bool:
        """Whether its density can fall as the field pulls carriers in."""
        return self.injection == "scott-malliaras"


class System(eqx.Module):
    """All that the discrete equations need.

    If there are several `layers`, each of their arrays has a first axis that counts them.
    """

    layers: MeshLayer
    left: MeshContact
    right: MeshContact
    units: Units
    temperature: Scalar
    divider: Scalar | None  # R_shunt/(R_shunt + R_series)
    resistance: Scalar | None  # the two in parallel, as the film sees them
    signs: tuple[int, ...] = eqx.field(static=True)
    scheme: Scheme = eqx.field(static=True)
    storage: Storage | None = None  # of the displacement at the right contact

    @property
    def position(self) -> Float[Array, " nodes"]:
        """From 0 to 1."""
        return jnp.append(0.0, self.layers.ends)

    @property
    def is_driven(self) -> bool:
        """Whether anything but the voltage takes the device out of equilibrium."""
        return self.has_lowering or self.layers.generation is not None

    @property
    def contacts(self) -> tuple[MeshContact, MeshContact]:
        return self.left, self.right

    @property
    def has_lowering(self) -> bool:
        return {self.left.injection, self.right.injection} != {"thermionic"}

    def over_layers(self, function: Callable[[MeshLayer, Any], T], nodal: Any) -> T:
        """Call `function` with each layer and its part of `nodal`, and join the results.

        Both neighbours are given the node at an interface. The results are 1D arrays.
        """
        if self.layers.width.ndim == 1:
            return function(self.layers, nodal)
        results = eqx.filter_vmap(function)(self.layers, jax.tree.map(self.by_layer, nodal))
        return jax.tree.map(jnp.ravel, results)

    def by_layer(self, nodal: Values) -> Values:
        """Values at the nodes, with a row for each layer if there are several."""
        if self.layers.width.ndim == 1:
            return nodal
        count, cells = self.layers.width.shape
        return jnp.concatenate(
            [nodal[:-1].reshape(count, cells), nodal[cells::cells, None]], axis=1
        )
