"""From the scaled unknowns to the profiles that a user reads."""

from typing import Any

import jax.numpy as jnp

from jaxdd.numerics import equations
from jaxdd.numerics.boundary import electrodes
from jaxdd.numerics.pairs import NodalRates, nodal_rates, volumes
from jaxdd.numerics.system import Drive, MeshLayer, State, System
from jaxdd.physics.device import CHARGE
from jaxdd.physics.quantity import Values
from jaxdd.solution import CarrierProfile, PairBalance, PairRates


def _currents(system: System, state: State) -> list[Values]:
    """Each carrier's current at the nodes, summed from the right contact.

    A cell's own flux is rounding noise wherever the carriers are many and the current is small.
    """
    source = equations.evaluate(system, state.u, Drive(jnp.zeros(()))).source[1]
    ahead = jnp.zeros(state.u.shape[1])
    if source is not None:
        ahead = ahead.at[:-1].set(jnp.cumsum(source[::-1])[::-1])
    return [state.flux[1, 1 + index] - sign * ahead for index, sign in enumerate(system.signs)]


def _pairs(system: System, state: State) -> dict[str, Any]:
    def one(layer: MeshLayer, u: equations.Rows) -> tuple[NodalRates, Values]:
        return nodal_rates(system, layer, equations.at_nodes(layer, u)), volumes(layer)

    if len(system.signs) == 1:
        return {}
    units, (rates, widths) = system.units, system.over_layers(one, tuple(state.u))
    totals = *(rate @ widths for rate in rates[:3]), rates.at_interface.sum()
    scales = units.rate, units.rate, units.rate, units.rate * units.length
    return {
        "rates": PairRates(*(rate * scale for rate, scale in zip(rates, scales, strict=True))),
        "pairs": PairBalance(*(total * units.current for total in totals)),
    }


def profiles(system: System, state: State) -> dict[str, Any]:
    """The profile fields of a `Solution`."""
    units = system.units
    names = {sign: name for name, sign in CHARGE.items()}

    def one(layer: MeshLayer, nodal: tuple) -> dict[str, Any]:
        u, position, currents = nodal
        nodes = equations.at_nodes(layer, u)
        entering, gained = equations.displacement(layer, *equations.ends(nodes))
        field = jnp.append(entering, entering[-1] + gained[-1]) / layer.permittivity
        found: dict[str, Any] = {
            "position": position * units.length,
            "potential": u[0] * units.potential,
            "field": field * units.field,
        }
        for band, filling, current in zip(layer.bands, nodes.bands, currents, strict=True):
            eta = equations.eta_of(band, u[0], filling.fermi)
            mobility = equations.mobility(system, band, filling.log_occupancy, field**2)
            found[names[band.sign]] = CarrierProfile(
                density=filling.free * units.density,
                trapped=sum((trap(eta, filling.free) for trap in band.traps), 0 * eta)
                * units.density,
                level=(band.sign * band.offset - u[0]) * units.potential,
                quasi_fermi=-filling.fermi * units.potential,
                mobility=jnp.broadcast_to(mobility * units.mobility, eta.shape),
                current=current * units.current,
            )
        return found

    grounded = state.u - electrodes(system, Drive(0.0), state.flux)[1]
    found = system.over_layers(one, (tuple(grounded), system.position, _currents(system, state)))
    return found | _pairs(system, state)
