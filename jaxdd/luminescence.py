"""From a solved device to its light: recombination, excitons, and the way out."""

import operator

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.emission import Emission
from jaxdd.numerics import equations
from jaxdd.numerics.excitons import Excitons
from jaxdd.numerics.pairs import nodal_rates, volumes
from jaxdd.numerics.system import State, System
from jaxdd.optics.outcoupling import WAVELENGTHS, outcoupling
from jaxdd.physics.device import Device
from jaxdd.physics.light import emitted_wavelengths
from jaxdd.solution import Sweep

_Flows = dict[str, Array]


def _of_layer(device: Device, system: System, states: State, index: int) -> _Flows:
    """The fields of an `Emission` that add up over the layers."""
    emitter, units, layer = device.layers[index].emitter, system.units, system.layers
    assert emitter is not None
    if is_stack := len(device.layers) > 1:
        layer = jax.tree.map(lambda x: x[index] if eqx.is_array(x) else x, layer)
    widths, space = layer.width * units.length, volumes(layer) * units.length
    start = layer.ends[0] - layer.width[0]
    way_out = outcoupling(device, index, jnp.append(0.0, layer.ends - start) / layer.width.sum())
    q, lifetime = emitter.quantum_yield, emitter.lifetime

    def at_point(u: Float[Array, "unknowns nodes"]) -> _Flows:
        rows = tuple(system.by_layer(row)[index] if is_stack else row for row in u)
        nodes = equations.at_nodes(layer, rows)
        # In reverse bias the net rate is that of thermal generation.
        pairs = jnp.maximum(nodal_rates(system, layer, nodes).bimolecular * units.rate, 0.0)
        excitons = Excitons(
            emitter.spin_fraction * pairs, 1 - q + q * way_out.purcell, 0.0, None, space
        )
        if lifetime is not None and emitter.annihilation is not None:
            excitons = excitons._replace(annihilation=emitter.annihilation * lifetime**2)
        if lifetime is not None and emitter.polaron_quenching is not None:
            polarons = sum(band.free for band in nodes.bands) * units.density
            quenching = emitter.polaron_quenching * lifetime * polarons
            excitons = excitons._replace(decay=excitons.decay + quenching)
        if emitter.diffusion_length is not None:
            excitons = excitons._replace(coupling=emitter.diffusion_length**2 / widths)
        radiating = q * excitons.solve() * space
        at_depths = radiating @ way_out.spread
        return {
            "pairs": pairs @ space,
            "excitons": excitons.source @ space,
            "emitted": radiating @ way_out.purcell,
            "substrate": at_depths @ way_out.substrate,
            "photons": at_depths @ way_out.air,
            "normal": at_depths @ way_out.normal,
        }

    return jax.vmap(at_point)(states.u)


def flows(device: Device, system: System, states: State) -> _Flows:
    """Of pairs and photons in each of the `states`, over all the emitting layers."""
    emitting = [index for index, layer in enumerate(device.layers) if layer.emitter is not None]
    total, *others = (_of_layer(device, system, states, index) for index in emitting)
    for other in others:
        total = jax.tree.map(operator.add, total, other)
    return total


def emission(device: Device, curve: Sweep, found: _Flows) -> Emission:
    """Of a curve, given its `flows`."""
    masked = {k: jnp.where(curve.converged, x.T, jnp.nan).T for k, x in found.items()}
    wavelength = jnp.broadcast_to(emitted_wavelengths(device, WAVELENGTHS), found["photons"].shape)
    return Emission(voltage=curve.voltage, current=curve.current, wavelength=wavelength, **masked)
