"""Units as instruments and people spell them: `mA/cm²`, `Acm^-2`, `mA cm-2`, `MA/CM2`.

A unit library reads few of these, and reads others wrongly (`Am-2`, `MA`), so the spellings found
in files are matched here. Pint reads whatever else the user gives as an option.
"""

import functools
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from fitting.data.errors import DataError, give

Kind = Literal["voltage", "current", "density", "area", "thickness"]

# No diode is measured in megavolts or megaamperes: M is a milli that lost its case.
_PREFIXES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_WORDS = {
    r"milli": "m",
    r"micro|μ": "u",
    r"nano": "n",
    r"pico": "p",
    r"amp(?:ere)?s?": "a",
    r"volts?": "v",
    r"per": "/",
    r"sq\.?\s*([cmu]?m)": r"\g<1>2",
    r"\\[+-]|[\s^*·⋅.{}()$_]": "",
}
_AREA = r"(?P<length>[cmun]?)m"
_PATTERNS: dict[Kind, re.Pattern[str]] = {
    "voltage": re.compile(r"(?P<prefix>[kmu]?)v(?:dc)?"),
    "current": re.compile(r"(?P<prefix>[kmunpf]?)a(?:dc)?"),
    "density": re.compile(rf"(?P<prefix>[kmunpf]?)a/?{_AREA}-?2"),
    "area": re.compile(rf"{_AREA}2"),
    "thickness": re.compile(r"(?P<prefix>[cmun]?)m"),
}
_SI: dict[Kind, str] = {
    "voltage": "V",
    "current": "A",
    "density": "A/m^2",
    "area": "m^2",
    "thickness": "m",
}
_USUAL = {
    "voltage_unit": "V, mV",
    "current_unit": "A, mA, uA, nA, A/m^2, A/cm^2, mA/cm^2",
    "area": "m^2, cm^2, mm^2, um^2",
    "thickness": "m, um, nm",
}


@dataclass(frozen=True)
class Unit:
    """A unit: what it measures, its size in SI, and how it was written."""

    kind: Kind
    scale: float
    text: str

    def equals(self, other: "Unit") -> bool:
        return self.kind == other.kind and math.isclose(self.scale, other.scale)


def plain(text: str) -> str:
    """Text with superscripts, typeset minus signs and odd spaces in their keyboard forms."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("Â", ""))
    return re.sub("[\u200b\ufeff]", "", re.sub("[−–‐]", "-", text))


@functools.lru_cache(maxsize=4096)
def find_unit(text: str) -> Unit | None:
    """The unit that the whole of `text` spells, if it is one that J-V files use."""
    spelled = plain(text).lower()
    for word, symbol in _WORDS.items():
        spelled = re.sub(word, symbol, spelled)
    for kind, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(spelled):
            parts = match.groupdict()
            area = _PREFIXES[parts.get("length", "")] ** 2
            prefix = _PREFIXES[parts.get("prefix", "")]
            scale = area if kind == "area" else prefix / area
            return Unit(kind, float(f"{scale:.0e}"), text.strip())
    return None


def in_si(value: float, unit: Unit) -> float:
    """A value in SI, rounded so that 110 nm is the same float as 110e-9."""
    return float(f"{value * unit.scale:.14e}")


def usual_units(key: str) -> list[str]:
    """Those to offer for a setting. There are none if it is no unit."""
    return _USUAL[key].split(", ") if key in _USUAL and key.endswith("_unit") else []


def ask_for(key: str) -> str:
    """The remedy that asks for a unit or a size, and lists the units without favouring one."""
    placeholder = "UNIT" if key.endswith("_unit") else '"NUMBER UNIT"'
    return f"{give(key, placeholder)} (possible units: {_USUAL[key]})"


def given_unit(text: str, key: str, *kinds: Kind) -> Unit:
    """The unit given for the setting `key`, which must measure one of `kinds`."""
    unit = find_unit(text) or _pint_unit(text, kinds)
    if unit is None or unit.kind not in kinds:
        raise DataError(f"{text!r} is not a unit of {kinds[0]}: {ask_for(key)}")
    return unit


def given_quantity(value: float | str, key: Kind) -> float:
    """A positive area or thickness in SI, from a number in SI or a string such as "4 mm^2"."""
    remedy = ask_for(key)
    size = value
    if isinstance(value, str):
        match = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D.*)", value)
        unit = match and (find_unit(match[2]) or _pint_unit(match[2], (key,)))
        if not match or not unit or unit.kind != key:
            raise DataError(f"the {key} {value!r} is not a number with a unit of {key}: {remedy}")
        size = in_si(float(match[1]), unit)
    if not 0 < float(size) < math.inf:
        raise DataError(f"the {key} must be positive, not {value!r}: {remedy}")
    return float(size)


@functools.cache
def _pint_unit(text: str, kinds: tuple[Kind, ...]) -> Unit | None:
    import pint  # Slow to import, and seldom needed.

    registry = pint.get_application_registry()
    try:
        unit = registry.Quantity(1.0, text)
    except Exception:  # Pint's parser raises errors of many types.
        return None
    for kind in kinds:
        if unit.is_compatible_with(_SI[kind]):
            return Unit(kind, float(unit.to(_SI[kind]).magnitude), text)
    return None


def density_scale(unit: Unit, area: float | None) -> float:
    """The factor from values in `unit` to A/m^2."""
    if unit.kind == "density":
        return unit.scale
    if area is None:
        remedy = ask_for("area")
        raise DataError(f"the current is in {unit.text}, so the device's area is needed: {remedy}")
    return unit.scale / area
