"""The fields of the page: what each is called, and what its text means."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jaxdd
from fitting.data import DataError, given_condition, shown
from fitting.data.conditions.given import given_drive
from fitting.data.conditions.values import LIMITS, is_plausible
from fitting.data.units import usual_units
from fitting.errors import FitError
from fitting.problem.definition import MAX_STARTS
from fitting.uncertainty.sampling import FEWEST_DRAWS, MOST_DRAWS

MAX_LENGTH = 200
_BARE = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?![\deE])")
_LEAST_BARE_KELVIN = 100.0  # A smaller number may well be meant in °C.
_HIGHEST_VOLTAGE = 1e3


class Field(NamedTuple):
    """One thing that the user may type or choose.

    Attributes:
        parse: From the text to one that the command and a fit file take. It raises a `FitError`.
        choices: Their labels by value, if there are only these.
    """

    label: str
    hint: str = ""
    parse: Callable[[str], str] = str
    choices: Mapping[str, str] | None = None

    def read(self, text: str) -> str:
        if self.choices and text not in self.choices:
            raise FitError(f"“{text}” is not on offer. Choose again.")
        return self.parse(text)


def typed(text: str) -> str:
    """On one line, and within the limit."""
    if len(text) > MAX_LENGTH:
        raise FitError(f"A field takes up to {MAX_LENGTH} characters. Type fewer.")
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def with_point(text: str) -> str:
    """With a point for a decimal comma."""
    if doubt := _THOUSANDS.search(text):
        whole, decimal = doubt[0].replace(",", ""), doubt[0].replace(",", ".")
        raise FitError(f"{doubt[0]} may be {whole} or {decimal}. Write one of those.")
    return re.sub(r",(?=\d)", ".", text.replace("−", "-"))


def number(text: str, unit: str, bare: str | None = None) -> float:
    """In `unit`. A number that comes without one is in that too, or else in the unit `bare`."""
    written = with_point(text)
    if _BARE.fullmatch(written):
        written = f"{written} {bare or unit}"
    try:
        return jaxdd.files.parse_quantity(written.strip(), unit, "")
    except jaxdd.DeviceError:
        wanted = f"in {bare or unit}, or with another such unit" if unit else "without a unit"
        raise FitError(f"“{text}” is not understood. Give one number, {wanted}.") from None


def _condition(key: str, bare: str, example: str, text: str) -> str:
    written = with_point(text)
    if _BARE.fullmatch(written):
        if not bare or (key == "temperature" and float(written) < _LEAST_BARE_KELVIN):
            units = ("mm²", "cm²") if key == "area" else ("K", "°C")
            raise FitError(f"Add the unit: {written} {units[0]} or {written} {units[1]}?")
        written = f"{written} {bare}"
    try:
        value = given_condition(key, written.lower() if key == "intensity" else written)
    except DataError:
        value = math.nan
    if not is_plausible(key, value):
        low, high = (shown(key, limit, 3) for limit in LIMITS[key])
        raise FitError(f"“{text}” is no {key} from {low} to {high}. Write it as in {example}.")
    return f"{value:.12g}" if key == "intensity" else shown(key, value)


def _condition_field(key: str, bare: str, example: str) -> Field:
    return Field(key, example, functools.partial(_condition, key, bare, example))


def _drive(key: str, unit: str, text: str) -> str:
    try:
        return f"{given_drive(key, with_point(text)):.12g} {unit}"
    except DataError:
        low, high = LIMITS[key]
        raise FitError(f"“{text}” is no {key} from {low:g} to {high:g} {unit}.") from None


def _between(low: float, high: float, unit: str = "") -> Callable[[str], str]:
    def parse(text: str) -> str:
        if not low <= (value := number(text, unit)) <= high:
            raise FitError(f"Give a value from {low:g} to {f'{high:g} {unit}'.strip()}.")
        return f"{value:.12g} {unit}".strip()

    return parse


def _whole(low: int, high: int) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if not (text.isascii() and text.isdecimal() and low <= int(text) <= high):
            raise FitError(f"Give a whole number from {low} to {high}.")
        return str(int(text))

    return parse


def _doubt(unit: str | None, text: str) -> str:
    """A standard deviation in per cent, or else in `unit` if there is one."""
    if text.endswith("%"):
        return f"{_between(1e-6, 50)(text[:-1].strip())} %"
    if unit is None or (unit and _BARE.fullmatch(with_point(text))):
        raise FitError(f"Add the unit, as in 5 %{' or 4 nm' if unit else ''}.")
    return _between(1e-12, 1e-3 if unit else 10, unit)(text)


def _choice(label: str, *values: str) -> Field:
    return Field(label, choices={value: value for value in values})


CONDITIONS = "thickness", "temperature", "intensity"
"""The answers that replace what a file states. The others say how to read it, or label it."""

ANSWERS = {
    "thickness": _condition_field("thickness", "nm", "100 nm"),
    "temperature": _condition_field("temperature", "K", "295 K or 22 °C"),
    "intensity": _condition_field("intensity", "sun", "1 sun, 50 mW/cm² or dark"),
    "area": _condition_field("area", "", "4 mm²"),
    "current_unit": Field("current unit"),
    "voltage_unit": Field("voltage unit"),
    "device": Field("sample", "pixel 1"),
    "stage": Field("stage", "100 h", with_point),
    "bias": Field("bias", "0 V", functools.partial(_drive, "bias", "V")),
    "frequency": Field("frequency", "10 kHz", functools.partial(_drive, "frequency", "Hz")),
    "capacitance_unit": Field("capacitance unit", "nF"),
    "circuit": _choice("circuit", "parallel", "series"),
    "load": Field("load", "50 Ω", _between(1e-3, 1e12, "ohm")),
    "kind": Field(
        "kind", choices={"jv": "J–V", "admittance": "admittance", "transient": "transient"}
    ),
    "voltage_column": Field("voltage column", "1 or its name"),
    "current_column": Field("current column", "2 or its name"),
    "columns": Field("column names", "f (Hz),,Cp (nF)"),
    "sheet": Field("sheet", "1 or its name"),
    "decimal": Field("decimal mark", choices={".": "point", ",": "comma"}),
    "encoding": Field("encoding", "cp1251"),
}
"""What can be said of one file, by the keys of [[data]]."""

voltage = _between(-_HIGHEST_VOLTAGE, _HIGHEST_VOLTAGE, "V")
_WAVELENGTH = _between(100, 20_000, "nm")
_FREQUENCY = _between(LIMITS["frequency"][0], LIMITS["frequency"][1], "Hz")
SETTINGS = {
    "model": Field("Model"),
    "permittivity": Field("Permittivity", "3.5", _between(1, 1000)),
    "min_voltage": Field("Lowest voltage", "", voltage),
    "max_voltage": Field("Highest voltage", "", voltage),
    "min_frequency": Field("Lowest frequency", "as in 100 Hz", _FREQUENCY),
    "max_frequency": Field("Highest frequency", "as in 1 MHz", _FREQUENCY),
    "min_wavelength": Field("Shortest wavelength", "as in 380 nm", _WAVELENGTH),
    "max_wavelength": Field("Longest wavelength", "as in 900 nm", _WAVELENGTH),
    "polarity": Field("Polarity", choices={"as-is": "as measured", "reversed": "mirrored"}),
    "branch": Field("Sweep direction", choices={"up": "rising only", "down": "falling only"}),
    "group": Field(
        "One sample is",
        choices={"name": "files named alike", "folder": "a folder", "file": "a file", "one": "all"},
    ),
    "thickness_uncertainty": Field("Thickness error", "as in 5 %", functools.partial(_doubt, "m")),
    "permittivity_uncertainty": Field(
        "Permittivity error", "as in 10 %", functools.partial(_doubt, "")
    ),
    "area_uncertainty": Field("Area error", "as in 5 %", functools.partial(_doubt, None)),
    "starts": Field("Starts", "", _whole(1, MAX_STARTS)),
    "seed": Field("Seed", "0", _whole(0, 2**31 - 1)),
    "draws": Field("Draws", "400", _whole(FEWEST_DRAWS, MOST_DRAWS)),
}
"""What can be said of a fit, by the names of the command's options."""

PREDICTION = {
    "start": Field("From", "", voltage),
    "stop": Field("To", "", voltage),
    **{key: ANSWERS[key] for key in CONDITIONS},
}


def offered(key: str) -> Mapping[str, str] | None:
    """The answers to choose from, if any. A fit file may also bring another unit."""
    return ANSWERS[key].choices or {unit: unit for unit in usual_units(key)} or None


def parsed(
    fields: Mapping[str, Field], texts: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """What each text means, and why each other one is refused."""
    values, refusals = {}, {}
    for key, text in texts.items():
        try:
            values[key] = fields[key].read(text)
        except FitError as error:
            refusals[key] = str(error)
    return values, refusals
