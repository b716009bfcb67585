"""The generalised Scharfetter–Gummel flux across one cell, free of cancellation and overflow.

With B(x) = x/(eˣ − 1) and the Péclet number P = (drop in the carrier's potential energy)/(g3 kT),
the particles that cross a cell of width h from its left node a to its right node b are

    (μ g3/h) [B(−P) n_a − B(P) n_b].

The two terms differ by the factor exp(d), where d g3 is the drop in the quasi-Fermi level. Near
equilibrium they cancel, so the larger one is factored out and the rest written with d alone.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxdd.physics.quantity import Values


class Weights(NamedTuple):
    """How a cell's Péclet number P shares its resistance out along it."""

    rightward: Values  # B(−P)
    leftward: Values  # B(P)
    spread: Values  # the mean of t(1 − t), for t from 0 to 1 across the cell
    centre: Values  # the mean of t: 1/2 for diffusion, and the upstream node for drift

    @property
    def extent(self) -> Values:
        """The share of the cell that an even resistance with the same variance of t would fill."""
        return jnp.sqrt(12 * (self.centre * (1 - self.centre) - self.spread))


def weights(peclet: Values) -> Weights:
    """The Bernoulli function both ways, and the moments of exp(−P t)."""
    positive = peclet > 0
    square = peclet * peclet
    small = square < 0.04
    size = lax.select(small, jnp.ones_like(peclet), lax.select(positive, peclet, -peclet))
    decay = jnp.exp(-size)
    along = size / (1 - decay)
    series = 1 / 6 + square * (-1 / 360 + square * (1 / 15120 - square * (1 / 604800)))
    spread = lax.select(small, series, (2 * along - size - 2) / (size * size))
    even = 1 + 0.5 * square * series
    return Weights(
        lax.select(small, even + 0.5 * peclet, lax.select(positive, along, along * decay)),
        lax.select(small, even - 0.5 * peclet, lax.select(positive, along * decay, along)),
        spread,
        0.5 - 0.5 * peclet * spread,
    )


def net_fraction(x: Values) -> Values:
    """(1 − exp(−x))/x for x ≥ 0."""
    small = x < 0.01
    safe = lax.select(small, jnp.ones_like(x), x)
    series = 1 + x * (-1 / 2 + x * (1 / 6 + x * (-1 / 24 + x * (1 / 120 - x * (1 / 720)))))
    return lax.select(small, series, (1 - jnp.exp(-safe)) / safe)


def difference_over_log(first: Values, second: Values, log_ratio: Values) -> Values:
    """(first − second)/log_ratio, given log_ratio = ln(first/second) to full precision."""
    larger = log_ratio > 0
    size = lax.select(larger, log_ratio, -log_ratio)
    return lax.select(larger, first, second) * net_fraction(size)


def secant_slope(rise: Values, run: Values, tangent: Values) -> Values:
    """rise/run, blended into `tangent` where the run is too short to divide by."""
    short = 1e-8
    return (rise * run + short * tangent) / (run * run + short)
