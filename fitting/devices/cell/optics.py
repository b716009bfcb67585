"""A cell's optics from the short file that `--optics` names."""

import dataclasses
import tomllib
from typing import Any, NamedTuple

import jaxdd
from fitting.devices.options import is_optics_alone
from fitting.errors import FitError
from fitting.keys import THICKNESS, Key
from fitting.problem.definition import Free, Prior, Role, Uncertain
from fitting.problem.measurements import layout_of
from fitting.problem.values import checked, read_roles

PAIR_YIELD = Key.of(1, "pair_yield")
_USUAL_YIELD = 0.9
_THICKNESS_DOUBT = 1.4  # a factor, where an EQE is to find it
COATING_DOUBT = 0.1  # relative: a film is seldom closer to its nominal thickness
_BAND = {
    "sites": "1e26 m^-3",
    "statistics": "boltzmann",
    "mobility": {"model": "constant", "mu0": "1e-8 m^2/(V s)"},
}
# What makes a device of the file, so that it is read and checked like any other.
_DEVICE = {
    "temperature": "300 K",
    "left": {"work_function": "5 eV"},
    "right": {"work_function": "4 eV"},
}
_LAYER = {
    "thickness": "100 nm",
    "permittivity": 3.5,
    "pair_yield": {"start": _USUAL_YIELD},
    "holes": _BAND | {"level": "5 eV"},
    "electrons": _BAND | {"level": "4 eV"},
}


class CellOptics(NamedTuple):
    """The coatings and the light, the absorber's optical values, and which of those are free.

    Attributes:
        thickness: The absorber's, if the file gives it.
        stated: The names of the values for which the file says whether they are fitted.
    """

    optics: jaxdd.Optics
    absorber: jaxdd.Layer
    roles: dict[str, Role]
    thickness: float | None
    stated: frozenset[str]

    @classmethod
    def read(cls, text: str) -> "CellOptics":
        table = tomllib.loads(text)
        if "optics" in table and not is_optics_alone(table):
            raise FitError("The file of --optics is a whole device. Give it as --template instead.")
        checked(table, ["format", "optics", "layer", "tables"], "--optics")
        layers = table.get("layer", [])
        layers = layers if isinstance(layers, list) else [layers]
        if "optics" not in table or len(layers) != 1:
            raise FitError(
                "--optics takes a file with an [optics] table, and one [[layer]] with the "
                "absorber's nk. List the other layers in [optics], as left and right."
            )
        own = checked(layers[0], ["nk", "thickness", "pair_yield"], "The [[layer]] of --optics")
        whole = table | _DEVICE | {"layer": _LAYER | own}
        device, raw = jaxdd.files.build_device(whole, "--optics")
        (absorber,), roles = device.layers, read_roles(raw, layout_of(device)[0])
        assert device.optics is not None
        thickness = float(absorber.thickness) if "thickness" in own else None
        return cls(device.optics, absorber, roles, thickness, frozenset(raw))

    def applied(self, device: jaxdd.Device) -> jaxdd.Device:
        """In place of the generation rate of a cell with one layer."""
        own: dict[str, Any] = {"nk": self.absorber.nk, "pair_yield": self.absorber.pair_yield}
        layer = dataclasses.replace(device.layers[0], generation=None, **own)
        return dataclasses.replace(device, layers=[layer], optics=self.optics)

    def thickness_roles(self, device: jaxdd.Device, roles: dict[str, Role]) -> dict[str, Role]:
        """For a fit that has an EQE to find them: the absorber's, and the thin coatings'."""
        found: dict[str, Role] = {}
        for name, medium in device.media.items():
            key, thickness = f"{name}.thickness", float(medium.thickness)
            is_film = thickness > 0 and getattr(medium, "coherent", True)
            if isinstance(given := roles.get(key), Uncertain):
                found[key] = Free(thickness, prior=Prior(thickness, given.uncertainty))
            elif is_film and key not in self.stated:
                doubt = _THICKNESS_DOUBT if key == THICKNESS else 1 + COATING_DOUBT
                found[key] = Free(thickness, prior=Prior(thickness, factor=doubt))
        return found
