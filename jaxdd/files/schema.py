"""What a device file calls the classes and fields of a device. Other keys are the field names."""

import dataclasses
from typing import get_args

from jaxdd.errors import DeviceError
from jaxdd.physics.contacts import Contact
from jaxdd.physics.device import Band, Device, Layer
from jaxdd.physics.emitter import Emitter
from jaxdd.physics.flaws import Leak, ThinSpots
from jaxdd.physics.mobility import AbstractMobility
from jaxdd.physics.optics import Coating, Optics
from jaxdd.physics.recombination import SRH, Interface
from jaxdd.physics.statistics import AbstractDOS
from jaxdd.physics.traps import AbstractTrap

FORMAT = 1

TABLES: dict[str, type] = {
    "left": Contact,
    "right": Contact,
    "layer": Layer,
    "holes": Band,
    "electrons": Band,
    "srh": SRH,
    "interface": Interface,
    "leak": Leak,
    "thin_spots": ThinSpots,
    "optics": Optics,
    "emitter": Emitter,
}
"""Keys that hold a table of one class."""

CHOICES: dict[str, tuple[str, type]] = {
    "mobility": ("model", AbstractMobility),
    "traps": ("shape", AbstractTrap),
    "dos": ("shape", AbstractDOS),
}
"""Keys that hold a model: the key of its table that names it, and its family."""

LISTS = {"layer": "layer", "traps": "trap"}
"""Keys that hold a list of tables, and what a parameter's name calls one of them."""

_FIXED = (Device, Coating, *TABLES.values())


def holds_coatings(cls: type, key: str) -> bool:
    """Whether a key is a list of coatings. Elsewhere, the same words name the contacts."""
    return cls is Optics and key in ("left", "right")


def fields_by_key(cls: type) -> dict[str, dataclasses.Field]:
    """The fields of `cls`, if a file can give them all."""
    fields = {field.name: field for field in dataclasses.fields(cls)}
    for key, field in fields.items() if cls not in _FIXED else ():
        words = field.metadata.get("static") and (is_flag(field) or get_args(field.type))
        if not ("spec" in field.metadata or words) or key in ("model", "shape"):
            raise DeviceError(
                f"A file cannot hold {cls.__name__}.{key}. Declare each field with its unit, as in "
                'x: jax.Array = jaxdd.quantity("eV"), and call none of them model or shape.'
            )
    return {"layer" if key == "layers" else key: field for key, field in fields.items()}


def is_flag(field: dataclasses.Field) -> bool:
    """Whether a field is true or false."""
    return field.type in (bool, "bool")
