"""From the scaled unknowns to the profiles that a user reads."""

from typing import Any

import jax.numpy as jnp

from jaxdd.numerics import equations
from jaxdd.numerics.boundary import electrodes
from jaxdd.numerics.system import Drive, MeshLayer, State, System
from jaxdd.physics.device import CHARGE
from jaxdd.physics.quantity import Values
from jaxdd.solution import CarrierProfile, PairBalance


def _currents(system: System, state: State) -> list[Values]:
    """Each carrier's current at the nodes, summed from the right contact.

    A cell's own flux is rounding noise wherever the carriers are many and the current is small.
    """
    source = equations.evaluate(system, state.u, Drive(jnp.zeros(()))).source[1]
    ahead = jnp.zeros(state.u.shape[1])
    if source is not None:
        ahead = ahead.at[:-1].set(jnp.cumsum(source[::-1])[::-1])
    return [state.flux[1, 1 + index] - sign * ahead for index, sign in enumerate(system.signs)]


def _pair_balance(system: System, state: State) -> PairBalance | None:
    def one(layer: MeshLayer, u: equations.Rows) -> list[Values]:
        a, b = equations.ends(equations.at_nodes(layer, u))
        assert a.pairs is not None and b.pairs is not None
        carriers, pairs = equations.transport(system, layer, a, b, Drive(0.0)), (a.pairs, b.pairs)
        rates = [
            layer.generation or (),
            [equations.bimolecular(system, layer, carriers) * p.excess for p in pairs],
            [p.srh * p.excess for p in pairs if p.srh is not None],
        ]
        at_face = 0 * layer.width if b.pairs.interface is None else b.pairs.interface[0]
        return [*(layer.width / 2 * sum(halves) for halves in rates), at_face]

    if len(system.signs) == 1:
        return None
    cells = system.over_layers(one, tuple(state.u))
    return PairBalance(*(jnp.sum(x) * system.units.current for x in cells))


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
    return found | {"pairs": _pair_balance(system, state)}
