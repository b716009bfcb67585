"""The solutions found so far, from which the next one is predicted."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.numerics.kernel import once
from jaxdd.numerics.system import Drive, State
from jaxdd.physics.quantity import Scalar, Values

T = TypeVar("T")
_POINTS = 7
_SHRINKING = 0.7


def choose(condition: Bool[Array, ""], yes: T, no: T) -> T:
    """`jnp.where` for pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


class History(NamedTuple):
    """The last solutions as Newton's interpolating polynomial in the voltage."""

    drive: Drive
    differences: State  # divided differences along a first axis; the 0th is the last solution
    voltages: Float[Array, " points"]  # the last comes first
    held: Int[Array, ""]  # how many solutions

    @classmethod
    def starting(cls, rest: State) -> "History":
        """At equilibrium."""
        drive = Drive(jnp.zeros(()), jnp.zeros(()), jnp.ones(()))
        table = jax.tree.map(lambda x: jnp.broadcast_to(x, (_POINTS, *x.shape)), rest)
        return cls(drive, table, jnp.zeros(_POINTS), jnp.int32(1))

    def restarted(
        self, when: Bool[Array, ""], rest: State, field_effect: Scalar | float
    ) -> "History":
        """Back at equilibrium, which holds whatever field the mobility sees."""
        first = choose(when, rest, self.state)
        return History(
            choose(when, Drive(0.0, 0.0, field_effect), self.drive),
            jax.tree.map(lambda x, row: x.at[0].set(row), self.differences, first),
            jnp.where(when, 0.0, self.voltages),
            jnp.where(when, 1, self.held),
        )

    @property
    def state(self) -> State:
        """The last solution."""
        return jax.tree.map(lambda x: x[0], self.differences)

    def forgotten(self, when: Bool[Array, ""]) -> "History":
        """The last solution alone."""
        return self._replace(held=jnp.where(when, 1, self.held))

    def reaches(self, voltage: Scalar | float) -> Bool[Array, ""]:
        """Whether extrapolation can be trusted that far."""
        gap = jnp.where(self.held > 1, jnp.abs(self.voltages[0] - self.voltages[1]), 0.0)
        return jnp.abs(voltage - self.drive.voltage) <= 4 * gap + 0.5

    def predict(self, voltage: Scalar | float, trusted: Bool[Array, ""]) -> State:
        """A parabola, and further terms while they shrink. If not `trusted`, the last solution."""
        sizes = jnp.max(
            jnp.abs(self.differences.u[..., :: self.differences.u.shape[-1] // 15 + 1]), axis=(1, 2)
        )
        weights = [jnp.ones(())]
        for order in range(1, _POINTS):
            distance = voltage - self.voltages[order - 1]
            used = trusted & (order < self.held)
            if order > 2:
                used &= jnp.abs(distance) * sizes[order] < _SHRINKING * sizes[order - 1]
            weights.append(jnp.where(used, weights[-1] * distance, 0.0))
        weights = once(jnp.stack(weights))
        return jax.tree.map(
            lambda x: sum((weights[k] * x[k] for k in range(1, _POINTS)), x[0]), self.differences
        )

    def extended(self, drive: Drive, state: State, solved: Bool[Array, ""]) -> "History":
        """With one more solution, if it is one."""
        gaps = drive.voltage - self.voltages[:-1]
        # A point that is too close to the last to divide by replaces it.
        distinct = jnp.abs(gaps) > 1e-4
        known = distinct & (jnp.arange(1, _POINTS) <= self.held)
        inverse, longer = jnp.where(known, 1 / gaps, 0.0), solved & distinct[0]

        def table(new: Values, old: Values) -> Values:
            rows = [new]
            for order in range(_POINTS - 1):
                rows.append((rows[-1] - old[order]) * inverse[order])
            later = [jnp.where(longer, rows[k], old[k]) for k in range(1, _POINTS)]
            return jnp.stack([jnp.where(solved, new, old[0]), *later])

        drive = choose(solved, drive, self.drive)
        voltages = jnp.append(
            drive.voltage, jnp.where(longer, self.voltages[:-1], self.voltages[1:])
        )
        count = jnp.minimum(self.held + longer, _POINTS)
        return History(drive, jax.tree.map(table, state, self.differences), voltages, count)
