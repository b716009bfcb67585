"""The film's admittance: one complex solve with the steady state's Jacobian, for each frequency."""

import dataclasses
import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxdd.numerics import blocks, equations
from jaxdd.numerics.blocks import Entry, Vector
from jaxdd.numerics.elimination import Jacobian, Load, Slopes
from jaxdd.numerics.equations import Cells, Filling, Nodes
from jaxdd.numerics.implicit import pointwise_tangent, solved_states
from jaxdd.numerics.jacobian import linearise
from jaxdd.numerics.linear import solve_linear
from jaxdd.numerics.system import Drive, MeshBand, MeshLayer, State, System
from jaxdd.physics.quantity import Scalar, Values

Points = Float[Array, " points"]
Rate = Complex[Array, ""]  # iω


def _capacity(band: MeshBand, eta: Values, filling: Filling, rate: Rate) -> tuple[Values, Entry]:
    """The steady d(free + trapped)/dη, and the part of it that lags too far behind the signal."""
    steady, lagging = filling.free * filling.slope, None
    for trap, kinetics in zip(band.traps, band.kinetics, strict=True):
        _, slope = jax.jvp(
            functools.partial(trap, free=filling.free), (eta,), (jnp.ones_like(eta),)
        )
        steady = steady + slope
        if kinetics is not None:
            lagging = blocks.total([lagging, slope * kinetics.lag(eta, filling.free, rate.imag)])
    return steady, lagging


def _by_charge(system: System, layer: MeshLayer, nodes: Nodes, index: int, side: int) -> Cells:
    """How the steady equations change with one carrier's total density at a cell's one end."""
    ends = list(equations.ends(nodes))

    def cells(total: Values) -> Cells:
        a, b = eqx.tree_at(lambda both: both[side].bands[index].total, ends, total)
        return equations.between(system, layer, a, b, Drive(0.0))

    total = ends[side].bands[index].total
    return jax.jvp(cells, (total,), (jnp.ones_like(total),))[1]


def _stored(system: System, state: State, rate: Rate) -> list[list[Vector]]:
    """What stored charge adds to the column of each carrier's φ, in each part of the `Slopes`."""

    def one(layer: MeshLayer, u: equations.Rows) -> list[list[Vector]]:
        nodes, found = equations.at_nodes(layer, u), []
        carriers = equations.transport(system, layer, *equations.ends(nodes), Drive(0.0))
        for index, (band, filling) in enumerate(zip(layer.bands, nodes.bands, strict=True)):
            eta = equations.eta_of(band, u[0], filling.fermi)
            steady, lagging = _capacity(band, eta, filling, rate)
            capacity = rate * (steady if lagging is None else steady - lagging)
            left, right = (layer.width / 2 * x for x in equations.ends(capacity))
            # Drift carries what is stored, as it does what is generated.
            size, none = (left + right).real + (left + right).imag, jnp.zeros_like(left)
            halves = (left, none), (none, right)
            ahead = [equations.carried(carriers[index], *pair, size) for pair in halves]
            own = left + ahead[0], none + ahead[1], -left, -right
            parts = [[x if row == index + 1 else None for row in range(len(u))] for x in own]
            # The steady Jacobian has all the traps' charge follow.
            for side, missing in enumerate(() if lagging is None else equations.ends(lagging)):
                for kind, column in enumerate(_by_charge(system, layer, nodes, index, side)):
                    extra = [blocks.times(-band.sign * missing, x) for x in column]
                    parts[2 * kind + side] = list(blocks.add(parts[2 * kind + side], extra))
            found.append(parts)
        return found

    return system.over_layers(one, tuple(state.u))


def _with_stored(jacobian: Jacobian, stored: list[list[Vector]]) -> Jacobian:
    """Densities depend on φ − ψ, so the column of ψ gets the opposite."""
    parts = [[list(row) for row in matrix] for matrix in jacobian.cells]
    for carrier, columns in enumerate(stored, 1):
        for matrix, column in zip(parts, columns, strict=True):
            for row, slope in zip(matrix, column, strict=True):
                row[carrier] = blocks.total([row[carrier], slope])
                row[0] = blocks.total([row[0], blocks.times(-1, slope)])
    return jax.tree.map(lambda x: x + 0j, jacobian._replace(cells=Slopes(*parts)))


def _signal(jacobian: Jacobian) -> Load:
    """A unit of voltage on the left electrode."""
    count, cell = len(jacobian.left), jnp.zeros_like(jacobian.cells.flux_left[0][0])
    ends = ([jnp.array(value)] * count for value in (1 + 0j, 0j))
    return Load([cell] * count, [cell] * count, *ends)


def _total(step: State, rate: Rate) -> Rate:
    return jnp.sum(step.flux[1, 1:]) + rate * step.flux[1, 0]


@jax.custom_jvp
def _response(jacobian: Jacobian, rate: Rate) -> Rate:
    """The total current that the signal drives. Its derivative takes one adjoint solve."""
    return _total(solve_linear(jacobian, _signal(jacobian)), rate)


@_response.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Rate, Rate]:
    (jacobian, rate), (change, by_rate), signal = primals, tangents, _signal(primals[0])
    step, pull = jax.vjp(functools.partial(solve_linear, jacobian), signal)
    weights = jnp.zeros_like(step.flux).at[1].set(1).at[1, 0].set(rate)
    (adjoint,) = pull(State(jnp.zeros_like(step.u), weights))
    ends, none = (list(step.u[:, :-1]), list(step.u[:, 1:])), [None] * len(step.u)
    load = Load(
        *(
            blocks.add(*map(blocks.apply, pair, ends), none)
            for pair in (change.cells[:2], change.cells[2:])
        ),
        *map(blocks.apply, (change.left, change.right), map(list, step.flux)),
    )
    terms = (
        blocks.times(a, b)
        for parts in zip(adjoint, load, strict=True)
        for a, b in zip(*parts, strict=True)
    )
    moved = sum(jnp.sum(term) for term in terms if term is not None)
    return _total(step, rate), moved + by_rate * step.flux[1, 0]


def _at(system: System, voltage: Scalar, state: State) -> Callable[[Scalar], Float[Array, "2"]]:
    """The real and the imaginary part of the film's own admittance, as a function of ω."""
    film = dataclasses.replace(system, resistance=None, divider=None)
    jacobian = linearise(film, Drive(voltage), state)[1]

    def parts(omega: Scalar) -> Array:
        stored = _stored(film, state, 1j * omega)
        found = _response(_with_stored(jacobian, stored), 1j * omega)
        return jnp.stack([found.real, found.imag])

    return parts


@eqx.filter_custom_jvp
def admittances(
    system: System, voltages: Points, omegas: Points, states: State
) -> Float[Array, "points 2"]:
    """At each ω. There is one voltage and state for all, or one for each."""
    if voltages.size == 1:
        return jax.vmap(_at(system, voltages[0], jax.tree.map(lambda x: x[0], states)))(omegas)
    return jax.lax.map(lambda p: _at(system, p[0], p[2])(p[1]), (voltages, omegas, states))


@admittances.def_jvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    system, voltages, omegas, states = primals
    each = jax.tree.map(
        lambda x: jnp.broadcast_to(x, (omegas.size, *x.shape[1:])), (voltages, states)
    )

    def gradient(
        whole: Callable, moving: System, voltage: Scalar, omega: Scalar, state: State
    ) -> tuple:
        def parts(moving: System, voltage: Scalar, omega: Scalar) -> tuple[Array, Array]:
            solved = solved_states(
                whole(moving), *jax.tree.map(lambda x: x[None], (voltage, state))
            )
            found = _at(whole(moving), voltage, jax.tree.map(lambda x: x[0], solved))(omega)
            return found, found

        return jax.jacrev(parts, (0, 1, 2), has_aux=True)(moving, voltage, omega)

    change, found = pointwise_tangent(gradient, system, (each[0], omegas, each[1]), tangents[:3])
    return found, change
