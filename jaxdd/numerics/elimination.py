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
from jaxdd.physics.quantity import Values

Rule = tuple[Matrix, Vector]  # a gain and an offset, for the step at the node ahead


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
    """(1 − Z Y)⁻¹, or with the two exchanged."""
    one, loop = blocks.identity(len(impedance)), product(impedance, admittance)
    return blocks.inverse(blocks.subtract_matrices(one, loop)) if jax.tree.leaves(loop) else one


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
            (list(admittance[c]), known[c], [jnp.zeros_like(flux[c])] * len(flux)),
            (list(slopes.flux_left[c]), flux[c], list(slopes.flux_right[c])),
        )
        rows.append(row)
        constants.append(constant)
        direct.append(extra)
    through = add_matrices(rows, slopes.source_left)
    admittance = add_matrices(product(through, gain), add_matrices(direct, slopes.source_right))
    return (admittance, add(apply(through, offset), constants, source)), (gain, offset)


def _filled(matrix: Matrix, like: Values) -> Matrix:
    return [[jnp.zeros_like(like) if x is None else x for x in row] for row in matrix]


class Flux(NamedTuple):
    """A flux at one end of some cells: `left` δu_first + `right` δu_last + `known`."""

    left: Matrix
    right: Matrix
    known: Vector

    def after(self, first: Rule) -> Rule:
        """In δu_last alone, given the rule for δu_first."""
        gain = add_matrices(self.right, product(self.left, first[0]))
        return gain, add(self.known, apply(self.left, first[1]))


def _through_contact(
    impedance: Matrix, load: Vector, own: Matrix, other: Rule
) -> tuple[Rule, Rule]:
    """The step at a contact and the flux there, which is `own`·step + `other`.

    The flux does not come from the step, or it would be a small difference at a blocking contact.
    """
    by_step, by_flux = _respond(impedance, own), _respond(own, impedance)
    step = product(impedance, other[0]), add(load, apply(impedance, other[1]))
    flux = other[0], add(apply(own, load), other[1])
    return (
        (product(by_step, step[0]), apply(by_step, step[1])),
        (product(by_flux, flux[0]), apply(by_flux, flux[1])),
    )


def at_left_contact(jacobian: Jacobian, load: Load, entering: Flux) -> tuple[Rule, Rule]:
    """The step at the first node and the flux there, from the step at the far end of `entering`."""
    return _through_contact(jacobian.left, load.left, entering.left, entering[1:])


def at_right_contact(jacobian: Jacobian, load: Load, behind: Rule) -> tuple[Vector, Vector]:
    """The step at the last node and the flux there, given all that lies `behind` it."""
    nothing = [[None]] * len(load.right)
    step, flux = _through_contact(jacobian.right, load.right, behind[0], (nothing, behind[1]))
    return step[1], flux[1]


def follow(rule: Rule, ahead: Vector) -> Vector:
    """What a rule gives for the step `ahead`."""
    return add(apply(rule[0], ahead), rule[1])


class _Joined(NamedTuple):
    """All cells in series, with both contacts."""

    first: Rule  # the step at the first node
    entering: Rule  # the flux there
    rules: Rule  # of each cell, for the step at its left node. The first cell's is not used.
    last: Vector  # the step at the last node
    leaving: Vector  # the flux there


def _join_all(jacobian: Jacobian, load: Load) -> _Joined:
    cells = (jacobian.cells, load.flux, load.source)
    slopes, flux, source = jax.tree.map(lambda x: x[0], cells)
    rule, entering = at_left_contact(
        jacobian, load, Flux(slopes.flux_left, slopes.flux_right, flux)
    )
    gained = Flux(slopes.source_left, slopes.source_right, source).after(rule)
    behind = _filled(add_matrices(entering[0], gained[0]), flux[0]), add(entering[1], gained[1])

    def join(behind: Rule, numbered: tuple) -> tuple[Rule, Rule]:
        is_first, cell = numbered
        longer, rule = _join(behind, cell)
        return jax.tree.map(functools.partial(jax.lax.select, is_first), behind, longer), rule

    # The first cell is in already. Passing over it is cheaper than copying all the others.
    behind, rules = jax.lax.scan(join, behind, (jnp.arange(load.flux[0].size) == 0, cells))
    return _Joined(rule, entering, rules, *at_right_contact(jacobian, load, behind))


def leaving_flux(jacobian: Jacobian, load: Load) -> Vector:
    """The flux at the right contact after the step, which needs no pass back."""
    return _join_all(jacobian, load).leaving


def eliminate(jacobian: Jacobian, load: Load) -> State:
    """The step in the unknowns, and the fluxes at the contacts after it."""
    rule, entering, rules, last, leaving = _join_all(jacobian, load)
    _, later = jax.lax.scan(lambda u, r: (follow(r, u), u), last, rules, reverse=True)
    second = [row[0] for row in later]
    step = [jnp.append(a, b) for a, b in zip(follow(rule, second), later, strict=True)]
    return State(jnp.stack(step), jnp.array([follow(entering, second), leaving]))
