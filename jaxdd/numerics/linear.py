"""The linear solve of a Newton step and its adjoint, in the form that suits the platform.

The form is chosen when a program is lowered, so one that is exported for a GPU gets the GPU's.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxdd.numerics.elimination import Jacobian, Load, eliminate
from jaxdd.numerics.kernel import by_platform, single_kernel
from jaxdd.numerics.reduction import reduce
from jaxdd.numerics.system import State
from jaxdd.physics.quantity import Values

_Solve = Callable[[Jacobian, Load], State]


def current_of(state: State) -> Values:
    """The current through the film, which is that at the right contact."""
    return jnp.sum(state.flux[..., 1, 1:], axis=-1)


def _adjoint(solve: _Solve, jacobian: Jacobian, like: Load) -> Load:
    return jax.grad(lambda load: current_of(solve(jacobian, load)))(like)


_IN_TURN, _IN_PAIRS = single_kernel(eliminate), jax.jit(reduce)
_ADJOINT_IN_TURN = single_kernel(functools.partial(_adjoint, eliminate))
_ADJOINT_IN_PAIRS = jax.jit(functools.partial(_adjoint, _IN_PAIRS))


def solve_linear(jacobian: Jacobian, load: Load) -> State:
    """The step in the unknowns, and the fluxes at the contacts after it."""
    return by_platform(_IN_TURN, _IN_PAIRS, jacobian, load)


def adjoint(jacobian: Jacobian, like: Load) -> Load:
    """How the current responds to each entry of the right-hand side."""
    return by_platform(_ADJOINT_IN_TURN, _ADJOINT_IN_PAIRS, jacobian, like)
