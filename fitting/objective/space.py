"""The coordinates that the optimiser works in, and the devices that they stand for."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from fitting.keys import Key
from fitting.problem.definition import Problem
from fitting.problem.measurement import Measurement
from fitting.problem.parameters import Parameter
from fitting.problem.resolved import Resolved, resolve
from fitting.result.records import Floats

# A heavy-tailed prior is normal out to so many widths, and falls as a power beyond. One curve that
# is far off then hardly moves the rest.
_CORE = 2.5


class Coordinates(NamedTuple):
    """The map from a position z to values. Its methods take NumPy and JAX arrays alike.

    A coordinate is the logarithm of a scale-like value, and else the value in steps of its `Spec`.

    Attributes:
        base: Each curve's device vector.
        column: For each entry of `base`, the parameter that sets it, or -1.
        own: Likewise the measurement's own error that is added to it.
        deviation: Likewise, in two layers, its stage's change and its sample's scatter.
        limits: The least and the most that those can make of each entry.
        prior_weight: One over the width of the prior; 0 where there is none.
        prior_other: The parameter that a prior is relative to, or -1.
        prior_heavy: Whether the prior has heavy tails.
    """

    log: Any
    step: Any
    base: Any
    column: Any
    own: Any
    deviation: Any
    limits: Any
    prior_log: Any
    prior_mean: Any
    prior_weight: Any
    prior_other: Any
    prior_heavy: Any

    @property
    def deviates(self) -> bool:
        """Whether any sample or stage has values of its own. Under `jit`, any may have."""
        return not isinstance(self.deviation, np.ndarray) or self.deviation.max(initial=-1) >= 0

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

    def _deviations(self, values: Any, curves: Any) -> tuple[Any, Any]:
        """What they add to each entry of these curves' vectors, and what they multiply it by."""
        xp, columns = values.__array_namespace__(), self.deviation[:, curves]
        added, factor = 0.0, 1.0
        for column in columns:
            is_factor = self.log[column]
            added = added + xp.where((column >= 0) & ~is_factor, values[..., column], 0.0)
            factor = factor * xp.where((column >= 0) & is_factor, values[..., column], 1.0)
        return added, factor

    def typical(self, z: Any, curves: Any = slice(None)) -> Any:
        """The vectors of the typical sample at the first stage, under these curves' conditions."""
        xp, column = z.__array_namespace__(), self.column[curves]
        return xp.where(column >= 0, self.values(z)[..., column], self.base[curves])

    def of_samples(self, z: Any, curves: Any = slice(None)) -> Any:
        """Those of the curves' own samples. For one curve, z may have a row for each draw."""
        if not self.deviates:
            return self.typical(z, curves)
        added, factor = self._deviations(self.values(z), curves)
        return ((self.typical(z, curves) + added) * factor).clip(*self.limits[:, curves])

    def vectors(self, z: Any) -> Any:
        """Each curve's device vector, with its own errors too."""
        xp, errors = z.__array_namespace__(), self.values(z) - self.prior_mean
        return self.of_samples(z) + xp.where(self.own >= 0, errors[self.own], 0.0)

    def vector_slopes(self, z: Floats, slots: Sequence[int]) -> Floats:
        """For each curve and each of these entries of its vector, the derivative by z."""
        slopes = self.slopes(z)
        terms = [(self.own, slopes[self.own]), *self._device_slopes(z, slopes)]
        # The last column takes the entries that nothing moves.
        table = np.zeros((len(self.base), len(slots), z.size + 1))
        curves, entries = np.arange(len(self.base))[:, None], np.arange(len(slots))
        for column, slope in terms:
            table[curves, entries, column[:, slots]] = slope[:, slots]
        return table[..., :-1]

    def _device_slopes(self, z: Floats, slopes: Floats) -> list[tuple[Any, Floats]]:
        """For the entries of `of_samples`, pairs of a coordinate and the derivative by it."""
        if not self.deviates:
            return [(self.column, slopes[self.column])]
        added, factor = self._deviations(self.values(z), slice(None))
        unlimited = (self.typical(z) + added) * factor
        is_free = (self.limits[0] <= unlimited) & (unlimited <= self.limits[1])
        terms = [(self.column, is_free * factor * slopes[self.column])]
        for column in self.deviation:
            slope = np.where(self.log[column], unlimited, factor * slopes[column])
            terms.append((column, is_free * slope))
        return terms

    def prior_residuals(self, z: Any) -> Any:
        """For each prior, the number whose square over 2 is its cost."""
        xp, distances = z.__array_namespace__(), self.prior_distances(z)
        beyond = xp.maximum(xp.abs(distances) / _CORE, 1.0)
        in_tail = xp.sign(distances) * _CORE * xp.sqrt(1 + 2 * xp.log(beyond))
        return xp.where(self.prior_heavy & (beyond > 1), in_tail, distances)

    def prior_distances(self, z: Any) -> Any:
        """The distance from each prior's mean, in its widths."""
        xp, values = z.__array_namespace__(), self.values(z)
        others = xp.where(self.prior_other >= 0, values[self.prior_other], self.prior_log)
        ratios = xp.where(self.prior_log, values, 1.0) / xp.where(self.prior_log, others, 1.0)
        apart = xp.where(self.prior_log, xp.log(ratios), values - others)
        return (apart - self.prior_mean) * self.prior_weight

    def prior_slopes(self, z: Floats) -> Floats:
        """The derivative of each of `prior_distances` by its own coordinate."""
        return self.prior_weight * self.slopes(z) / np.where(self.prior_log, self.values(z), 1.0)

    def prior_jacobian(self, z: Floats) -> Floats:
        """The derivative of `prior_residuals` by all coordinates."""
        matrix, (rows,) = np.diag(self.prior_slopes(z)), np.nonzero(self.prior_other >= 0)
        others = self.prior_other[rows]
        scale = np.where(self.prior_log[rows], self.values(z)[others], 1.0)
        matrix[rows, others] = -self.prior_weight[rows] * self.slopes(z)[others] / scale
        products = np.maximum(self.prior_distances(z) * self.prior_residuals(z), _CORE**2)
        return matrix * np.where(self.prior_heavy, _CORE**2 / products, 1.0)[:, None]


@dataclass(frozen=True, eq=False)
class Space(Resolved):
    """A problem with its coordinates. Uncertain inputs have equal bounds, so they stay put."""

    coordinates: Coordinates
    start: Floats
    lower: Floats
    upper: Floats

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

    def indices(self, names: Iterable[str]) -> tuple[int, ...]:
        """The coordinates of those free parameters that it has."""
        wanted = set(names)
        return tuple(i for i, parameter in enumerate(self.free) if parameter.name in wanted)

    def parameter_at(self, key: str) -> Parameter | None:
        """The one free parameter that sets a value of the device for all curves."""
        slot = self.layout.slot(key) if key in self.layout.names else None
        found = [parameter for parameter in self.free if slot in parameter.slots]
        return found[0] if len(found) == 1 and found[0].is_shared else None

    def position(self, values: Mapping[str, float]) -> Floats:
        """The start, with the named parameters at these values or else at the nearest bound."""
        found = [np.clip(values.get(p.name, p.start), *p.bounds) for p in self.parameters]
        return np.clip(self.coordinates.position(np.array(found)), self.lower, self.upper)

    def prior_range(
        self, guesses: Mapping[str, float], known: Mapping[str, float] | None = None
    ) -> tuple[Floats, Floats]:
        """The position of the priors' means, and how far 1.5 of their widths reach from it.

        The parameters in `guesses` are placed there instead, within a factor of e. A relative prior
        counts from a value that is `known`.
        """
        means = {p.name: p.prior.mean for p in self.parameters if p.prior}
        for p, index in zip(self.parameters, self.coordinates.prior_other, strict=True):
            if p.prior and index >= 0:
                anchor = self.parameters[index]
                other = {**means, **(known or {})}.get(anchor.name) or anchor.start
                means[p.name] = p.prior.mean * other if p.prior.factor else p.prior.mean + other
        mean = self.position({**means, **guesses})
        guessed = [p.name in guesses for p in self.parameters]
        with np.errstate(divide="ignore"):
            return mean, np.where(guessed, 1.0, 1.5 / self.coordinates.prior_slopes(mean))

    def without(self, off: Mapping[str, float], unchanged: Collection[str] = ()) -> "Space":
        """The space in which these values of the device are fixed. Its layout stays.

        Args:
            unchanged: The parameters, by name, whose values are the same at every stage.
        """
        slots, values = [self.layout.slot(key) for key in off], self.coordinates.base.copy()
        values[:, slots] = list(off.values())
        measurements = [
            replace(m, values=v) for m, v in zip(self.measurements, values, strict=True)
        ]
        kept = [
            p
            for p in self.parameters
            if p.key not in off
            and not (p.deviation == "change" and Key(p.name).shared in unchanged)
        ]
        return with_coordinates(replace(self, measurements=measurements, parameters=kept))

    def nominal(self, z: Floats, measurement: int) -> Floats:
        """One curve's vector for the typical sample. z may have a row for each of many draws."""
        return self.coordinates.typical(z, measurement)

    def device(self, z: Floats, measurement: int) -> jaxdd.Device:
        """The device that one curve was measured on."""
        layout = self.measurements[measurement].layout
        return layout.device(self.coordinates.vectors(z)[measurement])


def build_space(problem: Problem) -> Space:
    """The problem, resolved and given coordinates."""
    return with_coordinates(resolve(problem))


def with_coordinates(resolved: Resolved) -> Space:
    """A resolved problem, or a space whose parameters have changed, given coordinates."""
    parameters = resolved.parameters
    coordinates = _coordinates(parameters, resolved.measurements)
    columns = np.reshape([(p.start, *p.bounds) for p in parameters], (-1, 3)).T
    start, lower, upper = map(coordinates.position, columns)
    parts = {field.name: getattr(resolved, field.name) for field in fields(Resolved)}
    return Space(**parts, coordinates=coordinates, start=start, lower=lower, upper=upper)


def _reference(parameter: Parameter, parameters: list[Parameter]) -> int:
    key, curve = parameter.prior and parameter.prior.relative_to, parameter.measurements[0]
    if not key:
        return -1
    return next(
        (i for i, p in enumerate(parameters) if p.key == key and curve in p.measurements), -1
    )


def _coordinates(parameters: list[Parameter], measurements: list[Measurement]) -> Coordinates:
    base = np.array([measurement.values for measurement in measurements])
    column, own, change, scatter = tables = np.full((4, *base.shape), -1)
    prior_log, (mean, weight) = np.zeros(len(parameters), bool), np.zeros((2, len(parameters)))
    for index, parameter in enumerate(parameters):
        table = own if parameter.nuisance else column
        table = {"change": change, "scatter": scatter}.get(parameter.deviation, table)
        table[np.ix_(parameter.measurements, parameter.slots)] = index
        if (prior := parameter.prior) and prior.factor:
            prior_log[index] = True
            mean[index], weight[index] = np.log(prior.mean), 1 / np.log(prior.factor)
        elif prior and prior.std:
            mean[index], weight[index] = prior.mean, 1 / prior.std
    others = np.array([_reference(parameter, parameters) for parameter in parameters], int)
    log = np.array([parameter.spec.step is None for parameter in parameters], bool)
    step = np.array([parameter.spec.step or 1.0 for parameter in parameters])
    heavy = np.array([parameter.can_be_far_off for parameter in parameters], bool)
    # A deviation keeps a free value within its bounds.
    bounds = [(-np.inf, np.inf) if p.uncertainty else p.bounds for p in parameters]
    limits = np.transpose([*bounds, (-np.inf, np.inf)])
    limits = limits[:, np.where(np.maximum(change, scatter) >= 0, column, -1)]
    priors = prior_log, mean, weight, others, heavy
    return Coordinates(log, step, base, column, own, tables[2:], limits, *priors)
