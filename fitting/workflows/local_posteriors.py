"""A fit's minima as normal distributions, which are stored for `advise`."""

import numpy as np

import jaxdd
from fitting.objective.space import Space
from fitting.result.quoting import MU0, SIGMA
from fitting.result.records import Floats, LocalPosterior, Result
from fitting.uncertainty.estimates import Linear
from fitting.workflows.cell_figures import absorber, mobility_names, parameter_at

_MOST_FIGURES = 4


def _usual_figures(names: list[str]) -> dict[str, tuple[str, ...]]:
    found = {}
    for label, pattern in (("mu0", MU0), ("sigma", SIGMA)):
        matches = [name for name in names if pattern.fullmatch(name)]
        found |= {label if len(matches) == 1 else name: (name,) for name in matches}
    return dict(list((found or {name: (name,) for name in names}).items())[:_MOST_FIGURES])


def _figures(space: Space) -> dict[str, tuple[str, ...]]:
    """The parameters behind each number that is quoted."""
    if not (pair := mobility_names(space)):
        return _usual_figures([parameter.name for parameter in space.free])
    k = parameter_at(space, f"{absorber(space)}.bimolecular_coefficient")
    return {"mobility": pair} | ({"k": (k.name,)} if k else {})


def _rows(figures: dict[str, tuple[str, ...]], names: list[str]) -> dict[str, Floats]:
    return {label: np.isin(names, some) / len(some) for label, some in figures.items()}


def nominal(space: Space, z: Floats, index: int) -> Floats:
    """One measurement's vector, without its own errors."""
    return space.coordinates.vectors(space.position(space.named(z)))[index]


def local_posterior(
    model: str, weight: float, space: Space, z: Floats, linear: Linear, index: int
) -> LocalPosterior:
    """Of the free parameters and the uncertain inputs, with the measurement `index`'s device."""
    count, layout = len(space.free), space.layout
    kept = [*range(count), *range(len(space.fitted), len(space.parameters))]
    parameters, shifts = [space.parameters[i] for i in kept], linear.shifts[:count]
    own = linear.covariance[:count, :count] + shifts @ shifts.T
    figures = _rows(_figures(space), [parameter.name for parameter in parameters])
    try:
        text = jaxdd.files.device_to_toml(layout.device(nominal(space, z, index)))
    except jaxdd.DeviceError:  # A user's model that has no name.
        text = ""
    return LocalPosterior(
        model=model,
        weight=weight,
        device_toml=text,
        sets=tuple(
            tuple(layout.names[slot] for slot in p.slots if index in p.measurements)
            for p in parameters
        ),
        slopes=space.coordinates.slopes(z)[kept],
        covariance=np.block([[own, -shifts], [-shifts.T, np.eye(len(kept) - count)]]),
        figures=figures,
        centres={label: float(row @ z[kept]) for label, row in figures.items()},
    )


def from_estimates(result: Result) -> LocalPosterior:
    """For a result from before they were stored."""
    names, found = list(result.parameters), list(result.parameters.values())
    slopes = np.array([p.value if p.log else 1.0 for p in found])
    errors = np.array([p.stderr for p in found]) / slopes
    keys = [name.partition("@")[0] for name in names]
    tied = (result.conventions.get(f"tied to {key}", key).split(", ") for key in keys)
    figures = _rows(_usual_figures(names), names)
    return LocalPosterior(
        model="",
        weight=1.0,
        device_toml=result.device_toml,
        sets=tuple(
            tuple({key, *more}) * (f"Not in this file: {name} =" not in result.device_toml)
            for name, key, more in zip(names, keys, tied, strict=True)
        ),
        slopes=slopes,
        covariance=result.correlations * np.outer(errors, errors),
        figures=figures,
        centres=dict.fromkeys(figures, 0.0),
    )
