"""The excitons of one layer: a tridiagonal problem that follows the solve of the charges."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.numerics.chain import tridiagonal
from jaxdd.numerics.stacking import frozen

Nodal = Float[Array, " nodes"]
_SETTLED = 1e-6  # relative. Two more steps follow, each of which squares the error.
_MOST_STEPS = 100  # Far from the solution, a step halves the distance.


class Excitons(NamedTuple):
    """0 = source + L² Y″ − decay Y − annihilation Y², for Y = X/τ in m^-3 s^-1.

    Nothing flows through the layer's faces.

    Attributes:
        decay: All the losses that are in proportion to X, times τ.
        annihilation: k_a τ².
        coupling: L² over the width of each cell. None if the excitons stay where they are made.
        volumes: The width that each node stands for.
    """

    source: Nodal
    decay: Nodal
    annihilation: Float[Array, ""] | float
    coupling: Float[Array, " cells"] | None
    volumes: Nodal

    def _local(self) -> Nodal:
        """Without diffusion."""
        root = jnp.sqrt(self.decay**2 + 4 * self.annihilation * self.source)
        return 2 * self.source / (self.decay + root)

    def _newton(self, y: Nodal) -> Nodal:
        """The next iterate. The equation is convex, so from the second on they only fall."""
        assert self.coupling is not None
        exchange = jnp.pad(self.coupling, (0, 1)) + jnp.pad(self.coupling, (1, 0))
        diagonal = self.volumes * (self.decay + 2 * self.annihilation * y) + exchange
        load = self.volumes * (self.source + self.annihilation * y**2)
        return tridiagonal(diagonal, -self.coupling, -self.coupling, load)

    def solve(self) -> Nodal:
        """Y. Its derivatives come from the last two steps, and are exact to the third order."""
        if self.coupling is None:
            return self._local()
        fixed: Excitons = frozen(self)

        def unsettled(now: tuple[Nodal, Nodal, Array]) -> Array:
            y, before, steps = now
            return (jnp.max(jnp.abs(y - before)) > _SETTLED * jnp.max(y)) & (steps < _MOST_STEPS)

        def step(now: tuple[Nodal, Nodal, Array]) -> tuple[Nodal, Nodal, Array]:
            return fixed._newton(now[0]), now[0], now[2] + 1

        start = fixed._local()
        y = jax.lax.while_loop(unsettled, step, (start, 0 * start, jnp.int32(0)))[0]
        return self._newton(self._newton(y))
