"""Voltages, frequencies and wavelengths on the command line."""

import re
from decimal import Decimal
from typing import Any

import typer

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?) ?V?", re.ASCII)
_FORMS = "Write START:STOP:COUNT, as in 0:5:51, or a list, as in 0.1,0.5,2, in volts."


def parse_voltage(text: str, option: str) -> float:
    """One voltage, in volts unless it has another unit."""
    from jaxdd import files

    return files.parse_quantity(f"{text} V" if text[-1:].isdigit() else text, "V", option)


def parse_voltages(text: str) -> list[float]:
    """The voltages of "START:STOP:COUNT", or of a list with commas."""
    if ":" not in text:
        words = text.split(",")
        _check_count(len(words))
        return [float(_number(word)) for word in words]
    if text.count(":") != 2:
        raise _refusal(f"a range has three parts. {_FORMS}")
    start, stop, count = map(_number, text.split(":"))
    if count != int(count):
        raise _refusal(f"the third part is how many voltages, not the step. {_FORMS}")
    _check_count(int(count))
    if count == 1 and start != stop:
        raise _refusal(f"one voltage cannot span {start} to {stop} V. {_FORMS}")
    # In decimal, a range that passes through 0 V holds exactly 0.
    return [float(start + (stop - start) * n / max(count - 1, 1)) for n in range(int(count))]


def _positive_list(text: str, unit: str, option: str, forms: str, most: int, spaced: Any) -> list:
    """Numbers above 0 in `unit`, or with units of their own. A range is `spaced` so."""
    from jaxdd import files

    noun = option.removeprefix("--")

    def refusal(cause: str) -> typer.BadParameter:
        return typer.BadParameter(f"{cause}. {forms}, in {unit}.", param_hint=option)

    words, count = [word.strip() for word in re.split("[:,]", text)], None
    if ":" in text:
        count = words.pop()
        if "," in text or len(words) != 2 or not re.fullmatch(r"[0-9]{1,9}", count):
            raise refusal("a range has three parts, and the last is a whole number")
    if not 1 <= int(count or len(words)) <= most:
        raise refusal(f"a spectrum takes 1 to {most:,} {noun}")
    values = [
        files.parse_quantity(f"{word} {unit}" if word[-1:].isdigit() else word, unit, option)
        for word in words
    ]
    if min(values) <= 0 or (count and int(count) == 1 and values[0] != values[1]):
        raise refusal(f"{noun} lie above 0, and one cannot span a range")
    return spaced(values[0], values[1], int(count)).tolist() if count else values


def parse_frequencies(text: str) -> list[float]:
    """The same in Hz, or with units. A range is spaced logarithmically."""
    import numpy as np

    from jaxdd import MAX_VOLTAGES

    forms = "Write START:STOP:COUNT, as in 1:1e6:61, or a list, as in 100,1e4"
    return _positive_list(text, "Hz", "--frequencies", forms, MAX_VOLTAGES, np.geomspace)


def parse_wavelengths(text: str) -> list[float]:
    """The same in nm. A range is spaced evenly."""
    import numpy as np

    from jaxdd import MAX_WAVELENGTHS

    forms = "Write START:STOP:COUNT, as in 350:900:56, or a list, as in 532,633"
    return _positive_list(text, "nm", "--wavelengths", forms, MAX_WAVELENGTHS, np.linspace)


def _number(word: str) -> Decimal:
    match = _NUMBER.fullmatch(word.strip().replace("−", "-")) if len(word) < 50 else None
    if match is None:
        raise _refusal(f"{word[:50]!r} is not a number. {_FORMS}")
    return Decimal(match[1])


def _check_count(count: int) -> None:
    from jaxdd import MAX_VOLTAGES

    if not 1 <= count <= MAX_VOLTAGES:
        raise _refusal(f"a sweep takes 1 to {MAX_VOLTAGES:,} voltages, not {count:,}.")


def _refusal(message: str) -> typer.BadParameter:
    return typer.BadParameter(message, param_hint="--voltages")
