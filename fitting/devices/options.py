"""What a user says in place of a fit file: the command's options, which are Python's keywords."""

import dataclasses
import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

import jaxdd
from fitting import registry
from fitting.data import given_condition
from fitting.errors import FitError, choices
from fitting.problem.definition import with_unit
from fitting.problem.fitfile import READER_KEYS
from fitting.problem.known import Known, parse_known

SEARCH_KEYS = "starts", "nodes", "solver", "optimizer"
GROUPINGS = "name", "folder", "file", "one"
_MOST_VARIED = 20
_UNITS = {
    "thickness": "m",
    "temperature": "K",
    "min_voltage": "V",
    "max_voltage": "V",
    "min_frequency": "Hz",
    "max_frequency": "Hz",
    "min_wavelength": "m",
    "max_wavelength": "m",
}
# These are kept as a fit file writes them. A number from Python is in the unit given here.
_WRITTEN_UNITS = {
    "area": "m^2",
    "bias": "V",
    "frequency": "Hz",
    "load": "ohm",
    "thickness_uncertainty": "m",
    "permittivity_uncertainty": "",
    "area_uncertainty": "",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options, in SI units. A campaign's record holds a hash of these fields by name.

    Attributes:
        device: The name of a family; the first if not given.
        thickness: With `temperature` and `intensity`, for curves that do not state their own.
        reading: The keywords of `read_measurements`.
        search: Keys of the [fit] table.
        template: The text of a fit file without its data, in place of the family's device.
        model: "auto", "plain" or a name. Without one, a template is fitted as it is written.
        thickness_uncertainty: With those of the permittivity and the area, as a fit file has them.
        known: What the user states of the device's values.
        group: What makes one sample. `samples` is the path of a table that says so.
        vary: The values that differ between the samples, or "auto" to weigh which do.
        optics: The text of a file with a cell's [optics] and its absorber's nk.
    """

    carrier: str | None = None
    permittivity: float | None = None
    thickness: float | None = None
    temperature: float | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    polarity: str | None = None
    branch: str | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    search: Mapping[str, Any] = field(default_factory=dict)
    template: str | None = None
    model: str | None = None
    thickness_uncertainty: str | None = None
    permittivity_uncertainty: str | None = None
    area_uncertainty: str | None = None
    device: str | None = None
    intensity: float | None = None
    min_frequency: float | None = None
    max_frequency: float | None = None
    known: tuple[Known, ...] = ()
    group: str | None = None
    samples: Path | None = None
    vary: tuple[str, ...] = ()
    optics: str | None = None
    min_wavelength: float | None = None
    max_wavelength: float | None = None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """From options by their names, each a string as it is typed or a number in SI units."""
        values = {key: _parsed(key, value) for key, value in checked_options(given).items()}
        if is_optics_alone(tomllib.loads(values.get("template", ""))) and "optics" not in values:
            values["optics"] = values.pop("template")
        if "optics" in values and "template" not in values:
            values.setdefault("device", "solar-cell")
        reading = {key: values.pop(key) for key in READER_KEYS if key in values}
        search = {key: values.pop(key) for key in SEARCH_KEYS if key in values}
        return cls(**values, reading=reading, search=search)

    def __post_init__(self) -> None:
        if self.device not in (None, *registry.FAMILIES):
            remedy = choices(self.device, registry.FAMILIES)
            raise FitError(f"--device cannot be {self.device!r}. {remedy}")
        if self.group not in (None, *GROUPINGS):
            raise FitError(f"--group cannot be {self.group!r}. {choices(self.group, GROUPINGS)}")
        if self.model == "plain" and (self.vary or self.samples or self.group not in (None, "one")):
            raise FitError("--model plain takes all files for one sample. Leave it out.")
        if self.optics is not None and self.device != "solar-cell":
            raise FitError(
                "--optics is for --device solar-cell. A template has its own [optics] table."
            )
        for key in ("permittivity", "thickness", "temperature"):
            if (value := getattr(self, key)) is not None and not 0 < value < math.inf:
                raise FitError(f"--{key} must be positive, not {value:g}.")
        if self.thickness is not None:
            given_condition("thickness", self.thickness)

    @property
    def chosen(self) -> str | None:
        """Which models to weigh; None if the problem is fitted as it is built."""
        if self.model == "plain":
            return None
        return self.model or (None if self.template and not self.vary else "auto")


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that have a value. Any unknown name is refused."""
    own = [f.name for f in dataclasses.fields(Options) if f.name not in ("reading", "search")]
    known = [*own, *READER_KEYS, *SEARCH_KEYS]
    for key in given:
        if key not in known:
            raise FitError(f"There is no option {key!r}. {choices(key, sorted(known))}")
    return {key: value for key, value in given.items() if value is not None}


def flag(key: str) -> str:
    """An option as the command spells it."""
    return f"--{key.replace('_', '-')}"


def _parsed(key: str, value: Any) -> Any:
    if key in ("template", "optics"):
        return _template_text(key, value)
    if key == "known":
        return parse_known(value)
    if key == "vary":
        return _varied(value)
    if key == "samples":
        if not isinstance(value, str | os.PathLike):
            raise FitError(f"--samples takes the path of a table, not {type(value).__name__}.")
        return Path(value)
    if key == "intensity":
        if not (suns := given_condition(key, value)):
            raise FitError("--intensity is that of the lit curves, so it must be above 0.")
        return suns
    if key.endswith("_wavelength") and isinstance(value, str) and value[-1:].isdigit():
        value = f"{value} nm"
    if key == "permittivity" or key in _UNITS:
        return _number(key, with_unit(value, _UNITS.get(key, ""), flag(key)))
    if key in _WRITTEN_UNITS and not isinstance(value, str):
        return f"{_number(key, value)!r} {_WRITTEN_UNITS[key]}".rstrip()
    if key in ("carrier", "device", "model", "polarity", "branch", "group"):
        if not isinstance(value, str):
            raise FitError(f"{flag(key)} takes a word, not {type(value).__name__}.")
        return value.lower()
    return value


def _varied(given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise FitError('--vary takes "auto", or the name of a value, or a list of names.')
    words = tuple(dict.fromkeys(word.strip() for name in names for word in name.split(",")))
    if len(words) > _MOST_VARIED:
        raise FitError(f"--vary takes up to {_MOST_VARIED} names. Fit such samples apart.")
    return words


def _number(key: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise FitError(
            f"{flag(key)} takes one number in SI units or a string with a unit, not {value!r}."
        ) from None


def is_optics_alone(table: Mapping[str, Any]) -> bool:
    """Whether a file is one for --optics, and no whole device."""
    return "optics" in table and table.keys().isdisjoint(("left", "right"))


def _template_text(key: str, source: Any) -> str:
    """A fit file without its [[data]] tables, and with its comments."""
    if not isinstance(source, str | os.PathLike):
        raise FitError(f"{flag(key)} takes the path of a TOML file, not {type(source).__name__}.")
    path = Path(source)
    jaxdd.files.read_toml(path)  # Its errors name the remedy.
    document = tomlkit.parse(jaxdd.files.read_text(path))
    document.pop("data", None)
    for table, name in jaxdd.files.file_keys(document):  # The text will stand in another folder.
        table[name] = (path.parent / Path(table[name]).expanduser()).resolve().as_posix()
    return tomlkit.dumps(document).strip() + "\n"
