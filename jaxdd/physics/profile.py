"""Doping or generation that varies across a layer."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.errors import DeviceError
from jaxdd.physics.quantity import Scalar, Values, inherited_quantity, quantity


class Profile(eqx.Module):
    """Straight lines between points, and constant beyond the first and the last.

    Attributes:
        positions: Increasing fractions of the layer's thickness, from 0 at its left to 1.
        values: One for each position, in the unit of the field that holds the profile.
        made_for: The thickness in m for which another program computed it. It is stretched over
            any other, and jaxdd then warns.
    """

    positions: Float[Array, " points"] = quantity("", "non-negative", bounds=(0, 1), step=0.1)
    values: Float[Array, " points"] = inherited_quantity()
    made_for: Scalar | None = quantity("m", "positive", None)

    def __check_init__(self) -> None:
        shape = self.positions.shape
        if shape != self.values.shape or not shape or shape[-1] < 2:
            raise DeviceError("A profile needs as many values as positions, and at least two.")

    def means(self, bounds: Values) -> Values:
        """The exact mean between each pair of neighbouring `bounds`."""
        spacing = jnp.diff(self.positions)
        before = jnp.cumsum(spacing * (self.values[:-1] + self.values[1:]) / 2)
        before = jnp.concatenate([jnp.zeros(1), before])
        piece = jnp.clip(jnp.searchsorted(self.positions, bounds) - 1, 0, spacing.size - 1)
        inside = jnp.clip(bounds - self.positions[piece], 0, spacing[piece])
        reached = self.values[piece] + jnp.diff(self.values)[piece] * inside / spacing[piece]
        outside = bounds - self.positions[piece] - inside
        integral = before[piece] + inside * (self.values[piece] + reached) / 2 + outside * reached
        return jnp.diff(integral) / jnp.diff(bounds)
