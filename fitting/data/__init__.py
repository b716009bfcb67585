"""Measurements, from files as instruments save them. Imports no JAX."""

from ._conditions import stated_condition as stated_condition
from ._curve import Curve
from ._curve import Measured as Measured
from ._errors import DataError
from ._kinds import read_measurements
from ._kinds import read_waveform as read_waveform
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
from ._spectra import Spectrum
from ._traces import Trace

__all__ = ["Curve", "DataError", "Spectrum", "Trace", "prepare", "read_curves", "read_measurements"]
