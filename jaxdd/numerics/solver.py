"""What a solver is."""

import abc

import equinox as eqx
from jaxtyping import Array, Float

from jaxdd.numerics.newton import Outcome
from jaxdd.numerics.system import System


class AbstractSolver(eqx.Module):
    """A way to find the solutions of the discrete equations. It is never differentiated."""

    @abc.abstractmethod
    def run(self, system: System, voltages: Float[Array, " points"]) -> Outcome:
        """The outcome at each scaled voltage, stacked in the order given."""
