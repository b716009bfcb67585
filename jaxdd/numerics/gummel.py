"""The generalised Gummel iteration of Stodtmann et al. (2012).

A step solves Poisson's equation, linearised with dn/dψ = p_r n/g3, and then each continuity
equation, which is linear in the density once the mobility and g3 are held at their last values.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.numerics import blocks, equations
from jaxdd.numerics.boundary import at_contacts, exchanges, is_held, mismatch
from jaxdd.numerics.chain import Chain, solve_chain
from jaxdd.numerics.equations import Rows
from jaxdd.numerics.newton import damp, largest
from jaxdd.numerics.scaling import Scaling
from jaxdd.numerics.system import Drive, MeshLayer, State, System
from jaxdd.physics.quantity import Scalar, Values

_LEAST_RATIO = 1e-10  # of a new density to the old one; a smaller one is lost in rounding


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


def poisson_step(
    system: System, u: Values, scales: Scaling | None = None, conventional: bool = False
) -> tuple[Values, Float[Array, "2"]]:
    """The change in ψ that Poisson's equation asks for at fixed quasi-Fermi levels.

    Also gives the displacement at the contacts after it. The `scales` change neither.
    """
    potential, density = (1.0, 1.0) if scales is None else (scales.potential, scales.density)
    screening = 1.0 if scales is None else scales.inverse_debye_squared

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
        weight = layer.width / 2 * (screening / density)
        a, b = equations.ends(nodes)
        supply = (
            weight * equations.charge(layer, a, 0)[0],
            weight * equations.charge(layer, b, 1)[0],
        )
        sink = weight * potential * response[:-1], weight * potential * response[1:]
        stiffness = layer.permittivity / layer.width
        field = stiffness * (a.potential - b.potential) / potential
        return Chain(field, stiffness, stiffness, supply, sink)

    change, displacement = solve_chain(system.over_layers(one, tuple(u)))
    return potential * change, potential * displacement


def continuity(system: System, drive: Drive, u: Values) -> list[Chain]:
    """Each carrier's balance of particles, in the relative change x of its density."""

    def chains(layer: MeshLayer, rows: Rows) -> list[Chain]:
        a, b = equations.ends(equations.at_nodes(layer, rows))
        carriers = equations.transport(system, layer, a, b, drive)
        sink = jnp.zeros_like(layer.width), jnp.zeros_like(layer.width)
        supplies = [sink]
        if a.pairs is not None and b.pairs is not None:
            before, gain, sink = equations.gains(system, layer, carriers, (a.pairs, b.pairs), drive)
            supplies = [(first, gain - first) for first in before]
        return [
            Chain(band.sign * carrier.current, carrier.rightward, carrier.leftward, supply, sink)
            for band, carrier, supply in zip(layer.bands, carriers, supplies, strict=True)
        ]

    return system.over_layers(chains, tuple(u))


def solve_continuity(
    system: System,
    drive: Drive,
    state: State,
    chain: Chain,
    row: int,
    solve: Callable = solve_chain,
) -> tuple[Values, Float[Array, "2"]]:
    """`solve` one carrier's chain, with one more cell for each contact of finite velocity."""
    none, ends = jnp.zeros(1), [0, 0]
    for side in (0, 1):
        for at in (x for x in exchanges(system, drive, state, side) if x.row == row):
            out, net = at.leaving[None], (at.leaving * at.surplus)[None]
            cell = Chain(-net, out, out + net, *[(none, none)] * 2)
            if side == 0:
                cell = Chain(net, out + net, out, *cell[3:])
            parts = (chain, cell) if side else (cell, chain)
            chain, ends[side] = jax.tree.map(lambda *x: jnp.concatenate(x), *parts), 1
    change, flow = solve(chain)
    return change[ends[0] : change.size - ends[1]], flow


def with_densities(system: System, u: Values, logs: Rows, guarded: bool) -> Values:
    """`u` with each carrier's ln n raised by `logs`."""

    def shifts(layer: MeshLayer, nodal: tuple[Rows, Rows]) -> tuple[Values, ...]:
        (rows, logs), moved = nodal, []
        for band, fermi, rise in zip(layer.bands, rows[1:], logs, strict=True):
            eta = equations.eta_of(band, rows[0], fermi)
            old = band.statistics(eta)[0]
            new = old + rise
            if guarded:  # the linear equation does not know that a band can fill up
                new = jnp.minimum(new, jnp.maximum(old + 0.1, -1.0))
            moved.append(band.sign * (band.statistics.invert(new, eta, 3 if guarded else 8) - eta))
        return tuple(moved)

    moved = jnp.stack(system.over_layers(shifts, (tuple(u), logs)))
    by_layer = moved.reshape(len(logs), -1, system.layers.width.shape[-1] + 1)
    nodal = jnp.concatenate([by_layer[..., :-1].reshape(len(logs), -1), moved[:, -1:]], axis=1)
    held = is_held(system)[:, 1:]
    return u.at[1:].add(nodal.at[:, 0].multiply(~held[0]).at[:, -1].multiply(~held[1]))


def _with_circuit(system: System, drive: Drive, state: State, chains: list[Chain]) -> Values:
    """The unknowns, with the right electrode moved towards the drop across the series resistance.

    The current would answer the whole move, so that is cut by a bound on the film's conductance.
    """
    if system.resistance is None:
        return state.u
    left, right = at_contacts(state.u)
    bias = jnp.abs(left[0] - right[0] - system.left.potential)
    currents = jnp.sum(jnp.abs(state.flux[1, 1:]))
    conductance = currents * (1 + 1 / (bias + 1e-9)) + jnp.sum(sum(chains[0].sink))
    move = mismatch(system, drive, state)[1, 0] / (1 + system.resistance * conductance)
    return state.u + damp(move) * system.position


def _with_lowering(system: System, drive: Drive, state: State) -> tuple[Values, Scalar]:
    """The unknowns, moved towards the densities that the contacts' fields ask for, and how far."""
    apart = mismatch(system, drive, state)
    # A balanced contact moves ψ as well. Behind a series resistance, `_with_circuit` does that.
    moves = [system.left.balanced, system.right.balanced and system.resistance is None]
    tilt, apart = apart[:, 0] * jnp.array(moves), apart - apart[:, :1]
    u = state.u.at[:, 0].add(damp(apart[0])).at[:, -1].add(damp(apart[1]))
    if any(moves):
        u = u + damp(tilt[0]) * (1 - system.position) + damp(tilt[1]) * system.position
    return u, jnp.maximum(largest(apart), largest(tilt))


def guarded_step(system: System, drive: Drive, u: Values) -> tuple[State, Scalar]:
    """One step with safeguards, and its size in kT without them."""
    change, displacement = poisson_step(system, u)
    # Moving every φ along with ψ keeps the densities, on which the mobility and g3 lag.
    u, size = u + damp(change), largest(change)
    flux = jnp.zeros((2, len(u))).at[:, 0].set(displacement)
    if system.has_lowering:
        u, apart = _with_lowering(system, drive, State(u, flux))
        size = jnp.maximum(size, apart)
    chains, state = continuity(system, drive, u), State(u, flux)
    solved = (solve_continuity(system, drive, state, c, row) for row, c in enumerate(chains, 1))
    changes, flows = zip(*solved, strict=True)
    logs = tuple(jnp.log1p(jnp.maximum(x, _LEAST_RATIO - 1)) for x in changes)
    currents = [sign * flow for sign, flow in zip(system.signs, flows, strict=True)]
    state = State(with_densities(system, u, logs, True), jnp.stack([displacement, *currents], 1))
    moved = _with_circuit(system, drive, state, chains)
    size = jnp.maximum(size, largest(jnp.stack([*logs, moved[0] - state.u[0]])))
    return state._replace(u=moved), size


def with_contacts(system: System, drive: Drive, state: State) -> Values:
    """The unknowns, tilted so that they meet the contacts."""
    left, right = mismatch(system, drive, state)
    return state.u + left[:, None] + (right - left)[:, None] * system.position
