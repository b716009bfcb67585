"""The cost as a pure JAX function, for line searches, samplers and a user's own training loop."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from fitting.errors import FitError, choices
from fitting.objective.blocks import Blocks
from fitting.objective.cost import FAILED, Objective, residuals
from fitting.objective.likelihood import Likelihood
from fitting.objective.space import Coordinates
from fitting.problem.layout import Layout
from fitting.problem.measurement import Measurement, Points
from fitting.result.misfit import DECADE
from fitting.solvers import MAX_STEPS
from jaxdd import Device

Vector = Float[Array, " p"]


class Loss(eqx.Module):
    """A fit's cost, as a function of a position z.

    A coordinate of z is the logarithm of a scale-like parameter, and else the parameter over a
    typical step. An `Uncertain` value has a coordinate too, but stays at its start whatever z
    holds. The loss is a pytree, and works under `jit`, `grad` and `vmap` on any backend.

    Attributes:
        names: Of the coordinates.
        start: The position of the start values.
        lower: With `upper`, the bounds, which `step` keeps.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    start: Vector
    lower: Vector
    upper: Vector
    _sweeps: tuple["_Sweep", ...] = eqx.field(static=True)
    _coordinates: Coordinates
    _blocks: list[Blocks]
    _variance: Float[Array, ""]
    _likelihood: Likelihood

    def __init__(self, objective: Objective) -> None:
        space = objective.space
        self.names = tuple(parameter.name for parameter in space.parameters)
        self.start, self.lower, self.upper = jax.device_put((space.start, space.lower, space.upper))
        self._sweeps = tuple(map(_Sweep.of, space.measurements, objective.points))
        self._coordinates, self._blocks = jax.device_put((space.coordinates, objective.blocks))
        self._variance, self._likelihood = jax.device_put(
            (objective.variance, objective.likelihood)
        )

    def __call__(self, z: Vector) -> Float[Array, ""]:
        return cost_with_moving_inputs(self, self._held(z))

    def _held(self, z: Vector) -> Vector:
        """z with the uncertain inputs at their start. Only those have equal bounds."""
        return jnp.where(self.lower == self.upper, self.start, jnp.asarray(z))

    def _predicted(self, z: Vector) -> list[Float[Array, " points"]]:
        """For each of the `_blocks`."""
        vectors = self._coordinates.vectors(z)

        def predicted(blocks: Blocks) -> Array:
            program, rows = blocks.program, (vectors[blocks.owner], blocks.x)
            model = jax.lax.map(lambda row: program(row[0], row[1], MAX_STEPS), rows)
            return model.ravel()[blocks.real]

        return list(map(predicted, self._blocks))

    def _by_sweep(self, parts: Iterable[Array]) -> dict[str, Float[Array, " points"]]:
        ends = list(itertools.accumulate(sweep.size for sweep in self._sweeps))
        arrays = jnp.split(jnp.concatenate(list(parts)), ends[:-1])
        return {sweep.name: array for sweep, array in zip(self._sweeps, arrays, strict=True)}

    def values(self, z: Vector) -> dict[str, Float[Array, ""]]:
        """The parameters at z, in SI units and eV."""
        return dict(zip(self.names, self._coordinates.values(self._held(z)), strict=True))

    def points(self) -> dict[str, tuple[Float[Array, " points"], Float[Array, " points"]]]:
        """For each sweep by name, x and what was measured, at the points that are fitted.

        x rises. It is the voltage, the time, or the natural logarithm of the frequency. An
        admittance's name stands for its capacitance, and "NAME [2]" for its conductance.
        """
        x = self._by_sweep(blocks.points.x for blocks in self._blocks)
        measured = self._by_sweep(blocks.points.target for blocks in self._blocks)
        return {name: (x[name], measured[name]) for name in x}

    def predictions(self, z: Vector) -> dict[str, Float[Array, " points"]]:
        """The model at those `points`. It is NaN where the solver fails."""
        return self._by_sweep(self._predicted(self._held(z)))

    def residuals(self, z: Vector) -> dict[str, Float[Array, " points"]]:
        """Likewise the residuals in decades: log10(model/measured) well above the noise floor."""
        parts = map(residuals, self._blocks, self._predicted(self._held(z)))
        return self._by_sweep(part / DECADE for part in parts)

    def device(self, z: Vector, sweep: str | None = None) -> Device:
        """The device at z, under the conditions of the sweep of this name, or else of the first."""
        names = [each.name for each in self._sweeps]
        if sweep is not None and sweep not in names:
            raise FitError(f"There is no sweep {sweep!r}. {choices(sweep, names)}")
        index = 0 if sweep is None else names.index(sweep)
        return self._sweeps[index].layout.device(self._coordinates.vectors(self._held(z))[index])

    def step(
        self, optimizer: optax.GradientTransformation, z: Vector, state: optax.OptState
    ) -> tuple[Vector, optax.OptState, Float[Array, ""]]:
        """One pure step of any optax optimiser: the next z and state, and the loss before it."""
        value, grad = jax.value_and_grad(self)(z)
        updates, state = optax_update(optimizer, grad, state, z, value, self, self)
        return jnp.clip(z + jnp.asarray(updates), self.lower, self.upper), state, value


class _Sweep(NamedTuple):
    name: str
    size: int
    layout: Layout

    @classmethod
    def of(cls, measurement: Measurement, points: Points) -> "_Sweep":
        name, channel = measurement.name, measurement.channel
        return cls(
            f"{name} [{channel + 1}]" if channel else name, points.x.size, measurement.layout
        )


def cost_with_moving_inputs(loss: Loss, z: Vector) -> Float[Array, ""]:
    """The loss, with the uncertain inputs where z has them. A sampler adds their own priors."""

    def misfit(blocks: Blocks, model: Array) -> tuple[Array, Array, Array]:
        solved = jnp.isfinite(model)
        r = residuals(blocks, jnp.where(solved, model, blocks.points.target))
        return r, solved, blocks.points.weight

    parts = map(misfit, loss._blocks, loss._predicted(z))
    r, solved, weight = map(jnp.concatenate, zip(*parts, strict=True))
    prior = loss._coordinates.prior_residuals(z)
    cost = loss._likelihood.total(r, weight) + loss._variance * prior @ prior / 2
    return cost + jnp.sum(weight * ~solved) * FAILED**2 / 2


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
