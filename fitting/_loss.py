"""The cost as a pure JAX function, for line searches, samplers and a user's own training loop."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from ._blocks import PATIENT, Blocks, block_current
from ._layout import Layout
from ._objective import FAILED, Objective, Penalty, residuals
from ._space import Coordinates

Vector = Float[Array, " p"]


class Loss(eqx.Module):
    """Half the sum of a fit's squared residuals, as a function of a position z.

    A coordinate of z is the logarithm of a scale-like parameter, and else the parameter over a
    typical step. The loss is a pytree, and works under `jit`, `grad` and `vmap` on any backend.

    Attributes:
        names: Of the coordinates.
        start: The position of the start values.
        lower: With `upper`, the bounds, which `step` keeps.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    start: Vector
    lower: Vector
    upper: Vector
    _coordinates: Coordinates
    _blocks: Blocks
    _variance: Float[Array, ""]
    _scale: Float[Array, ""]
    _penalty: Any = eqx.field(static=True)
    _layout: Layout = eqx.field(static=True)
    _nodes: int = eqx.field(static=True)

    def __init__(self, objective: Objective) -> None:
        space = objective.space
        self.names = tuple(parameter.name for parameter in space.parameters)
        self.start, self.lower, self.upper = jax.device_put((space.start, space.lower, space.upper))
        self._coordinates, self._blocks = jax.device_put((space.coordinates, objective.blocks))
        self._variance, self._scale = jax.device_put((objective.variance, objective.penalty.scale))
        self._penalty = objective.penalty.name
        self._layout, self._nodes = space.layout, objective.nodes

    def __call__(self, z: Vector) -> Float[Array, ""]:
        track, points = self._blocks
        model = jax.lax.map(
            lambda block: block_current(self._layout, self._nodes, block[0], block[1], PATIENT),
            (self._coordinates.vectors(jnp.asarray(z))[track], points.voltage),
        )
        solved = jnp.isfinite(model)
        r = residuals(jnp.where(solved, model, points.target), points)
        costs = jnp.where(solved, Penalty(self._penalty, self._scale).cost(r), FAILED**2 / 2)
        prior = self._coordinates.prior_residuals(jnp.asarray(z))
        return jnp.sum(points.weight * costs) + self._variance * prior @ prior / 2

    def values(self, z: Vector) -> dict[str, Float[Array, ""]]:
        """The parameters at z, in SI units and eV."""
        return dict(zip(self.names, self._coordinates.values(jnp.asarray(z)), strict=True))

    def step(
        self, optimizer: optax.GradientTransformation, z: Vector, state: optax.OptState
    ) -> tuple[Vector, optax.OptState, Float[Array, ""]]:
        """One pure step of any optax optimiser: the next z and state, and the loss before it."""
        value, grad = jax.value_and_grad(self)(z)
        updates, state = optax.with_extra_args_support(optimizer).update(
            grad, state, z, value=value, grad=grad, value_fn=self
        )
        return jnp.clip(z + jnp.asarray(updates), self.lower, self.upper), state, value
