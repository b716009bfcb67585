"""The one mobility that stands for a whole cell.

The parts of a cell lie in series, so the least mobile one counts most. Density and field can both
change by decades within a cell, and a plain mean of either then gives the wrong resistance.
"""

import jax.numpy as jnp
from jax import lax

from jaxdd.numerics import flux
from jaxdd.numerics.kernel import once
from jaxdd.physics.quantity import Scalar, Values

_CROWDED = 0.15  # the occupancy at which a band starts to block the way


def log_occupancy(
    logs: tuple[Values, Values], occupancies: tuple[Values, Values], weights: flux.Weights
) -> Values:
    """ln c where the cell's resistance lies, from its value and c itself at the two nodes.

    That is upstream, until the band ahead is so full that it blocks the way. A jam travels
    against the flow, and the equations oscillate unless it is read from downstream.
    """
    (left, right), centre = occupancies, weights.centre
    upstream = logs[0] + centre * (logs[1] - logs[0])
    # Where carriers diffuse into a sink it is c that is straight, not ln c, and the mean of the
    # Scharfetter–Gummel profile takes over.
    mean = centre * weights.rightward * left + (1 - centre) * weights.leftward * right
    excess = once(jnp.log(mean) - upstream)
    upstream = upstream + excess**3 / (1 + excess**2)
    downstream = logs[1] + centre * (logs[0] - logs[1])
    ahead = once((right + centre * (left - right)) * (1 / _CROWDED))
    return downstream + (upstream - downstream) / (1 + ahead**4)


def _mean_decay(gamma: Scalar, start: Values, end: Values) -> Values:
    """The mean over F of exp(−γ (√F − start)), as √F goes from `start` to `end`."""
    weights = flux.weights(once(gamma * (end - start)))
    return 2 * (start + (end - start) * weights.centre) / ((start + end) * weights.rightward)


def root_law_factor(
    gamma: Scalar, field: Values, faces: tuple[Values, Values], rounding: float
) -> Values:
    """The harmonic mean of exp(γ√|F|) between the fields at a cell's faces, over that at `field`.

    Where F changes sign, a sliver of the cell holds nearly all its resistance. Sampling the law at
    one field would make that come and go as the zero moves, and give the equations false solutions.
    """
    left, right = faces
    a, b = (jnp.sqrt(jnp.sqrt(f * f + rounding**2)) for f in faces)
    crosses = left * right < 0
    start = lax.select(crosses, jnp.full_like(a, rounding**0.5), a)
    share = jnp.where(crosses, left / lax.select(crosses, left - right, jnp.ones_like(a)), 0.0)
    mean = share * _mean_decay(gamma, start, a) + (1 - share) * _mean_decay(gamma, start, b)
    return jnp.exp(gamma * (start - jnp.sqrt(field))) / mean
