"""The tridiagonal solve of a Gummel step: a linear balance in one unknown."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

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


def solve_chain(chain: Chain, end: float = 0.0) -> tuple[Values, Float[Array, "2"]]:
    """x at every node, given that it is `end` at both contacts, and the flux at those.

    The fluxes are unknowns too, in turn with x. The matrix stays tridiagonal, and no entry is then
    a sum of two conductances, which would round the smaller away. With pivoting, a region that is
    all but cut off from both contacts is solved as well as any other.
    """
    flux, rightward, leftward, supply, sink = chain

    def woven(cells: Values, nodes: Values) -> Values:
        return jnp.stack([cells, nodes], axis=1).ravel()[:-1]

    def gathered(halves: tuple[Values, Values]) -> Values:
        return jnp.append(halves[1][:-1] + halves[0][1:], 0.0)

    one = jnp.ones_like(rightward)
    if end:
        flux = flux.at[0].add(end * rightward[0]).at[-1].add(-end * leftward[-1])
    solver, operator = _lineax()
    bands = woven(one, gathered(sink)), woven(-rightward, -one)[1:], woven(leftward, one)[:-1]
    # Called directly, as the derivative rules of `lx.linear_solve` only cost tracing time here.
    found = solver.compute(solver.init(operator(*bands), {}), woven(flux, gathered(supply)), {})[0]
    entering = found[0] - (supply[0][0] - end * sink[0][0])
    leaving = found[-1] + (supply[1][-1] - end * sink[1][-1])
    return jnp.pad(found[1::2], 1, constant_values=end), jnp.stack([entering, leaving])
