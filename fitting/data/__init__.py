"""Measured J-V curves, from files as instruments save them. Imports no JAX."""

from ._conditions import stated_condition as stated_condition
from ._curve import Curve
from ._errors import DataError
from ._metrics import Metrics as Metrics
from ._metrics import is_lit as is_lit
from ._metrics import metrics as metrics
from ._metrics import series_figures as series_figures
from ._names import without_condition as without_condition
from ._prepare import prepare
from ._prepare import short_circuit_current as short_circuit_current
from ._prepare import sweeps as sweeps
from ._read import read_curves
from ._sheets import MAX_BYTES as MAX_BYTES

__all__ = ["Curve", "DataError", "prepare", "read_curves"]
