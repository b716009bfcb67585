"""The tables of a device file to a `Device`."""

import dataclasses
import difflib
import os
import reprlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from jaxdd.errors import DeviceError
from jaxdd.files import profile_file
from jaxdd.files.schema import (
    CHOICES,
    FORMAT,
    LISTS,
    TABLES,
    fields_by_key,
    holds_coatings,
    is_flag,
)
from jaxdd.files.spectral_keys import (
    GAUSSIAN,
    LAMP_UNITS,
    SOURCE_KEYS,
    STORED,
    Sources,
    is_sunlight,
)
from jaxdd.files.text import read_toml
from jaxdd.files.units import example, parse_quantity
from jaxdd.physics.device import Device
from jaxdd.physics.mobility import Gill, PooleFrenkel
from jaxdd.physics.optics import MAX_COATINGS, SUNLIGHT, Coating
from jaxdd.physics.profile import Profile
from jaxdd.physics.registry import models
from jaxdd.physics.spectra import Index
from jaxdd.physics.validity import check

_VALUE_KEYS = ("start", "value", "same_as")
_FIT_KEYS = ("min", "max", "per", "prior", "uncertainty")
_OF_FITS = ("data", "fit", "scatter", "changes", "devices")
_OWN = " For a model of your own, give --plugin FILE.py, or in Python define its class first."


def load_device(path: str | os.PathLike[str]) -> Device:
    """Read a device file. A fit file gives its device at the start values.

    Raises:
        DeviceError: With the file, the key and what would be right.
    """
    return build_device(read_toml(path), str(path))[0]


def build_device(
    table: Mapping[str, Any], source: str, *, defaults: Mapping[str, float] | None = None
) -> tuple[Device, dict[str, dict[str, Any]]]:
    """The checked device that a parsed file describes, and its values that are written as tables.

    Args:
        table: The file. The tables that only a fit uses are passed over.
        source: The file's path, for messages and to find the files that it names.
        defaults: Values in SI by parameter name, for required keys that the file leaves out.

    Returns:
        The device, and every table with a "start", "value" or "same_as" by parameter name. The
        meaning of their other keys is the caller's.
    """
    try:
        _check_format(table.get("format", FORMAT))
        reader = _Reader(defaults or {}, Sources(Path(source).parent, table.get(STORED, {})))
        also = "format", STORED, *_OF_FITS
        device = reader.build(reader.part(Device, dict(table), "", also=also))
        check(device)
    except DeviceError as error:
        raise DeviceError(f"{source}: {error}") from None
    return device, reader.tables


class _Part(NamedTuple):
    """A module that is read but not yet built, since it may be tied to a later value."""

    cls: type
    name: str
    arguments: dict[str, Any]


class _Value(NamedTuple):
    """A number, or the name of the parameter that it is tied to."""

    name: str
    unit: str
    given: float | str


class _FromFile(NamedTuple):
    """A profile that is read once its layer's thickness is known."""

    table: dict[str, Any]
    unit: str
    name: str


class _Reader:
    def __init__(self, defaults: Mapping[str, float], sources: Sources) -> None:
        self.defaults, self.sources = defaults, sources
        self.values: dict[str, _Value] = {}
        self.tables: dict[str, dict[str, Any]] = {}

    def part(self, cls: type, table: dict, name: str, also: tuple[str, ...] = ()) -> _Part:
        fields = fields_by_key(cls)
        _check_keys(table, [*also, *fields], name)
        arguments = {}
        for key, field in fields.items():
            child = _join(name, key)
            if key in table and holds_coatings(cls, key):
                arguments[field.name] = self._coatings(table[key], child)
            elif key in table:
                arguments[field.name] = self._field(field, key, table[key], name)
            elif field.default is dataclasses.MISSING:
                if child not in self.defaults:
                    raise DeviceError(f"{child} is missing. {_how_to_add(key, field, name)}")
                arguments[field.name] = self._keep(child, _unit(field), self.defaults[child])
        return _Part(cls, name, arguments)

    def _field(self, field: dataclasses.Field, key: str, raw: Any, parent: str) -> Any:
        name = _join(parent, key)
        if "spec" in field.metadata:
            if Profile in get_args(field.type) and isinstance(raw, dict) and "file" in raw:
                _check_keys(raw, profile_file.KEYS, name)
                return _FromFile(raw, _unit(field), name)
            profiled = isinstance(raw, dict) and raw.keys() & {"positions", "values"}
            if Profile in get_args(field.type) and (profiled or isinstance(raw, list)):
                return self._profile(raw, _unit(field), name)
            return self._value(raw, _unit(field), name)
        if key in LISTS:
            items = enumerate(raw if isinstance(raw, list) else [raw], 1)
            return [self._table(key, item, _join(parent, f"{LISTS[key]}{n}")) for n, item in items]
        if key in TABLES or key in CHOICES:
            return self._table(key, raw, name)
        if key in ("nk", "spectrum"):
            return self._spectral(key, raw, name)
        if key == "wavelengths":
            return raw
        if is_flag(field) and not isinstance(raw, bool):
            raise DeviceError(f"{name} must be true or false, without quotes.")
        return raw if is_flag(field) else _choose(raw, get_args(field.type), name)

    def _coatings(self, raw: Any, name: str) -> list[_Part]:
        items = raw if isinstance(raw, list) else [raw]
        if len(items) > MAX_COATINGS or not all(isinstance(item, dict) for item in items):
            raise DeviceError(
                f"{name} must be a list of up to {MAX_COATINGS} coatings, as in "
                '[{ nk = "oxide.csv", thickness = "130 nm" }].'
            )
        return [self.part(Coating, item, f"{name}{n}") for n, item in enumerate(items, 1)]

    def _spectral(self, key: str, raw: Any, name: str) -> Any:
        """Optical constants, or a spectrum."""
        is_lamp = name == "optics.spectrum"
        if is_lamp and is_sunlight(raw):
            return SUNLIGHT
        if key == "nk" and isinstance(raw, int | float):
            raw = {"n": raw}
        source = raw if isinstance(raw, dict) else {"file": raw}
        if key == "spectrum":
            _check_keys(source, (*SOURCE_KEYS, *GAUSSIAN, *(LAMP_UNITS if is_lamp else ())), name)
            return (self.sources.lamp if is_lamp else self.sources.emission)(source, name)
        if source.keys().isdisjoint(SOURCE_KEYS):
            return self.part(Index, source, name)
        _check_keys(source, SOURCE_KEYS, name)
        return self.sources.index(source, name)

    def _table(self, key: str, raw: Any, name: str) -> _Part:
        if not isinstance(raw, dict):
            raise DeviceError(f"{name} must be a table, as in {_table_example(key)}.")
        if key in TABLES:
            return self.part(TABLES[key], raw, name)
        selector, classes = CHOICES[key][0], models(CHOICES[key][1])
        if selector not in raw:
            known = {field.name for cls in classes.values() for field in dataclasses.fields(cls)}
            _check_keys(raw, [selector, *sorted(known)], name)
            raise DeviceError(f"{name}.{selector} is missing. {_offer(classes)}{_OWN}")
        cls = classes[_choose(raw[selector], classes, f"{name}.{selector}", _OWN)]
        if cls is PooleFrenkel and "gamma" not in raw and raw.keys() & {"activation", "b", "t0"}:
            cls = Gill
        return self.part(cls, raw, name, also=(selector,))

    def _profile(self, raw: Any, unit: str, name: str) -> _Part:
        units = {"positions": "", "values": unit}
        if isinstance(raw, dict):
            _check_keys(raw, [*units, "made_for"], name)
        if not isinstance(raw, dict) or not all(isinstance(raw.get(key), list) for key in units):
            raise DeviceError(
                f"{name} needs two lists to vary across the layer, as in "
                f'{{ positions = [0, 1], values = ["1e24 {unit}", "0 {unit}"] }}.'
            )
        arguments: dict[str, Any] = {
            key: [self._value(x, unit, f"{name}.{key}[{n}]") for n, x in enumerate(raw[key], 1)]
            for key, unit in units.items()
        }
        if "made_for" in raw:
            arguments["made_for"] = self._value(raw["made_for"], "m", f"{name}.made_for")
        return _Part(Profile, name, arguments)

    def _value(self, raw: Any, unit: str, name: str) -> _Value:
        if not isinstance(raw, dict):
            return self._keep(name, unit, parse_quantity(raw, unit, name))
        _check_keys(raw, (*_VALUE_KEYS, *_FIT_KEYS), name)
        for bound in ("min", "max"):
            if bound in raw:
                parse_quantity(raw[bound], unit, f"{name}.{bound}")
        keys = [key for key in _VALUE_KEYS if key in raw]
        if len(keys) != 1:
            raise DeviceError(
                f"{name} takes exactly one of start (free in a fit), value (fixed) and same_as "
                f"(tied to another parameter), but has {', '.join(raw) or 'no key'}."
            )
        self.tables[name] = raw
        (key,) = keys
        if key == "same_as":
            return self._keep(name, unit, str(raw[key]))
        return self._keep(name, unit, parse_quantity(raw[key], unit, f"{name}.{key}"))

    def _keep(self, name: str, unit: str, given: float | str) -> _Value:
        self.values[name] = _Value(name, unit, given)
        return self.values[name]

    def _number(self, value: _Value) -> float:
        """Follow ties to a number."""
        seen = {value.name}
        while isinstance(value.given, str):
            target = self.values.get(value.given)
            if target is None or target.unit != value.unit:
                peers = [x.name for x in self.values.values() if x.unit == value.unit]
                raise DeviceError(
                    f"{value.name}.same_as is {value.given!r}, which is not a value in this file "
                    f"with the same unit.{_suggestion(value.given, set(peers) - seen)}"
                )
            if target.name in seen:
                raise DeviceError(f"{value.name} is tied to itself by same_as. Give it a value.")
            seen.add(target.name)
            value = target
        return value.given

    def build(self, item: Any) -> Any:
        if isinstance(item, list):
            return [self.build(element) for element in item]
        if isinstance(item, _Value):
            return self._number(item)
        if isinstance(item, _FromFile):
            thickness = self._number(self.values[f"{item.name.partition('.')[0]}.thickness"])
            return profile_file.read_profile(*item[:2], thickness, item.name, self.sources.folder)
        if not isinstance(item, _Part):
            return item
        arguments = {key: self.build(value) for key, value in item.arguments.items()}
        try:
            return item.cls(**arguments)
        except DeviceError as error:
            raise DeviceError(f"{item.name}: {error}" if item.name else str(error)) from None


def _join(parent: str, key: str) -> str:
    return f"{parent}.{key}" if parent else key


def _unit(field: dataclasses.Field) -> str:
    return field.metadata["spec"].unit


def _offer(words: Collection[str]) -> str:
    listed = ", ".join(f'"{word}"' for word in words)
    return f"Choose one of {listed}." if words else "None is built in."


def _suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word.lower()[:100], sorted(known), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _check_format(number: Any) -> None:
    if type(number) is int and number > FORMAT:
        raise DeviceError(
            f"format = {number} is newer than this jaxdd, which reads format = {FORMAT}. "
            "Upgrade jaxdd."
        )
    if isinstance(number, bool) or number != FORMAT:
        raise DeviceError(f"format is {reprlib.repr(number)}. Write format = {FORMAT}.")


def _check_keys(table: dict, known: Collection[str], name: str) -> None:
    for key in table:
        if key in known:
            continue
        hint = _suggestion(key, known)
        if name and key in ("format", *fields_by_key(Device)) and not name.startswith("optics."):
            hint = f" If it is the device's {key}, move it above the first [table]."
        raise DeviceError(
            f"{_join(name, key[:100])} is not a known key.{hint} "
            f"The keys of {name or 'the file'} are {', '.join(known)}."
        )


def _choose(raw: Any, choices: Collection[str], name: str, remedy: str = "") -> str:
    word = "-".join(str(raw).lower().replace("_", " ").replace("–", "-").split())
    if word not in choices:
        hint = _suggestion(word, choices)
        raise DeviceError(f"{name} is {reprlib.repr(raw)}.{hint} {_offer(choices)}{remedy}")
    return word


def _table_example(key: str) -> str:
    if key in CHOICES:
        selector, family = CHOICES[key]
        inline = f'{{ {selector} = "{next(iter(models(family)), "")}", ... }}'
        return f"{key} = [{inline}]" if key in LISTS else f"{key} = {inline}"
    if key in LISTS:
        return f"[[{key}]]"
    return f"[{key}]" if key in fields_by_key(Device) else f"[layer.{key}]"


def _how_to_add(key: str, field: dataclasses.Field, parent: str) -> str:
    if key == "nk":
        return 'Add it, as in nk = "oxide.csv" or nk = { n = 1.8, k = 0 }.'
    if key == "spectrum":
        return 'Add it, as in "emission.csv" or { peak = "530 nm", width = "80 nm" }.'
    if key == "window":
        return 'Add the side through which the light enters, as in window = "left".'
    if "spec" not in field.metadata:
        return f"Add a table, as in {_table_example(key)}."
    place = "" if parent else " above the first [table]"
    return f"Add it{place}, as in {key} = {example(_unit(field))}."
