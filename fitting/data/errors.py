"""The one error that the reader raises, and the wording of its remedies."""

import contextlib
from collections.abc import Iterator


class DataError(ValueError):
    """Measured data cannot be used. The message names the file, the cause and the remedy."""


class NotASweep(DataError):
    """A table holds no voltage and current, so the reader may look at the next."""


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Put the file or the sheet before the message of an error."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}" if place else str(error)) from None


def give(key: str, placeholder: str = "") -> str:
    """The remedy that names a setting both as a command option and as a fit-file key.

    The placeholder is never a value: a guess that can be pasted will be.
    """
    option = "--" + key.replace("_", "-")
    return (
        f"give {option}{' ' + placeholder if placeholder else ''}, or {key} in the [[data]] table"
    )
