"""One problem rewritten for another mobility model, with or without traps."""

import dataclasses
from typing import Any

import jaxdd
from jaxdd.physics.mobility import AbstractDisorderModel

from ._layout import flatten
from ._problem import Free, Problem, Role, Tied

MODELS = ("egdm", "ecdm", "gill")
_MU0, _SIGMA = 1e-9, 0.1  # starts, where the problem's own model has none
_TRAP: dict[str, Any] = {"density": 1e22, "depth": 0.5, "sigma": 0.1}


def _mobility(band: jaxdd.Band, model: str, temperatures: set[float]) -> jaxdd.AbstractMobility:
    kind = {"egdm": jaxdd.EGDM, "ecdm": jaxdd.ECDM, "gill": jaxdd.Gill}[model]
    # One temperature says nothing of Gill's law, so it would be charged for two idle parameters.
    kind = jaxdd.PooleFrenkel if kind is jaxdd.Gill and len(temperatures) == 1 else kind
    if type(band.mobility) is kind:
        return band.mobility
    mu0, at = (getattr(band.mobility, key, None) for key in ("mu0", "at"))
    mu0 = _MU0 if mu0 is None else mu0
    at = min(temperatures, key=lambda t: abs(t - 300)) if at is None else at
    extra = {
        jaxdd.PooleFrenkel: {"gamma": 2e-4},
        jaxdd.Gill: {"at": at, "activation": 0.3, "b": 3e-5, "t0": 600.0},
    }
    return kind(mu0=mu0, **extra.get(kind, {"at": at}))  # pyright: ignore[reportArgumentType]


def _band(band: jaxdd.Band, model: str, traps: bool, temperatures: set[float]) -> jaxdd.Band:
    changes: dict = {"mobility": _mobility(band, model, temperatures), "traps": ()}
    hopped, hops = (
        isinstance(m, AbstractDisorderModel) for m in (band.mobility, changes["mobility"])
    )
    if hops and not hopped:
        changes |= {"statistics": "gauss-fermi", "sigma": band.sigma or _SIGMA}
    if hopped and not hops:
        changes |= {"statistics": "boltzmann", "sigma": None, "dos": None}
    if traps:
        changes["traps"] = band.traps or jaxdd.GaussianTrap(**_TRAP)
    return dataclasses.replace(band, **changes)


def _roles(name: str, old: jaxdd.Band, new: jaxdd.Band, given: dict[str, Role]) -> dict[str, Role]:
    """`given`, with everything that defines the band's new model set free."""
    keys = ["mu0", "mu_inf", "gamma", "activation", "b", "t0"]
    free = [f"mobility.{key}" for key in keys if getattr(new.mobility, key, None) is not None]
    if isinstance(new.mobility, AbstractDisorderModel):
        free += ["sigma", "sites"]
    elif isinstance(old.mobility, AbstractDisorderModel):
        # Without hopping, the site density acts only together with the barriers.
        given = {key: role for key, role in given.items() if key != f"{name}.sites"}
    if new.traps and not old.traps:
        free += ["trap1.density", "trap1.depth", "trap1.sigma"]
    kept = {key for key, role in given.items() if isinstance(role, Free | Tied)}
    return given | {f"{name}.{key}": Free() for key in free if f"{name}.{key}" not in kept}


def variant(problem: Problem, model: str, traps: bool) -> Problem:
    """The problem with this model in every band. Its contacts, data and options stay."""
    own = float(problem.device.temperature)
    temperatures = {c.temperature or own for dataset in problem.datasets for c in dataset.curves}
    layers, roles = [], dict(problem.parameters)
    for number, layer in enumerate(problem.device.layers, 1):
        bands = {c: _band(band, model, traps, temperatures) for c, band in layer.bands.items()}
        for carrier, band in layer.bands.items():
            roles = _roles(f"layer{number}.{carrier}", band, bands[carrier], roles)
        layers.append(dataclasses.replace(layer, **bands))
    device = dataclasses.replace(problem.device, layers=layers)
    gone = set(flatten(problem.device)[0].names) - set(flatten(device)[0].names)
    roles = {
        name: role
        for name, role in roles.items()
        if name not in gone and not (isinstance(role, Tied) and role.same_as in gone)
    }
    return dataclasses.replace(problem, device=device, parameters=roles)
