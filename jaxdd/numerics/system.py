"""A device laid out on a mesh, in scaled units, with all that depends on it alone worked out."""

import itertools
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxdd.errors import DeviceError
from jaxdd.numerics import mesh
from jaxdd.numerics.scaling import Units
from jaxdd.physics.contacts import Contact, Injection
from jaxdd.physics.device import CHARGE, Band, Device, Layer
from jaxdd.physics.mobility import AbstractMobility
from jaxdd.physics.profile import Profile
from jaxdd.physics.quantity import Scalar, Values
from jaxdd.physics.recombination import SRH
from jaxdd.physics.statistics import AbstractStatistics
from jaxdd.physics.traps import TrapFilling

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
    traps: tuple[TrapFilling, ...]
    mobility: AbstractMobility
    sites: Scalar
    sigma: Scalar | None


class MeshLayer(eqx.Module):
    """A layer cut into cells."""

    width: Float[Array, " cells"]
    interior: Bool[Array, " cells"]  # false for the cell at the left contact
    permittivity: Scalar
    bands: tuple[MeshBand, ...]
    doping: Halves | None  # donors minus acceptors
    generation: Halves | None
    langevin_prefactor: Scalar | None
    srh: SRH | None
    emission: tuple[Scalar, Scalar] | None  # p1 and n1 of the SRH centres


class MeshContact(eqx.Module):
    """A contact and the bands that it touches."""

    injection: Injection = eqx.field(static=True)
    potential: Scalar  # ψ in equilibrium
    permittivity: Scalar
    barriers: tuple[Scalar, ...]
    statistics: tuple[AbstractStatistics, ...]


class System(eqx.Module):
    """All that the discrete equations need.

    Neighbouring layers of one structure are stacked in a `group`, so that they are compiled once.
    """

    groups: tuple[MeshLayer, ...]
    left: MeshContact
    right: MeshContact
    units: Units
    temperature: Scalar
    divider: Scalar | None  # R_shunt/(R_shunt + R_series)
    resistance: Scalar | None  # the two in parallel, as the film sees them
    signs: tuple[int, ...] = eqx.field(static=True)
    cells: int = eqx.field(static=True)  # in each layer
    scheme: Scheme = eqx.field(static=True)

    @property
    def position(self) -> Float[Array, " nodes"]:
        """From 0 to 1."""
        widths = [group.width.ravel() for group in self.groups]
        return jnp.cumsum(jnp.concatenate([jnp.zeros(1), *widths]))

    @property
    def is_driven(self) -> bool:
        """Whether anything but the voltage takes the device out of equilibrium."""
        return self.has_lowering or any(group.generation is not None for group in self.groups)

    @property
    def has_lowering(self) -> bool:
        return {self.left.injection, self.right.injection} != {"thermionic"}

    def over_layers(self, function: Callable[[MeshLayer, Any], T], nodal: Any) -> T:
        """Call `function` with each layer and its part of `nodal`, and join the results.

        Both neighbours are given the node at an interface. The results are 1D arrays.
        """
        results, first = [], 0
        for group in self.groups:
            count = len(group.width) if group.width.ndim == 2 else 1
            starts = [(first + index) * self.cells for index in range(count)]
            parts = [self._part(nodal, start) for start in starts]
            if count == 1:
                results.append(function(group, parts[0]))
            else:
                stacked = eqx.filter_vmap(function)(group, _stack(parts))
                results.append(jax.tree.map(jnp.ravel, stacked))
            first += count
        if len(results) == 1:
            return results[0]
        return jax.tree.map(lambda *pieces: jnp.concatenate(pieces), *results)

    def _part(self, nodal: Any, start: int) -> Any:
        return jax.tree.map(lambda x: x[..., start : start + self.cells + 1], nodal)


def _stack(trees: list[T]) -> T:
    return jax.tree.map(lambda *xs: jnp.stack(xs) if eqx.is_array(xs[0]) else xs[0], *trees)


def _structure(layer: Layer) -> Any:
    leaves, tree = jax.tree.flatten(layer)
    return tree, [(x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves]


def _halves(value: Scalar | Profile | None, nodes: Values) -> Halves:
    if not isinstance(value, Profile):
        return (jnp.zeros(()), jnp.zeros(())) if value is None else (value, value)
    middles = (nodes[:-1] + nodes[1:]) / 2
    means = value.means(jnp.append(jnp.stack([nodes[:-1], middles], axis=1), nodes[-1]))
    return means[0::2], means[1::2]


def _level(band: Band) -> Scalar | float:
    return 0.0 if band.level is None else band.level


def _work_function(contact: Contact, layer: Layer) -> Scalar:
    if contact.work_function is not None:
        return contact.work_function
    ((carrier, band),) = layer.bands.items()
    assert contact.barrier is not None
    return _level(band) - CHARGE[carrier] * contact.barrier


def _band(band: Band, sign: int, ground: Scalar, units: Units) -> MeshBand:
    traps = [trap.filling(units.potential) for trap in band.traps]
    return MeshBand(
        sign=sign,
        offset=sign * (ground - _level(band)) / units.potential,
        capacity=band.sites / units.density,
        statistics=band.statistics_at(units.potential),
        traps=tuple(TrapFilling(t.density / units.density, t.depth, t.statistics) for t in traps),
        mobility=band.mobility,
        sites=band.sites,
        sigma=band.sigma,
    )


def _emission(
    srh: SRH, holes: MeshBand, electrons: MeshBand, units: Units
) -> tuple[Scalar, Scalar]:
    """The densities of the two bands when the Fermi level lies at the centres."""
    gap = -(holes.offset + electrons.offset)
    depth = gap / 2 if srh.depth is None else srh.depth / units.potential
    return (
        holes.capacity * jnp.exp(holes.statistics(depth - gap)[0]),
        electrons.capacity * jnp.exp(electrons.statistics(-depth)[0]),
    )


def discretise(device: Device, nodes: int, scheme: Scheme) -> System:
    """Lay the device out on at least `nodes` nodes, the same number in every layer."""
    units = Units.of(device)
    cells = -(-(nodes - 1) // len(device.layers))
    ground = _work_function(device.right, device.layers[-1])
    intensity = 1.0 if device.intensity is None else device.intensity

    def cut(layer: Layer, first: Int[ArrayLike, ""]) -> MeshLayer:
        graded = scheme.mesh == "graded"
        x = mesh.graded(layer, cells, units.potential) if graded else mesh.uniform(cells)
        bands = tuple(_band(b, CHARGE[name], ground, units) for name, b in layer.bands.items())
        doping = generation = None
        if layer.donors is not None or layer.acceptors is not None:
            both = _halves(layer.donors, x), _halves(layer.acceptors, x)
            doping = jax.tree.map(lambda plus, minus: (plus - minus) / units.density, *both)
        if layer.generation is not None:
            scale = intensity / units.rate
            generation = jax.tree.map(lambda g: g * scale, _halves(layer.generation, x))
        return MeshLayer(
            width=jnp.diff(x) * (layer.thickness / units.length),
            interior=jnp.arange(cells) + first > 0,
            permittivity=layer.permittivity,
            bands=bands,
            doping=doping,
            generation=generation,
            langevin_prefactor=layer.langevin_prefactor,
            srh=layer.srh,
            emission=None if layer.srh is None else _emission(layer.srh, bands[0], bands[1], units),
        )

    placed = [(layer, np.array(index * cells)) for index, layer in enumerate(device.layers)]
    runs = [list(run) for _, run in itertools.groupby(placed, lambda pair: _structure(pair[0]))]
    groups = [cut(*run[0]) if len(run) == 1 else eqx.filter_vmap(cut)(*_stack(run)) for run in runs]

    def attach(contact: Contact, end: int) -> MeshContact:
        layer = groups[end]
        if len(runs[end]) > 1:
            layer = jax.tree.map(lambda x: x[end] if eqx.is_array(x) else x, layer)
        potential = (ground - _work_function(contact, device.layers[end])) / units.potential
        return MeshContact(
            injection=contact.injection,
            potential=potential,
            permittivity=layer.permittivity,
            barriers=tuple(band.sign * potential - band.offset for band in layer.bands),
            statistics=tuple(band.statistics for band in layer.bands),
        )

    divider = resistance = None
    if (series := device.series_resistance) is not None:
        shunt = device.shunt_resistance
        divider = jnp.ones(()) if shunt is None else shunt / (shunt + series)
        resistance = series * divider * units.current / units.potential
    return System(
        groups=tuple(groups),
        left=attach(device.left, 0),
        right=attach(device.right, -1),
        units=units,
        temperature=device.temperature,
        divider=divider,
        resistance=resistance,
        signs=tuple(CHARGE[carrier] for carrier in device.carriers),
        cells=cells,
        scheme=scheme,
    )
