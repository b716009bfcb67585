"""Where a solved device makes and loses its pairs."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxdd.numerics import equations
from jaxdd.numerics.system import Drive, Halves, MeshLayer, System
from jaxdd.physics.quantity import Values


class NodalRates(NamedTuple):
    """At the nodes of one layer, in scaled units. The losses are net of thermal generation.

    Each is the mean over the half-cells beside its node, so the trapezoid rule gives exactly the
    total that the equations hold. The last is for an area, and is 0 but at the layer's right face.
    """

    generation: Values
    bimolecular: Values
    trap_assisted: Values
    at_interface: Values


def volumes(layer: MeshLayer) -> Values:
    """The scaled width that each node stands for."""
    return (jnp.pad(layer.width, (0, 1)) + jnp.pad(layer.width, (1, 0))) / 2


def _at_nodes(layer: MeshLayer, halves: Halves | None) -> Values:
    left, right = (layer.width / 2 * half for half in halves or (0.0, 0.0))
    return (jnp.pad(left, (0, 1)) + jnp.pad(right, (1, 0))) / volumes(layer)


def nodal_rates(system: System, layer: MeshLayer, nodes: equations.Nodes) -> NodalRates:
    """For a device with both carriers."""
    a, b = equations.ends(nodes)
    assert a.pairs is not None and b.pairs is not None
    left, right = a.pairs, b.pairs
    k = equations.bimolecular(system, layer, equations.transport(system, layer, a, b, Drive(0.0)))
    by_traps = None
    if left.srh is not None and right.srh is not None:
        by_traps = left.srh * left.excess, right.srh * right.excess
    at_face = 0 * layer.width if right.interface is None else right.interface[0]
    return NodalRates(
        _at_nodes(layer, layer.generation),
        _at_nodes(layer, (k * left.excess, k * right.excess)),
        _at_nodes(layer, by_traps),
        jnp.pad(at_face, (1, 0)),
    )
