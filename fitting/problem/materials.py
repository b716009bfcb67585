"""A device that is made of another one's layers, as a diode may be of a solar cell's absorber."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fitting.keys import CARRIERS

if TYPE_CHECKING:
    from jaxdd import Device

_OF_PAIRS = "generation", "langevin_prefactor", "bimolecular_coefficient", "srh", "interface"
_OF_PAIRS += "pair_yield", "emitter"


def unused_fields(carriers: Sequence[str], is_last: bool) -> list[str]:
    """The fields of a layer that a device with these carriers leaves out."""
    absent = [carrier for carrier in CARRIERS if carrier not in carriers]
    if absent:
        return [*absent, *_OF_PAIRS, "nk"]
    return ["interface"] if is_last else []


def with_materials(device: "Device", source: "Device", numbers: Sequence[int]) -> "Device":
    """With these layers of `source` in place of its own, whose thicknesses and carriers stay."""
    layers = []
    for own, number in zip(device.layers, numbers, strict=True):
        layer, unused = (
            source.layers[number - 1],
            unused_fields(device.carriers, number == numbers[-1]),
        )
        defaults = {f.name: f.default for f in dataclasses.fields(layer) if f.name in unused}
        layers.append(dataclasses.replace(layer, thickness=own.thickness, **defaults))
    return dataclasses.replace(device, layers=layers)
