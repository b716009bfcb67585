"""The one error that the reader raises, and the wording of its remedies."""

import contextlib
import re
from collections.abc import Iterator

_SETTING = re.compile(r", or (\w+) in the \[\[data\]\] table")  # as `give` and `leave_out` end


class DataError(ValueError):
    """Measured data cannot be used. The message names the file, the cause and the remedy."""


class NotASweep(DataError):
    """A table holds no voltage and current, so the reader may look at the next."""


class FaultySweep(DataError):
    """A file holds a `kind` of measurement other than J-V curves, and that has a fault."""

    kind = ""


@contextlib.contextmanager
def of_kind(kind: str) -> Iterator[None]:
    """Any error is a fault in a measurement of this kind."""
    try:
        yield
    except DataError as error:
        fault = FaultySweep(*error.args)
        fault.kind = kind
        raise fault from None


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Put the file or the sheet before the message of an error."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}" if place else str(error)) from None


@contextlib.contextmanager
def without_fit_file() -> Iterator[None]:
    """For a command that takes no fit file: its errors name only the options."""
    try:
        yield
    except DataError as error:
        raise DataError(only_options(str(error))) from None


def only_options(message: str) -> str:
    """A message without the halves of its remedies that are for a fit file."""
    return _SETTING.sub("", message)


def settings_named(message: str) -> list[str]:
    """The keys of the settings that a message's remedies give or leave out."""
    return _SETTING.findall(message)


def leave_out(key: str) -> str:
    """The remedy for a setting that the file contradicts."""
    return f"leave out --{key.replace('_', '-')}, or {key} in the [[data]] table"


def give(key: str, placeholder: str = "") -> str:
    """The remedy that names a setting both as a command option and as a fit-file key.

    The placeholder is never a value: a guess that can be pasted will be.
    """
    option = "--" + key.replace("_", "-")
    return (
        f"give {option}{' ' + placeholder if placeholder else ''}, or {key} in the [[data]] table"
    )
