"""From a device to its `System`, with all that depends on the device alone worked out."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.numerics import blocks, mesh
from jaxdd.numerics.scaling import Units
from jaxdd.numerics.stacking import MixedMobility, MixedStatistics, frozen, kinds, picked, stacked
from jaxdd.numerics.system import (
    Centres,
    Halves,
    MeshBand,
    MeshContact,
    MeshInterface,
    MeshLayer,
    Scheme,
    System,
)
from jaxdd.optics.absorption import lit
from jaxdd.physics.contacts import Contact
from jaxdd.physics.device import CHARGE, Band, Device, Layer
from jaxdd.physics.profile import Profile
from jaxdd.physics.quantity import Scalar, Values
from jaxdd.physics.recombination import SRH, Interface
from jaxdd.physics.statistics import AbstractStatistics, Boltzmann, CappedBoltzmann, States
from jaxdd.physics.traps import AbstractTrap, TrapFilling, TrapKinetics

_LEAST_VELOCITY = 1e-30  # m/s, so that a contact which blocks has a finite resistance


class _BandParts(NamedTuple):
    """A band in the structure that all layers share. The lists are from `kinds`."""

    sites: Scalar
    sigma: Scalar | None
    level: Scalar
    states: list
    mobility: list
    traps: list


class _LayerParts(NamedTuple):
    """A layer in the structure that all layers share."""

    thickness: Scalar
    permittivity: Scalar
    fixed_charge: Scalar
    langevin_prefactor: Scalar | None
    bimolecular_coefficient: Scalar | None
    bands: tuple[_BandParts, ...]
    donors: list
    acceptors: list
    generation: list
    srh: list
    interface: list


def _completed(values: list[Any], default: Any) -> list[Any]:
    """With `default` for each None, unless all are None."""
    if all(value is None for value in values):
        return values
    return [default if value is None else value for value in values]


def _level(band: Band) -> Any:
    return np.zeros(()) if band.level is None else band.level


def _band_parts(bands: list[Band]) -> list[_BandParts]:
    sigmas = [band.sigma for band in bands]
    sigmas = _completed(sigmas, frozen(next((s for s in sigmas if s is not None), None)))
    slots = [
        kinds([band.traps[slot] if slot < len(band.traps) else None for band in bands])
        for slot in range(max(len(band.traps) for band in bands))
    ]
    traps = [[option for slot in slots for option in slot[index]] for index in range(len(bands))]
    states, mobilities = kinds([b.states for b in bands]), kinds([b.mobility for b in bands])
    columns = [b.sites for b in bands], sigmas, map(_level, bands), states, mobilities, traps
    return list(map(_BandParts, *columns))


def _layer_parts(device: Device) -> list[_LayerParts]:
    def column(name: str) -> list[Any]:
        return [getattr(layer, name) for layer in device.layers]

    coefficients = column("bimolecular_coefficient")
    prefactors = [
        prefactor if given is None else np.zeros(())
        for prefactor, given in zip(column("langevin_prefactor"), coefficients, strict=True)
    ]
    optional = "donors", "acceptors", "generation", "srh", "interface"
    return list(
        map(
            _LayerParts,
            column("thickness"),
            column("permittivity"),
            map(mesh.fixed_charge, device.layers),
            _completed(prefactors, np.ones(())),
            _completed(coefficients, np.zeros(())),
            zip(*(_band_parts(column(carrier)) for carrier in device.carriers), strict=True),
            *(kinds(column(name)) for name in optional),
        )
    )


def _halves(value: Scalar | Profile, nodes: Values) -> Halves:
    if not isinstance(value, Profile):
        return value, value
    middles = (nodes[:-1] + nodes[1:]) / 2
    means = value.means(jnp.append(jnp.stack([nodes[:-1], middles], axis=1), nodes[-1]))
    return means[0::2], means[1::2]


def _work_function(contact: Contact, layer: Layer) -> Scalar:
    if contact.work_function is not None:
        return contact.work_function
    ((carrier, band),) = layer.bands.items()
    assert contact.barrier is not None
    return _level(band) - CHARGE[carrier] * contact.barrier


def _band(band: _BandParts, sign: int, ground: Scalar, units: Units, blocked: bool) -> MeshBand:
    def filling(states: States) -> AbstractStatistics:
        statistics = states.statistics_at(units.potential)
        return CappedBoltzmann() if blocked and isinstance(statistics, Boltzmann) else statistics

    def scaled(trap: TrapFilling, own: Any) -> TrapFilling:
        density = trap.density if own is None else trap.density * own
        return TrapFilling(density / units.density, trap.depth, trap.statistics)

    def kinetics(trap: AbstractTrap, own: Any) -> TrapKinetics | None:
        if trap.capture is None:
            return None
        depths, shares = trap.levels()
        densities = shares * (trap.density if own is None else trap.density * own) / units.density
        return TrapKinetics(
            densities, depths / units.potential, trap.capture * units.density * units.time
        )

    statistics = [(filling(states), own) for states, own in band.states]
    return MeshBand(
        sign=sign,
        offset=sign * (ground - band.level) / units.potential,
        capacity=band.sites / units.density,
        statistics=MixedStatistics(statistics) if statistics[1:] else statistics[0][0],
        traps=tuple(scaled(trap.filling(units.potential), own) for trap, own in band.traps),
        kinetics=tuple(kinetics(trap, own) for trap, own in band.traps),
        mobility=MixedMobility(band.mobility),
        sites=band.sites,
        sigma=band.sigma,
    )


def _centres(options: list, sides: list[tuple[MeshBand, ...]], units: Units) -> Centres:
    """Centres that capture from the bands of one layer, or of two. Depths count from the first."""
    # A level, in kT below the first layer's electrons, is where a band's η is 0.
    top = sides[0][1].offset
    hole_levels = [-holes.offset - top for holes, _ in sides]
    electron_levels = [electrons.offset - top for _, electrons in sides]
    middle = (jnp.min(jnp.stack(hole_levels)) + jnp.max(jnp.stack(electron_levels))) / 2

    def values(part: SRH | Interface) -> tuple:
        depth = middle if part.depth is None else part.depth / units.potential
        if isinstance(part, Interface):
            return 1 / part.electron_velocity, 1 / part.hole_velocity, depth, jnp.ones(())
        return part.electron_lifetime, part.hole_lifetime, depth, jnp.ones(())

    electron, hole, depth, present = picked(options, values)

    def emission(index: int, levels: list[Scalar]) -> Scalar:
        """A carrier's density when the Fermi level lies at the centres."""
        return blocks.total(
            band.capacity * jnp.exp(band.statistics(band.sign * (depth - level))[0])
            for band, level in zip((side[index] for side in sides), levels, strict=True)
        )

    srh = SRH(electron_lifetime=electron + (1 - present), hole_lifetime=hole + (1 - present))
    emitted = emission(0, hole_levels), emission(1, electron_levels)
    return Centres(srh, emitted, present * units.density / units.rate)


def discretise(device: Device, nodes: int, scheme: Scheme) -> System:
    """Lay the device out on at least `nodes` nodes, the same number in every layer."""
    units, count = Units.of(device), len(device.layers)
    cells = -(-(nodes - 1) // count)
    ground = _work_function(device.right, device.layers[-1])
    intensity = 1.0 if device.intensity is None else device.intensity
    signs = tuple(CHARGE[carrier] for carrier in device.carriers)
    finite = [any(c.velocity(k) is not None for k in CHARGE) for c in (device.left, device.right)]
    selective, blocking = finite[0], any(finite)

    def cut(layer: _LayerParts, start: Scalar, first: Scalar) -> MeshLayer:
        x = mesh.uniform(cells)
        if scheme.mesh == "graded":
            film = layer.thickness, layer.permittivity, layer.fixed_charge
            x = mesh.graded(cells, *film, units.potential)
        bands = tuple(
            _band(b, s, ground, units, blocking) for b, s in zip(layer.bands, signs, strict=True)
        )
        doping = generation = None
        coefficient, per_pair = layer.bimolecular_coefficient, units.density**2 / units.rate
        if layer.donors or layer.acceptors:
            both = (picked(d, _halves, x) if d else (0, 0) for d in (layer.donors, layer.acceptors))
            doping = jax.tree.map(lambda plus, minus: (plus - minus) / units.density, *both)
        if layer.generation:
            scale = intensity / units.rate
            generation = jax.tree.map(lambda g: g * scale, picked(layer.generation, _halves, x))
        return MeshLayer(
            width=jnp.diff(x) * (layer.thickness / units.length),
            ends=(start + x[1:] * layer.thickness) / units.length,
            interior=(jnp.arange(cells) + first > 0) | selective,
            permittivity=layer.permittivity,
            bands=bands,
            doping=doping,
            generation=generation,
            langevin_prefactor=layer.langevin_prefactor,
            bimolecular=None if coefficient is None else coefficient * per_pair,
            centres=_centres(layer.srh, [bands], units) if layer.srh else None,
        )

    def joined(layer: MeshLayer, beyond: tuple[MeshBand, ...], options: list) -> MeshLayer:
        centres = _centres(options, [layer.bands, beyond], units)
        centres = centres._replace(scale=centres.scale / units.length)
        return dataclasses.replace(layer, interface=MeshInterface(centres, beyond))

    parts = stacked(_layer_parts(lit(device)))
    if count == 1:
        layers = cut(parts, jnp.zeros(()), jnp.zeros(()))
    else:
        starts = np.tri(count, k=-1) @ parts.thickness
        layers = eqx.filter_vmap(cut)(parts, starts, jnp.arange(count))
    if parts.interface:
        following = np.minimum(np.arange(count) + 1, count - 1)
        beyond = jax.tree.map(lambda x: x[following] if eqx.is_array(x) else x, layers.bands)
        layers = eqx.filter_vmap(joined)(layers, beyond, parts.interface)

    def attach(contact: Contact, end: int) -> MeshContact:
        layer = layers
        if count > 1:
            layer = jax.tree.map(lambda x: x[end] if eqx.is_array(x) else x, layers)
        potential = (ground - _work_function(contact, device.layers[end])) / units.potential
        velocities, speed = map(contact.velocity, device.carriers), units.mobility * units.field
        return MeshContact(
            injection=contact.injection,
            balanced=contact.balanced and contact.injection != "thermionic",
            potential=potential,
            permittivity=layer.permittivity,
            image_permittivity=contact.image_permittivity(layer.permittivity),
            barriers=tuple(band.sign * potential - band.offset for band in layer.bands),
            statistics=tuple(band.statistics for band in layer.bands),
            exchange=tuple(
                None if velocity is None else (velocity + _LEAST_VELOCITY) / speed * band.capacity
                for velocity, band in zip(velocities, layer.bands, strict=True)
            ),
        )

    divider = resistance = None
    if (series := device.series_resistance) is not None:
        shunt = device.shunt_resistance
        divider = jnp.ones(()) if shunt is None else shunt / (shunt + series)
        resistance = series * divider * units.current / units.potential
    return System(
        layers=layers,
        left=attach(device.left, 0),
        right=attach(device.right, -1),
        units=units,
        temperature=device.temperature,
        divider=divider,
        resistance=resistance,
        signs=signs,
        scheme=scheme,
    )
