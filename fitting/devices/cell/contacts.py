"""The kinds of contact that a solar cell's absorber may have."""

# The parts of a device are annotated as the arrays that they hold, but take plain numbers.
# pyright: reportArgumentType=false

import dataclasses
from typing import Any

import jaxdd
from fitting.devices.cell.terms import SURFACE, with_surfaces
from fitting.keys import Key
from fitting.models.model import Base
from fitting.problem.definition import Free, Prior, Problem, Role, Tied

ANODE_LAYER, CATHODE_LAYER = "anode_layer", "cathode_layer"
_FAST = 1e6  # m/s: a contact that takes both carriers as they come
_BLOCKING = 0.6  # eV, of a transport layer's barrier for the other carrier
_WIDEST_GAP = 0.5  # eV, by which a fit may widen the absorber's
_STEP, _STEP_DOUBT = 0.03, 0.06  # eV. A layer with more sites acts as a step too.
_THICKNESS = Free(20e-9, min=2e-9, max=150e-9, prior=Prior(20e-9, factor=2.0))
_MOBILITY = Free(2e-7, min=1e-11, max=1e-3, prior=Prior(2e-7, factor=10.0))


def _selective(problem: Problem) -> Problem:
    """Each contact blocks the wrong carrier."""
    return dataclasses.replace(problem, device=with_surfaces(problem.device, 0.0))


def _moved(name: str) -> str:
    """The name of a value, once the absorber has become the second layer."""
    return Key(name).in_layer(2) if Key(name).layer == 1 else name


def _moved_role(role: Role) -> Role:
    if isinstance(role, Tied):
        return Tied(_moved(role.same_as))
    if isinstance(role, Free) and role.prior and role.prior.relative_to:
        prior = dataclasses.replace(role.prior, relative_to=_moved(role.prior.relative_to))
        return dataclasses.replace(role, prior=prior)
    return role


def _transport_layer(film: jaxdd.Layer, holes: float, electrons: float) -> jaxdd.Layer:
    """An undoped layer with these levels, in which nothing recombines."""
    mobility = jaxdd.ConstantMobility(_MOBILITY.start)
    parts: dict[str, Any] = {
        carrier: dataclasses.replace(film.bands[carrier], level=level, mobility=mobility, traps=())
        for carrier, level in (("holes", holes), ("electrons", electrons))
    }
    parts |= {"thickness": _THICKNESS.start, "bimolecular_coefficient": 0.0}
    # The user's coatings hold the real layer, for which this one stands electrically.
    return jaxdd.Layer(permittivity=film.permittivity, optical=film.nk is None, **parts)


def _with_transport_layers(problem: Problem) -> Problem:
    """On either side, a layer that takes one carrier down a small step and blocks the other."""
    (film,) = problem.device.layers
    holes, electrons = (float(band.level or 0) for band in film.bands.values())
    layers = [
        _transport_layer(film, holes, electrons - _BLOCKING),
        film,
        _transport_layer(film, holes + _BLOCKING + _WIDEST_GAP, electrons),
    ]
    roles = {_moved(name): _moved_role(role) for name, role in problem.parameters.items()}
    sides = (1, "holes", "electrons", -_STEP), (3, "electrons", "holes", _STEP)
    for layer, carried, blocked, step in sides:
        mobility = Key.of(layer, carried, "mobility", "mu0")
        prior = Prior(step, _STEP_DOUBT, relative_to=Key.of(2, carried, "level"))
        roles[Key.of(layer, "thickness")] = _THICKNESS
        roles[mobility] = _MOBILITY
        roles[Key.of(layer, blocked, "mobility", "mu0")] = Tied(mobility)
        roles[Key.of(layer, carried, "level")] = Free(prior=prior)
    device = dataclasses.replace(problem.device, layers=layers)
    return dataclasses.replace(problem, device=device, parameters=roles)


_SELECTIVE = Base("selective", _selective, nodes=49)
CONTACTS = [
    Base(
        "non-selective",
        lambda problem: problem,
        nodes=49,
        host=_SELECTIVE,
        as_guest=lambda device: dict.fromkeys(SURFACE.keys(device), _FAST),
        excludes=frozenset([SURFACE.name]),
    ),
    _SELECTIVE,
    Base(
        "transport-layers",
        _with_transport_layers,
        nodes=97,
        layers={1: ANODE_LAYER, 2: "layer1", 3: CATHODE_LAYER},
    ),
]
