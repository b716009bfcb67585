"""The default solver: Gummel to get close, Newton to finish, and continuation if that fails."""

from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.numerics.equilibrium import equilibrium
from jaxdd.numerics.gummel import gummel_step, with_contacts
from jaxdd.numerics.newton import Outcome, newton
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

T = TypeVar("T")
import os

_GUMMEL_STEPS = int(os.environ.get("GS", 2))
_FIRST_TRY = int(os.environ.get("FT", 25))
_LATER_TRIES = int(os.environ.get("LT", 15))


def _choose(condition: Bool[Array, ""], yes: T, no: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


class _Trail(NamedTuple):
    """The last solution, and its divided differences with the two before, to extrapolate from."""

    drive: Drive
    state: State
    slope: State
    curvature: State
    gaps: Float[Array, "2"]  # the last two steps in voltage; zero where there was none

    @classmethod
    def starting(cls, state: State) -> "_Trail":
        zero = jax.tree.map(jnp.zeros_like, state)
        return cls(Drive(jnp.zeros(()), jnp.zeros(())), state, zero, zero, jnp.zeros(2))

    def reaches(self, voltage: Scalar) -> Bool[Array, ""]:
        """Whether extrapolation can be trusted that far."""
        return jnp.abs(voltage - self.drive.voltage) <= 4 * jnp.abs(self.gaps[0]) + 0.5

    def predict(self, voltage: Scalar) -> State:
        step = voltage - self.drive.voltage
        bend = step * (step + self.gaps[0])
        return jax.tree.map(lambda x, s, c: x + step * s + bend * c, *self[1:4])

    def extended(self, drive: Drive, state: State) -> "_Trail":
        step = drive.voltage - self.drive.voltage
        # Points too close together to divide by replace one another.
        apart = jnp.abs(step) > 1e-4
        by_step = 1 / jnp.where(apart, step, 1.0)
        by_span = jnp.where(self.gaps[0] != 0, 1 / jnp.where(apart, step + self.gaps[0], 1.0), 0.0)
        slope = jax.tree.map(lambda new, old: (new - old) * by_step, state, self.state)
        curvature = jax.tree.map(lambda new, old: (new - old) * by_span, slope, self.slope)
        history = slope, curvature, jnp.stack([step, self.gaps[0]])
        return _Trail(drive, state, *_choose(apart, history, self[2:]))


class _Search(NamedTuple):
    """Progress towards one voltage."""

    trail: _Trail
    stride: Scalar  # the share of the remaining way to try next
    tries: Int[Array, ""]
    steps: Int[Array, ""]
    arrived: Bool[Array, ""]


class Hybrid(AbstractSolver):
    """Gummel steps from equilibrium, then Newton, with continuation as the fallback.

    A sweep walks outward from 0 V and starts each voltage from the ones before it.

    Attributes:
        tolerance: On the last Newton step, in kT. The error that is left is about its square.
        max_steps: For one voltage, all phases together.
    """

    tolerance: float = eqx.field(static=True, default=3e-5)
    max_steps: int = eqx.field(static=True, default=3000)

    def run(self, system: System, voltages: Float[Array, " points"]) -> Outcome:
        rest = equilibrium(system)
        origin = _Trail.starting(rest.state)

        def visit(trail: _Trail, voltage: Scalar) -> tuple[_Trail, Outcome]:
            trail = _choose(voltage * trail.drive.voltage > 0, trail, origin)
            found = self._reach(system, trail, voltage)
            return found.trail, Outcome(found.trail.state, found.arrived, found.steps)

        if voltages.size == 1:
            outcome = jax.tree.map(lambda x: x[None], visit(origin, voltages[0])[1])
            return outcome._replace(steps=outcome.steps + rest.steps)
        # Zero and the positive voltages rising, then the negative ones falling.
        order = jnp.argsort(
            jnp.where(voltages < 0, 2 * jnp.max(jnp.abs(voltages)) - voltages, voltages)
        )
        _, outcome = jax.lax.scan(visit, origin, voltages[order])
        outcome = outcome._replace(steps=outcome.steps.at[0].add(rest.steps))
        back = jnp.zeros_like(order).at[order].set(jnp.arange(order.size))
        return jax.tree.map(lambda x: x[back], outcome)

    def _reach(self, system: System, trail: _Trail, voltage: Scalar) -> _Search:
        target = Drive(voltage, jnp.ones(()))

        def unfinished(search: _Search) -> Bool[Array, ""]:
            return ~search.arrived & (search.steps < self.max_steps) & (search.stride > 1e-9)

        def attempt(search: _Search) -> _Search:
            trail, stride, tries, steps, _ = search
            drive = jax.tree.map(lambda at, to: to + (1 - stride) * (at - to), trail.drive, target)
            start, spent = self._start(system, trail, drive, tries)
            limit = jnp.where(tries == 0, _FIRST_TRY, _LATER_TRIES)
            state, converged, used = newton(system, drive, start, self.tolerance, limit)
            growth = jnp.where(used <= 6, 3.0, 1.5)
            onward = jnp.minimum(1.0, growth * stride / jnp.maximum(1 - stride, 1e-3))
            return _Search(
                _choose(converged, trail.extended(drive, state), trail),
                jnp.where(converged, onward, stride / 4),
                tries + 1,
                steps + spent + used,
                converged & (stride == 1),
            )

        zero = jnp.int32(0)
        return jax.lax.while_loop(
            unfinished, attempt, _Search(trail, jnp.ones(()), zero, zero, jnp.array(False))
        )

    def _start(
        self, system: System, trail: _Trail, drive: Drive, tries: Array
    ) -> tuple[State, Array]:
        """A first guess, and the Gummel steps that it took."""
        near = trail.reaches(drive.voltage)
        guess = _choose(near, trail.predict(drive.voltage), trail.state)
        u = with_contacts(system, drive, guess)
        count = jnp.where((tries == 0) & ~near, _GUMMEL_STEPS, 0).astype(jnp.int32)

        def relax(_: int, u: Values) -> Values:
            new = gummel_step(system, drive, u, guarded=True)
            return jnp.where(jnp.all(jnp.isfinite(new)), new, u)

        return State(jax.lax.fori_loop(0, count, relax, u), guess.flux), count
