"""Anderson mixing: the next iterate from the combination of earlier ones with the least step.

Walker and Ni, SIAM J. Numer. Anal. 49, 1715 (2011). The differences of the steps are kept
orthonormal, so that the least-squares problem is a projection.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.physics.quantity import Scalar

Vector = Float[Array, " size"]
_DEPENDENT = 1e-6  # a difference with less than this share outside the others is left out


class Anderson(NamedTuple):
    """Differences between successive steps, and the same combinations of the iterates'."""

    steps: Float[Array, "depth size"]
    iterates: Float[Array, "depth size"]
    held: Int[Array, ""]  # since the last restart

    @classmethod
    def empty(cls, depth: int, size: int) -> "Anderson":
        return cls(jnp.zeros((depth, size)), jnp.zeros((depth, size)), jnp.int32(0))

    def extended(self, step: Vector, iterate: Vector, restart: Bool[Array, ""]) -> "Anderson":
        """With one more pair of differences in the place of the oldest, or else emptied."""
        count = jnp.where(restart, 0, self.held + 1)
        slot = (count - 1) % len(self.steps)
        overlap = self._overlap(step, count).at[slot].set(0.0)
        rest = step - overlap @ self.steps
        norm = jnp.linalg.norm(rest)
        scale = jnp.where(norm > _DEPENDENT * jnp.linalg.norm(step), 1 / norm, 0.0)
        return Anderson(
            self.steps.at[slot].set(scale * rest),
            self.iterates.at[slot].set(scale * (iterate - overlap @ self.iterates)),
            count,
        )

    def _overlap(self, step: Vector, count: Int[Array, ""]) -> Float[Array, " depth"]:
        return jnp.where(jnp.arange(len(self.steps)) < count, self.steps @ step, 0.0)

    def correction(self, step: Vector, damping: Scalar) -> Vector:
        """What to add to the iterate, beside `damping` times its `step`."""
        overlap = self._overlap(step, self.held)
        return -(overlap @ self.iterates + damping * (overlap @ self.steps))
