"""The cost as a pure JAX function, for line searches, samplers and a user's own training loop."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from fitting.errors import FitError
from fitting.objective.blocks import Blocks
from fitting.objective.cost import FAILED, Objective, residuals
from fitting.objective.likelihood import Likelihood
from fitting.objective.space import Coordinates
from fitting.solvers import MAX_STEPS

Vector = Float[Array, " p"]


class Loss(eqx.Module):
    """A fit's cost, as a function of a position z.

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
    _blocks: list[Blocks]
    _variance: Float[Array, ""]
    _likelihood: Likelihood

    def __init__(self, objective: Objective) -> None:
        space = objective.space
        self.names = tuple(parameter.name for parameter in space.parameters)
        self.start, self.lower, self.upper = jax.device_put((space.start, space.lower, space.upper))
        self._coordinates, self._blocks = jax.device_put((space.coordinates, objective.blocks))
        self._variance, self._likelihood = jax.device_put(
            (objective.variance, objective.likelihood)
        )

    def __call__(self, z: Vector) -> Float[Array, ""]:
        vectors = self._coordinates.vectors(jnp.asarray(z))

        def misfit(blocks: Blocks) -> tuple[Array, Array, Array]:
            program, rows = blocks.program, (vectors[blocks.owner], blocks.x)
            model = jax.lax.map(lambda r: program(r[0], r[1], MAX_STEPS), rows).ravel()[blocks.real]
            solved = jnp.isfinite(model)
            r = residuals(blocks, jnp.where(solved, model, blocks.points.target))
            return r, solved, blocks.points.weight

        r, solved, weight = map(jnp.concatenate, zip(*map(misfit, self._blocks), strict=True))
        prior = self._coordinates.prior_residuals(jnp.asarray(z))
        cost = self._likelihood.total(r, weight) + self._variance * prior @ prior / 2
        return cost + jnp.sum(weight * ~solved) * FAILED**2 / 2

    def values(self, z: Vector) -> dict[str, Float[Array, ""]]:
        """The parameters at z, in SI units and eV."""
        return dict(zip(self.names, self._coordinates.values(jnp.asarray(z)), strict=True))

    def step(
        self, optimizer: optax.GradientTransformation, z: Vector, state: optax.OptState
    ) -> tuple[Vector, optax.OptState, Float[Array, ""]]:
        """One pure step of any optax optimiser: the next z and state, and the loss before it."""
        value, grad = jax.value_and_grad(self)(z)
        updates, state = optax_update(optimizer, grad, state, z, value, self, self)
        return jnp.clip(z + jnp.asarray(updates), self.lower, self.upper), state, value


def optax_update(
    optimizer: Any, grad: Any, state: Any, z: Any, value: Any, exact: Any, curved: Any
) -> tuple[Any, Any]:
    """`optimizer.update`, given the cost for its line search and for its second derivatives."""
    if isinstance(state, optax.LookaheadState):
        raise FitError(
            "optax.lookahead keeps a fast and a slow copy of the parameters, and a fit has one. "
            "Pass the optimiser that it wraps."
        )
    update, cause = optax.with_extra_args_support(optimizer).update, ""
    # Sophia needs `obj_fn`, a line search refuses it, and SAM refuses all of them.
    usual = {"value": value, "grad": grad, "value_fn": exact}
    for extra in (usual, usual | {"obj_fn": curved}, {}):
        try:
            updates, new = update(grad, state, z, **extra)
            if jnp.shape(updates) == jnp.shape(z):  # pyright: ignore[reportArgumentType]
                return updates, new
            cause = "it takes the gradient for a batch of gradients"
        except (TypeError, ValueError, AttributeError, AssertionError, IndexError) as error:
            cause = cause or f"{type(error).__name__}: {error}"
    raise FitError(
        f"This optimiser cannot step one vector of parameters ({cause}). Pass another, such as "
        "optax.lbfgs()."
    )
