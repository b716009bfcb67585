"""Linearise the equations by automatic differentiation, one small block a cell."""

import jax
import jax.numpy as jnp

from jaxdd.numerics import equations
from jaxdd.numerics.boundary import impedance
from jaxdd.numerics.elimination import Jacobian, Slopes
from jaxdd.numerics.equations import Cells, Rows
from jaxdd.numerics.system import Drive, MeshLayer, State, System
from jaxdd.physics.quantity import Scalar


def _layer(system: System, layer: MeshLayer, u: Rows, strength: Scalar) -> tuple[Cells, Slopes]:
    def cells_between(left: Rows, right: Rows) -> Cells:
        a, b = (equations.at_nodes(system, layer, rows) for rows in (left, right))
        return equations.between(system, layer, a, b, strength)

    # With each cell's two nodes as separate arguments the map is elementwise, so one reverse pass
    # gives a whole row of every block.
    sides = equations.ends(u)
    cells, linear = jax.linearize(cells_between, *sides)
    linear = jax.jit(linear, inline=True)

    def row(part: int, index: int) -> tuple:
        if cells[part][index] is None:
            return ((None,) * len(u),) * 2
        pull = jax.linear_transpose(lambda *steps: linear(*steps)[part][index], *sides)
        return pull(jnp.ones_like(sides[0][0]))

    flux = [row(0, index) for index in range(len(u))]
    source = [row(1, index) for index in range(2)]
    if len(u) == 3:  # electrons gain what holes gain, with the other sign
        source.append(jax.tree.map(jnp.negative, source[1]))
    return cells, Slopes(*zip(*flux, strict=True), *zip(*source, strict=True))


def linearise(system: System, drive: Drive, state: State) -> tuple[Cells, Jacobian]:
    """The equations and their derivative at `state`."""
    cells, slopes = system.over_layers(
        lambda layer, u: _layer(system, layer, u, drive.strength), tuple(state.u)
    )
    left, right = (impedance(system, drive, state.flux, side) for side in (0, 1))
    return cells, Jacobian(slopes, left, right)
