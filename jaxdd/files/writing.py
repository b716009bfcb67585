"""A `Device` to the text of a device file."""

import os
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from jaxdd.errors import DeviceError
from jaxdd.files.schema import CHOICES, FORMAT, LISTS, TABLES, fields_by_key, holds_coatings
from jaxdd.files.spectral_keys import STORED, stored
from jaxdd.physics.device import Device
from jaxdd.physics.profile import Profile
from jaxdd.physics.spectra import Index, IndexTable, Spectrum
from jaxdd.physics.validity import check


def device_to_toml(device: Device) -> str:
    """The device file that `load_device` reads back as exactly this device, with no other file."""
    import tomlkit  # Only writing needs it.

    check(device)
    texts: dict[str, str] = {}
    table = {"format": FORMAT, **_table(device, texts)}
    if texts:
        table[STORED] = {
            name: tomlkit.string(f"\n{text}", multiline=True) for name, text in texts.items()
        }
    return tomlkit.dumps(table)


def save_device(device: Device, path: str | os.PathLike[str]) -> None:
    """Write a device file, replacing any file at `path`."""
    Path(path).write_text(device_to_toml(device), encoding="utf-8")


def _table(module: Any, texts: dict[str, str]) -> dict[str, Any]:
    """`texts` gathers those of the tables against the wavelength."""
    table = {}
    for key, field in fields_by_key(type(module)).items():
        value = getattr(module, field.name)
        if value is None or (isinstance(value, tuple) and not value):
            continue
        if "spec" in field.metadata:
            table[key] = _quantity(value, field.metadata["spec"].unit)
        elif holds_coatings(type(module), key):
            table[key] = [_table(coating, texts) for coating in value]
        elif key in LISTS:
            table[key] = [_subtable(key, item, texts) for item in value]
        elif key in TABLES or key in CHOICES:
            table[key] = _subtable(key, value, texts)
        elif isinstance(value, IndexTable | Spectrum):
            table[key] = stored(value, texts)
        elif isinstance(value, Index):
            table[key] = _table(value, texts)
        elif value != field.default:
            table[key] = value
    return table


def _subtable(key: str, module: Any, texts: dict[str, str]) -> dict[str, Any]:
    if type(module) is TABLES.get(key):
        return _table(module, texts)
    if key in CHOICES and (name := vars(type(module)).get("model_name")):
        return {CHOICES[key][0]: name, **_table(module, texts)}
    raise DeviceError(
        f"A device file cannot hold your own {type(module).__name__}, which has no name. Give the "
        'class a line model_name = "my-model", and declare its fields with jaxdd.quantity.'
    )


def _quantity(value: Any, unit: str) -> Any:
    if isinstance(value, Profile):
        values = [_quantity(x, unit) for x in np.asarray(value.values)]
        table = {"positions": np.asarray(value.positions).tolist(), "values": values}
        return (
            table
            if value.made_for is None
            else table | {"made_for": _quantity(value.made_for, "m")}
        )
    number = float(value)
    if unit == "m":
        return f"{Decimal(repr(number)).scaleb(9):f} nm"
    return f"{repr(number).removesuffix('.0')} {unit}" if unit else number
