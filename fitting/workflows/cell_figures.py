"""The figures that people quote of a solar cell's absorber and circuit."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from fitting.objective.space import Space
from fitting.problem.parameters import MOBILITY, Parameter
from fitting.result.records import Derived, Result
from fitting.uncertainty.averaging import Component
from fitting.uncertainty.estimates import LOOSE
from fitting.uncertainty.evidence import Spread, quantiles

_NOTES = {
    "bimolecular_coefficient": "k in the absorber's rate k n p.",
    "generation": "Of free pairs at one sun, as a mean over the absorber.",
    "series_resistance": "Of the electrodes and leads. Transport layers have their own.",
    "shunt_resistance": "",
}
_MIRROR = (
    "Curves of a cell whose contacts are unknown stay the same if electrons and holes change "
    "places, so no mobility or contact is given alone. Single-carrier diodes tell them apart."
)


def absorber(space: Space) -> str:
    """The layer that generates, as in "layer2"; nothing if there is not exactly one."""
    layers = {name.partition(".")[0] for name in space.layout.names if ".generation" in name}
    return layers.pop() if len(layers) == 1 else ""


def parameter_at(space: Space, key: str) -> Parameter | None:
    """The one parameter that sets a value of the device."""
    slot = space.layout.names.index(key) if key in space.layout.names else None
    found = [parameter for parameter in space.free if slot in parameter.slots]
    return found[0] if len(found) == 1 and "@" not in found[0].name else None


def _mobility_keys(space: Space) -> list[str]:
    return [f"{absorber(space)}.{carrier}.mobility.mu0" for carrier in ("holes", "electrons")]


def mobility_names(space: Space) -> tuple[str, ...]:
    """Those of the absorber's two mobilities that are free."""
    found = (parameter_at(space, key) for key in _mobility_keys(space))
    return tuple(dict.fromkeys(parameter.name for parameter in found if parameter))


def mobility_spread(component: Component) -> Spread | None:
    """Of the logarithm of their geometric mean."""
    space, keys = component.space, _mobility_keys(component.space)
    spread = component.spread(*mobility_names(space))
    if spread is None or not set(keys) <= set(space.layout.names):
        return None
    values = space.coordinates.vectors(component.z)[:, [space.layout.slot(key) for key in keys]]
    if np.ptp(values, axis=0).any():
        return None
    share = sum(parameter_at(space, key) is not None for key in keys) / 2
    return Spread(np.log(values[0]).mean(), share * spread.below, share * spread.above)


def _sided(space: Space) -> list[str]:
    """The values of one side or the other. None if what is known tells the sides apart."""
    layer = absorber(space)
    others = [
        name
        for name in space.layout.names
        if name.endswith(".thickness") and not name.startswith(f"{layer}.")
    ]
    unknown = all(
        parameter_at(space, key) for key in (*others, "left.work_function", "right.work_function")
    )
    if not (
        unknown and f"{layer}.generation" in space.layout.names and len(mobility_names(space)) == 2
    ):
        return []
    sides = "left.work", "right.work", *(name.removesuffix("thickness") for name in others)
    return [p.key for p in space.free if p.key.startswith(sides) and "@" not in p.name]


def with_cell_figures(
    result: Result, components: Sequence[Component], shares: Sequence[float]
) -> Result:
    """The result with its absorber's figures, if it has one. The first component is the best."""
    space, derived = components[0].space, {}
    if not (layer := absorber(space)):
        return result
    spreads = [spread for component in components if (spread := mobility_spread(component))]
    if len(spreads) == len(components):
        low, value, high = map(float, np.exp(quantiles(spreads, shares)))
        derived["mobility"] = Derived(
            value=value,
            unit=MOBILITY,
            interval=(low, high),
            status="determined" if np.log(high / low) <= LOOSE else "undetermined",
            note="The geometric mean of the electrons' and the holes' in the absorber.",
        )
    for name, note in _NOTES.items():
        parameter = parameter_at(space, f"{layer}.{name}") or parameter_at(space, name)
        if found := parameter and result.parameters[parameter.key]:
            fields = {
                k: getattr(found, k) for k in ("value", "unit", "interval", "status", "limit")
            }
            derived[name] = Derived(**fields, note=note)
    if not (sided := _sided(space)):
        return dataclasses.replace(result, derived=derived)
    pair, found = _mobility_keys(space), dict(result.parameters)
    ends = [end for key in pair for end in found[key].interval]
    for key in (*pair, *sided):
        interval = (min(ends), max(ends)) if key in pair else found[key].interval
        found[key] = dataclasses.replace(
            found[key], interval=interval, status="undetermined", limit=None
        )
    said = (text for text in result.trade_offs if not any(key in text for key in (*pair, *sided)))
    return dataclasses.replace(
        result, derived=derived, parameters=found, trade_offs=(_MIRROR, *said)
    )
