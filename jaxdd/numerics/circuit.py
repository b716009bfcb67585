"""What lies between the film and the terminals: the resistances, a leak, and thin spots."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxdd.physics.device import Device

T = TypeVar("T")


def _through_series(device: Device, current: Array, voltage: Array) -> Array:
    """The film's current and the ohmic shunt's together."""
    if device.shunt_resistance is None:
        return current
    series = 0.0 if device.series_resistance is None else device.series_resistance
    return (current * device.shunt_resistance + voltage) / (device.shunt_resistance + series)


def film_voltage(device: Device, current: Array, voltage: Array) -> Array:
    """What is left of the terminals' voltage, given the film's current."""
    if device.series_resistance is None:
        return voltage
    return voltage - device.series_resistance * _through_series(device, current, voltage)


def at_terminals(device: Device, current: Array, voltage: Array) -> Array:
    """The whole current, given the film's and the voltage at the terminals.

    What a leak adds to Ohm's law lies across the terminals. It matters where the current is small,
    and the series resistance then takes next to none of the voltage.
    """
    current = _through_series(device, current, voltage)
    if device.leak is None or device.shunt_resistance is None:
        return current
    return current + voltage / device.shunt_resistance * device.leak.excess(voltage)


def admittance_at_terminals(device: Device, admittance: Array, voltage: Array) -> Array:
    """Likewise for a small signal."""
    if device.shunt_resistance is not None:
        admittance = admittance + 1 / device.shunt_resistance
    if device.series_resistance is not None:
        admittance = admittance / (1 + device.series_resistance * admittance)
    if device.leak is None or device.shunt_resistance is None:
        return admittance
    growth = (1 + device.leak.exponent) * device.leak.excess(voltage)
    return admittance + growth / device.shunt_resistance


def over_area(device: Device, simulate: Callable[[Device], T], *summed: str) -> T:
    """What `simulate` gives for the film, with its `summed` fields averaged over any thin spots.

    Each part of the area has the resistances for itself, and so its own temperature too.
    """
    if (spots := device.thin_spots) is None:
        return simulate(device)

    def thinned(ratio: Array) -> T:
        layers = [dataclasses.replace(x, thickness=ratio * x.thickness) for x in device.layers]
        return simulate(dataclasses.replace(device, layers=layers))

    both: Any = jax.lax.map(thinned, jnp.stack([jnp.ones(()), spots.ratio]))
    changes = {"converged": both.converged.all(axis=0)}
    if hasattr(both, "status"):
        changes["status"] = both.status.max(axis=0)
    for name in summed:
        changes[name] = jax.tree.map(
            lambda x: x[0] + spots.share * (x[1] - x[0]), getattr(both, name)
        )
    return dataclasses.replace(jax.tree.map(lambda x: x[0], both), **changes)
