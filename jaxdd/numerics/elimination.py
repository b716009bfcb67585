"""Solve the linearised equations in O(nodes), without losing small currents.

The Jacobian is block tridiagonal, but assembling it adds conductances that can differ by a hundred
decades, and the small ones, which set the current, are rounded away. So the cells are joined one
by one like elements of a circuit in series. All that lies left of a node is summed up as

    flux = Y δu + r,

and each cell updates Y and r by products and quotients in which nothing large cancels.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxdd.numerics import blocks
from jaxdd.numerics.blocks import Matrix, Vector, add, add_matrices, apply, product, subtract
from jaxdd.numerics.system import State


class Slopes(NamedTuple):
    """Derivatives of each cell's flux and source by the unknowns at its left and right node."""

    flux_left: Matrix
    flux_right: Matrix
    source_left: Matrix
    source_right: Matrix


class Jacobian(NamedTuple):
    """The linearised equations. A contact's unknowns follow its flux through an impedance."""

    cells: Slopes
    left: Matrix
    right: Matrix


class Load(NamedTuple):
    """The right-hand side: each cell's flux and source at δu = 0, and δu at zero contact flux."""

    flux: Vector
    source: Vector
    left: Vector
    right: Vector


def _respond(impedance: Matrix, admittance: Matrix) -> Matrix:
    """(1 − Z Y)⁻¹."""
    one = blocks.identity(len(impedance))
    return blocks.inverse(blocks.subtract_matrices(one, product(impedance, admittance)))


def _join(behind: tuple[Matrix, Vector], cell: tuple[Slopes, Vector, Vector]) -> tuple:
    """Add one cell. Also gives the step at its left node as `gain`·(right node) + `offset`."""
    (admittance, known), (slopes, flux, source) = behind, cell
    pivot = blocks.inverse(blocks.subtract_matrices(admittance, slopes.flux_left))
    gain, offset = product(pivot, slopes.flux_right), apply(pivot, subtract(flux, known))

    # The flux at the left node follows from either side of it. The poorer conductor gives it
    # without cancellation. Poisson's row never spans enough decades for that to matter.
    rows, constants = [admittance[0]], [known[0]]
    direct: list[Vector] = [[None] * len(flux)]
    for c in range(1, len(flux)):
        behind_is_poorer = jnp.abs(admittance[c][c]) < jnp.abs(slopes.flux_left[c][c])
        row, constant, extra = jax.tree.map(
            functools.partial(jax.lax.select, behind_is_poorer),
            (list(admittance[c]), known[c], [jnp.zeros(())] * len(flux)),
            (list(slopes.flux_left[c]), flux[c], list(slopes.flux_right[c])),
        )
        rows.append(row)
        constants.append(constant)
        direct.append(extra)
    through = add_matrices(rows, slopes.source_left)
    admittance = add_matrices(product(through, gain), add_matrices(direct, slopes.source_right))
    return (admittance, add(apply(through, offset), constants, source)), (gain, offset)


def _filled(tree: Vector | Matrix) -> list:
    return jax.tree.map(
        lambda x: jnp.zeros(()) if x is None else x, list(tree), is_leaf=lambda x: x is None
    )


class Flux(NamedTuple):
    """A flux at one end of some cells: `left` δu_first + `right` δu_last + `known`."""

    left: Matrix
    right: Matrix
    known: Vector

    def at(self, first: Vector, last: Vector) -> Vector:
        return add(self.known, apply(self.left, first), apply(self.right, last))


def after_contact(jacobian: Jacobian, load: Load, entering: Flux, leaving: Flux) -> tuple:
    """As `_join`, for the cells that touch the left contact."""
    response = _respond(jacobian.left, entering.left)
    gain = product(response, product(jacobian.left, entering.right))
    offset = apply(response, add(load.left, apply(jacobian.left, entering.known)))
    admittance = add_matrices(leaving.right, product(leaving.left, gain))
    return (_filled(admittance), add(leaving.known, apply(leaving.left, offset))), (gain, offset)


def at_right_contact(jacobian: Jacobian, load: Load, behind: tuple[Matrix, Vector]) -> tuple:
    """The step at the last node and the flux there, given all that lies `behind` it."""
    admittance, known = behind
    last = apply(
        _respond(jacobian.right, admittance), add(load.right, apply(jacobian.right, known))
    )
    return last, add(apply(admittance, last), known)


def eliminate(jacobian: Jacobian, load: Load) -> State:
    """The step in the unknowns, and the fluxes at the contacts after it."""
    cells = (jacobian.cells, load.flux, load.source)
    slopes, flux, source = jax.tree.map(lambda x: x[0], cells)
    entering = Flux(slopes.flux_left, slopes.flux_right, flux)
    onward = Flux(
        add_matrices(slopes.flux_left, slopes.source_left),
        add_matrices(slopes.flux_right, slopes.source_right),
        add(flux, source),
    )
    behind, rule = after_contact(jacobian, load, entering, onward)
    behind, rules = jax.lax.scan(_join, behind, jax.tree.map(lambda x: x[1:], cells))
    last, leaving = at_right_contact(jacobian, load, behind)

    def back(right: Vector, rule: tuple[Matrix, Vector]) -> tuple[Vector, Vector]:
        return add(apply(rule[0], right), rule[1]), right

    second, later = jax.lax.scan(back, last, rules, reverse=True)
    first = back(second, rule)[0]
    step = [
        jnp.concatenate([jnp.stack([a, b]), c])
        for a, b, c in zip(first, second, later, strict=True)
    ]
    return State(jnp.stack(step), jnp.array([entering.at(first, second), leaving]))
