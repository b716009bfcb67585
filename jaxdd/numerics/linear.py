"""The linear solve of a Newton step and its adjoint, in the form that suits the platform.

The form is chosen when a program is lowered, so one that is exported for a GPU gets the GPU's.
"""

import jax
import jax.numpy as jnp

from jaxdd.numerics.elimination import Jacobian, Load, eliminate, leaving_flux
from jaxdd.numerics.kernel import by_platform, single_kernel
from jaxdd.numerics.reduction import reduce
from jaxdd.numerics.system import State
from jaxdd.physics.quantity import Values

_IN_TURN, _IN_PAIRS = single_kernel(eliminate), jax.jit(reduce)


def current_of(state: State) -> Values:
    """The current through the film, which is that at the right contact."""
    return jnp.sum(state.flux[..., 1, 1:], axis=-1)


@single_kernel
def _adjoint_in_turn(jacobian: Jacobian, like: Load) -> Load:
    return jax.grad(lambda load: sum(leaving_flux(jacobian, load)[1:]))(like)


@jax.jit
def _adjoint_in_pairs(jacobian: Jacobian, like: Load) -> Load:
    return jax.grad(lambda load: current_of(_IN_PAIRS(jacobian, load)))(like)


def solve_linear(jacobian: Jacobian, load: Load) -> State:
    """The step in the unknowns, and the fluxes at the contacts after it."""
    return by_platform(_IN_TURN, _IN_PAIRS, jacobian, load)


def adjoint(jacobian: Jacobian, like: Load) -> Load:
    """How the current responds to each entry of the right-hand side."""
    return by_platform(_adjoint_in_turn, _adjoint_in_pairs, jacobian, like)
