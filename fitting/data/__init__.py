"""Measurements, from files as instruments save them. Imports no JAX."""

from fitting.data.conditions.given import STANDARD_TEMPERATURE as STANDARD_TEMPERATURE
from fitting.data.conditions.given import given_condition as given_condition
from fitting.data.conditions.given import shown as shown
from fitting.data.conditions.names import without_condition as without_condition
from fitting.data.errors import DataError
from fitting.data.errors import without_fit_file as without_fit_file
from fitting.data.kinds.admittance.spectrum import Spectrum
from fitting.data.kinds.eqe import EQESpectrum
from fitting.data.kinds.jv.checked import Checked as Checked
from fitting.data.kinds.jv.checked import checked_sweeps as checked_sweeps
from fitting.data.kinds.jv.curve import Curve
from fitting.data.kinds.jv.light import Light
from fitting.data.kinds.jv.light import LightCurve as LightCurve
from fitting.data.kinds.jv.metrics import Metrics as Metrics
from fitting.data.kinds.jv.metrics import is_lit as is_lit
from fitting.data.kinds.jv.metrics import metrics as metrics
from fitting.data.kinds.jv.metrics import series_figures as series_figures
from fitting.data.kinds.jv.prepare import prepare
from fitting.data.kinds.jv.prepare import short_circuit_current as short_circuit_current
from fitting.data.kinds.jv.reading import read_curves
from fitting.data.kinds.jv.reading import read_frame as read_frame
from fitting.data.kinds.measured import Measured as Measured
from fitting.data.kinds.transient import Trace
from fitting.data.kinds.waveform import read_waveform as read_waveform
from fitting.data.reading import read_measurements
from fitting.data.tables.sheets import MAX_BYTES as MAX_BYTES

__all__ = [
    "Curve",
    "DataError",
    "EQESpectrum",
    "Light",
    "Spectrum",
    "Trace",
    "prepare",
    "read_curves",
    "read_measurements",
]
