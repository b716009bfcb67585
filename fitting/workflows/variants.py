"""One problem rewritten for another model. All that it knows of a model is what that declares."""

import dataclasses
from typing import Any, NamedTuple

import jax

import jaxdd
from fitting.errors import FitError, choices
from fitting.problem.definition import Free, Problem, Role, Tied
from fitting.problem.measurements import build_measurements
from fitting.problem.parameters import MOBILITY
from fitting.workflows.terms import ODDS, with_device, with_terms

MODELS = ("egdm", "ecdm", "gill")
_TYPICAL = {MOBILITY: 1e-9, "eV": 0.1, "m^-3": 1e23, "K": 400.0, "m": 1e-9, "m/s": 1.0, "": 1.0}


class Choice(NamedTuple):
    """The classes that a name such as "egdm+exponential-trap" stands for."""

    mobility: type[jaxdd.AbstractMobility]
    trap: type[jaxdd.AbstractTrap] | None = None
    dos: type[jaxdd.AbstractDOS] | None = None
    terms: frozenset[str] = frozenset()

    @classmethod
    def named(cls, name: str) -> "Choice":
        mobility, *terms = (word.strip() for word in name.split("+"))
        if mobility not in (mobilities := jaxdd.models(jaxdd.AbstractMobility)):
            raise FitError(f"There is no model {mobility!r}. {choices(mobility, mobilities)}")
        known: dict[str, Any] = {
            f"{shape}-{part}": {part: model}
            for part, family in (("trap", jaxdd.AbstractTrap), ("dos", jaxdd.AbstractDOS))
            for shape, model in jaxdd.models(family).items()
        }
        known |= {term: {} for term in ODDS}
        terms = ["trap" if term == "gaussian-trap" else term for term in terms]
        if sum(term.endswith("trap") for term in terms) > 1:
            raise FitError(f"{name} has two traps. A name takes one; a fit file takes any number.")
        for term in (term for term in terms if term not in known):
            raise FitError(f"{name} has the unknown term {term!r}. {choices(term, known)}")
        parts = {part: model for term in terms for part, model in known[term].items()}
        return cls(mobilities[mobility], **parts, terms=frozenset(terms) & frozenset(ODDS))


def _defining(cls: type) -> dict[str, jaxdd.Spec]:
    """The values of a model that have no default, or that declare a start."""
    return {
        field.name: spec
        for field in dataclasses.fields(cls)
        if (spec := field.metadata.get("spec"))
        and (spec.start is not None or field.default is dataclasses.MISSING)
    }


def _brought_in(cls: Any, old: Any, at: float, by_mu0: bool = False) -> Any:
    """`old` if it is of this class, and else one at its start values, with the old mobility."""
    if type(old) is cls and not (by_mu0 and getattr(old, "mu0", 0) is None):
        return old
    values = {}
    for key, spec in _defining(cls).items():
        values[key] = _TYPICAL.get(spec.unit) if spec.start is None else spec.start
        if values[key] is None:
            raise FitError(f"{cls.__name__}.{key} needs a start: add start=... to its quantity.")
    values |= {"at": at} if hasattr(cls, "at") or "at" in values else {}
    kept = {key: getattr(old, key, None) for key in values.keys() & {"mu0", "at"}}
    return cls(**values | {key: value for key, value in kept.items() if value is not None})


def _inputs(mobility: jaxdd.AbstractMobility) -> set[str]:
    """Which of the band's sigma and sites the mobility depends on."""
    traced = jax.make_jaxpr(lambda c: mobility(c))(jaxdd.Conditions(-9.0, 1e6, 300.0, 1e26, 0.1))  # pyright: ignore[reportArgumentType]
    used = {id(variable) for equation in traced.eqns for variable in equation.invars}
    keys = ("sites", None, None, "sites", "sigma")
    return {key for key, x in zip(keys, traced.jaxpr.invars, strict=True) if key and id(x) in used}


def _band(band: jaxdd.Band, choice: Choice, traps: bool, at: float, gaussian: bool) -> jaxdd.Band:
    changes: dict = {
        "mobility": _brought_in(choice.mobility, band.mobility, at, gaussian),
        "traps": (),
    }
    hopped, hops = ("sigma" in _inputs(model) for model in (band.mobility, changes["mobility"]))
    if (hops and not hopped) or (gaussian and band.sigma is None and not band.dos):
        changes |= {"statistics": "gauss-fermi", "sigma": band.sigma or _TYPICAL["eV"]}
    if hopped and not hops and not gaussian:
        changes |= {"statistics": "boltzmann", "sigma": None, "dos": None}
    if choice.dos:
        changes |= {"statistics": "gauss-fermi", "dos": _brought_in(choice.dos, band.dos, at)}
    if choice.trap:
        changes["traps"] = _brought_in(choice.trap, next(iter(band.traps), None), at)
    elif traps and not any(term.endswith("trap") for term in choice.terms):
        changes["traps"] = band.traps or _brought_in(jaxdd.GaussianTrap, None, at)
    return dataclasses.replace(band, **changes)


def _roles(
    name: str, old: jaxdd.Band, new: jaxdd.Band, given: dict[str, Role], gaussian: bool
) -> dict[str, Role]:
    """`given`, with everything that defines the band's new model set free."""
    keys = [k for k in (*_defining(type(new.mobility)), "mu_inf") if k != "at"]
    free = [f"mobility.{key}" for key in keys if getattr(new.mobility, key, None) is not None]
    free += sorted(
        _inputs(new.mobility)
        | ({"sigma", "sites"} if gaussian and new.sigma is not None else set())
    )
    if not gaussian and "sites" in _inputs(old.mobility) - _inputs(new.mobility):
        # The site density then acts only together with the barriers.
        given = {key: role for key, role in given.items() if key != f"{name}.sites"}
    if new.traps and not (old.traps and type(old.traps[0]) is type(new.traps[0])):
        free += [f"trap1.{key}" for key in _defining(type(new.traps[0]))]
    if new.dos and type(old.dos) is not type(new.dos):
        free += [f"dos.{key}" for key in _defining(type(new.dos))]
    kept = {key for key, role in given.items() if isinstance(role, Free | Tied)}
    return given | {f"{name}.{key}": Free() for key in free if f"{name}.{key}" not in kept}


def temperatures(problem: Problem) -> set[float]:
    """Of the curves that are fitted, wherever they are stated."""
    layout, curves, _ = build_measurements(problem)
    return {float(curve.values[layout.slot("temperature")]) for curve in curves if curve.size}


def is_one_temperature(kelvins: set[float]) -> bool:
    """Whether they are too close together to show how the mobility depends on them."""
    return max(kelvins) - min(kelvins) < 10


def variant(problem: Problem, model: str, traps: bool, gaussian: bool = False) -> Problem:
    """The problem with this model in every band. Its contacts, data and options stay.

    With `gaussian`, a band keeps a free σ and site density even if its mobility needs neither,
    and a mobility is given by mu0 and not by mu_inf, so that all models have these in common.
    """
    choice, kelvins = Choice.named(model), temperatures(problem)
    # One temperature says nothing of Gill's law, so it would be charged for two idle parameters.
    if choice.mobility is jaxdd.Gill and is_one_temperature(kelvins):
        choice = choice._replace(mobility=jaxdd.PooleFrenkel)
    layers, roles, at = [], dict(problem.parameters), min(kelvins, key=lambda t: abs(t - 300))
    for number, layer in enumerate(problem.device.layers, 1):
        bands = {c: _band(band, choice, traps, at, gaussian) for c, band in layer.bands.items()}
        for carrier, band in layer.bands.items():
            roles = _roles(f"layer{number}.{carrier}", band, bands[carrier], roles, gaussian)
        layers.append(dataclasses.replace(layer, **bands))
    device = dataclasses.replace(problem.device, layers=layers)
    return with_terms(with_device(problem, device, roles), choice.terms)
