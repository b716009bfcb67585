"""The coordinates that the optimiser works in, and the devices that they stand for."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from jaxdd.physics.validity import check_shapes

from ._errors import FitError
from ._layout import Layout
from ._parameters import Parameter, build_parameters, resolve_ties
from ._problem import Problem
from ._result import Floats
from ._tracks import Track, build_tracks


class Coordinates(NamedTuple):
    """The map from a position z to values. Its methods take NumPy and JAX arrays alike.

    A coordinate is the logarithm of a scale-like value, and else the value in its kind's steps.

    Attributes:
        base: Each curve's device vector.
        column: For each entry of `base`, the parameter that sets it, or -1.
        prior_weight: One over the width of the prior; 0 where there is none.
    """

    log: Any
    step: Any
    base: Any
    column: Any
    prior_log: Any
    prior_mean: Any
    prior_weight: Any

    def values(self, z: Any) -> Any:
        """The parameters in their units."""
        xp = z.__array_namespace__()
        return xp.where(self.log, xp.exp(xp.where(self.log, z, 0.0)), z * self.step)

    def slopes(self, z: Floats) -> Floats:
        """The derivative of `values`."""
        return np.where(self.log, self.values(z), self.step)

    def position(self, values: Floats) -> Floats:
        """The inverse of `values`."""
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values / self.step)

    def vectors(self, z: Any) -> Any:
        """Each curve's device vector."""
        xp = z.__array_namespace__()
        return xp.where(self.column >= 0, self.values(z)[self.column], self.base)

    def prior_residuals(self, z: Any) -> Any:
        """The distance from each prior's mean, in standard deviations."""
        xp, values = z.__array_namespace__(), self.values(z)
        values = xp.where(self.prior_log, xp.log(xp.where(self.prior_log, values, 1.0)), values)
        return (values - self.prior_mean) * self.prior_weight

    def prior_slopes(self, z: Floats) -> Floats:
        """The derivative of `prior_residuals`."""
        return self.prior_weight * self.slopes(z) / np.where(self.prior_log, self.values(z), 1.0)


@dataclass(frozen=True, eq=False)
class Space:
    """A problem made concrete. Uncertain inputs come last, with equal bounds, so they stay put."""

    layout: Layout
    tracks: list[Track]
    parameters: list[Parameter]
    coordinates: Coordinates
    start: Floats
    lower: Floats
    upper: Floats
    warnings: list[str]

    @property
    def free(self) -> list[Parameter]:
        """The parameters that are fitted."""
        return [parameter for parameter in self.parameters if parameter.uncertainty is None]

    @property
    def slots(self) -> tuple[int, ...]:
        """The entries of a device vector that any parameter sets."""
        return tuple(sorted({slot for parameter in self.parameters for slot in parameter.slots}))

    def values(self, z: Floats) -> Floats:
        """The parameters in their units, with those at a bound exactly on it."""
        low, high = np.transpose([parameter.bounds for parameter in self.parameters])
        values = self.coordinates.values(z)
        return np.where(z <= self.lower, low, np.where(z >= self.upper, high, values))

    def named(self, z: Floats) -> dict[str, float]:
        """The free parameters in their units, by name."""
        return {p.name: float(value) for p, value in zip(self.free, self.values(z), strict=False)}

    def device(self, z: Floats, track: int) -> jaxdd.Device:
        """The device that one curve was measured on."""
        return self.layout.device(self.coordinates.vectors(z)[track])


def build_space(problem: Problem) -> Space:
    """Check a problem through, and lay out its parameters."""
    if not isinstance(problem, Problem):
        raise FitError(f"Expected a Problem, not {type(problem).__name__}. See load_problem.")
    check_shapes(problem.device)
    layout, tracks, warnings = build_tracks(problem)
    ties = resolve_ties(layout, problem.parameters)
    tracks = [_tied(track, ties, layout) for track in tracks]
    parameters = build_parameters(layout, tracks, problem.parameters, ties)
    coordinates = _coordinates(parameters, tracks)
    columns = np.reshape([(p.start, *p.bounds) for p in parameters], (-1, 3)).T
    start, lower, upper = map(coordinates.position, columns)
    space = Space(layout, tracks, parameters, coordinates, start, lower, upper, warnings)
    _check(space)
    return space


def _tied(track: Track, ties: dict[int, int], layout: Layout) -> Track:
    values = track.values.copy()
    for slot, source in ties.items():
        if layout.names[slot] in track.dataset.values:
            raise FitError(f"{layout.names[slot]} is both tied and set for some curves. Drop one.")
        values[slot] = values[source]
    return dataclasses.replace(track, values=values)


def _coordinates(parameters: list[Parameter], tracks: list[Track]) -> Coordinates:
    base = np.array([track.values for track in tracks])
    column = np.full(base.shape, -1)
    prior_log, (mean, weight) = np.zeros(len(parameters), bool), np.zeros((2, len(parameters)))
    for index, parameter in enumerate(parameters):
        column[np.ix_(parameter.tracks, parameter.slots)] = index
        if (prior := parameter.prior) and prior.factor:
            prior_log[index] = True
            mean[index], weight[index] = np.log(prior.mean), 1 / np.log(prior.factor)
        elif prior and prior.std:
            mean[index], weight[index] = prior.mean, 1 / prior.std
    log = np.array([parameter.kind.step is None for parameter in parameters], bool)
    step = np.array([parameter.kind.step or 1.0 for parameter in parameters])
    return Coordinates(log, step, base, column, prior_log, mean, weight)


def _check(space: Space) -> None:
    if not space.free:
        raise FitError(
            'Nothing is free to fit. Write a value as a table, as in mu0 = { start = "1e-5 '
            'cm^2/(V s)" }, or in Python name it with Free().'
        )
    points = sum(int(track.curve.used.sum()) for track in space.tracks)
    if points <= len(space.free):
        raise FitError(
            f"{points} points cannot determine {len(space.free)} parameters. Widen the voltage "
            "window, add curves, or fix some parameters."
        )
    for index, track in enumerate(space.tracks):
        try:
            jaxdd.check(space.device(space.start, index))
        except jaxdd.DeviceError as error:
            raise FitError(f"For the curve {track.curve.name}: {error}") from None
