"""Linearise the equations by automatic differentiation, one small block a cell."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxdd.numerics import equations
from jaxdd.numerics.boundary import impedance
from jaxdd.numerics.elimination import Jacobian, Slopes
from jaxdd.numerics.equations import Cells, Filling, Rows
from jaxdd.numerics.kernel import once
from jaxdd.numerics.system import Drive, MeshLayer, State, System
from jaxdd.physics.quantity import Values

_Side = tuple[Values, tuple[Filling, ...]]  # ψ and the bands, at one end of each cell


def _moved(slopes: tuple[Filling, ...], step: Rows) -> _Side:
    """What a step in the unknowns changes. The densities depend on φ − ψ alone."""
    potential, *fermis = step
    return potential, tuple(
        Filling(fermi, *(entry * (fermi - potential) for entry in slope[1:]))
        for slope, fermi in zip(slopes, fermis, strict=True)
    )


def _layer(system: System, layer: MeshLayer, u: Rows, drive: Drive) -> tuple[Cells, Slopes]:
    def cells_between(*sides: _Side) -> Cells:
        a, b = (equations.paired(layer, *side) for side in sides)
        return equations.between(system, layer, a, b, drive)

    # Each band is filled once for a node, along with its derivative by φ.
    ones = (jnp.ones_like(u[0]),) * len(layer.bands)
    bands, slopes = once(jax.jvp(functools.partial(equations.fill, layer, u[0]), (u[1:],), (ones,)))

    # With each cell's two nodes as separate arguments the map is elementwise, so one reverse pass
    # gives a whole row of every block.
    sides = equations.ends(u)
    cells, by_nodes = jax.linearize(cells_between, *equations.ends((u[0], bands)))
    linear = jax.jit(
        lambda *steps: by_nodes(*map(_moved, equations.ends(slopes), steps)), inline=True
    )

    def row(part: int, index: int) -> tuple:
        if cells[part][index] is None:
            return ((None,) * len(u),) * 2
        pull = jax.linear_transpose(lambda *steps: linear(*steps)[part][index], *sides)
        return pull(jnp.ones_like(sides[0][0]))

    flux = [row(0, index) for index in range(len(u))]
    source = [row(1, index) for index in range(len(u) if layer.storage else 2)]
    if len(source) < len(u):  # electrons gain what holes gain, with the other sign
        source.append(jax.tree.map(jnp.negative, source[1]))
    return cells, Slopes(*zip(*flux, strict=True), *zip(*source, strict=True))


def linearise(system: System, drive: Drive, state: State) -> tuple[Cells, Jacobian]:
    """The equations and their derivative at `state`. Newton and the adjoint share one trace."""
    # Inside a derivative's rule JAX sets an empty mesh, and would not know the call again.
    with jax.sharding.use_abstract_mesh(jax.sharding.get_abstract_mesh()):
        return _linearise(system, Drive(*(jnp.asarray(x, jnp.float64) for x in drive)), state)


@eqx.filter_jit
def _linearise(system: System, drive: Drive, state: State) -> tuple[Cells, Jacobian]:
    cells, slopes = system.over_layers(
        lambda layer, u: _layer(system, layer, u, drive), tuple(state.u)
    )
    cells, slopes = once((cells, slopes))
    left, right = (impedance(system, drive, state, side) for side in (0, 1))
    return cells, Jacobian(slopes, left, right)
