"""The figures that people quote of a diode or a cell, beside the fit's own parameters."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

import jaxdd
from fitting.objective.space import Space
from fitting.problem.measurement import AREA, THICKNESS
from fitting.result.records import Derived, Result
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import Component, combination, indices_of, profile_ends
from fitting.uncertainty.evidence import quantiles
from fitting.workflows.cell_figures import mobility_names, with_cell_figures
from fitting.workflows.space_charge import mott_gurney, murgatroyd

_PERMITTIVITY = "layer1.permittivity"
_POWERS = {THICKNESS: 3, _PERMITTIVITY: 1, AREA: 1}  # in the Mott-Gurney mobility
_WIDEST = 0.5  # V, of a built-in voltage that is determined


def is_diode(device: jaxdd.Device) -> bool:
    """Whether it is one layer that conducts one carrier."""
    return len(device.layers) == len(device.carriers) == 1


def best_component(analysis: Analysis) -> Component:
    """The best minimum with its profiles, and with that of a cell's mean mobility."""
    space, z, surrogate = analysis.objective.space, analysis.runs[0].best.z, analysis.surrogate
    ends: dict = {(index,): reach for index, reach in enumerate(analysis.ends.T)}
    if len(pair := indices_of(space, mobility_names(space))) == 2:
        ends |= profile_ends(surrogate.objective, z, surrogate.noise, surrogate.covariance, [pair])
    return Component(space, z, analysis.linear, ends)


def _built_in_factors(device: jaxdd.Device) -> dict[str, float]:
    """The left work function less the right one, as a sum over the device's values."""
    (carrier,), factors = device.carriers, {}
    for side, sign in (("left", 1.0), ("right", -1.0)):
        if getattr(device, side).barrier is None:
            factors[f"{side}.work_function"] = sign
            continue
        factors[f"{side}.barrier"] = -sign if carrier == "holes" else sign
        if device.layers[0].bands[carrier].level is not None:
            level = f"layer1.{carrier}.level"
            factors[level] = factors.get(level, 0.0) + sign
    return factors


def _input_error(space: Space, index: int, scale_error: float) -> float:
    """The relative error that the inputs give a mobility from one curve."""
    shares = [
        _POWERS[p.key] * p.uncertainty / p.start
        for p in space.parameters
        if p.uncertainty and p.key in _POWERS and index in p.measurements
    ]
    return math.hypot(scale_error, *shares)


def with_derived(
    result: Result,
    components: Sequence[Component],
    shares: Sequence[float],
    index: int,
    scale_error: float,
) -> Result:
    """The result with the figures of the curve `index`. The first component is the best fit."""
    space = components[0].space
    device = space.device(components[0].z, index)
    if not is_diode(device):
        return with_cell_figures(result, components, shares)
    factors = _built_in_factors(device)
    spreads = [combination(c.space, c.z, c.linear, factors, index) for c in components]
    values = dict(
        zip(space.layout.names, space.coordinates.vectors(components[0].z)[index], strict=True)
    )
    # Linear errors know nothing of an ohmic contact's plateau, which the barriers' intervals do.
    ends = sum(
        np.sort(
            factor
            * np.array(
                found.interval if (found := result.parameters.get(key)) else [values[key]] * 2
            )
        )
        for key, factor in factors.items()
    )
    exact = all(p.name == p.key and not p.uncertainty for p in space.parameters if p.key in factors)
    points = quantiles(spreads, shares)
    low, value, high = map(float, np.clip(points, *np.atleast_1d(ends)) if exact else points)
    built_in = Derived(
        value=value,
        unit="V",
        interval=(low, high),
        status="determined" if high - low < max(_WIDEST, abs(value) / 2) else "undetermined",
        note="The difference of the contacts' work functions. The current sets in below it.",
    )
    inputs = float(device.layers[0].permittivity), value, _input_error(space, index, scale_error)
    derived = {"built_in_voltage": built_in}
    for curve in result.curves[index : index + 1]:
        derived |= mott_gurney(curve, *inputs) | murgatroyd(curve, *inputs)
    return dataclasses.replace(result, derived=derived)
