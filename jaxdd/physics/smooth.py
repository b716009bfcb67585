"""Kinks rounded over a narrow range, so that derivatives exist. Exact outside that range."""

import jax.numpy as jnp

from jaxdd.physics.quantity import Values


def rounded_min(x: Values, limit: Values | float, width: float) -> Values:
    """min(x, limit), with the corner replaced by a parabola within `width` of it."""
    excess = x - limit
    corner = x - (excess + width) ** 2 / (4 * width)
    return jnp.where(excess <= -width, x, jnp.where(excess >= width, limit, corner))


def rounded_root(x: Values, width: float) -> Values:
    """sqrt(max(x, 0)), with a slope that stays finite for x below `width`."""
    positive = jnp.where(x > 0, x, 0.0)
    size = jnp.sqrt(positive**2 + width**2)
    return positive**2 / (size * jnp.sqrt(size))
