"""Gummel's iteration alone: as the paper has it, or accelerated."""

from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.errors import DeviceError
from jaxdd.numerics import equations, gummel
from jaxdd.numerics.boundary import mismatch, reservoirs, with_one_solution
from jaxdd.numerics.chain import Chain, solve_chain
from jaxdd.numerics.continuation import AbstractCorrector, Try, follow
from jaxdd.numerics.gummel import densities, scaling
from jaxdd.numerics.hybrid import Hybrid
from jaxdd.numerics.newton import newton
from jaxdd.numerics.relaxation import relax
from jaxdd.numerics.solver import AbstractSolver, Outcome
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

_DEPTH = 32  # steps that are mixed. With 10, the paper's doped film takes four times as many.
_SLOWNESS = 1000  # the error that is left can be this many times the last step
_WAYPOINT_TOLERANCE = 1e-4  # for solutions that only lead to the next one


class _Accelerated(AbstractCorrector):
    pace: ClassVar[int] = 40
    tolerance: float = eqx.field(static=True)

    def __call__(self, system: System, drive: Drive, start: State, asked: Try) -> Outcome:
        tolerance = jnp.where(asked.final, self.tolerance / _SLOWNESS, _WAYPOINT_TOLERANCE)
        # Mixing would linger at a fold, where the steps are short, and plain steps pass it.
        mixes = asked.target_step == 0
        guess = Outcome(start, jnp.array(False), jnp.int32(0))
        if any(contact.is_bistable for contact in system.contacts):
            plain, patience = with_one_solution(system), asked.cold * asked.limit
            guess = relax(plain, drive, start, _WAYPOINT_TOLERANCE, patience, asked.left, _DEPTH)
        left = asked.left - guess.steps
        found = relax(system, drive, guess.state, tolerance, asked.limit, left, _DEPTH, mixes)
        return found._replace(steps=guess.steps + found.steps)


def _ratio(chain: Chain) -> tuple[Values, Values]:
    """The new density over the old, solved for as such: it may be as small as it likes."""
    supply = jax.tree.map(lambda net, lost: jnp.maximum(net + lost, 0.0), chain.supply, chain.sink)
    return solve_chain(chain._replace(flux=0 * chain.flux, supply=supply), 1.0)


class _Progress(NamedTuple):
    state: State
    size: Scalar  # of the last step
    steps: Int[Array, ""]
    sizes: Float[Array, " max_steps"]


def straight_guess(system: System, drive: Drive) -> State:
    """ψ and every φ as straight lines between the contacts."""
    count = 1 + len(system.signs)
    blank = State(jnp.zeros((count, system.position.size)), jnp.zeros((2, count)))
    left, right = reservoirs(system, drive, blank.flux)[..., None]
    return blank._replace(u=left + (right - left) * system.position)


class Gummel(AbstractSolver):
    """The generalised Gummel iteration alone.

    As the paper has it, it is undamped and starts every voltage from straight lines. Its short
    step does not show that the equations hold, so a point counts as converged only if at most three
    Newton steps then confirm it. `steps` does not count those.

    Attributes:
        conventional: Leave g3 out of the Poisson step, as Knapp et al. (2010) do.
        tolerance: On the l² norm of the step in the scaled density. If `accelerated`, on the error
            that is left, in kT.
        max_steps: For one voltage: 5,000 if not given, or 50,000 if `accelerated`.
        accelerated: Add damping, Anderson mixing and continuation, and take no Newton step at all.
    """

    conventional: bool = eqx.field(static=True)
    tolerance: float = eqx.field(static=True)
    max_steps: int = eqx.field(static=True)
    accelerated: bool = eqx.field(static=True)

    def __init__(
        self,
        conventional: bool = False,
        tolerance: float = 1e-7,
        max_steps: int | None = None,
        accelerated: bool = False,
    ) -> None:
        if conventional and accelerated:
            raise DeviceError("Only the generalised iteration is accelerated. Drop conventional.")
        self.conventional, self.tolerance, self.accelerated = conventional, tolerance, accelerated
        self.max_steps = (50_000 if accelerated else 5000) if max_steps is None else max_steps

    def _step(self, system: System, drive: Drive, state: State) -> tuple[State, Scalar]:
        """The paper's next iterate, and the size of the step to it."""
        u = state.u.at[:, [0, -1]].add(mismatch(system, drive, state).T)
        u = u + gummel.poisson_step(system, u, scaling(system, drive, u), self.conventional)[0]
        logs = tuple(
            jnp.log(gummel.solve_continuity(system, drive, State(u, state.flux), c, row, _ratio)[0])
            for row, c in enumerate(gummel.continuity(system, drive, u), 1)
        )
        new = gummel.with_densities(system, u, logs, guarded=False)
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
        if self.accelerated:
            return follow(system, voltages, _Accelerated(self.tolerance), self.max_steps)

        def one(voltage: Scalar) -> Outcome:
            drive = Drive(voltage)
            last = self.iterate(system, drive, straight_guess(system, drive))
            confirmed = newton(system, drive, last.state, Hybrid().tolerance, max_steps=3)
            converged = confirmed.converged & (last.size <= self.tolerance)
            return Outcome(confirmed.state, converged, last.steps)

        return jax.lax.map(one, voltages)
