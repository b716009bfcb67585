"""The models of any stack: a mobility and terms, in the layers that have free values."""

import dataclasses
from collections.abc import Sequence

from fitting.devices.cell import terms as of_cells
from fitting.devices.diode.models import OneCarrier, Place, Weighed, transport_models
from fitting.devices.diode.terms import TERMS
from fitting.devices.stack.excitons import roll_off_terms
from fitting.errors import FitError
from fitting.keys import Key
from fitting.models.model import Tactics
from fitting.models.model_set import ModelSet
from fitting.models.term import Term, without_free_terms
from fitting.models.terms import Doping, FieldLaw, Lowering, Trap, bands
from fitting.models.variants import is_one_temperature, temperatures
from fitting.problem.definition import Free, Problem, Tied

_CELLS = 32  # of each layer, in the mesh of the search
_MOST_BANDS = 6


def _free_keys(problem: Problem) -> list[Key]:
    keys = [Key(name) for name, role in problem.parameters.items() if isinstance(role, Free)]
    return [key for key in keys if key.layer and key.field != "thickness"]


def _is_of_transport(key: Key) -> bool:
    return key.is_sigma or key.path[2:3] == ("mobility",)


def mobile_places(problem: Problem) -> list[Place]:
    """The bands whose mobility is being fitted."""
    keys = filter(_is_of_transport, _free_keys(problem))
    return sorted({(key.layer or 0, key.carrier or "") for key in keys})


def _open_places(problem: Problem) -> list[Place]:
    """The bands that have free values, and all those of a layer that has other free values."""
    keys = _free_keys(problem)
    of_bands = {(key.layer, key.carrier) for key in keys if key.carrier}
    layers = {key.layer for key in keys} - {layer for layer, _ in of_bands}
    every = [(layer, carrier) for layer, carrier, _ in bands(problem.device)]
    return [place for place in every if place in of_bands or place[0] in layers]


def _followers(problem: Problem, places: Sequence[Place]) -> dict[Place, Place]:
    followers = {}
    for name, role in problem.parameters.items():
        if isinstance(role, Tied) and (key := Key(name)).is_mu0:
            leader = Key(role.same_as).layer or 0, key.carrier or ""
            if leader in places and Key(role.same_as) == key.in_layer(leader[0]):
                followers[key.layer or 0, leader[1]] = leader
    return {place: leader for place, leader in followers.items() if place not in places}


def _in_band(
    term: Trap | Doping | FieldLaw,
    place: Place,
    places: Sequence[Place],
    also: Sequence[Place] = (),
) -> Term:
    """Its name says where it is, if there is a choice. The bands of `also` share it."""
    words = [f"layer{place[0]}", place[1]]
    where = [
        word
        for word, others in zip(words, zip(*places, strict=True), strict=True)
        if len(set(others)) > 1
    ]
    if not where:
        return dataclasses.replace(term, places=[place, *also])
    return dataclasses.replace(
        term,
        places=[place, *also],
        name="-".join([*where, term.name]),
        aliases=(),
        group=term.group and "-".join([*where, term.group]),
        described=f"{term.described} in {'.'.join(words)}",
        usual=term.usual and isinstance(term, Trap),
    )


def _terms(problem: Problem, places: Sequence[Place]) -> list[Term]:
    device, mobile, terms = problem.device, mobile_places(problem), []
    followers = _followers(problem, mobile)
    for term in TERMS:
        if isinstance(term, Trap | Doping):
            terms += [_in_band(term, place, places) for place in places]
        elif isinstance(term, FieldLaw):
            for place in mobile:
                also = [follower for follower, leader in followers.items() if leader == place]
                terms.append(_in_band(term, place, mobile, also))
        elif len(device.carriers) == 1 or not isinstance(term, Lowering):
            terms.append(term)
    absorbers = {n for n, layer in enumerate(device.layers, 1) if layer.generates}
    if absorbers and absorbers <= {layer for layer, _ in places}:
        terms.append(of_cells.SRH)
    emitters = {n: layer.emitter for n, layer in enumerate(device.layers, 1) if layer.emitter}
    if emitters.keys() & {layer for layer, _ in places}:
        terms += roll_off_terms(list(emitters.values()))
    return terms


def stack_models(problem: Problem, name: str) -> ModelSet:
    """All that suit the data for "auto", or else the one of this name."""
    device, places, mobile = problem.device, _open_places(problem), mobile_places(problem)
    if len(places) > _MOST_BANDS:
        raise FitError(
            f"--model weighs terms in up to {_MOST_BANDS} bands, and {len(places)} have free "
            "values. Fix the layers that you know, or fit the file as it is written."
        )
    terms, own = _terms(problem, places), [band for *_, band in bands(device, mobile)]
    # Dopants in a stack are there on purpose.
    bare = without_free_terms(problem, [term for term in terms if not isinstance(term, Doping)])
    gaussian = any(band.is_gaussian for band in own) or not is_one_temperature(
        temperatures(problem)
    )
    nodes = _CELLS * max(len(each.layers) for each in (device, *problem.devices.values())) + 1
    weighed = Weighed(mobile, _followers(problem, mobile), gaussian, terms, max(nodes, 49))
    is_unipolar = len(device.carriers) == 1 and not problem.devices
    tactics = OneCarrier(device, terms) if is_unipolar else Tactics()
    return transport_models(problem, bare, name, weighed, tactics)
