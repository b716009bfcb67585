"""What a device file calls the classes and fields of a device. Other keys are the field names."""

import dataclasses

from jaxdd.physics.contacts import Contact
from jaxdd.physics.device import Band, Layer
from jaxdd.physics.mobility import ECDM, EGDM, ConstantMobility, Gill, PooleFrenkel
from jaxdd.physics.recombination import SRH
from jaxdd.physics.traps import ExponentialTrap, GaussianTrap, SingleLevelTrap

FORMAT = 1

TABLES: dict[str, type] = {
    "left": Contact,
    "right": Contact,
    "layer": Layer,
    "holes": Band,
    "electrons": Band,
    "srh": SRH,
}
"""Keys that hold a table of one class."""

CHOICES: dict[str, tuple[str, dict[str, type]]] = {
    "mobility": (
        "model",
        {
            "egdm": EGDM,
            "ecdm": ECDM,
            "poole-frenkel": PooleFrenkel,
            "gill": Gill,
            "constant": ConstantMobility,
        },
    ),
    "traps": (
        "shape",
        {"single-level": SingleLevelTrap, "gaussian": GaussianTrap, "exponential": ExponentialTrap},
    ),
}
"""Keys that hold a table whose class one of its own keys chooses."""

LISTS = {"layer": "layer", "traps": "trap"}
"""Keys that hold a list of tables, and what a parameter's name calls one of them."""


def fields_by_key(cls: type) -> dict[str, dataclasses.Field]:
    """The fields of `cls` that a file can give. A user's own DOS exists only in Python."""
    fields = (field for field in dataclasses.fields(cls) if field.name != "dos")
    return {"layer" if field.name == "layers" else field.name: field for field in fields}
