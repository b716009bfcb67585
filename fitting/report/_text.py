"""Numbers, units and the user's names as labels. None needs Matplotlib's slow maths parser."""

import functools
import re

from matplotlib import font_manager

FONT = "DejaVu Sans"  # It comes with Matplotlib.

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST = 44


def raised(exponent: int) -> str:
    """An integer in superscript."""
    return str(exponent).translate(_RAISED)


def pretty_unit(unit: str) -> str:
    """A unit with its powers in superscript, as in m²/(V s)."""
    return re.sub(r"\^(-?\d+)(?![.\d])", lambda power: raised(int(power[1])), unit)


@functools.cache
def _characters() -> frozenset[str]:
    font = font_manager.get_font(font_manager.findfont(FONT))
    return frozenset(filter(str.isprintable, map(chr, font.get_charmap())))


def can_draw(text: str) -> bool:
    """Whether the font has every character. It has Latin, Greek and Cyrillic, but no Chinese."""
    return _characters().issuperset(text)


def drawable(text: str) -> str:
    """The text on one short line, with "?" for each character that the font lacks."""
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2 - 1]}…{text[-_LONGEST // 2 :]}"
    return "".join(character if can_draw(character) else "?" for character in text)
