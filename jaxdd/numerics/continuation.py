"""Get from a known solution to the one at a voltage, in as few strides as will converge."""

import abc
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxdd.numerics.boundary import without_reversal
from jaxdd.numerics.equilibrium import equilibrium
from jaxdd.numerics.gummel import with_contacts
from jaxdd.numerics.predictor import History, choose
from jaxdd.numerics.solver import Outcome
from jaxdd.numerics.system import Drive, State, System
from jaxdd.physics.quantity import Scalar, Values

_FIRST_TRY, _LATER_TRIES, _TRANSIENT_TRY = 30, 18, 200  # Newton steps
_STUCK = 1e-3  # a stride that fails although it is this short has met a fold
_JUMPS = (0.03, 0.25, 0.005, 1.0, 0.1)  # strides for pseudo-transient tries, taken in turn
_TARGET_STEPS = (3.0, 1.0, 3.0, 0.3)  # their steps in kT, likewise


class Try(NamedTuple):
    """What is asked of a corrector.

    Attributes:
        cold: Whether the start is a first guess, and no prediction from nearby solutions.
        final: Whether the solution is wanted, or only leads to the next one.
        limit: On the steps that bring no sure progress.
        left: Of the steps for this voltage.
        target_step: In kT. If not 0, the densities are to relax past a fold by such steps.
    """

    cold: Bool[Array, ""]
    final: Bool[Array, ""]
    limit: Int[Array, ""]
    left: Int[Array, ""]
    target_step: Scalar


class AbstractCorrector(eqx.Module):
    """An iteration from a guess to the solution. `pace` of its steps count as one of Newton's."""

    pace: ClassVar[int]

    @abc.abstractmethod
    def __call__(self, system: System, drive: Drive, start: State, asked: Try) -> Outcome:
        """Iterate from `start`."""


class _Route(NamedTuple):
    """A way to the solution: straight to a corner, and straight on from there.

    Trouble is usually local, so a route that meets it is given up for the next. That one starts
    from equilibrium again and passes through other states.
    """

    corner: Drive  # its voltage is a share of the one wanted
    persistent: bool  # whether it goes on after a jump that failed
    deadline: int  # in Newton steps, with those of the routes before it


_DIRECT, _VOLTAGE_FIRST, _VOLTAGE_LAST = Drive(1.0), Drive(1.0, 0.0, 0.0), Drive(0.0)
_ROUTES = (
    _Route(_DIRECT, False, 2000),
    _Route(_VOLTAGE_FIRST, False, 4000),
    _Route(_VOLTAGE_LAST, False, 6000),
    _Route(_DIRECT, True, 14_000),
    _Route(_VOLTAGE_FIRST, True, 2**24),
)


def _route(index: Int[Array, ""]) -> _Route:
    return jax.tree.map(lambda *column: jnp.array(column)[index], *_ROUTES)


class _Search(NamedTuple):
    """Progress towards one voltage."""

    history: History
    route: Int[Array, ""]
    legs: Int[Array, ""]  # of the route that are still ahead
    stride: Scalar  # the share of the remaining leg to try next
    transient: Bool[Array, ""]  # whether the next try is to jump past a fold
    jumps: Int[Array, ""]
    tries: Int[Array, ""]
    steps: Int[Array, "2"]  # of every kind, and Newton's among them
    flux: Values  # of the last try, converged or not

    @classmethod
    def along(
        cls, route: Int[Array, ""], history: History, steps: Int[Array, "2"], flux: Values
    ) -> "_Search":
        legs, zero = 2 - _is_direct(route).astype(jnp.int32), jnp.int32(0)
        return cls(history, route, legs, jnp.ones(()), jnp.array(False), zero, zero, steps, flux)


def _is_direct(index: Int[Array, ""]) -> Bool[Array, ""]:
    return jnp.array([route.corner == _DIRECT for route in _ROUTES])[index]


def _attempt(
    system: System, search: _Search, goal: Drive, corrector: AbstractCorrector, left: Int[Array, ""]
) -> tuple[_Search, Bool[Array, ""]]:
    """Try one stride towards `goal` and choose the next. Also says whether the try converged."""
    history, transient = search.history, search.transient
    stride = jnp.where(transient, jnp.array(_JUMPS)[search.jumps % len(_JUMPS)], search.stride)
    drive = jax.tree.map(lambda at, to: to + (1 - stride) * (at - to), history.drive, goal)
    near = history.reaches(drive.voltage) & ~transient
    guess = history.predict(drive.voltage, near)
    guess = guess._replace(flux=without_reversal(system, history.state.flux, guess.flux))
    start = guess._replace(u=with_contacts(system, drive, guess))
    # The next solution can lie hundreds of kT away, so later jumps may take longer.
    allowance = _TRANSIENT_TRY * jnp.minimum(1 + search.jumps**2, 10)
    limit = jnp.where(transient, allowance, jnp.where(search.tries == 0, _FIRST_TRY, _LATER_TRIES))
    target_step = jnp.where(
        transient, jnp.array(_TARGET_STEPS)[search.jumps % len(_TARGET_STEPS)], 0.0
    )
    asked = Try((search.tries == 0) & ~near, stride == 1, limit * corrector.pace, left, target_step)
    state, converged, steps, newton_steps = corrector(system, drive, start, asked)
    used = jnp.where(jnp.greater(newton_steps, 0), newton_steps, steps / corrector.pace)

    reached, longer = converged & (stride == 1), history.extended(drive, state, converged)
    # Only a change in the voltage alone says where the next voltage lies, and a jump does not.
    mixed = ((history.drive.strength < 1) & system.is_driven) | (search.route > 0)
    growth = jnp.where(used <= 3, 3.0, jnp.where(used <= 6, 1.8, 1.1))
    onward = jnp.minimum(1.0, growth * stride / jnp.maximum(1 - stride, 1e-3))
    return _Search(
        history=longer.forgotten(converged & (transient | (reached & mixed))),
        route=search.route,
        legs=search.legs - reached,
        stride=jnp.where(converged, onward, jnp.where(transient, search.stride, stride / 4)),
        transient=~converged & ~transient & (stride < _STUCK),
        jumps=search.jumps + transient,
        tries=search.tries + 1,
        steps=search.steps + jnp.stack([steps, newton_steps]),
        flux=state.flux,
    ), converged


def _reach(
    system: System,
    rest: State,
    history: History,
    voltage: Scalar,
    corrector: AbstractCorrector,
    max_steps: int | Int[Array, ""],
) -> tuple[History, Outcome]:
    """Continue `history` to `voltage`, or failing that the equilibrium `rest`."""

    def unfinished(search: _Search) -> Bool[Array, ""]:
        return (search.legs > 0) & (search.steps[0] < max_steps) & (search.route < len(_ROUTES))

    def advance(before: _Search) -> _Search:
        route = _route(before.route)
        corner = route.corner._replace(voltage=route.corner.voltage * voltage)
        goal = choose(before.legs == 2, corner, Drive(voltage))
        after, converged = _attempt(system, before, goal, corrector, max_steps - before.steps[0])
        blocked = before.transient & ~converged & ~route.persistent
        late = after.steps[0] > route.deadline * corrector.pace
        lost = (after.legs > 0) & (blocked | late | (after.stride < 1e-9))
        history = after.history.restarted(lost, rest, _route(after.route + 1).corner.field_effect)
        anew = _Search.along(after.route + 1, history, after.steps, after.flux)
        return _Search(history, *choose(lost, anew[1:], after[1:]))

    first = _Search.along(jnp.int32(0), history, jnp.zeros(2, jnp.int32), history.state.flux)
    last = jax.lax.while_loop(unfinished, advance, first)
    return last.history, Outcome(
        last.history.state._replace(flux=last.flux), last.legs == 0, *last.steps
    )


def follow(
    system: System,
    voltages: Float[Array, " points"],
    corrector: AbstractCorrector,
    max_steps: int | Int[Array, ""],
) -> Outcome:
    """Walk outward from equilibrium, and start each voltage from the ones before it."""
    rest = equilibrium(system)
    origin = History.starting(rest.state)

    def visit(history: History, voltage: Scalar) -> tuple[History, Outcome]:
        history = history.restarted(~(voltage * history.drive.voltage > 0), rest.state, 1.0)
        return _reach(system, rest.state, history, voltage, corrector, max_steps)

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
