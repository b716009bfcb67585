"""The models of transport in some bands: a mobility, and the terms that a real film adds."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jaxdd
from fitting.devices.diode.terms import TERMS
from fitting.devices.screening import refuse_no_device
from fitting.errors import FitError
from fitting.keys import Key
from fitting.models.model import Base, Lead, Model, Tactics
from fitting.models.model_set import ModelSet
from fitting.models.priors import for_weighing
from fitting.models.term import Term, without_free_terms
from fitting.models.terms import HOPPING, Doping, FieldLaw, Trap, bands
from fitting.models.variants import (
    Choice,
    is_one_temperature,
    model_name,
    temperatures,
    with_mobility,
)
from fitting.problem.definition import Free, Problem, Tied
from fitting.problem.layout import device_keys

_NODES = 49
_LEAST_SIGMA = 0.045  # eV. In a narrower band, a broad trap takes the place of the DOS.
_LIMITING, NEARLY_LIMITING, _OHMIC = 0.42, 0.27, 0.1  # eV: the first is sure to show as a barrier

Place = tuple[int, str]  # of a band: the number of its layer, and its carrier


def main_keys(carrier: str, layer: int = 1) -> list[Key]:
    """σ, mu0, the site density and both contacts, in this order."""
    band = [Key.of(layer, carrier, *path) for path in (["sigma"], ["mobility", "mu0"], ["sites"])]
    sides, fields = ("left", "right"), ("barrier", "work_function")
    return band + [Key(f"{side}.{field}") for side in sides for field in fields]


class OneCarrier(Tactics):
    """For a device that conducts one carrier."""

    def __init__(self, device: jaxdd.Device, terms: Sequence[Term]) -> None:
        self.differentiates_all = len(device.layers) == 1
        sides = ["left.barrier", "right.barrier"]
        self._injecting, self._other = sides if device.carriers[0] == "holes" else sides[::-1]
        self._traps = {term.name for term in terms if isinstance(term, Trap)}

    def shaken(self, ranked: Sequence[Lead]) -> Iterator[Lead]:
        """Each mobility's best with a limiting contact, since an ohmic one has no gradient.

        Its traps start afresh, since they may have stood in for that contact. The best of all is
        also tried with barrier lowering, which shows only at such a contact.
        """
        for model, values in {lead[0].base: lead for lead in reversed(ranked)}.values():
            if self._injecting in values:
                barrier = _LIMITING if values[self._injecting] < NEARLY_LIMITING else _OHMIC
                kept = {
                    name: value
                    for name, value in values.items()
                    if not (Key(name).is_of_trap or Key(name).path[0] in self._traps)
                }
                yield model, kept | {self._injecting: barrier}
                if model == ranked[0][0]:
                    raised = {self._injecting: _LIMITING}
                    if self._other in values:  # The built-in voltage stays.
                        built_in = values[self._other] - values[self._injecting]
                        raised[self._other] = _LIMITING + built_in
                    for terms in dict.fromkeys([model.terms - self._traps, model.terms]):
                        yield model._replace(terms=terms | {"lowering"}), kept | raised


class Weighed(NamedTuple):
    """What a set of models may change in a device.

    Attributes:
        places: The bands whose mobility model it chooses.
        followers: Each band of the same material as one of those, with that one.
        gaussian: Whether they all get a Gaussian DOS, and so can have a hopping mobility.
    """

    places: Sequence[Place]
    followers: dict[Place, Place]
    gaussian: bool
    terms: Sequence[Term]
    nodes: int


def _built(problem: Problem, choice: Choice, weighed: Weighed) -> Problem:
    """The values that the mobility brings to a follower are tied to its leader's."""
    places = [*weighed.places, *weighed.followers]
    built, given = (
        with_mobility(problem, choice, places, weighed.gaussian),
        device_keys(problem.device),
    )
    roles = dict(built.parameters)
    for key in device_keys(built.device):
        leader = weighed.followers.get((key.layer or 0, key.carrier or ""))
        is_new = key not in given or key.field == "temperature_exponent"
        if leader and is_new and not key.is_of_trap:
            roles[key] = Tied(key.in_layer(leader[0]))
    return dataclasses.replace(built, parameters=roles)


def _base(name: str, weighed: Weighed) -> Base:
    if not weighed.places:  # Every mobility is known.
        return Base(name, lambda problem: problem, weighed.nodes)
    choice = Choice.named(name, weighed.terms)
    build = functools.partial(_built, choice=choice, weighed=weighed)
    field_laws = frozenset(term.name for term in weighed.terms if isinstance(term, FieldLaw))
    excludes = frozenset() if issubclass(choice.mobility, HOPPING) else field_laws
    if name != "constant":
        return Base(name, build, weighed.nodes, excludes=excludes)
    places = [*weighed.places, *weighed.followers]
    no_field = {Key.of(*place, "mobility", "gamma"): 0.0 for place in places}
    host = _base("poole-frenkel", weighed)
    return Base(name, build, weighed.nodes, host, lambda device: no_field, excludes, searched=False)


def _with_priors(problem: Problem, places: Sequence[Place], one_temperature: bool) -> Problem:
    """The temperature exponent is free too, unless the problem gives it a value of its own."""
    roles = dict(problem.parameters)
    for name, value, *_, owner in jaxdd.named_values(problem.device):
        key = Key(name)
        if (key.layer, key.carrier) not in places:
            continue
        if key.field == "temperature_exponent" and not one_temperature:
            (usual,) = (f.default for f in dataclasses.fields(owner) if f.name == key.field)
            if value == usual:
                roles.setdefault(key, Free())
        role = roles.get(key) if key.is_sigma else None
        if isinstance(role, Free) and role.min is None and (role.start or 1) > _LEAST_SIGMA:
            roles[key] = dataclasses.replace(role, min=_LEAST_SIGMA)
    return for_weighing(dataclasses.replace(problem, parameters=roles))


def _mobilities(device: jaxdd.Device, weighed: Weighed, one_temperature: bool) -> list[str]:
    """The names of those that suit the data, and the device's own."""
    names = ["egdm", "ecdm"] if weighed.gaussian else []
    if one_temperature:
        names += ["poole-frenkel", "constant"]
    for *_, band in bands(device, weighed.places):
        own = vars(type(band.mobility)).get("model_name")
        # At one temperature, Gill's model is that of Poole and Frenkel.
        if own and own not in names and not (own == "gill" and one_temperature):
            names.append(own)
    return names


def transport_models(
    problem: Problem, bare: Problem, name: str, weighed: Weighed, tactics: Tactics
) -> ModelSet:
    """All that suit the data for "auto", or else the one of this name.

    Args:
        bare: The problem without the terms that are to be weighed.
    """
    terms, one_temperature = weighed.terms, is_one_temperature(temperatures(problem))
    if name == "auto":
        named, mobilities = None, _mobilities(bare.device, weighed, one_temperature)
        if not weighed.places:
            mobilities = [model_name(bare.device, ()).partition("+")[0]]
    else:
        choice = Choice.named(name, terms)
        named = Model(choice.base, frozenset(term.name for term in choice.terms))
        mobilities = [choice.base]
    ruled_out = [t.name for t in terms if not t.by_default and not t.is_in(problem.device)]
    for term in (term for term in terms if isinstance(term, Trap)):
        if any(band.traps for *_, band in bands(bare.device, term.places)):
            ruled_out.append(term.name)
    keys = [key for layer, carrier in weighed.places for key in main_keys(carrier, layer)]
    bases = [_base(mobility, weighed) for mobility in mobilities]
    if named and (idle := named.terms & bases[0].excludes):
        raise FitError(f"{min(idle)} means nothing with {named.base}. Leave it out of {name}.")
    return ModelSet(
        bare,
        bases,
        terms,
        functools.partial(_with_priors, places=weighed.places, one_temperature=one_temperature),
        named,
        ruled_out=ruled_out,
        main_keys=list(dict.fromkeys(keys)),
        unknowable=[key for key in keys if key.is_sigma and one_temperature],
        tactics=tactics,
    )


def diode_models(problem: Problem, name: str) -> ModelSet:
    """Those of a diode's one band."""
    bare = without_free_terms(problem, TERMS)
    is_doped = any(isinstance(term, Doping) and term.is_in(bare.device) for term in TERMS)
    refuse_no_device([curve for dataset in problem.datasets for curve in dataset.curves], is_doped)
    weighed = Weighed([(1, problem.device.carriers[0])], {}, True, TERMS, _NODES)
    return transport_models(problem, bare, name, weighed, OneCarrier(problem.device, TERMS))
