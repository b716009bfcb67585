"""What a solver is."""

import abc
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxdd.numerics.system import State, System

_NONE = np.int32(0)


class Outcome(NamedTuple):
    """Where an iteration ended, and after how many steps of each kind."""

    state: State
    converged: Bool[Array, ""]
    steps: Int[Array, ""]
    newton_steps: Int[ArrayLike, ""] = _NONE  # among `steps`; the others are Gummel's


class AbstractSolver(eqx.Module):
    """A way to find the solutions of the discrete equations. It is never differentiated."""

    @abc.abstractmethod
    def run(self, system: System, voltages: Float[Array, " points"]) -> Outcome:
        """The outcome at each scaled voltage, stacked in the order given."""
