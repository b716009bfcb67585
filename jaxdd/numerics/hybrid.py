"""The default solver: Gummel to get close, Newton to finish, and continuation if that fails."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxdd.numerics.boundary import with_one_solution, without_reversal
from jaxdd.numerics.continuation import AbstractCorrector, Try, follow
from jaxdd.numerics.newton import newton
from jaxdd.numerics.relaxation import relax
from jaxdd.numerics.solver import AbstractSolver, Outcome
from jaxdd.numerics.system import Drive, State, System

_HANDOVER = 1.0  # in kT. After a shorter Gummel step, Newton's linear model holds.
_PATIENCE = 8  # Gummel steps that do not halve the step, after which Newton takes over anyway
_WAYPOINT_TOLERANCE = 3e-3  # for solutions that only lead to the next one


class _GummelThenNewton(AbstractCorrector):
    pace: ClassVar[int] = 1
    tolerance: float = eqx.field(static=True)

    def __call__(self, system: System, drive: Drive, start: State, asked: Try) -> Outcome:
        patience = asked.cold * _PATIENCE
        near = relax(with_one_solution(system), drive, start, _HANDOVER, patience, asked.left)
        flux = without_reversal(system, jnp.where(asked.cold, 0.0, start.flux), near.state.flux)
        tolerance = jnp.where(asked.final, self.tolerance, _WAYPOINT_TOLERANCE)
        found = newton(
            system, drive, State(near.state.u, flux), tolerance, asked.limit, asked.target_step
        )
        return found._replace(steps=near.steps + found.steps)


class Hybrid(AbstractSolver):
    """Gummel steps from a cold start until one is below kT, then Newton, or else continuation.

    A sweep walks outward from 0 V and starts each voltage from the ones before it, with Newton.

    Attributes:
        tolerance: On the last Newton step, in kT. The error that is left is about its square.
        max_steps: For one voltage, all phases together. It may be traced.
    """

    tolerance: float = eqx.field(static=True, default=3e-5)
    max_steps: int | Int[Array, ""] = 20_000

    def run(self, system: System, voltages: Float[Array, " points"]) -> Outcome:
        return follow(system, voltages, _GummelThenNewton(self.tolerance), self.max_steps)
