"""Measured J-V curves, from files as instruments save them. Imports no JAX."""

from ._curve import Curve
from ._errors import DataError
from ._prepare import prepare
from ._read import read_curves

__all__ = ["Curve", "DataError", "prepare", "read_curves"]
