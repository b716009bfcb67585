"""The ways in which an emitter may lose excitons as the current rises."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jaxdd
from fitting.devices.cell.terms import OneValue
from fitting.models.term import Term
from fitting.problem.definition import Free

_STARTS = {"annihilation": 1e-18, "polaron_quenching": 1e-19}  # m³/s
_DESCRIBED = {"annihilation": "annihilation", "polaron_quenching": "quenching by polarons"}


def _term(field: str) -> Term:
    def put(device: jaxdd.Device, rate: Any) -> jaxdd.Device:
        layers = [
            dataclasses.replace(layer, emitter=dataclasses.replace(layer.emitter, **{field: rate}))
            if layer.emitter
            else layer
            for layer in device.layers
        ]
        return dataclasses.replace(device, layers=layers)

    return OneValue(
        name=field.replace("_", "-"),
        described=_DESCRIBED[field],
        shown_by="the light at a higher current",
        odds=0.5,
        fields=(field,),
        put=put,
        role=Free(_STARTS[field]),
        off=0.0,
    )


def roll_off_terms(emitters: Sequence[jaxdd.Emitter]) -> list[Term]:
    """Those that none of the emitters has. Each needs their lifetimes."""
    if any(emitter.lifetime is None for emitter in emitters):
        return []
    return [_term(field) for field in _STARTS if all(getattr(e, field) is None for e in emitters)]
