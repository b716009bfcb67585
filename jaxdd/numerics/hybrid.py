"""The default solver: Gummel to get close, Newton to finish, and continuation if that fails."""

from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.numerics.equilibrium import equilibrium
from jaxdd.numerics.gummel import gummel_step, with_contacts
from jaxdd.numerics.newton import Outcome, newton
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

T = TypeVar("T")
_GUMMEL_STEPS = 4
_FIRST_TRY, _LATER_TRIES, _PATIENT_TRY = 30, 18, 200  # Newton steps
_WAYPOINT_TOLERANCE = 3e-3  # for solutions that only lead to the next one
_STUCK = 1e-3  # a stride that fails although it is this short has met a fold
_JUMPS = (0.03, 0.25, 0.005, 1.0, 0.1)  # strides for patient tries, taken in turn
_PACES = (3.0, 1.0, 3.0, 0.3)  # their steps in kT, likewise

# A route that meets trouble on the way is given up for the next, which starts from equilibrium
# again and passes other states. Each heads for a corner first, which is a `Drive` whose voltage is
# a share of the one wanted.
_CORNERS = (
    (1.0, 1.0, 1.0),  # straight there
    (1.0, 0.0, 0.0),  # the voltage first, with no light and no effect of the field
    (0.0, 1.0, 1.0),  # the voltage last
)
_DEADLINES = (1500, 7000, 2**30)  # in steps, all routes together


def _choose(condition: Bool[Array, ""], yes: T, no: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


class _Trail(NamedTuple):
    """The last solution, and its divided differences with the two before, to extrapolate from."""

    drive: Drive
    state: State
    slope: State
    curvature: State
    gaps: Float[Array, "2"]  # the last two steps in voltage; zero where there was none

    @classmethod
    def starting(cls, state: State) -> "_Trail":
        zero = jax.tree.map(jnp.zeros_like, state)
        return cls(
            Drive(jnp.zeros(()), jnp.zeros(()), jnp.ones(())), state, zero, zero, jnp.zeros(2)
        )

    def forgotten(self) -> "_Trail":
        """The last solution alone."""
        return _Trail.starting(self.state)._replace(drive=self.drive)

    def reaches(self, voltage: Scalar) -> Bool[Array, ""]:
        """Whether extrapolation can be trusted that far."""
        return jnp.abs(voltage - self.drive.voltage) <= 4 * jnp.abs(self.gaps[0]) + 0.5

    def predict(self, voltage: Scalar) -> State:
        step = voltage - self.drive.voltage
        bend = step * (step + self.gaps[0])
        return jax.tree.map(lambda x, s, c: x + step * s + bend * c, *self[1:4])

    def extended(self, drive: Drive, state: State) -> "_Trail":
        step = drive.voltage - self.drive.voltage
        # Points too close together to divide by replace one another.
        apart = jnp.abs(step) > 1e-4
        by_step = 1 / jnp.where(apart, step, 1.0)
        by_span = jnp.where(self.gaps[0] != 0, 1 / jnp.where(apart, step + self.gaps[0], 1.0), 0.0)
        slope = jax.tree.map(lambda new, old: (new - old) * by_step, state, self.state)
        curvature = jax.tree.map(lambda new, old: (new - old) * by_span, slope, self.slope)
        history = slope, curvature, jnp.stack([step, self.gaps[0]])
        return _Trail(drive, state, *_choose(apart, history, self[2:]))


class _Search(NamedTuple):
    """Progress towards one voltage."""

    trail: _Trail
    route: Int[Array, ""]
    cornered: Bool[Array, ""]  # whether the route's corner lies behind
    stride: Scalar  # the share of the remaining way to try next
    patient: Bool[Array, ""]  # whether the next try is to jump past a fold
    jumps: Int[Array, ""]
    tries: Int[Array, ""]
    steps: Int[Array, ""]
    arrived: Bool[Array, ""]
    flux: Values  # of the last try, converged or not


class Hybrid(AbstractSolver):
    """Gummel steps from equilibrium, then Newton, with continuation as the fallback.

    A sweep walks outward from 0 V and starts each voltage from the ones before it.

    Attributes:
        tolerance: On the last Newton step, in kT. The error that is left is about its square.
        max_steps: For one voltage, all phases together. It may be traced.
    """

    tolerance: float = eqx.field(static=True, default=3e-5)
    max_steps: int | Int[Array, ""] = 20_000

    def run(self, system: System, voltages: Float[Array, " points"]) -> Outcome:
        rest = equilibrium(system)
        origin = _Trail.starting(rest.state)

        def visit(trail: _Trail, voltage: Scalar) -> tuple[_Trail, Outcome]:
            trail = _choose(voltage * trail.drive.voltage > 0, trail, origin)
            found = self._reach(system, origin, trail, voltage)
            state = found.trail.state._replace(flux=found.flux)
            return found.trail, Outcome(state, found.arrived, found.steps)

        if voltages.size == 1:
            outcome = jax.tree.map(lambda x: x[None], visit(origin, voltages[0])[1])
            return outcome._replace(steps=outcome.steps + rest.steps)
        # Zero and the positive voltages rising, then the negative ones falling.
        order = jnp.argsort(
            jnp.where(voltages < 0, 2 * jnp.max(jnp.abs(voltages)) - voltages, voltages)
        )
        _, outcome = jax.lax.scan(visit, origin, voltages[order])
        outcome = outcome._replace(steps=outcome.steps.at[0].add(rest.steps))
        back = jnp.zeros_like(order).at[order].set(jnp.arange(order.size))
        return jax.tree.map(lambda x: x[back], outcome)

    def _reach(self, system: System, origin: _Trail, trail: _Trail, voltage: Scalar) -> _Search:
        def unfinished(search: _Search) -> Bool[Array, ""]:
            return (
                ~search.arrived & (search.steps < self.max_steps) & (search.route < len(_CORNERS))
            )

        def attempt(search: _Search) -> _Search:
            trail, patient = search.trail, search.patient
            share, *corner = jnp.where(search.cornered, 1.0, jnp.array(_CORNERS)[search.route])
            target = Drive(share * voltage, *corner)
            stride = jnp.where(
                patient, jnp.array(_JUMPS)[search.jumps % len(_JUMPS)], search.stride
            )
            drive = jax.tree.map(lambda at, to: to + (1 - stride) * (at - to), trail.drive, target)
            near = trail.reaches(drive.voltage) & ~patient
            relax = jnp.where((search.tries == 0) & ~near, _GUMMEL_STEPS, 0).astype(jnp.int32)
            guess = _choose(near, trail.predict(drive.voltage), trail.state)
            start = _relaxed(system, drive, guess, relax)
            # The next solution can lie hundreds of kT away, so later jumps may take longer.
            patience = _PATIENT_TRY * jnp.minimum(1 + search.jumps**2, 10)
            limit = jnp.where(
                patient, patience, jnp.where(search.tries == 0, _FIRST_TRY, _LATER_TRIES)
            )
            pace = jnp.where(patient, jnp.array(_PACES)[search.jumps % len(_PACES)], 0.0)
            tolerance = jnp.where(stride == 1, self.tolerance, _WAYPOINT_TOLERANCE)
            state, converged, used = newton(system, drive, start, tolerance, limit, pace)

            reached = converged & (stride == 1)
            longer = trail.extended(drive, state)
            # Neither a jump nor the turning up of the light says where the next voltage lies.
            broken = patient | (
                reached & (((trail.drive.strength < 1) & system.is_driven) | (search.route > 0))
            )
            growth = jnp.where(used <= 3, 3.0, jnp.where(used <= 6, 1.8, 1.1))
            onward = jnp.minimum(1.0, growth * stride / jnp.maximum(1 - stride, 1e-3))
            arrived = reached & search.cornered
            search = _Search(
                route=search.route,
                cornered=search.cornered | reached,
                trail=_choose(converged, _choose(broken, longer.forgotten(), longer), trail),
                stride=jnp.where(converged, onward, jnp.where(patient, search.stride, stride / 4)),
                patient=~converged & ~patient & (stride < _STUCK),
                jumps=search.jumps + patient,
                tries=search.tries + 1,
                steps=search.steps + relax + used,
                arrived=arrived,
                flux=state.flux,
            )
            lost = ~arrived & (
                (search.steps > jnp.array(_DEADLINES)[search.route]) | (search.stride < 1e-9)
            )
            anew = origin._replace(
                drive=origin.drive._replace(field_effect=jnp.array(_CORNERS)[search.route + 1, 2])
            )
            return _choose(lost, begun(anew, search.route + 1, search.steps, state.flux), search)

        def begun(trail, route, steps, flux):
            no, zero = jnp.array(False), jnp.int32(0)
            return _Search(trail, route, route == 0, jnp.ones(()), no, zero, zero, steps, no, flux)

        return jax.lax.while_loop(
            unfinished, attempt, begun(trail, jnp.int32(0), jnp.int32(0), trail.state.flux)
        )


def _relaxed(system: System, drive: Drive, guess: State, steps: Int[Array, ""]) -> State:
    """The guess, fitted to the contacts and improved by Gummel steps."""

    def relax(_: int, u: Values) -> Values:
        new = gummel_step(system, drive, u, guarded=True)
        return jnp.where(jnp.all(jnp.isfinite(new)), new, u)

    return guess._replace(u=jax.lax.fori_loop(0, steps, relax, with_contacts(system, drive, guess)))
