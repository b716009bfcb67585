"""Telling bad input from a fault of our own, for the command and the rows of a campaign."""

import sys

from ._errors import FitError
from .data import DataError
from .output import OutputError


def is_bad_input(error: BaseException) -> bool:
    """Whether the user can put this right, by following the message."""
    if isinstance(error, DataError | FitError | OutputError | OSError):
        return True
    errors = sys.modules.get("jaxdd.errors")  # Importing it would import JAX.
    return errors is not None and isinstance(error, errors.DeviceError)


def describe(error: BaseException) -> str:
    """The message to show in place of a traceback."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if is_bad_input(error):
        return str(error)
    return f"jaxdd failed unexpectedly, with {type(error).__name__}: {error}"
