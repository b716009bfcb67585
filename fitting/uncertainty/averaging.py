"""Values and intervals over a weighted set of minima, which may be of different models."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from fitting.keys import Key
from fitting.objective.cost import Evaluation, Objective
from fitting.objective.likelihood import Noise
from fitting.objective.space import Space, with_coordinates
from fitting.problem.parameters import Parameter
from fitting.result.records import Estimate, Floats
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.estimates import LOOSE, Linear, linear_errors
from fitting.uncertainty.evidence import QUANTILE, Spread, quantiles
from fitting.uncertainty.intervals import interval_ends
from fitting.uncertainty.surrogate import Surrogate

Indices = tuple[int, ...]
_EXACT = Noise(1.0, np.inf, np.inf, 1.0)  # The cost is χ²/2 as it stands.


@dataclass(frozen=True, eq=False)
class _Sheared(Objective):
    """The same cost in the coordinates y, where z = `shear` y. The bounds stay as they are."""

    shear: Any = None

    def evaluate(self, positions: Sequence[Floats]) -> list[Evaluation]:
        found = super().evaluate([self.shear @ y for y in positions])
        return [
            at._replace(
                z=y,
                gradient=at.gradient @ self.shear,
                curvature=self.shear.T @ at.curvature @ self.shear,
            )
            for y, at in zip(positions, found, strict=True)
        ]


def profile_ends(
    objective: Objective, z: Floats, noise: Noise, covariance: Floats, groups: Sequence[Indices]
) -> dict[Indices, Floats]:
    """How far the interval of the mean of each group of coordinates reaches, below and above."""
    if not groups:
        return {}
    mixing, count = np.eye(z.size), len(covariance)
    for group in groups:
        mixing[group[0], list(group)] = 1 / len(group)
    parts = {field.name: getattr(objective, field.name) for field in dataclasses.fields(Objective)}
    sheared = _Sheared(**parts, shear=np.linalg.inv(mixing))
    covariance = mixing[:count, :count] @ covariance @ mixing[:count, :count].T
    surrogate = Surrogate(sheared, [mixing @ z], noise, covariance)
    ends = interval_ends(surrogate, [group[0] for group in groups], lambda *_: None)
    return dict(zip(groups, ends.T, strict=True))


class Component(NamedTuple):
    """One minimum. `ends` has the profile intervals' reach below and above, by coordinates."""

    space: Space
    z: Floats
    linear: Linear
    ends: dict[Indices, Floats]

    @classmethod
    def at(
        cls, objective: Objective, best: Evaluation, profiled: Sequence[Sequence[str]]
    ) -> "Component":
        """With profiles of the means of these groups of parameters, and else linear errors."""
        linear = linear_errors(objective.space, best, _EXACT)
        groups = [objective.space.indices(names) for names in profiled]
        ends = profile_ends(objective, best.z, _EXACT, linear.covariance, groups)
        return cls(objective.space, best.z, linear, ends)

    @classmethod
    def of(cls, analysis: Analysis, profiled: Sequence[Sequence[str]]) -> "Component":
        """The best minimum, which has a profile of each parameter, with those of these means."""
        space, z, small = analysis.objective.space, analysis.runs[0].best.z, analysis.surrogate
        ends: dict[Indices, Floats] = {(i,): reach for i, reach in enumerate(analysis.ends.T)}
        groups = [space.indices(names) for names in profiled if len(names) > 1]
        ends |= profile_ends(small.objective, z, small.noise, small.covariance, groups)
        # The linear errors are widened to what Student's t makes of them.
        covariance = analysis.linear.covariance * (small.noise.quantile / QUANTILE) ** 2
        return cls(space, z, analysis.linear._replace(covariance=covariance), ends)

    def spread(self, *names: str) -> Spread | None:
        """Of the mean of these parameters' coordinates, with the uncertain inputs' share."""
        if not (index := list(self.space.indices(names))):
            return None
        z, lower, upper = (x[index].mean() for x in (self.z, self.space.lower, self.space.upper))
        error, inputs = (
            np.sqrt(matrix[np.ix_(index, index)].mean())
            for matrix in (self.linear.covariance, self.linear.inputs)
        )
        room = np.array([z - lower, upper - z])
        ends = self.ends.get(tuple(index), np.full(2, QUANTILE * error))
        # An interval that a bound cuts off would have gone on.
        ends = np.where(ends >= room - 1e-9, np.maximum(1.3 * room, QUANTILE * error), ends)
        return Spread(z, *np.hypot(ends / QUANTILE, inputs))


def combination(
    space: Space, z: Floats, linear: Linear, factors: Mapping[str, float], index: int
) -> Spread:
    """Of a weighted sum of the values of one measurement's device, by linear errors."""
    slots, weights = [space.layout.slot(key) for key in factors], np.array(list(factors.values()))
    columns, count = space.coordinates.column[index, slots], len(linear.covariance)
    slope = weights @ (columns[:, None] == np.arange(count)) * space.coordinates.slopes(z)[:count]
    error = float(np.sqrt(slope @ (linear.covariance + linear.inputs) @ slope))
    # The bounds cut each coordinate's distribution off, which moves its mean away from them.
    low, high = ((bound - z)[:count] / linear.errors for bound in (space.lower, space.upper))
    density = np.exp(-np.square([low, high]) / 2) / np.sqrt(2 * np.pi)
    pull = (density[0] - density[1]) / (ndtr(high) - ndtr(low)) * linear.errors
    centre = weights @ space.coordinates.vectors(z)[index, slots] + slope @ pull
    return Spread(float(centre), error, error)


def averaged(
    parameter: Parameter, best: Estimate, components: Sequence[Component], shares: Sequence[float]
) -> Estimate:
    """The median and the 95 % interval of a parameter, over the minima that have it."""
    spreads = [component.spread(parameter.name) for component in components]
    if parameter.spec.fades and (first := spreads[0]):
        # On a plateau, linear errors run through the wall that the best model's profile meets.
        wall = first.centre + QUANTILE * first.above
        spreads = [
            s and s._replace(above=min(s.above, max(first.above, (wall - s.centre) / QUANTILE)))
            for s in spreads
        ]
    pairs = [(spread, share) for spread, share in zip(spreads, shares, strict=True) if spread]
    own = [p for component in components for p in component.space.free if p.name == parameter.name]
    bounds = min(p.bounds[0] for p in own), max(p.bounds[1] for p in own)
    step = parameter.spec.step
    points = quantiles([pair[0] for pair in pairs], [pair[1] for pair in pairs])
    least = np.log(bounds) if step is None else np.divide(bounds, step)
    span, whole = np.ptp(np.clip(points, *least)), np.ptp(least)
    low, value, high = map(
        float, np.clip(np.exp(points) if step is None else points * step, *bounds)
    )
    below, above = low <= parameter.bounds[0], high >= parameter.bounds[1]
    # An effect that fades sets a limit on one side, however far away the other bound is.
    limited = below != above and parameter.spec.fades and span < 0.9 * whole
    lost = not limited and (span > LOOSE or (below and above))
    status = "undetermined" if lost else "at bound" if below or above else "determined"
    return dataclasses.replace(
        best,
        value=value,
        interval=(low, high),
        stderr=float(span / (2 * QUANTILE) * (step or value)),
        status=status,
        limit=None if status != "at bound" else "upper" if below else "lower",
        method="models",
        bounds=bounds,
    )


def response(objective: Objective, z: Floats, key: Key, share: float) -> Floats:
    """How far each free coordinate moves if a fixed value is larger by `share` of itself."""
    space, slot = objective.space, objective.space.layout.slot(key)
    inputs = []
    for index, measurement in enumerate(space.measurements):
        value = float(measurement.values[slot])
        spec, fixed = space.layout.specs[slot]._replace(step=share * value), (value, value)
        inputs.append(
            Parameter(key, key, spec, value, fixed, (slot,), (index,), uncertainty=spec.step)
        )
    wider = with_coordinates(dataclasses.replace(space, parameters=[*space.parameters, *inputs]))
    (at,) = dataclasses.replace(objective, space=wider).evaluate(
        [np.append(z, wider.start[z.size :])]
    )
    return -linear_errors(wider, at, _EXACT).shifts[: len(space.free), -len(inputs) :].sum(axis=1)
