"""The keys of a device file that hold a table against the wavelength: `nk` and `spectrum`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxdd.errors import DeviceError
from jaxdd.files.spectral_files import as_lamp, index_from_text, spectrum_from_text, to_text
from jaxdd.files.text import read_text
from jaxdd.files.units import parse_quantity
from jaxdd.physics.optics import SUNLIGHT
from jaxdd.physics.spectra import IndexTable, Spectrum

STORED = "tables"
"""The table of a device file in which such tables are stored as text, by name."""

SOURCE_KEYS = ("file", "stored", "columns")
GAUSSIAN = ("peak", "width")
LAMP_UNITS = {"power": "W/m^2", "illuminance": "lx"}


def is_sunlight(raw: Any) -> bool:
    return isinstance(raw, str) and raw.upper().replace(" ", "") == SUNLIGHT


class Sources:
    """Where a device file's tables are: in files beside it, or stored in it."""

    def __init__(self, folder: Path, stored: Any) -> None:
        if not isinstance(stored, Mapping) or not all(isinstance(x, str) for x in stored.values()):
            raise DeviceError(f"[{STORED}] holds the text of each table, by its name.")
        self.folder, self.stored = folder, stored

    def _text(self, source: Mapping[str, Any], name: str) -> tuple[str, str, str | None]:
        """The text, its name, and the user's names for its columns."""
        given = {key: source[key] for key in SOURCE_KEYS if key in source}
        are_words = all(isinstance(x, str) and "\0" not in x for x in given.values())
        if not are_words or ("file" in given) == ("stored" in given):
            raise DeviceError(f'Write {name} as in "table.csv" or {{ file = "table.csv" }}.')
        if "file" in given:
            path = self.folder / Path(given["file"]).expanduser()
            return read_text(path), given["file"], given.get("columns")
        if given["stored"] not in self.stored:
            raise DeviceError(
                f"{name} is the stored table {given['stored']!r}, which [{STORED}] lacks. Copy it "
                "there too, or name a file."
            )
        return self.stored[given["stored"]], given["stored"], given.get("columns")

    def index(self, source: Mapping[str, Any], name: str) -> IndexTable:
        return index_from_text(*self._text(source, name))

    def _spectrum(self, source: Mapping[str, Any], name: str) -> tuple[Spectrum, bool]:
        """From a table, or a Gaussian. It comes with whether its size is known."""
        if source.keys().isdisjoint(GAUSSIAN):
            return spectrum_from_text(*self._text(source, name))
        if not source.keys() >= set(GAUSSIAN) or not source.keys().isdisjoint(SOURCE_KEYS):
            raise DeviceError(f"{name} takes a file, or else both a peak and a width.")
        sizes = (parse_quantity(source[key], "m", f"{name}.{key}") for key in GAUSSIAN)
        return Spectrum.gaussian(*sizes), False

    def emission(self, source: Mapping[str, Any], name: str) -> Spectrum:
        return self._spectrum(source, name)[0]

    def lamp(self, source: Mapping[str, Any], name: str) -> Spectrum:
        sizes = (
            parse_quantity(source[key], unit, f"{name}.{key}") if key in source else None
            for key, unit in LAMP_UNITS.items()
        )
        return as_lamp(*self._spectrum(source, name), *sizes)


def stored(table: IndexTable | Spectrum, texts: dict[str, str]) -> dict[str, str]:
    """The value of its key. Its text is added to `texts`, under its file's name if that is free."""
    text, first = to_text(table), Path(table.rows.name.replace("\\", "/")).name
    name, count = first, 1
    while texts.setdefault(name, text) != text:
        count += 1
        name = f"{first} ({count})"
    return {"stored": name}


def file_keys(table: Any) -> list[tuple[Any, str]]:
    """Each place in a parsed device file that names another file, as a table and its key."""
    if isinstance(table, list):
        return [place for item in table for place in file_keys(item)]
    places = []
    for key, raw in table.items() if isinstance(table, Mapping) else ():
        is_sun = key == "spectrum" and "window" in table and is_sunlight(raw)
        if key in ("file", "nk", "spectrum") and isinstance(raw, str) and not is_sun:
            places.append((table, key))
        elif key not in ("data", STORED):
            places += file_keys(raw)
    return places
