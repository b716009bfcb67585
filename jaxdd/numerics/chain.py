"""The tridiagonal solve of a Gummel step: a linear balance in one unknown."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.numerics.kernel import by_platform
from jaxdd.physics.quantity import Values


class Chain(NamedTuple):
    """A linear balance in x, cell by cell.

    The flux across a cell is `flux` + `rightward` x_a − `leftward` x_b. Its left and its right half
    each add `supply` − `sink` x to that.
    """

    flux: Values
    rightward: Values
    leftward: Values
    supply: tuple[Values, Values]
    sink: tuple[Values, Values]


@functools.cache
def _lineax() -> tuple[Any, Any]:
    """Its solver and operator. A process that only runs stored programs never imports them."""
    import lineax as lx

    class Tridiagonal(lx.TridiagonalLinearOperator):
        """With the sharding in its structure, without which lineax fails under `jax.shard_map`."""

        def in_structure(self) -> jax.ShapeDtypeStruct:
            return jax.eval_shape(lambda: self.diagonal)

        def out_structure(self) -> jax.ShapeDtypeStruct:
            return self.in_structure()

    return lx.Tridiagonal(), Tridiagonal


def tridiagonal(diagonal: Values, lower: Values, upper: Values, load: Values) -> Values:
    """By lineax."""
    solver, operator = _lineax()
    # Called directly, as the derivative rules of `lx.linear_solve` only cost tracing time here.
    return solver.compute(solver.init(operator(diagonal, lower, upper), {}), load, {})[0]


def _with_pivoting(chain: Chain) -> tuple[Values, Float[Array, "2"]]:
    """x at the inner nodes, and the flux across the first and the last cell.

    The fluxes are unknowns too, in turn with x. The matrix stays tridiagonal, and no entry is then
    a sum of two conductances, which would round the smaller away. It has zeros on its diagonal.
    """
    flux, rightward, leftward, supply, sink = chain

    def woven(cells: Values, nodes: Values) -> Values:
        return jnp.stack([cells, jnp.append(nodes, 0.0)], axis=1).ravel()[:-1]

    one = jnp.ones_like(rightward)
    diagonal = woven(one, _at_inner_nodes(sink))
    lower, upper = woven(-rightward, -one[1:])[1:], woven(leftward, one[1:])[:-1]
    found = tridiagonal(diagonal, lower, upper, woven(flux, _at_inner_nodes(supply)))
    return found[1::2], jnp.stack([found[0], found[-1]])


def _at_inner_nodes(halves: tuple[Values, Values]) -> Values:
    return halves[1][:-1] + halves[0][1:]


class _Run(NamedTuple):
    """Neighbouring cells as one, with the sinks between them moved to its two outer nodes."""

    rightward: Values
    leftward: Values
    left_sink: Values
    right_sink: Values


def _joined(a: _Run, b: _Run) -> _Run:
    """Nothing is subtracted, so a conductance keeps its accuracy however small it is."""
    sink = a.right_sink + b.left_sink
    total = a.leftward + b.rightward + sink
    return _Run(
        a.rightward * (b.rightward / total),
        b.leftward * (a.leftward / total),
        a.left_sink + a.rightward * (sink / total),
        b.right_sink + b.leftward * (sink / total),
    )


@jax.jit
def _without_pivoting(chain: Chain) -> tuple[Values, Float[Array, "2"]]:
    """The same from a matrix that has ones on its diagonal, and entries of at most 1 beside it.

    All that lies on one side of a node sends it `inflow` − `conductance` x. The conductances come
    from joining cells, and each inflow is then a share of the one before it plus the node's own.
    """
    flux, rightward, leftward, supply, sink = chain

    def both_ways(forward: Values, backward: Values) -> Values:
        return jnp.stack([forward, backward[::-1]])

    cells = _Run(
        both_ways(rightward, leftward),
        both_ways(leftward, rightward),
        both_ways(*sink),
        both_ways(*sink[::-1]),
    )
    behind = jax.lax.associative_scan(_joined, cells, axis=1)
    conductance = behind.leftward + behind.right_sink  # at the far node of each cell
    back = conductance[:, :-1] + cells.left_sink[:, 1:]
    onward, at_contact = cells.rightward[:, 1:], jnp.zeros((2, 1))
    # The shares of what reaches a cell's near node that cross the cell, and that are lost behind.
    passed = jnp.hstack([at_contact, onward / (back + onward)])
    returned = jnp.hstack([1 + at_contact, back / (back + onward)])
    near, far = both_ways(*supply), both_ways(*supply[::-1])
    gained = near + jnp.roll(far, 1, axis=1)
    load = (returned * both_ways(flux, -flux) + passed * gained).ravel()
    one = jnp.ones_like(load)
    crossing = tridiagonal(one, -passed.ravel()[1:], 0 * one[1:], load).reshape(2, -1)
    inflow = crossing[0, :-1] + crossing[1, -2::-1] + _at_inner_nodes(supply)
    x = inflow / (conductance[0, :-1] + conductance[1, -2::-1])
    return x, jnp.stack([-crossing[1, -1], crossing[0, -1]])


def solve_chain(chain: Chain, end: float = 0.0) -> tuple[Values, Float[Array, "2"]]:
    """x at every node, given that it is `end` at both contacts, and the flux at those.

    A region that is all but cut off from both contacts is solved as well as any other. LAPACK
    pivots, but the solver that a GPU uses for a batch does not, so each has its own form.
    """
    flux, rightward, leftward, supply, sink = chain
    if end:
        flux = flux.at[0].add(end * rightward[0]).at[-1].add(-end * leftward[-1])
    x, (first, last) = by_platform(_with_pivoting, _without_pivoting, chain._replace(flux=flux))
    entering = first - (supply[0][0] - end * sink[0][0])
    leaving = last + (supply[1][-1] - end * sink[1][-1])
    return jnp.pad(x, 1, constant_values=end), jnp.stack([entering, leaving])
