"""Finding a solar cell's absorber and its values among a fit's parameters."""

from collections.abc import Iterable

from fitting.data import Measured
from fitting.keys import CARRIERS, Key
from fitting.objective.space import Space

_SAME_THICKNESS = 1e-12  # m


def is_thickness_series(curves: Iterable[Measured]) -> bool:
    """Whether they state several thicknesses."""
    stated = [curve.thickness for curve in curves if curve.thickness]
    return bool(stated) and max(stated) - min(stated) > _SAME_THICKNESS


def absorber(space: Space) -> int:
    """The number of the layer that generates; 0 if there is not exactly one."""
    layers = {key.layer or 0 for key in space.layout.with_role("generation")}
    return layers.pop() if len(layers) == 1 else 0


def mobility_keys(layer: int) -> list[Key]:
    return [Key.of(layer, carrier, "mobility", "mu0") for carrier in CARRIERS]


def mobility_names(space: Space) -> tuple[str, ...]:
    """Those of the absorber's two mobilities that are free."""
    found = map(space.parameter_at, mobility_keys(absorber(space)))
    return tuple(dict.fromkeys(parameter.name for parameter in found if parameter))


def recombination_names(space: Space) -> tuple[str, ...]:
    """That of the absorber's bimolecular coefficient, if it is free."""
    parameter = space.parameter_at(Key.of(absorber(space), "bimolecular_coefficient"))
    return (parameter.name,) if parameter else ()
