"""Conditions that the text around a table states, as in `Area [cm²]: 0.04`."""

import functools
import re
from collections.abc import Iterable, Iterator

from fitting.data.conditions.names import from_name, is_caption
from fitting.data.conditions.values import (
    EXPONENT,
    HEATING,
    OTHER_LAYERS,
    UNIT,
    Conditions,
    Found,
    Line,
    agreed,
    convert,
    implausible,
    is_plausible,
    to_number,
)

_KEYS = {
    "temperature": r"temperature?|temp\.?",
    "thickness": r"thickness",
    "area": r"area",
    "intensity": r"intensity|irradiance|illumination|light|suns",
}
_SYMBOLS = {"t": "temperature", "l": "thickness", "d": "thickness"}
_KEY = re.compile(
    "|".join(rf"(?P<{key}>{words})(?![a-z])" for key, words in _KEYS.items())
    + r"|(?<![a-z\d])(?P<symbol>[tld])(?=\s*[=:(\[])"
)
# Any other word before a key makes it something else: "annealing temperature", "ITO thickness".
_QUALIFIERS = re.compile(
    r"(?:sample|device|dut|cell|pix(?:el)?|diode|active|organic|layer|film|contact|electrode|solar"
    r"|sim(?:ulator)?|stage|chuck|cryostat|measure(?:d|ment)|actual|nominal|set"
    r"|light|illumination|at|the|[\W_\d])*"
)
_FOREIGN = re.compile(rf"(?<![a-z])(?:{OTHER_LAYERS})[\W_]*(?:layer[\W_]*)?$")
_VALUE = rf"[-+]?(?:\d+(?:,\d{{3}}\.\d+|[.,p]\d+|\.(?=e|\s|$))?|\.\d+)(?:{EXPONENT}|d[-+]\d+)?"
_STATEMENT = re.compile(
    r"(?:[ _](?:set ?point|set|measured|actual))?"
    rf"(?:[\s_,]*(?:in |[(\[/])?\s*(?P<before>{UNIT})(?![a-z])\s*[)\]]?)?[\s:=,;|]*(?P<list>\[)?"
    rf"(?P<values>(?>{_VALUE})(?:[\s,;|]+{_VALUE})*+)(?(list)\])(?:\s*(?:±|\+/?-)\s*{_VALUE})?"
    rf"(?:[\s,;|]*[(\[]?(?P<after>{UNIT})(?![a-z\d/])|\s*(?:$|[,;|\t]))"
)
_UNREAD = re.compile(r"\s*(?:[(\[][^)\]]*[)\]])?\s*[:=][\s,;]*[-+~<>]?\.?\d")
_DARK = re.compile(r"(?:illumination|light|condition|intensity)\W+(?:dark|off)\W*$")
_LONGEST = 2000  # Characters of a line that are read.


def mentions_condition(text: str) -> bool:
    """Whether a line speaks of a condition, readable or not."""
    return bool(_KEY.search(text.lower()) or is_caption(text.lower()))


@functools.lru_cache(maxsize=4096)
def column_condition(label: str) -> tuple[str, str] | None:
    """The condition and the unit of a column such as "Temperature (K)"."""
    for key, statement, of_device in _statements(f"{label.lower()} = 1"):
        unit = _unit_of(statement) if statement else ""
        if of_device and (found := convert(1, unit)) and found[0] == key:
            return key, unit
    return None


def from_header(
    lines: Iterable[Line], curve: int = 0, curves: int = 1, *, commas: bool = False
) -> Conditions:
    """Conditions in lines that may list a value for each curve.

    `commas` says that the file has decimal commas, so that 1,250 is not in doubt.
    """
    found: list[Found] = []
    notes = []
    for number, line in lines:
        text, source = line[:_LONGEST].lower(), f"header line {number}"
        if len(line) > _LONGEST:
            text = text.rstrip("0123456789.e+-")  # What is left of a number is not that number.
        if is_caption(text):
            caption = from_name(text, source)
            found += [(key, value, source) for key, value in caption.values.items()]
            notes += [note for note in caption.notes if "not used" in note]
        if _DARK.search(text):
            found.append(("intensity", 0.0, source))
        for key, statement, of_device in _statements(text):
            if not of_device:
                notes.append(f"the {key} in {source} may not be the device's and is not used")
            elif statement is None:
                notes.append(f"the {key} in {source} is not understood and is not used")
            else:
                values = _values(statement["values"], text)
                for value in [values[curve]] if len(values) == curves else values:
                    read = _read(key, value, statement, commas, source)
                    if isinstance(read, str):
                        notes.append(read)
                    else:
                        found.append((key, read, source))
    return agreed(found, notes)


def _statements(text: str) -> Iterator[tuple[str, re.Match[str] | None, bool]]:
    """Each `key: value` in a line (None if unreadable), and whether it is surely the device's."""
    start = 0
    for key in _KEY.finditer(text):
        if key.start() < start:
            continue
        name = _SYMBOLS[key["symbol"]] if key["symbol"] else str(key.lastgroup)
        before = re.split(r"[,;:|\t]|\s\s", text[start : key.start()])[-1]
        statement = _STATEMENT.match(text, key.end())
        if statement is None:
            if not key["symbol"] and _UNREAD.match(text, key.end()):
                yield name, None, bool(_QUALIFIERS.fullmatch(before))
            continue
        start = statement.end()
        measured = convert(1, _unit_of(statement))
        if key["symbol"] and measured and measured[0] != name:
            continue  # The t of "t = 90 nm" is no temperature.
        remark = re.match(rf"[)\]]?\s*\(?(?:{HEATING})", text[start:])
        foreign = _FOREIGN.search(before) if name == "thickness" else None
        foreign = foreign or (name == "temperature" and (remark or re.search(HEATING, before)))
        yield (
            name,
            statement,
            bool((key["symbol"] or _QUALIFIERS.fullmatch(before)) and not foreign),
        )


def _unit_of(statement: re.Match[str]) -> str:
    named = "suns" if statement.string[: statement.start()].endswith("suns") else ""
    return statement["before"] or statement["after"] or named


def _values(text: str, line: str) -> list[str]:
    """One number or a list. In `area,4,4` commas separate; in `area: 0,04` one marks decimals."""
    grouped = re.fullmatch(r"[1-9]\d{0,2},\d{3}\.\d+|[1-9] \d{3}(?:[.,]\d+)?", text)
    if grouped and line.partition(text)[0].rstrip().endswith((":", "=")):
        return [re.sub(r" |,(?=.*\.)", "", text)]
    listed = "." in text or text.count(",") > 1 or line.partition(text)[0].rstrip().endswith(",")
    if listed and not re.search(r"[\t;]|,\d+ ", text) and not re.fullmatch(r"0,\d+(?:e.*)?", text):
        text = text.replace(",", ";")
    return re.findall(_VALUE, re.sub(r",(?=\d{3}\.\d)", "", text))


def _read(
    key: str, number: str, statement: re.Match[str], commas: bool, source: str
) -> float | str:
    """A value in its standard unit, or the note on why there is none."""
    unit = _unit_of(statement)
    condition = convert(to_number(number), unit)
    if condition is None or condition[0] != key:
        return f"the {key} in {source} has no known unit and is not used"
    second = convert(to_number(number), statement["after"] or unit)
    if second and second[0] == key and second != condition:
        return f"the {key} in {source} has two units and is not used"
    if not is_plausible(*condition):
        return implausible(*condition, source)
    if not commas and re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        thousands = convert(float(number.replace(",", "")), unit)
        if thousands and is_plausible(*thousands):
            return f"the comma in {number!r} ({source}) may mark thousands, so it is not used"
    return condition[1]
