"""What a real film has beyond its mobility: traps, doping, resistances and barrier lowering."""

import dataclasses
from collections.abc import Collection
from typing import Any

import jaxdd
from fitting.problem.definition import Free, Prior, Problem, Role, Tied
from fitting.problem.measurements import layout_of
from fitting.problem.resolved import resolve

TRAPS = {"trap": jaxdd.GaussianTrap, "exponential-trap": jaxdd.ExponentialTrap}
CIRCUIT = {"series": "series_resistance", "shunt": "shunt_resistance"}
ODDS = {
    "trap": 0.6,
    "exponential-trap": 0.3,
    "doping": 0.4,
    "series": 0.5,
    "shunt": 0.4,
    "lowering": 0.15,
}
"""The prior odds that a film has each term, in the order in which a name lists them."""

_DOPANTS = {"holes": "acceptors", "electrons": "donors"}
_NO_SHUNT = 1e30
CAPTURE = Free(1e-17)  # of either trap, if any of the data is against time or frequency
# Wider than the default bounds, since the priors hold these values in.
_ROLES: dict[str, Any] = {
    "trap": {
        "density": Free(1e23, max=1e26),
        "depth": Free(0.45, min=0.15),
        "sigma": Free(0.1, min=0.02),
    },
    "exponential-trap": {"density": Free(1e24, max=3e26), "width": Free(0.1, min=0.02)},
    "doping": Free(1e22, max=1e25),
    "series": Free(1e-4, max=100.0),
    "shunt": Free(300.0, min=1e-4, max=1e10),
}


def _bands(device: jaxdd.Device) -> list[tuple[str, str, jaxdd.Layer, jaxdd.Band]]:
    return [
        (f"layer{number}", carrier, layer, band)
        for number, layer in enumerate(device.layers, 1)
        for carrier, band in layer.bands.items()
    ]


def keys_of(device: jaxdd.Device, term: str) -> list[str]:
    """The values of a term that the device has. In each band, the term's size comes first."""
    if term in CIRCUIT:
        return [CIRCUIT[term]] * (getattr(device, CIRCUIT[term]) is not None)
    if term == "doping":
        return [
            f"{name}.{_DOPANTS[carrier]}"
            for name, carrier, layer, _ in _bands(device)
            if getattr(layer, _DOPANTS[carrier]) is not None
        ]
    return [
        f"{name}.{carrier}.trap{number}.{key}"
        for name, carrier, _, band in _bands(device)
        for number, trap in enumerate(band.traps, 1)
        if type(trap) is TRAPS.get(term)
        for key in [*_ROLES[term], *["capture"] * (trap.capture is not None)]
    ]


def present(device: jaxdd.Device) -> set[str]:
    """The terms that a device has."""
    lowered = {device.left.injection, device.right.injection} != {"thermionic"}
    return {term for term in ODDS if (lowered if term == "lowering" else keys_of(device, term))}


def switched_off(device: jaxdd.Device, term: str) -> dict[str, float]:
    """The values at which a term of the device has no effect."""
    off = {"density": 0.0, "depth": 0.5, "sigma": 0.1, "width": 0.1, CIRCUIT["shunt"]: _NO_SHUNT}
    off["capture"] = 1e-17
    return {key: off.get(key.rpartition(".")[2], 0.0) for key in keys_of(device, term)}


def with_terms(problem: Problem, terms: Collection[str]) -> Problem:
    """The problem with these terms added and free, where it does not have them yet."""
    new = [term for term in ODDS if term in terms and term not in present(problem.device)]
    own = {term: _ROLES[term] | {"capture": CAPTURE} for term in TRAPS}
    starts = {
        term: {
            k: role.start for k, role in own[term].items() if problem.is_dynamic or k != "capture"
        }
        for term in TRAPS
    }
    traps, layers = [TRAPS[term](**starts[term]) for term in new if term in TRAPS], []
    for layer in problem.device.layers:
        parts: dict[str, Any] = {
            carrier: dataclasses.replace(band, traps=(*band.traps, *traps))
            for carrier, band in layer.bands.items()
        }
        if "doping" in new:
            parts[_DOPANTS[problem.device.carriers[0]]] = _ROLES["doping"].start
        layers.append(dataclasses.replace(layer, **parts))
    changes = {CIRCUIT[term]: _ROLES[term].start for term in new if term in CIRCUIT}
    for side in ("left", "right") * ("lowering" in new):
        changes[side] = dataclasses.replace(getattr(problem.device, side), injection="image-force")
    device = dataclasses.replace(problem.device, layers=layers, **changes)
    roles = {
        key: own[term][key.rpartition(".")[2]] if term in TRAPS else _ROLES[term]
        for term in new
        for key in keys_of(device, term)
    }
    return dataclasses.replace(problem, device=device, parameters={**problem.parameters, **roles})


def without_free_terms(problem: Problem) -> Problem:
    """A one-layer diode without the terms whose size it leaves free. Known ones stay."""
    device, (layer,) = problem.device, problem.device.layers
    ((carrier, band),) = layer.bands.items()
    sizes = {term: keys_of(device, term)[:1] for term in ODDS}
    free = {
        t for t, keys in sizes.items() if keys and isinstance(problem.parameters.get(keys[0]), Free)
    }
    if len(band.traps) == 1 and free & TRAPS.keys():
        layer = dataclasses.replace(layer, **{carrier: dataclasses.replace(band, traps=())})
    if "doping" in free:
        layer = dataclasses.replace(layer, **{_DOPANTS[carrier]: None})
    circuit = {CIRCUIT[term]: None for term in free & CIRCUIT.keys()}
    device = dataclasses.replace(device, layers=[layer], **circuit)
    return with_device(problem, device, dict(problem.parameters))


def with_device(problem: Problem, device: jaxdd.Device, roles: dict[str, Role]) -> Problem:
    """The problem with another device, and without the roles of the values that it lacks."""
    gone = set(layout_of(problem.device)[0].names) - set(layout_of(device)[0].names)
    kept = {
        name: role
        for name, role in roles.items()
        if name not in gone and not (isinstance(role, Tied) and role.same_as in gone)
    }
    return dataclasses.replace(problem, device=device, parameters=kept)


def for_weighing(problem: Problem) -> Problem:
    """The problem with the smooth noise model, and its models' priors where it has none."""
    problem = dataclasses.replace(problem, noise="smooth", loss="squares")
    roles = dict(problem.parameters)
    for parameter in resolve(problem).free:
        role, spec = roles.get(parameter.key), parameter.spec
        if isinstance(role, Free) and spec.prior and not role.prior:
            mean, width = spec.prior
            prior = Prior(mean, width) if spec.step else Prior(mean, factor=width)
            roles[parameter.key] = dataclasses.replace(role, prior=prior)
    return dataclasses.replace(problem, parameters=roles)


def model_name(device: jaxdd.Device) -> str:
    """Its mobility models and terms, as in "egdm+trap"."""
    classes = (type(band.mobility) for *_, band in _bands(device))
    mobilities = dict.fromkeys(vars(cls).get("model_name", cls.__name__) for cls in classes)
    traps = (type(trap) for *_, band in _bands(device) for trap in band.traps)
    others = {
        f"{vars(c).get('model_name', c.__name__)}-trap" for c in traps if c not in TRAPS.values()
    }
    return "+".join(
        ["/".join(mobilities), *sorted(others), *(t for t in ODDS if t in present(device))]
    )
