"""The paper's iteration as it stands: undamped, from a straight-line guess."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.numerics import equations
from jaxdd.numerics.boundary import contact_values
from jaxdd.numerics.gummel import densities, gummel_step, scaling, with_contacts
from jaxdd.numerics.hybrid import Hybrid
from jaxdd.numerics.newton import Outcome, newton
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar


class _Progress(NamedTuple):
    state: State
    size: Scalar  # of the last step
    steps: Int[Array, ""]
    sizes: Float[Array, " max_steps"]


def straight_guess(system: System, drive: Drive) -> State:
    """ψ and every φ as straight lines between the contacts."""
    count = 1 + len(system.signs)
    blank = State(jnp.zeros((count, system.position.size)), jnp.zeros((2, count)))
    return blank._replace(u=with_contacts(system, drive, blank))


class Gummel(AbstractSolver):
    """The generalised Gummel iteration alone, from a cold start at every voltage.

    A short step does not show that the equations hold, so a point counts as converged only if at
    most three Newton steps then confirm it. `steps` counts the Gummel steps.

    Attributes:
        conventional: Leave g3 out of the Poisson step, as Knapp et al. (2010) do.
        tolerance: On the l² norm of the step in the scaled density.
        max_steps: For one voltage.
    """

    conventional: bool = eqx.field(static=True, default=False)
    tolerance: float = eqx.field(static=True, default=1e-7)
    max_steps: int = eqx.field(static=True, default=5000)

    def _step(self, system: System, drive: Drive, state: State) -> tuple[State, Scalar]:
        """The next iterate, and the size of the step to it."""
        u = state.u.at[:, [0, -1]].set(contact_values(system, drive, state.flux).T)
        new = gummel_step(system, drive, u, guarded=False, conventional=self.conventional)
        change = densities(system, new) - densities(system, state.u)
        size = jnp.linalg.norm(change / scaling(system, drive, new).density)
        cells = equations.evaluate(system, new, drive)
        leaving = [f[-1] if s is None else f[-1] + s[-1] for f, s in zip(*cells, strict=True)]
        return State(new, jnp.array([[f[0] for f in cells.flux], leaving])), size

    def iterate(self, system: System, drive: Drive, start: State) -> _Progress:
        """Step from `start` until the step is small, is not finite, or is the last allowed."""

        def unfinished(now: _Progress) -> Bool[Array, ""]:
            return (now.size > self.tolerance) & (now.size < jnp.inf) & (now.steps < self.max_steps)

        def advance(now: _Progress) -> _Progress:
            state, size = self._step(system, drive, now.state)
            return _Progress(state, size, now.steps + 1, now.sizes.at[now.steps].set(size))

        first = _Progress(start, jnp.array(1.0), jnp.int32(0), jnp.full(self.max_steps, jnp.nan))
        return jax.lax.while_loop(unfinished, advance, first)

    def run(self, system: System, voltages: Float[Array, " points"]) -> Outcome:
        def one(voltage: Scalar) -> Outcome:
            drive = Drive(voltage)
            last = self.iterate(system, drive, straight_guess(system, drive))
            confirmed = newton(system, drive, last.state, Hybrid().tolerance, max_steps=3)
            converged = confirmed.converged & (last.size <= self.tolerance)
            return Outcome(confirmed.state, converged, last.steps)

        return jax.lax.map(one, voltages)
