"""A TOML file, as any editor saved it, to a dictionary."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from jaxdd.errors import DeviceError

MAX_BYTES = 4 * 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What a line that is not TOML looks like, and the remedy.
_REMEDIES = {
    "[“”„‘’«»]": 'Use straight quotes (").',
    r'"[^"]*\\': "Write paths with / in place of \\.",
    r"=\s*[-+]?\d+,\d": "Use a decimal point.",
    r"=\s*[-+]?\.\d|=\s*[-+]?\d+\.(?!\d)": "Write a digit on both sides of a decimal point.",
    r"=\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?+ ?[^\W\d]": 'Put the value in quotes, as in "100 nm".',
    r"=\s*(?!true|false)[^\W\d]": "Put text in quotes. Write true and false in lower case.",
    r"[\xa0\u2000-\u200f\u202f\u3000\ufeff]": "Retype the line: it has an invisible character.",
    r"^[^=\[]*$": "A line is key = value, a [table], or a comment that starts with #.",
}


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Parse a TOML file. A `DeviceError` names the file, the line and the remedy."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DeviceError(f"{path}: {_explain(str(error), text)}") from None


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, whatever its encoding and line ends."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DeviceError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise DeviceError(
            f"{path}: a device file, or one that it names, holds at most {MAX_BYTES // 2**20} MiB."
        )
    text = re.sub("\r+\n?", "\n", _decode(content)).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DeviceError(f"{path}: this is not a text file. A device file is TOML, as plain text.")
    return text


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    for encoding, high_bytes in (("utf-16-le", content[1::2]), ("utf-16-be", content[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return content.decode(encoding, "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        # The Windows code pages agree on µ and °. A character from another page is harmless in a
        # comment, and elsewhere is refused as an unknown unit, key or file.
        return content.decode("cp1252", "replace")


def _explain(complaint: str, text: str) -> str:
    match = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", complaint)
    if match is None:
        return f"this is not valid TOML: {complaint}."
    line = text.split("\n")[int(match[2]) - 1].strip(" \t")[:120]
    remedies = (remedy for form, remedy in _REMEDIES.items() if re.search(form, line))
    return f"line {match[2]}, {line!r}, is not valid TOML: {match[1]}. {next(remedies, '')}".strip()
