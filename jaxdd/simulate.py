"""Solve a device at one voltage or many."""

import dataclasses
import functools
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, ArrayLike, Float

from jaxdd.dispatch import dispatch
from jaxdd.errors import DeviceError
from jaxdd.luminescence import emission, flows
from jaxdd.numerics.circuit import at_terminals, over_area
from jaxdd.numerics.discretise import discretise
from jaxdd.numerics.heating import heated, system_at
from jaxdd.numerics.hybrid import Hybrid
from jaxdd.numerics.implicit import solved_currents, solved_states
from jaxdd.numerics.linear import current_of
from jaxdd.numerics.mesh import default_nodes
from jaxdd.numerics.plain import Gummel, straight_guess
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.numerics.stacking import frozen
from jaxdd.numerics.system import Drive, Scheme, State, System
from jaxdd.physics.device import Device
from jaxdd.physics.quantity import Scalar
from jaxdd.physics.validity import is_valid, named_values
from jaxdd.profiles import profiles
from jaxdd.solution import Solution, Status, Sweep

MAX_NODES = 1_000_000
MAX_VOLTAGES = 100_000
_MAX_PRODUCT = 50_000_000  # of nodes and voltages: the solutions are kept, for their derivatives
_MIN_CELLS = 4  # in each layer
_SUMMED = "current", "emission"  # over the parts of the area
_HYBRID, _GUMMEL, _SCHEME = Hybrid(), Gummel(), Scheme()


def node_count(device: Device, nodes: int | None, voltages: int = 1) -> int:
    """`nodes`, or the default for the device, once it has passed the limits."""
    try:
        nodes = default_nodes(device) if nodes is None else operator.index(nodes)
    except TypeError:
        raise DeviceError(f"nodes must be a plain integer, not {nodes!r}.") from None
    fewest = _MIN_CELLS * len(device.layers) + 1
    if not fewest <= nodes <= MAX_NODES:
        raise DeviceError(f"This device takes {fewest} to {MAX_NODES:,} nodes, not {nodes:,}.")
    if not 1 <= voltages <= MAX_VOLTAGES:
        raise DeviceError(f"A sweep takes 1 to {MAX_VOLTAGES:,} voltages, not {voltages:,}.")
    if nodes * voltages > _MAX_PRODUCT:
        raise DeviceError(
            f"{nodes:,} nodes times {voltages:,} voltages exceeds {_MAX_PRODUCT:,}. "
            "Use fewer nodes, or split the sweep."
        )
    return nodes


def steady_states(
    device: Device,
    voltages: Float[Array, " points"],
    nodes: int | None,
    solver: AbstractSolver,
    scheme: Scheme,
    adapted: Callable[[System], System] = lambda system: system,
) -> tuple[Sweep, tuple[System, Array, State]]:
    """The unheated curve, and the system with its scaled voltages and solutions.

    The system is `adapted` first.
    """
    named_values(device)
    nodes = node_count(device, nodes, voltages.size)
    valid, finite = is_valid(device), jnp.isfinite(voltages)
    device, applied = frozen(device, unless=valid), jnp.where(finite, voltages, 0.0)
    system = adapted(discretise(device, nodes, scheme))
    scaled = applied / system.units.potential
    # NaN ends the search at once, so an invalid device does not hold up its batch.
    outcome = solver.run(*frozen((system, jnp.where(valid, scaled, jnp.nan))))
    # A finite solution can still overflow on its way to the terminals.
    found = at_terminals(device, current_of(outcome.state) * system.units.current, applied)
    overflow = ~(jnp.all(jnp.isfinite(outcome.state.flux), axis=(1, 2)) & jnp.isfinite(found))
    converged = outcome.converged & valid & finite & ~overflow

    # A failed point borrows a solved one, to keep its masked derivative finite.
    stand_in = jnp.where(converged, jnp.arange(converged.size), jnp.argmax(converged))
    device, system, applied, scaled = frozen((device, system, applied, scaled), jnp.any(converged))
    solved = system, *jax.tree.map(lambda x: x[stand_in], (scaled, outcome.state))
    current = solved_currents(*solved) * system.units.current
    current = at_terminals(device, current, applied)

    failure = jnp.where(overflow, Status.NOT_FINITE.value, Status.NOT_CONVERGED.value)
    failure = jnp.where(valid & finite, failure, Status.INVALID.value)
    status = jnp.where(converged, Status.CONVERGED.value, failure).astype(jnp.int32)
    current = jnp.where(converged, current, jnp.nan)
    newton_steps = jnp.broadcast_to(outcome.newton_steps, voltages.shape)
    phases = outcome.steps - newton_steps, newton_steps
    return Sweep(voltages, current, converged, outcome.steps, status, *phases), solved


def _heated_states(
    device: Device,
    voltages: Float[Array, " points"],
    nodes: int | None,
    solver: AbstractSolver,
    scheme: Scheme,
) -> tuple[Sweep, State]:
    """The curve of a film that heats itself, and its solutions."""
    cool, (system, _, states) = steady_states(*frozen((device, voltages)), nodes, solver, scheme)
    count = node_count(device, nodes)
    currents = jnp.where(cool.converged, current_of(states) * system.units.current, jnp.nan)
    at_point = functools.partial(heated, device, nodes=count, scheme=scheme)
    warm = jax.lax.map(lambda point: at_point(*point), (voltages, states, currents))
    current = at_terminals(frozen(device, jnp.any(warm.converged)), warm.current, voltages)
    curve = dataclasses.replace(
        cool,
        voltage=voltages,
        current=jnp.where(warm.converged, current, jnp.nan),
        temperature=jnp.where(warm.converged, warm.temperature, jnp.nan),
        converged=warm.converged,
        status=jnp.where(cool.converged & ~warm.converged, Status.OVERHEATED.value, cool.status),
        steps=cool.steps + warm.steps,
        newton_steps=cool.newton_steps + warm.steps,
    )
    return curve, warm.state


def _warm_system(
    device: Device, curve: Sweep, nodes: int | None, scheme: Scheme
) -> tuple[System, Array]:
    """At the temperature of one point of a heated curve, with its scaled voltage in a list."""
    assert curve.temperature is not None
    film, kelvin, voltage = frozen((device, curve.temperature, curve.voltage), curve.converged)
    system = system_at(film, kelvin, node_count(device, nodes), scheme)
    return system, voltage[None] / system.units.potential


def _film_states(
    device: Device,
    voltages: Float[Array, " points"],
    nodes: int | None,
    solver: AbstractSolver,
    scheme: Scheme,
) -> tuple[Sweep, Any]:
    """The curve with its light, and what `steady_states` or `_heated_states` has beside it."""
    states = steady_states if device.thermal_resistance is None else _heated_states
    curve, solved = states(device, voltages, nodes, solver, scheme)
    if not device.emits:
        return curve, solved

    def of_warm_point(point: tuple[Sweep, Any]) -> Any:
        system, scaled = _warm_system(device, point[0], nodes, scheme)
        state = solved_states(system, scaled, jax.tree.map(lambda x: x[None], point[1]))
        return jax.tree.map(
            lambda x: x[0], flows(frozen(device, point[0].converged), system, state)
        )

    if isinstance(solved, State):
        found = jax.lax.map(of_warm_point, (curve, solved))
    else:
        found = flows(frozen(device, jnp.any(curve.converged)), solved[0], solved_states(*solved))
    return dataclasses.replace(curve, emission=emission(device, curve, found)), solved


def _sweep(device: Device, voltages: Float[Array, " points"], *settings: Any) -> Sweep:
    return over_area(device, lambda film: _film_states(film, voltages, *settings)[0], *_SUMMED)


def _solve_film(
    device: Device, voltage: Scalar, nodes: int | None, solver: AbstractSolver, scheme: Scheme
) -> Solution:
    curve, solved = _film_states(device, voltage[None], nodes, solver, scheme)
    point = jax.tree.map(lambda x: x[0], curve)
    if isinstance(solved, State):
        solved = *_warm_system(device, point, nodes, scheme), solved
    state = jax.tree.map(lambda x: x[0], solved_states(*solved))
    fields = jax.tree.map(
        lambda x: jnp.where(point.converged, x, jnp.nan), profiles(solved[0], state)
    )
    return Solution(**vars(point), **fields)


def _solve(device: Device, voltage: Scalar, *settings: Any) -> Solution:
    return over_area(device, lambda film: _solve_film(film, voltage, *settings), *_SUMMED)


def as_voltages(value: ArrayLike, ndim: int) -> Any:
    """A float array of voltages, checked as far as it is concrete."""
    traced = any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))
    try:
        voltages = (jnp if traced else np).asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise DeviceError(f"Voltages must be numbers, in V, not {value!r}.") from None
    if voltages.ndim != ndim:
        raise DeviceError(
            f"Got voltages of shape {voltages.shape}. solve takes one voltage and sweep a 1D "
            "array of them; use jax.vmap for more."
        )
    if not traced and not np.all(np.isfinite(voltages)):
        raise DeviceError("A voltage is NaN or infinite. Leave it out.")
    return voltages


def solve(
    device: Device,
    voltage: ArrayLike,
    *,
    nodes: int | None = None,
    solver: AbstractSolver = _HYBRID,
    scheme: Scheme = _SCHEME,
) -> Solution:
    """The current and the profiles at one voltage, from a cold start.

    Pure, compiled on first use, and differentiable in every value of `device` and in `voltage`.
    An unphysical value raises a `DeviceError`; under `jit` or `vmap` it gives `Status.INVALID`.

    Args:
        device: One device. Use `jax.vmap` or `sweep_batch` for many.
        voltage: On the left contact, in V.
        nodes: In the whole mesh; `default_nodes(device)` if not given.
        solver: `Hybrid()`, `Gummel(accelerated=True)`, or `Gummel()` as the paper has it.
        scheme: The kind of mesh and flux.
    """
    return dispatch(_solve, device, as_voltages(voltage, 0), nodes, solver, scheme)


def sweep(
    device: Device,
    voltages: Any,
    *,
    nodes: int | None = None,
    solver: AbstractSolver = _HYBRID,
    scheme: Scheme = _SCHEME,
) -> Sweep:
    """The current at each of `voltages`, which may come in any order and repeat.

    Each voltage starts from its neighbours, so a sweep costs far less than as many calls of
    `solve`, whose other arguments it shares.
    """
    return dispatch(_sweep, device, as_voltages(voltages, 1), nodes, solver, scheme)


def mesh_error(
    device: Device, voltages: Any, *, nodes: int | None = None
) -> Float[Array, " points"]:
    """An estimate of the relative error in the current that the mesh causes, at each voltage.

    It is the difference from a mesh with four times as many cells, scaled by 16/15 because the
    error is of second order.
    """
    coarse = sweep(device, voltages, nodes=nodes).current
    cells = -(-(node_count(device, nodes) - 1) // len(device.layers))
    fine = sweep(device, voltages, nodes=4 * cells * len(device.layers) + 1).current
    return 16 / 15 * jnp.abs(coarse - fine) / jnp.where(fine == 0, 1.0, jnp.abs(fine))


def gummel_history(
    device: Device,
    voltage: ArrayLike,
    *,
    nodes: int | None = None,
    solver: Gummel = _GUMMEL,
    scheme: Scheme = _SCHEME,
) -> Float[Array, " max_steps"]:
    """The l² size of each step of the paper's iteration, and NaN after the last one."""
    if solver.accelerated:
        raise DeviceError("gummel_history follows the paper's own iteration. Drop accelerated.")
    return dispatch(_history, device, as_voltages(voltage, 0), nodes, solver, scheme)


def _history(
    device: Device, voltage: Scalar, nodes: int | None, solver: Gummel, scheme: Scheme
) -> Array:
    system = discretise(device, node_count(device, nodes), scheme)
    drive = Drive(voltage / system.units.potential)
    return solver.iterate(system, drive, straight_guess(system, drive)).sizes
