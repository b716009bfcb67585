"""What the heading of a column says of light: a wavelength, a brightness or an efficiency."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fitting.data.columns.labels import Label
from fitting.data.columns.vocabulary import Rank
from fitting.data.units import plain

_APART = r"(?<![a-z])(?:{})(?![a-z])"
_NAMES = {
    "wavelength": r"wave ?len(?:gth)?s?|lambda|λ|wl|wellenlänge|^\W*nm\W*$",
    "photon energy": r"energy|hν|hv|^e(?= *[(\[/] *ev)",
    "eqe": r"eqe|ipce|qe|quantum[ _]?eff\w*",
    "spectral response": r"(?<![/·*])(?<!w )sr(?!\^?-1)|spectral[ _]?respons\w*|responsivity",
    "current efficiency": r"cd ?/ ?a|cd a\^?-1",
    "luminance": r"k?cd ?/ ?c?m\^?2|k?cd[ .*·]?c?m\^?-2|nits?",
    "signal": r"photo ?(?:diode|current|detector)|i?_?pd|a?pd|pmt|radiance|el|electroluminescence"
    r"|lum(?:inance|inescence)?|bright(?:ness)?",
}
_OF_LUMINANCE = r"lum(?:inance)?|brightness|l"  # A column with just such a name is in cd/m².
# Columns that are named after one of those, and hold something else.
_OTHERS = r"i ?qe|internal|err\w*|std\w*|sd|uncert\w*|integr\w*|ref(?:erence)?|mon(?:itor)?|lamp|"
_OTHERS += r"peak|dominant|max|log\w*"
# Each unit with what takes it to SI. An EQE is a fraction, and a photon's energy is in eV.
_UNITS = {
    "wavelength": {
        r"nm|nanomet\w+": 1e-9,
        r"[uµμ]m|microns?": 1e-6,
        r"å|angstr\w+|(?<=[(\[])a(?=[)\]])": 1e-10,
        r"(?<=[(\[/])m": 1.0,
    },
    "photon energy": {r"ev": 1.0},
    "eqe": {r"%|per ?cent|pct": 0.01, r"(?<=[(\[])(?:1|-)(?=[)\]])|fraction|abs\w*": 1.0},
    "spectral response": {r"ma ?/ ?w": 1e-3, r"a ?/ ?w|ma ?/ ?mw": 1.0},
    "current efficiency": {r"cd": 1.0},
    "luminance": {r"kcd": 1e3, r"cm": 1e4, r"cd|nits?": 1.0},
    "signal": {},
}
_EFFICIENCY = re.compile(r"effic|yield|lm ?/ ?w")  # Without cd/A, it does not say which.
_ARBITRARY = re.compile(r"a\. ?u\.?|arb|norm\w*|rel(?:ative)?\b")


class LightHeading(NamedTuple):
    """A column of a known quantity. Its `factor` is None if it states no unit."""

    quantity: str
    factor: float | None
    is_arbitrary: bool = False


def light_heading(label: Label) -> LightHeading | None:
    """None for any other column."""
    below = f" ({label.odd_unit})" if label.odd_unit not in label.text else ""
    text = plain(label.text + below).lower()
    if re.search(_APART.format(_OTHERS), text):
        return None
    if re.fullmatch(_OF_LUMINANCE, text):
        return LightHeading("luminance", None)
    for quantity, names in _NAMES.items():
        if quantity == "signal" and _EFFICIENCY.search(text):
            return None
        if re.search(_APART.format(names), text):
            units = _UNITS[quantity].items()
            found = (
                x
                for form, x in units
                if re.search(form if "%" in form else _APART.format(form), text)
            )
            return LightHeading(quantity, next(found, None), bool(_ARBITRARY.search(text)))
    return None


def preferred(
    headings: dict[int, LightHeading], labels: Sequence[Label]
) -> dict[int, LightHeading]:
    """The columns that an option has named, or else those that are not a model's."""
    chosen = {n: h for n, h in headings.items() if labels[n].is_chosen}
    measured = {n: h for n, h in headings.items() if labels[n].rank != Rank.FITTED}
    return chosen or measured or headings


def is_spectral_unit_row(cells: list[str]) -> bool:
    """Whether these are units such as `nm, %, A/W`."""
    first, *others = (plain(cell).lower() for cell in cells or [""])
    are_units = all(re.fullmatch(r"nm|[uµμ]m|ev|%|-*|1|m?a/m?w|[munµμ]?[aw]", x) for x in others)
    return bool(re.fullmatch(r"nm|[uµμ]m|ev", first)) and are_units
