"""The pieces of physics that can be added to a device by hand, or taken out of it."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jaxdd
from fitting.devices.cell import CELL
from fitting.devices.cell import terms as cell
from fitting.devices.diode import terms as diode
from fitting.keys import Key
from fitting.models.term import Term
from fitting.models.terms import HOPPING, FieldLaw, Trap, bands, with_layer
from fitting.problem.definition import Problem, Tied
from fitting.problem.layout import device_keys

Change = Callable[[Problem], tuple[Problem, dict[str, str]]]
"""Gives the new problem, and the new name of each value that has moved: "" if it is gone."""

_OF_A_LAYER = {"acceptors": "acceptors", "donors": "donors", "srh": cell.SRH.described}
_OF_THE_PIXEL = {
    "series_resistance": "the series resistance",
    "shunt_resistance": "the shunt",
    "leak": "the leak",
    "thin_spots": "thin spots",
    "thermal_resistance": "self-heating",
}


def _has_surfaces(device: jaxdd.Device) -> bool:
    """A contact that blocks the wrong carrier has the term's values, but they are 0."""
    velocities = (x for x in jaxdd.named_values(device) if x.name in cell.SURFACE.keys(device))
    return any(part.value > 0 for part in velocities)


def _adding(term: Term, problem: Problem) -> tuple[Problem, dict[str, str]]:
    changed = term.added(problem)
    return changed, dict.fromkeys(term.keys(changed.device), "")


def addable(device: jaxdd.Device) -> dict[str, Change]:
    """By their names in words."""
    terms = diode.TERMS
    if CELL.has(device):
        of_any_film = "trap", "exponential-trap", "series", "shunt"
        terms = [*cell.TERMS, *(term for term in terms if term.name in of_any_film)]
    present = {term.name for term in terms if term.is_in(device)}
    if not _has_surfaces(device):
        present.discard(cell.SURFACE.name)
    hops = any(isinstance(band.mobility, HOPPING) for *_, band in bands(device))
    return {
        term.described: functools.partial(_adding, term)
        for term in terms
        if term.name not in present
        and (not term.needs or term.needs in present)
        and (hops or not isinstance(term, FieldLaw))
        and (not isinstance(term, Trap) or len(device.layers) == 1 or not CELL.has(device))
    }


def _becoming(
    device: jaxdd.Device, moved: Mapping[str, str], problem: Problem
) -> tuple[Problem, dict[str, str]]:
    """The problem with a smaller device, in which some values have new names, or none."""
    gone = set(device_keys(problem.device)) - set(device_keys(device))
    names = dict.fromkeys(gone, "") | dict(moved)

    def renamed(items: Mapping[str, Any]) -> dict[str, Any]:
        kept = {names.get(key, key): x for key, x in items.items() if names.get(key, key)}
        for key, role in list(kept.items()):
            if isinstance(role, Tied) and role.same_as in names:
                kept[key] = Tied(names[role.same_as])
        return {key: x for key, x in kept.items() if x != Tied("")}

    parts = {key: renamed(getattr(problem, key)) for key in ("parameters", "scatter", "changes")}
    return dataclasses.replace(problem, device=device, **parts), {**names}


def _without_traps(device: jaxdd.Device) -> Iterator[tuple[str, jaxdd.Device, dict[str, str]]]:
    """Each trap in turn. Those after it move up."""
    for layer, carrier, band in bands(device):
        for index in range(len(band.traps)):
            traps = band.traps[:index] + band.traps[index + 1 :]
            smaller = with_layer(device, layer, {carrier: dataclasses.replace(band, traps=traps)})
            moved = {}
            for number in range(index + 1, len(band.traps) + 1):
                place = Key.of(layer, carrier, f"trap{number}").path
                for key in (key for key in device_keys(device) if key.path[:3] == place):
                    earlier = Key.of(layer, carrier, f"trap{number - 1}", *key.path[3:])
                    moved[key] = earlier if number > index + 1 else ""
            yield f"{carrier} trap {index + 1}{_of_layer(device, layer)}", smaller, moved


def _of_layer(device: jaxdd.Device, number: int) -> str:
    return f" of layer {number}" if len(device.layers) > 1 else ""


def _smaller(device: jaxdd.Device) -> Iterator[tuple[str, jaxdd.Device, dict[str, str]]]:
    """Each part that can be taken out, the device without it, and the values that move."""
    yield from _without_traps(device)
    for number, layer in enumerate(device.layers, 1):
        for field, words in _OF_A_LAYER.items():
            if getattr(layer, field) is not None:
                yield (
                    words + _of_layer(device, number),
                    with_layer(device, number, {field: None}),
                    {},
                )
    for field, words in _OF_THE_PIXEL.items():
        if getattr(device, field) is not None:
            fields = [field, "leak"] if field == "shunt_resistance" else [field]
            yield words, dataclasses.replace(device, **dict.fromkeys(fields)), {}
    for term in diode.TERMS:
        if isinstance(term, FieldLaw) and term.is_in(device):
            yield term.described, term.removed(device), {}
    if {device.left.injection, device.right.injection} != {"thermionic"}:
        plain = {"injection": "thermionic", "balanced": False}
        sides = {s: dataclasses.replace(getattr(device, s), **plain) for s in ("left", "right")}
        yield "barrier lowering", dataclasses.replace(device, **sides), {}
    if CELL.has(device) and _has_surfaces(device):
        blocking = cell.with_surfaces(device, 0.0)
        yield cell.SURFACE.described, blocking, dict.fromkeys(cell.SURFACE.keys(device), "")


def removable(device: jaxdd.Device) -> dict[str, Change]:
    """By their names in words."""
    return {words: functools.partial(_becoming, *rest) for words, *rest in _smaller(device)}
