"""Which way round a device with two carriers is written."""

import numpy as np

from jaxdd import Contact, Device, Layer, Profile

_DECISIVE = 0.1  # V of built-in voltage


def _net_acceptors(layer: Layer) -> float:
    plus, minus = (
        0.0 if d is None else float(np.mean(d.values if isinstance(d, Profile) else d))
        for d in (layer.acceptors, layer.donors)
    )
    return plus - minus


def _favours_holes(contact: Contact) -> float:
    holes, electrons = (
        np.inf if s is None else float(s)
        for s in (contact.hole_velocity, contact.electron_velocity)
    )
    return float(holes > electrons) - float(holes < electrons)


def cathode_is_left(device: Device) -> bool:
    """By the work functions, or if those are alike by doping, levels and velocities together."""
    if device.left.work_function is None or len(device.carriers) == 1:
        return False
    built_in = float(np.subtract(device.left.work_function, device.right.work_function or 0.0))
    if abs(built_in) >= _DECISIVE:
        return built_in < 0
    first, last = device.layers[0], device.layers[-1]
    depths = [sum(float(b.level or 0) for b in layer.bands.values()) for layer in (first, last)]
    votes = [
        _net_acceptors(first) - _net_acceptors(last),
        depths[1] - depths[0],
        _favours_holes(device.left) - _favours_holes(device.right),
    ]
    return bool(np.sign(votes).sum() + built_in < 0)
