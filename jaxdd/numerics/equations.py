"""The discrete equations, written once for any stack of layers and one or two carriers.

Each equation says that a flux is continuous: the displacement for Poisson's, and a carrier's
current for each continuity equation. A cell gives its fluxes at its left node and what it adds to
them on the way to its right node. Both depend on those two nodes alone.
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from jaxdd.numerics import averaging, blocks, flux
from jaxdd.numerics.kernel import once
from jaxdd.numerics.system import Centres, Drive, MeshBand, MeshLayer, System
from jaxdd.physics.contacts import FIELD_ROUNDING
from jaxdd.physics.mobility import Conditions
from jaxdd.physics.quantity import Values
from jaxdd.physics.recombination import langevin

T = TypeVar("T")
Rows = tuple[Values, ...]  # ψ and each carrier's φ

# In V/m. Langevin recombination follows the mobility, so in a field-free region a sharper cusp of
# √|F| couples the densities to the field strongly enough to make them oscillate from node to node.
_BIPOLAR_ROUNDING = 5e3


class Filling(NamedTuple):
    """One band at some nodes."""

    fermi: Values  # φ
    log_occupancy: Values
    slope: Values  # 1/g3
    free: Values
    total: Values  # free and trapped


class Pairs(NamedTuple):
    """What recombination needs at some nodes."""

    product: Values  # n p
    excess: Values  # n p (1 − exp(−(E_Fn − E_Fp)/kT))
    srh: Values | None  # the SRH coefficient
    interface: Rows | None = None  # the net and the gross rate there, which are 0 but at the last


class Nodes(NamedTuple):
    """All that follows from the unknowns at a node alone."""

    potential: Values
    bands: tuple[Filling, ...]
    pairs: Pairs | None


class Transport(NamedTuple):
    """One carrier across some cells."""

    current: Values
    mobility: Values
    rightward: Values  # the particles that leave the left node, in proportion to its density
    leftward: Values
    centre: Values | None = None  # where in the cell, from 0 to 1, the current has this value
    turnover: Values | None = None  # the particles that cross either way


class Cells(NamedTuple):
    """The fluxes of some cells, a row an equation. A source that is always zero is None."""

    flux: tuple[Values, ...]  # at the left node
    source: tuple[Values | None, ...]  # the flux at the right node, less that at the left


def eta_of(band: MeshBand, potential: Values, fermi: Values) -> Values:
    """η = (E_F − E_level)/kT, with the sign that makes it grow with the density."""
    return (fermi - potential if band.sign > 0 else potential - fermi) + band.offset


def _filling(band: MeshBand, potential: Values, fermi: Values) -> Filling:
    eta = eta_of(band, potential, fermi)
    log_occupancy, slope = band.statistics(eta)
    free = band.capacity * jnp.exp(log_occupancy)
    return Filling(fermi, log_occupancy, slope, free, sum((t(eta, free) for t in band.traps), free))


def fill(layer: MeshLayer, potential: Values, fermis: Rows) -> tuple[Filling, ...]:
    """The densities in each of the layer's bands."""
    return tuple(_filling(b, potential, f) for b, f in zip(layer.bands, fermis, strict=True))


def _captured(centres: Centres, holes: Values, electrons: Values) -> Values:
    srh, (p1, n1), scale = centres
    return srh.coefficient(holes + p1, electrons + n1) * scale


def _pairs(layer: MeshLayer, holes: Filling, electrons: Filling) -> Pairs:
    splitting = holes.fermi - electrons.fermi
    log_product = holes.log_occupancy + electrons.log_occupancy
    capacity = layer.bands[0].capacity * layer.bands[1].capacity
    product = holes.free * electrons.free
    thermal = capacity * jnp.exp(log_product - splitting)
    excess = splitting * flux.difference_over_log(product, thermal, splitting)
    return Pairs(
        product, excess, layer.centres and _captured(layer.centres, holes.free, electrons.free)
    )


def _at_interface(layer: MeshLayer, potential: Values, bands: tuple[Filling, ...]) -> Rows | None:
    if layer.interface is None:
        return None
    sums = []
    for own, other in zip(bands, layer.interface.beyond, strict=True):
        eta = eta_of(other, potential[-1:], own.fermi[-1:])
        sums.append(own.free[-1:] + other.capacity * jnp.exp(other.statistics(eta)[0]))
    gross = _captured(layer.interface.centres, *sums) * sums[0] * sums[1]
    net = -gross * jnp.expm1(jnp.minimum(bands[1].fermi[-1:] - bands[0].fermi[-1:], 600.0))
    return tuple(jnp.pad(rate, (potential.size - 1, 0)) for rate in (net, gross))


def paired(layer: MeshLayer, potential: Values, bands: tuple[Filling, ...]) -> Nodes:
    """The nodes, given their filled bands."""
    if len(bands) == 1:
        return Nodes(potential, bands, None)
    pairs = _pairs(layer, *bands)._replace(interface=_at_interface(layer, potential, bands))
    return Nodes(potential, bands, pairs)


def at_nodes(layer: MeshLayer, u: Rows) -> Nodes:
    """Evaluate the layer's nodes, from ψ and each carrier's φ."""
    return paired(layer, u[0], fill(layer, u[0], u[1:]))


def ends(nodes: T) -> tuple[T, T]:
    """The left and the right node of each cell."""
    return jax.tree.map(lambda x: x[:-1], nodes), jax.tree.map(lambda x: x[1:], nodes)


def charge(layer: MeshLayer, node: Nodes, half: int) -> tuple[Values, Values]:
    """The net charge density in the left (0) or right (1) half-cells, and a bound on its size."""
    totals = [band.total for band in node.bands]
    net = totals[0] if layer.bands[0].sign > 0 else -totals[0]
    gross = totals[0]
    if len(totals) == 2:
        net, gross = net - totals[1], gross + totals[1]
    if layer.doping is not None:
        doping = layer.doping[half]
        # The sign makes the derivative at zero doping that of dopants of the band's own type.
        net, gross = net + doping, gross + jnp.abs(-layer.bands[0].sign * doping)
    return net, gross


def mobility(
    system: System,
    band: MeshBand,
    log_occupancy: Values,
    field_squared: Values,
    faces: tuple[Values, Values] | None = None,
) -> Values:
    """The band's scaled mobility at a point, or across cells with the field at their `faces`."""
    units = system.units
    rounding = FIELD_ROUNDING if len(system.signs) == 1 else _BIPOLAR_ROUNDING
    field = jnp.sqrt(field_squared * units.field**2 + rounding**2)
    conditions = Conditions(log_occupancy, field, system.temperature, band.sites, band.sigma)
    mu = band.mobility(conditions) * (1 / units.mobility)
    if faces is None or (gamma := band.mobility.gamma_at(system.temperature)) is None:
        return mu
    faces = faces[0] * units.field, faces[1] * units.field
    return mu * averaging.root_law_factor(gamma, field, faces, rounding)


def _balanced(
    system: System, layer: MeshLayer, index: int, a: Nodes, b: Nodes, drive: Drive
) -> Transport:
    """The flux with g3 = Δη/Δln n, which makes it vanish exactly with the step in φ."""
    band, left, right = layer.bands[index], a.bands[index], b.bands[index]
    sign, conductance = band.sign, 1 / layer.width
    drop, fermi_drop = a.potential - b.potential, left.fermi - right.fermi
    log_drop = left.log_occupancy - right.log_occupancy
    tangent = (left.slope + right.slope) / 2
    slope = flux.secant_slope(log_drop, sign * (fermi_drop - drop), tangent)
    signed_slope = sign * slope
    weights = flux.weights(once(signed_slope * drop))
    weights = weights._replace(rightward=once(weights.rightward), leftward=once(weights.leftward))

    # The charge in a cell bends the potential, so the carriers meet another field than the mean.
    # Without this factor the error is of first order wherever drift dominates. It fades out in
    # cells that are too wide to resolve the screening length, where a parabola means nothing.
    (net_a, gross_a), (net_b, gross_b) = charge(layer, a, 0), charge(layer, b, 1)
    curvature = layer.width**2 / layer.permittivity
    lever = 0.5 * signed_slope * weights.spread
    reach = lever * curvature * (gross_a + gross_b)
    per_charge = curvature / (1 + reach * reach)
    bend = once(per_charge * (net_a + weights.centre * (net_b - net_a)))
    factor = once(1 - lever * bend)

    # Where F changes sign, its spread across the cell rounds any cusp in the mobility. The weight
    # gives the cell its true mean of √|F| when the sign changes in its middle.
    felt = conductance * drive.field_effect**2
    middle, half = drop * factor * felt, weights.extent / 2 * per_charge * felt
    field_squared = middle**2 + 0.035 * (bend * felt) ** 2
    faces = middle - half * net_a, middle + half * net_b
    occupancies = left.free * (1 / band.capacity), right.free * (1 / band.capacity)
    seen = averaging.log_occupancy((left.log_occupancy, right.log_occupancy), occupancies, weights)
    mu = once(mobility(system, band, *once((seen, field_squared, faces))))
    scale = mu * factor * conductance
    rightward, leftward = once((weights.rightward * left.free, weights.leftward * right.free))
    mean = once(flux.difference_over_log(rightward, leftward, once(signed_slope * fermi_drop)))
    per_term = scale / slope
    one_way = per_term * rightward, per_term * leftward
    turnover = scale * (rightward + leftward)
    return Transport(scale * fermi_drop * mean, mu, *one_way, weights.centre, turnover)


def _geometric(
    system: System, layer: MeshLayer, index: int, a: Nodes, b: Nodes, drive: Drive
) -> Transport:
    """The flux as the paper has it, with geometric means of g3 and of the mobility."""
    band, left, right = layer.bands[index], a.bands[index], b.bands[index]
    drop = a.potential - b.potential
    slope = jnp.sqrt(left.slope * right.slope)
    peclet = band.sign * slope * drop
    weights = flux.weights(peclet)
    field_squared = (drop / layer.width * drive.field_effect**2) ** 2
    mu_a, mu_b = (mobility(system, band, n.log_occupancy, field_squared) for n in (left, right))
    mu = jnp.sqrt(mu_a * mu_b)
    scale = mu / (layer.width * slope)
    rightward = scale * weights.rightward * left.free
    leftward = scale * weights.leftward * right.free
    log_ratio = peclet + left.log_occupancy - right.log_occupancy
    current = band.sign * log_ratio * flux.difference_over_log(rightward, leftward, log_ratio)
    return Transport(current, mu, rightward, leftward)


def transport(
    system: System, layer: MeshLayer, a: Nodes, b: Nodes, drive: Drive
) -> tuple[Transport, ...]:
    """Each carrier's transport between the nodes `a` and their right neighbours `b`."""
    rule = _balanced if system.scheme.flux == "balanced" else _geometric
    return tuple(rule(system, layer, index, a, b, drive) for index in range(len(layer.bands)))


def bimolecular(system: System, layer: MeshLayer, carriers: tuple[Transport, ...]) -> Values:
    """The coefficient of recombination between free carriers, in each cell."""
    units = system.units
    scale = units.mobility * units.density**2 / units.rate
    if layer.langevin_prefactor is not None:
        scale = scale * layer.langevin_prefactor
    coefficient = langevin(carriers[0].mobility + carriers[1].mobility, layer.permittivity) * scale
    return coefficient if layer.bimolecular is None else coefficient + layer.bimolecular


def _pair_balance(
    system: System,
    layer: MeshLayer,
    carriers: tuple[Transport, ...],
    pairs: Pairs,
    half: int,
    drive: Drive,
) -> tuple[Values, Values]:
    """The pairs that the left (0) or right (1) half-cells gain in all, and lose by recombining."""
    coefficient = bimolecular(system, layer, carriers)
    if pairs.srh is not None:
        coefficient = coefficient + pairs.srh
    gain = -coefficient * pairs.excess
    if layer.generation is not None:
        # Light acts by its logarithm, so continuation raises it from below thermal generation.
        gap = -(layer.bands[0].offset + layer.bands[1].offset)
        gain = gain + drive.strength * jnp.exp((drive.strength - 1) * gap) * layer.generation[half]
    return layer.width / 2 * gain, layer.width / 2 * coefficient * pairs.product


def displacement(layer: MeshLayer, a: Nodes, b: Nodes) -> tuple[Values, Values]:
    """The flux and the source of Poisson's equation."""
    left, right = (layer.width / 2 * charge(layer, n, half)[0] for half, n in enumerate((a, b)))
    return layer.permittivity / layer.width * (a.potential - b.potential) - left, left + right


def carried(carrier: Transport, left: Values, right: Values, loss: Values) -> Values | float:
    """The part of a cell's gain that drift carries from its right half to its left.

    Leaving it out is an error of first order where drift dominates. It is taken from the upstream
    half alone, and fades out where most carriers recombine within the cell. Either keeps the
    densities positive.
    """
    if carrier.centre is None or carrier.turnover is None:
        return 0.0
    scale = jax.lax.stop_gradient(1 / (carrier.turnover + loss))  # keeps the squares in range
    crossing, lost = (scale * carrier.turnover) ** 2, (2 * scale * loss) ** 2
    upstream = jnp.where(carrier.centre > 0.5, right, left)
    return (2 * carrier.centre - 1) * upstream * crossing / (crossing + lost)


def gains(
    system: System,
    layer: MeshLayer,
    carriers: tuple[Transport, ...],
    pairs: tuple[Pairs, Pairs],
    drive: Drive,
) -> tuple[Rows, Values, tuple[Values, Values]]:
    """What each carrier gains in a cell before its current's place, and what both gain in all.

    Last come the pairs that recombine in the cell's left and right half.
    """
    left, left_loss = once(_pair_balance(system, layer, carriers, pairs[0], 0, drive))
    right, right_loss = once(_pair_balance(system, layer, carriers, pairs[1], 1, drive))
    # What the contact's own half-cell gains goes straight into the contact. It can be large
    # enough to round away the balance of the next node, so it is left out.
    counted = jnp.where(layer.interior, left, 0.0)
    before = (counted,) * 2
    if layer.storage is None:  # In time, what is gained has yet to be carried.
        before = tuple(counted + carried(c, left, right, left_loss + right_loss) for c in carriers)
    if (interface := pairs[1].interface) is not None:
        right, right_loss = right - interface[0], right_loss + interface[1]
    return before, counted + right, (left_loss, right_loss)


def between(system: System, layer: MeshLayer, a: Nodes, b: Nodes, drive: Drive) -> Cells:
    """Evaluate cells from their left nodes `a` and their right nodes `b`."""
    field, space_charge = displacement(layer, a, b)
    carriers = transport(system, layer, a, b, drive)
    currents: list[Values] = [carriers[0].current]
    sources: list[Values | None] = [None]
    if a.pairs is not None and b.pairs is not None:
        (holes, electrons), gain, _ = gains(system, layer, carriers, (a.pairs, b.pairs), drive)
        currents, sources = (
            [carriers[0].current - holes, carriers[1].current + electrons],
            [gain, -gain],
        )
    # What a half-cell stores stays at its node, which keeps the densities positive at a front.
    for index, past in enumerate(layer.storage.past) if layer.storage else ():
        assert layer.storage is not None
        rate = layer.bands[index].sign * layer.storage.rate * layer.width / 2
        left, right = (
            rate * (a.bands[index].total - past[:-1]),
            rate * (b.bands[index].total - past[1:]),
        )
        currents[index] = currents[index] + left
        sources[index] = blocks.total([sources[index], -left - right])
    return Cells((field, *currents), (space_charge, *sources))


def evaluate(system: System, u: Values, drive: Drive) -> Cells:
    """Every cell of the device."""

    def one(layer: MeshLayer, rows: Rows) -> Cells:
        return between(system, layer, *ends(at_nodes(layer, rows)), drive)

    return system.over_layers(one, tuple(u))
