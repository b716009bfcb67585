"""What the columns of a spectrum or a transient hold, and their units."""

import math
import re
from typing import NamedTuple

from fitting.data.columns.labels import Label
from fitting.data.errors import DataError
from fitting.data.tables.table import Table
from fitting.data.units import find_unit, plain

_PREFIXES = {"": 1.0, "G": 1e9, "M": 1e6, "k": 1e3, "K": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_PREFIXES |= {"p": 1e-12, "f": 1e-15}
_PER_AREA = r"(?i:/(?P<over>[cmu]?m)2|(?P<inverse>[cmu]?m)-2)?"
# For each dimension, its spellings without spaces and powers' carets.
_UNITS = {
    "Hz": r"(?P<prefix>[GMkKm]?)(?i:hz)|1/s|s-1",
    "rad/s": r"rad/s(?:ec)?|rads-1",
    "s": r"(?i:(?P<prefix>[munp]?)s(?:ec(?:onds?)?)?)",
    "ohm": r"(?P<prefix>[GMkKm]?)(?i:ohms?|Ω)(?:(?P<times>(?i:[cmu]?m))2)?",
    "S": rf"(?P<prefix>[munp]?)(?:S|(?i:siemens|mho|ohm-1|Ω-1|1/ohm)){_PER_AREA}",
    "F": rf"(?i:(?P<prefix>[munpf]?)f(?:arads?)?){_PER_AREA}",
    "deg": r"(?i:deg(?:rees?)?)|°",
    "rad": r"(?i:rad(?:ians?)?)",
}
# In lower case, without spaces, brackets and units.
_NAMES = {
    "frequency": (
        r"f|freq(?:uency)?|acfreq(?:uency)?|frequenz|omega|ω|angularfrequency",
        "Hz rad/s",
    ),
    "time": (r"t|time|zeit", "s"),
    "Z'": (r"z'a?|z_?re?|z_?real|re_?z|real(?:z|part)?|zreel", "ohm"),
    "Z''": (
        r"""z(?:''|")b?|z_?i(?:m|mg|mag|maginary)?|im_?z|imag(?:inary)?(?:z|part)?|x|reactance""",
        "ohm",
    ),
    "|Z|": (r"\|z\||z|z_?(?:mod|mag|abs)|(?:abs|mod)z|\|?impedance\|?|magnitude", "ohm"),
    "phase": (r"phase(?:z|angle|shift)?|z_?ph(?:z|ase)|theta|θ|phi|φ", "deg rad"),
    "G": (r"gp?|conductance|re_?y|y'|y_?re(?:al)?", "S"),
    "B": (r"b|susceptance|im_?y|y''|y_?im(?:ag)?", "S"),
    "Cp": (r"c_?p(?:ar(?:allel)?)?|parallelcapacitance", "F"),
    "Cs": (r"c_?s(?:er(?:ies)?)?|seriescapacitance", "F"),
    "C": (r"c|cap(?:acitance)?|kapazität", "F"),
    "Rp": (r"r_?p(?:ar(?:allel)?)?|parallelresistance", "ohm"),
    "Rs": (r"r_?s(?:er(?:ies)?)?|esr|seriesresistance", "ohm"),
    "R": (r"r|resistance", "ohm"),
    "D": (r"d|tan_?(?:δ|d|delta)|dissipation(?:factor)?|loss", ""),
    "intensity": (r"intensity(?:suns?)?|light|suns?", ""),
}


class Scale(NamedTuple):
    """What takes a value to SI, and whether the unit is for an area of the device already."""

    factor: float
    specific: bool = False


def scale_of(text: str, dimensions: str) -> Scale | None:
    """Of a unit that has one of the `dimensions`. An angle goes to radians, and ω to Hz."""
    spelled = re.sub(r"[\s^*·⋅.()\[\]]", "", re.sub("[μµ]", "u", plain(text)))
    for dimension in dimensions.split():
        if match := re.fullmatch(_UNITS[dimension], spelled):
            parts = {key: part for key, part in match.groupdict().items() if part}
            # Nothing is measured in megaseconds or megafarads.
            prefix = parts.pop("prefix", "")
            factor = _PREFIXES[prefix.lower() if dimension in "sF" else prefix]
            factor *= {"deg": math.pi / 180, "rad/s": 0.5 / math.pi}.get(dimension, 1.0)
            for key, length in parts.items():
                area = unit.scale if (unit := find_unit(f"{length}2")) else math.nan
                factor *= area if key == "times" else 1 / area
            return Scale(factor, bool(parts))
    return None


class Column(NamedTuple):
    """A column of a known quantity. `scale` is None if it states no unit."""

    number: int
    sign: int
    scale: Scale | None


Quantities = dict[str, list[Column | str]]
"""The columns of each quantity. A string stands for one whose unit is not understood."""


def _readings(label: Label) -> list[tuple[str, str]]:
    """The ways to cut a heading into a name and a unit."""
    text = plain(label.text.replace("″", "''").replace("′", "'")).replace("’", "'").strip()
    cuts = [
        (text[: m.start()], text[m.end() :])
        for m in re.finditer(r"\s*[(\[/,]\s*|[\s_]+(?:in )?", text)
    ]
    below = label.odd_unit if label.odd_unit not in label.text else ""
    # A header as short as "V, C" passes for a row of units.
    return [(text, below) if text else (below, ""), *reversed(cuts)]


def _column(number: int, label: Label) -> tuple[str, Column | str] | None:
    """A column's quantity, with the column or else the unit that is not understood."""
    odd = None
    for name, unit in _readings(label):
        sign = -1 if name.startswith("-") else 1
        spelled = re.sub(r"^-|[\s()\[\]]", "", name.lower())
        for quantity, (pattern, dimensions) in _NAMES.items():
            if re.fullmatch(pattern, spelled):
                if not unit.strip("()[] ") or (scale := scale_of(unit, dimensions)):
                    angular = spelled.startswith(("omega", "ω", "angular"))
                    scale = scale_of(unit or ("rad/s" if angular else ""), dimensions)
                    return quantity, Column(number, sign, scale)
                # A letter with another unit is another quantity, such as T (K).
                odd = odd or (len(spelled) > 2 and (quantity, unit.strip("()[] ")))
    return odd or None


def find_quantities(table: Table) -> Quantities:
    """The columns of each quantity that the table has."""
    found: Quantities = {}
    for number, label in enumerate(table.labels):
        if column := _column(number, label):
            found.setdefault(column[0], []).append(column[1])
    return found


def only(found: Quantities, quantity: str) -> Column:
    """The one column of a quantity."""
    columns = [column for column in found[quantity] if isinstance(column, Column)]
    if not columns:
        raise DataError(
            f"the unit {found[quantity][0]!r} of the column for {quantity} is not understood: "
            "write it in the header in a usual form, such as Hz, s, ohm, S, nF or deg"
        )
    if len(columns) > 1:
        places = " and ".join(str(column.number + 1) for column in columns)
        raise DataError(f"columns {places} both hold {quantity}: give each a table of its own")
    return columns[0]
