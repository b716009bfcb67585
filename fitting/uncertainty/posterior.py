"""Draws from the posterior with blackjax's No-U-Turn sampler."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit, logit

from fitting.errors import FitError
from fitting.objective.cost import Objective
from fitting.objective.loss import Loss, cost_with_moving_inputs
from fitting.result.records import Floats, Marginal, Posterior

CHAINS = 4
# Warm-up steps. The mass matrix is learnt again between them. The last sets the step size, and a
# shorter one leaves some chains with steps so long that they stick in the tails.
_WINDOWS = (40, 80, 150)
_INPUT_RANGE = 5.0  # standard deviations either way, for an uncertain input


def require_blackjax() -> Any:
    """The blackjax module, or an error that says how to get it."""
    try:
        import blackjax
    except ImportError:
        raise FitError("Posterior sampling needs blackjax: run `pip install blackjax`.") from None
    return blackjax


class _Target(NamedTuple):
    """The posterior of x, with z = lower + width sigmoid(x). It is flat in z but for the priors."""

    loss: Loss
    variance: Any
    lower: Any
    width: Any
    is_input: Any

    def __call__(self, x: Any) -> Any:
        z = self.lower + self.width * jax.nn.sigmoid(x)
        inputs = jnp.where(self.is_input, z - self.loss.start, 0.0)
        volume = jnp.sum(jax.nn.log_sigmoid(x) + jax.nn.log_sigmoid(-x))
        cost = cost_with_moving_inputs(self.loss, z)
        return volume - cost / self.variance - inputs @ inputs / 2


@eqx.filter_jit
def _draw(target: _Target, key: Any, state: Any, step_size: Any, metric: Any) -> tuple[Any, ...]:
    kernel = require_blackjax().nuts.build_kernel()
    state, info = kernel(key, state, target, step_size, metric, max_num_doublings=7)
    return state, info.acceptance_rate, info.is_divergent


def _start(objective: Objective, target: _Target, x: Floats) -> tuple[Any, Floats]:
    """The sampler's state at x and the Laplace covariance, from the program that the fit used."""
    from blackjax.mcmc.hmc import HMCState

    share = expit(x)
    z, slope = target.lower + target.width * share, target.width * share * (1 - share)
    (at,) = objective.evaluate([z])
    inputs = target.is_input * (z - objective.space.start)
    density = np.log(share * (1 - share)).sum() - at.value / target.variance - inputs @ inputs / 2
    gradient = 1 - 2 * share - slope * (at.gradient / target.variance + inputs)
    precision = (at.curvature / target.variance + np.diag(target.is_input)) * np.outer(slope, slope)
    covariance = np.linalg.inv(precision + 0.4 * np.eye(x.size))
    return jax.device_put(HMCState(x, np.asarray(density), gradient)), covariance  # pyright: ignore[reportArgumentType]


def _chain(
    target: _Target, state: Any, metric: Floats, key: Any, draws: int, tick: Callable[[], None]
) -> tuple[Floats, Floats, Floats]:
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    init, adapt, final = dual_averaging_adaptation(0.9)
    keys, step_size = iter(np.asarray(jax.random.split(key, sum(_WINDOWS) + draws))), 0.5

    def draw(step_size: Any) -> tuple[Any, Any, Any]:
        nonlocal state
        state, *info = _draw(target, next(keys), state, np.asarray(step_size, float), metric)
        tick()
        return np.asarray(state.position), float(info[0]), bool(info[1])

    for number, length in enumerate(_WINDOWS, 1):
        tuning, seen = init(step_size), []
        for _ in range(length):
            position, acceptance, _ = draw(np.exp(tuning.log_step_size))
            tuning = adapt(tuning, acceptance)
            seen.append(position)
        step_size = float(final(tuning))
        if number < len(_WINDOWS):
            metric = 0.7 * np.cov(seen, rowvar=False).reshape(metric.shape) + 0.3 * metric
    positions, acceptance, divergent = zip(*(draw(step_size) for _ in range(draws)), strict=True)
    return np.array(positions), np.array(acceptance), np.array(divergent)


def sample(
    objective: Objective, z: Floats, draws: int, seed: int, tick: Callable[[int, int], None]
) -> Posterior:
    """`draws` draws from each of four chains, which start scattered about the best fit z."""
    space, diagnostics = objective.space, require_blackjax().diagnostics
    is_input = np.arange(z.size) >= len(space.fitted)
    lower = space.lower - _INPUT_RANGE * is_input
    width = space.upper + _INPUT_RANGE * is_input - lower
    target = _Target(Loss(objective), np.asarray(objective.variance), lower, width, is_input)
    best = logit(np.clip((z - lower) / width, 1e-3, 1 - 1e-3))
    metric = _start(objective, target, best)[1]
    scattered = np.random.default_rng(seed).multivariate_normal(best, metric, CHAINS)
    states = [_start(objective, target, x)[0] for x in scattered]
    counter, total = itertools.count(1), CHAINS * (sum(_WINDOWS) + draws)

    def run(state: Any, key: Any) -> tuple[Floats, Floats, Floats]:
        return _chain(target, state, metric, key, draws, lambda: tick(next(counter), total))

    chains = objective.spread(run, states, jax.random.split(jax.random.PRNGKey(seed), CHAINS))
    x, acceptance, divergent = map(np.array, zip(*chains, strict=True))
    values = space.coordinates.values(lower + width * expit(x))
    r_hat = np.atleast_1d(diagnostics.potential_scale_reduction(x))
    effective = np.atleast_1d(diagnostics.effective_sample_size(x))
    marginals = {
        parameter.name: Marginal(
            median=float(np.median(values[..., i])),
            interval=(*map(float, np.quantile(values[..., i], [0.025, 0.975])),),  # pyright: ignore[reportArgumentType]
            r_hat=float(r_hat[i]),
            effective_samples=float(effective[i]),
            samples=values[..., i],
        )
        for i, parameter in enumerate(space.free)
    }
    return Posterior(
        parameters=marginals, divergences=int(divergent.sum()), acceptance=float(acceptance.mean())
    )
