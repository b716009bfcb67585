"""Values as people write them ("110 nm", "1e-5 cm²/Vs", "25 °C") to plain numbers.

Pint converts the units. Its parser also evaluates arithmetic and drops commas, so it is shown only
text that has passed the grammar here.
"""

import decimal
import functools
import math
import re
import reprlib
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from jaxdd.errors import DeviceError

_MAX_LENGTH = 100
_MAX_POWER = 9
_SUPERSCRIPTS = "⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_QUANTITY = re.compile(
    r"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)"
    r"(?: ?[x×*] ?10\^(?P<decades>[-+]?\d{1,3}))? ?(?P<unit>.*)",
    re.ASCII,
)
_NAME = r"(?:[^\W\d]|°)+"
_POWER = r"\^(?:[-+]?\d(?:\.\d+)?|\([-+]?\d(?:\.\d+|/[1-9])?\))(?![\d.^])"
_UNIT = re.compile(rf"(?:1(?= ?/))?(?:(?:{_NAME}|\))(?:{_POWER})?+|[ */(])++")

# Pint's full table takes longer to load than a sweep takes to compile from the cache. These
# definitions cover nearly every file, and the full table is loaded for the rest.
_COMMON = """
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = μ- = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
kilo- = 1e3 = k-
mega- = 1e6 = M-
meter = [length] = m
second = [time] = s
ampere = [current] = A
volt = [potential] = V
kelvin = [temperature] = K
ohm = volt / ampere = Ω
watt = volt * ampere = W
hertz = 1 / second = Hz
farad = ampere * second / volt = F
lux = [illuminance] = lx
henry = volt * second / ampere = H
electron_volt = 1.602176634e-19 * volt * ampere * second = eV
"""
_EXAMPLES = {
    "m": '"100 nm"',
    "K": '"300 K" or "25 °C"',
    "eV": '"0.1 eV" or "100 meV"',
    "m^-3": '"1e24 m^-3" or "1e18 cm^-3"',
    "m^2/(V s)": '"1e-9 m^2/(V s)" or "1e-5 cm^2/(V s)"',
    "ohm m^2": '"5 ohm cm^2"',
    "s": '"1 us"',
}


def example(unit: str) -> str:
    """How a value in `unit` is written in a file."""
    return _EXAMPLES.get(unit, f'"1 {unit}"') if unit else "3.5"


def parse_quantity(raw: object, unit: str, where: str, *, difference: bool = False) -> float:
    """The number of `unit`s in `raw`.

    Args:
        raw: A string with a number and a unit, or a bare number if `unit` is "".
        unit: The unit of the result.
        where: The file and key, for the message of a `DeviceError`.
        difference: Whether this is a width or an uncertainty, so that "2 °C" is 2 K.
    """

    def refuse(cause: str) -> DeviceError:
        wanted = "a number with its unit, in quotes" if unit else "a plain number"
        return DeviceError(
            f"{where} is {reprlib.repr(raw)}, which {cause}. Write {wanted}, as in {example(unit)}."
        )

    text = _plain(str(raw)) if isinstance(raw, str | int | float) else ""
    if re.search(r"\d,\d", text):
        raise refuse("has a comma: use a decimal point, and nothing between thousands")
    match = _QUANTITY.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if match is None:
        raise refuse("is not a finite number")
    if bool(match["unit"]) != bool(unit):
        raise refuse("has no unit" if unit else "takes no unit")
    try:
        scale, offset = _conversion(match["unit"], unit)
    except DeviceError as error:
        raise refuse(str(error)) from None
    with decimal.localcontext(decimal.Context()):  # In decimal, "110 nm" is exactly 1.1e-7.
        number = Decimal(match["number"]).scaleb(int(match["decades"] or 0))
        value = float(number * scale + (0 if difference else offset))
    if not math.isfinite(value):
        raise refuse("is too large")
    return value


def _plain(text: str) -> str:
    """Superscripts, typeset signs and odd spaces in their keyboard forms."""
    text = re.sub(f"[{_SUPERSCRIPTS}]+", r"^\g<0>", text.replace("º", "°"))
    text = re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text))
    text = re.sub("[·⋅]", "*", text.replace("**", "^"))
    return re.sub(r"^10\^", "1x10^", " ".join(text.split()))


def _readings(written: str) -> Iterator[str]:
    """The unit in pint's spelling. In "cm2/V s" the dimension decides how far the / reaches."""
    text = re.sub(r"(?<=[^\W\d])(?=-?\d)", "^", written).replace(" ^", "^").replace("^ ", "^")
    text = re.sub(r"\bVs\b", "(V s)", re.sub("Ohm|OHM", "ohm", text))
    text = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=Ω)(?=\w)", " ", text).replace("° ", "°")
    text = re.sub("^/", "1/", text)
    if _UNIT.fullmatch(text):
        text = _with_stars(text)
        yield text
        above, slash, below = text.rpartition("/")
        if slash and below.count("(") == below.count(")"):
            yield f"{above}/({below})"


def _with_stars(unit: str) -> str:
    """Every product spelled out, since some versions of pint read "a (b)^2" as "(a b)^2"."""
    return re.sub(r"(?<=[\w)])(?: (?=[\w(])|(?=\())|(?<=\))(?=\w)", "*", unit)


@functools.cache
def _registry(complete: bool) -> Any:
    import pint

    if complete:
        return pint.UnitRegistry()
    return pint.UnitRegistry(_COMMON.splitlines())  # pyright: ignore[reportArgumentType]


@functools.lru_cache(maxsize=256)
def _conversion(written: str, unit: str) -> tuple[Decimal, Decimal]:
    """The scale and offset from the `written` unit to `unit`."""
    if written == unit:
        return Decimal(1), Decimal(0)
    cause = "has a unit that is not known (units are case-sensitive)"
    for complete in (False, True):
        for reading in _readings(written):
            registry = _registry(complete)
            try:
                powers = registry.parse_units_as_container(reading)
                if any(abs(power) > _MAX_POWER for power in powers.values()):
                    continue
                zero, one = (registry.Quantity(number, powers) for number in (0.0, 1.0))
                cause = f"cannot be converted to {unit} (units are case-sensitive)"
                scale, offset = (float(x.m_as(_with_stars(unit))) for x in (one - zero, zero))
            except Exception:  # Pint's parser raises errors of many types.
                continue
            return Decimal(f"{scale:.15g}"), Decimal(f"{offset:.15g}")
    raise DeviceError(cause)
