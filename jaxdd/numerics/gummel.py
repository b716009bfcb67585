"""The generalised Gummel iteration of Stodtmann et al. (2012).

A step solves Poisson's equation, linearised with dn/dψ = p_r n/g3, and then each continuity
equation, which is linear in the density once the mobility and g3 are held at their last values.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import lineax as lx
from jaxtyping import Array, Float

from jaxdd.numerics import blocks, equations
from jaxdd.numerics.boundary import at_contacts, contact_values
from jaxdd.numerics.equations import Rows
from jaxdd.numerics.newton import damp, largest
from jaxdd.numerics.scaling import Scaling
from jaxdd.numerics.system import Drive, MeshLayer, State, System
from jaxdd.physics.quantity import Scalar, Values


class Chain(NamedTuple):
    """A linear balance in x, cell by cell.

    The flux across a cell is `rightward` x_a − `leftward` x_b. Its left and its right half each
    add `supply` − `sink` x to that.
    """

    rightward: Values
    leftward: Values
    supply: tuple[Values, Values]
    sink: tuple[Values, Values]


class _Tridiagonal(lx.TridiagonalLinearOperator):
    """With the sharding in its structure, without which lineax fails under `jax.shard_map`."""

    def in_structure(self) -> jax.ShapeDtypeStruct:
        return jax.eval_shape(lambda: self.diagonal)

    def out_structure(self) -> jax.ShapeDtypeStruct:
        return self.in_structure()


def _solve_chain(chain: Chain, left: Scalar | float, right: Scalar | float) -> Values:
    """x at every node, given its values at the two ends."""
    rightward, leftward, supply, sink = chain
    diagonal = rightward[1:] + leftward[:-1] + sink[0][1:] + sink[1][:-1]
    known = supply[0][1:] + supply[1][:-1]
    known = known.at[0].add(rightward[0] * left).at[-1].add(leftward[-1] * right)
    matrix = _Tridiagonal(diagonal, -rightward[1:-1], -leftward[1:-1])
    # Called directly, as the derivative rules of `lx.linear_solve` only cost tracing time here.
    solver = lx.Tridiagonal()
    inner = solver.compute(solver.init(matrix, {}), known, {})[0]
    return jnp.concatenate([jnp.array([left]), inner, jnp.array([right])])


def scaling(system: System, drive: Drive, u: Values) -> Scaling:
    """The paper's scales for the iterate `u`."""
    free = densities(system, u)
    doping = map(largest, system.layers.doping or ())
    density = jnp.max(jnp.array([jnp.max(at_contacts(free)), *doping]))
    return Scaling(jnp.maximum(jnp.abs(drive.voltage), 1.0), density)


def densities(system: System, u: Values) -> Float[Array, "carriers nodes"]:
    """The free densities. An interface appears once for each side."""

    def one(layer: MeshLayer, rows: Rows) -> Rows:
        return tuple(band.free for band in equations.at_nodes(layer, rows).bands)

    return jnp.stack(system.over_layers(one, tuple(u)))


def poisson_step(system: System, u: Values, scales: Scaling, conventional: bool = False) -> Values:
    """The change in ψ that Poisson's equation asks for at fixed quasi-Fermi levels."""

    def one(layer: MeshLayer, rows: Rows) -> Chain:
        nodes, slopes = jax.jvp(
            lambda psi: equations.at_nodes(layer, (psi, *rows[1:])),
            (rows[0],),
            (jnp.ones_like(rows[0]),),
        )
        # |dn/dψ| is n/g3 and the traps' share. The conventional iteration takes n for the former.
        response = blocks.total(jnp.abs(band.total) for band in slopes.bands)
        if conventional:
            response = response + sum(band.free * (1 - band.slope) for band in nodes.bands)
        weight = layer.width / 2 * (scales.inverse_debye_squared / scales.density)
        a, b = equations.ends(nodes)
        supply = (
            weight * equations.charge(layer, a, 0)[0],
            weight * equations.charge(layer, b, 1)[0],
        )
        sink = weight * scales.potential * response[:-1], weight * scales.potential * response[1:]
        stiffness = layer.permittivity / layer.width
        field = stiffness * (a.potential - b.potential) / scales.potential
        return Chain(stiffness, stiffness, (supply[0] - field, supply[1] + field), sink)

    return scales.potential * _solve_chain(system.over_layers(one, tuple(u)), 0.0, 0.0)


def _continuity_step(system: System, drive: Drive, u: Values, guarded: bool) -> Values:
    """Solve each carrier's continuity equation for the ratio of its new density to its old one."""

    def chains(layer: MeshLayer, rows: Rows) -> list[Chain]:
        sides = equations.ends(equations.at_nodes(layer, rows))
        carriers = equations.transport(system, layer, *sides, drive)
        supply = sink = jnp.zeros_like(layer.width), jnp.zeros_like(layer.width)
        if len(carriers) == 2:
            (gain_a, loss_a), (gain_b, loss_b) = (
                equations.pair_balance(system, layer, carriers, node.pairs, half, drive)
                for half, node in enumerate(sides)
                if node.pairs is not None
            )
            supply, sink = (gain_a + loss_a, gain_b + loss_b), (loss_a, loss_b)
        return [Chain(c.rightward, c.leftward, supply, sink) for c in carriers]

    ratios = tuple(_solve_chain(chain, 1.0, 1.0) for chain in system.over_layers(chains, tuple(u)))
    if guarded:  # rounding can ruin the solve for a region that is cut off from both contacts
        ratios = tuple(jnp.where(jnp.all((r > 0) & (r < jnp.inf)), r, 1.0) for r in ratios)

    def shifts(layer: MeshLayer, nodal: tuple[Rows, Rows]) -> Rows:
        rows, ratios = jax.tree.map(lambda x: x[:-1], nodal)
        moved = []
        for band, fermi, ratio in zip(layer.bands, rows[1:], ratios, strict=True):
            eta = equations.eta_of(band, rows[0], fermi)
            old = band.statistics(eta)[0]
            new = old + jnp.log(ratio)
            if guarded:  # the linear equation does not know that a band can fill up
                new = jnp.minimum(new, jnp.maximum(old, -1.0))
            moved.append(band.sign * (band.statistics.invert(new, eta, 4 if guarded else 8) - eta))
        return tuple(moved)

    return u.at[1:, :-1].add(jnp.stack(system.over_layers(shifts, (tuple(u), ratios))))


def gummel_step(
    system: System, drive: Drive, u: Values, *, guarded: bool, conventional: bool = False
) -> Values:
    """One step from `u`, whose contact values stay as they are."""
    change = poisson_step(system, u, scaling(system, drive, u), conventional)
    # Moving every φ along with ψ keeps the densities, on which the mobility and g3 lag.
    return _continuity_step(system, drive, u + (damp(change) if guarded else change), guarded)


def with_contacts(system: System, drive: Drive, state: State) -> Values:
    """The unknowns, tilted so that they meet the contacts."""
    left, right = contact_values(system, drive, state.flux) - at_contacts(state.u)
    return state.u + left[:, None] + (right - left)[:, None] * system.position
