"""How far a model lies from the data."""

import math

import numpy as np

from fitting.result.records import Floats

DECADE = math.log(10)


def rms(values: Floats) -> float:
    """The root mean square of the values that are finite."""
    values = values[np.isfinite(values)]
    return math.sqrt(values @ values / values.size) if values.size else math.nan


def rms_log10(model: Floats, measured: Floats) -> float:
    """Of |model/measured|, where neither is 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return rms(np.log10(np.abs(model / measured)))
