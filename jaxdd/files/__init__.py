"""The device file: TOML with units, to and from a `Device`."""

from jaxdd.files.reading import build_device, load_device
from jaxdd.files.spectral_files import read_nk, read_spectrum
from jaxdd.files.spectral_keys import file_keys
from jaxdd.files.text import read_text, read_toml
from jaxdd.files.units import parse_quantity
from jaxdd.files.writing import device_to_toml, save_device

__all__ = [
    "build_device",
    "device_to_toml",
    "file_keys",
    "load_device",
    "parse_quantity",
    "read_nk",
    "read_spectrum",
    "read_text",
    "read_toml",
    "save_device",
]
