"""What a solar cell may have around and in its absorber: its contacts, and ways to lose pairs."""

import dataclasses
from collections.abc import Collection
from typing import Any

import jaxdd
from fitting.problem.definition import Free, Prior, Problem, Role, Tied

NON_SELECTIVE, SELECTIVE, LAYERS = CONTACTS = "non-selective", "selective", "transport-layers"
ODDS = {"srh": 0.7, "surface": 0.5, "doping": 0.3}
"""The prior odds that a cell has each term, in the order in which a name lists them."""

_BLOCKING = 0.6  # eV, of a transport layer's barrier for the other carrier
_WIDEST_GAP = 0.5  # eV, by which a fit may widen the absorber's
_STEP, _STEP_DOUBT = 0.03, 0.06  # eV. A layer with more sites acts as a step too.
_THICKNESS = Free(20e-9, min=2e-9, max=150e-9, prior=Prior(20e-9, factor=2.0))
_MOBILITY: Any = Free(2e-7, min=1e-11, max=1e-3, prior=Prior(2e-7, factor=10.0))
_ROLES: dict[str, Any] = {
    "srh": Free(1e-4, min=1e-9, max=1.0, prior=Prior(3e-5, factor=15.0)),
    "surface": Free(1e-3, min=1e-8, max=1e4, prior=Prior(1e-2, factor=50.0)),
    "doping": Free(3e21, max=1e24, prior=Prior(1e22, factor=4.0)),
}
_OFF = {"srh": 1e9, "surface": 1e-20, "doping": 0.0}
_FAST = 1e6  # m/s: a contact that takes both carriers as they come


def keys_of(device: jaxdd.Device, term: str) -> list[str]:
    """The values of a term that the device has. They are all equal."""
    endings = {"srh": "_lifetime", "surface": "_velocity", "doping": (".acceptors", ".donors")}
    return [part.name for part in jaxdd.named_values(device) if part.name.endswith(endings[term])]


def switched_off(device: jaxdd.Device, contacts: str, terms: Collection[str]) -> dict[str, float]:
    """The values at which these terms have no effect."""
    off = _OFF | ({"surface": _FAST} if contacts == NON_SELECTIVE else {})
    return {key: off[term] for term in terms for key in keys_of(device, term)}


def _moved(name: str) -> str:
    return name.replace("layer1.", "layer2.", 1)


def _moved_role(role: Role) -> Role:
    if isinstance(role, Tied):
        return Tied(_moved(role.same_as))
    if isinstance(role, Free) and role.prior and role.prior.relative_to:
        prior = dataclasses.replace(role.prior, relative_to=_moved(role.prior.relative_to))
        return dataclasses.replace(role, prior=prior)
    return role


def _with_transport_layers(problem: Problem, interface: jaxdd.Interface | None) -> Problem:
    """Undoped layers that take one carrier down a small step, and block the other."""
    (film,) = problem.device.layers
    holes, electrons = (float(band.level or 0) for band in film.bands.values())

    def layer(levels: tuple[float, float], **more: Any) -> jaxdd.Layer:
        mobility = jaxdd.ConstantMobility(_MOBILITY.start)
        bands: dict[str, Any] = {
            carrier: dataclasses.replace(band, level=level, mobility=mobility, traps=())
            for (carrier, band), level in zip(film.bands.items(), levels, strict=True)
        }
        size = {"thickness": _THICKNESS.start, "permittivity": film.permittivity}
        more["bimolecular_coefficient"] = 0.0
        return jaxdd.Layer(**size, **bands, **more)

    layers = [
        layer((holes, electrons - _BLOCKING), interface=interface),
        dataclasses.replace(film, interface=interface),
        layer((holes + _BLOCKING + _WIDEST_GAP, electrons)),
    ]
    roles = {_moved(name): _moved_role(role) for name, role in problem.parameters.items()}
    for name, own, other in (("layer1", "holes", "electrons"), ("layer3", "electrons", "holes")):
        roles[f"{name}.thickness"], roles[f"{name}.{own}.mobility.mu0"] = _THICKNESS, _MOBILITY
        roles[f"{name}.{other}.mobility.mu0"] = Tied(f"{name}.{own}.mobility.mu0")
        step = Prior(
            _STEP * (-1 if own == "holes" else 1), _STEP_DOUBT, relative_to=f"layer2.{own}.level"
        )
        roles[f"{name}.{own}.level"] = Free(prior=step)
    device = dataclasses.replace(problem.device, layers=layers)
    return dataclasses.replace(problem, device=device, parameters=roles)


def with_terms(problem: Problem, contacts: str, terms: Collection[str]) -> Problem:
    """A one-layer cell with its anode on the left, given these contacts and free terms."""
    device, start = problem.device, {term: _ROLES[term].start for term in terms}
    parts: dict[str, Any] = {"acceptors": start["doping"]} if "doping" in terms else {}
    if "srh" in terms:
        parts["srh"] = jaxdd.SRH(electron_lifetime=start["srh"], hole_lifetime=start["srh"])
    changes: dict[str, Any] = {"layers": [dataclasses.replace(device.layers[0], **parts)]}
    if contacts == SELECTIVE:
        velocity = start.get("surface", 0.0)
        changes["left"] = dataclasses.replace(device.left, electron_velocity=velocity)
        changes["right"] = dataclasses.replace(device.right, hole_velocity=velocity)
    problem = dataclasses.replace(problem, device=dataclasses.replace(device, **changes))
    if contacts == LAYERS:
        speeds: Any = dict.fromkeys(["electron_velocity", "hole_velocity"], start.get("surface"))
        interface = jaxdd.Interface(**speeds) if "surface" in terms else None
        problem = _with_transport_layers(problem, interface)
    roles = dict(problem.parameters)
    for term in (term for term in ODDS if term in terms):
        first, *others = keys_of(problem.device, term)
        roles |= {first: _ROLES[term]} | dict.fromkeys(others, Tied(first))
    return dataclasses.replace(problem, parameters=roles)
