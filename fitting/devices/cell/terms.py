"""The ways in which a solar cell may lose pairs beyond bimolecular recombination."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jaxdd
from fitting.keys import Key
from fitting.models.term import Term, with_device
from fitting.problem.definition import Free, Prior, Problem, Role, Tied
from fitting.problem.layout import device_keys


@dataclass(frozen=True, eq=False, kw_only=True)
class OneValue(Term):
    """A term whose values are all tied to one.

    Attributes:
        fields: The names of those values, wherever in the device they are.
        put: Gives a device the term, with this value.
        off: The value at which it has no effect.
    """

    fields: tuple[str, ...]
    put: Callable[[jaxdd.Device, Any], jaxdd.Device]
    role: Free
    off: float

    def keys(self, device: jaxdd.Device) -> list[Key]:
        return [key for key in device_keys(device) if set(key.path) & set(self.fields)]

    def added(self, problem: Problem) -> Problem:
        device = self.put(problem.device, self.role.start)
        first, *others = self.keys(device)
        roles: dict[str, Role] = {first: self.role, **dict.fromkeys(others, Tied(first))}
        return with_device(problem, device, roles)

    def switched_off(self, device: jaxdd.Device) -> dict[Key, float]:
        return dict.fromkeys(self.keys(device), self.off)


def _in_absorber(device: jaxdd.Device, **changes: Any) -> jaxdd.Device:
    layers = [
        dataclasses.replace(layer, **changes) if layer.generates else layer
        for layer in device.layers
    ]
    return dataclasses.replace(device, layers=layers)


def _with_lifetime(device: jaxdd.Device, lifetime: Any) -> jaxdd.Device:
    return _in_absorber(device, srh=jaxdd.SRH(electron_lifetime=lifetime, hole_lifetime=lifetime))


def with_surfaces(device: jaxdd.Device, velocity: Any) -> jaxdd.Device:
    """Recombination at both sides of the absorber: at its interfaces, or else at its contacts."""
    if len(device.layers) == 1:
        left = dataclasses.replace(device.left, electron_velocity=velocity)
        right = dataclasses.replace(device.right, hole_velocity=velocity)
        return dataclasses.replace(device, left=left, right=right)
    interface = jaxdd.Interface(electron_velocity=velocity, hole_velocity=velocity)
    layers = [dataclasses.replace(layer, interface=interface) for layer in device.layers[:-1]]
    return dataclasses.replace(device, layers=[*layers, device.layers[-1]])


SURFACE = OneValue(
    name="surface",
    described="recombination at the surfaces",
    odds=0.5,
    fields=("electron_velocity", "hole_velocity"),
    put=with_surfaces,
    role=Free(1e-3, min=1e-8, max=1e4, prior=Prior(1e-2, factor=50.0)),
    off=1e-20,
)
SRH = OneValue(
    name="srh",
    described="trap-assisted recombination",
    shown_by="a curve in much dimmer light",
    odds=0.7,
    usual=True,
    fields=("electron_lifetime", "hole_lifetime"),
    put=_with_lifetime,
    role=Free(1e-4, min=1e-9, max=1.0, prior=Prior(3e-5, factor=15.0)),
    off=1e9,
)
TERMS: list[Term] = [
    SRH,
    SURFACE,
    OneValue(
        name="doping",
        described="doping",
        shown_by="a C-V curve",
        odds=0.3,
        fields=("acceptors", "donors"),
        put=lambda device, density: _in_absorber(device, acceptors=density),
        role=Free(3e21, max=1e24, prior=Prior(1e22, factor=4.0)),
        off=0.0,
    ),
]
"""In the order in which a model's name lists them."""
