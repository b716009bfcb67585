"""Readying a curve for a fit on log current."""

import dataclasses

import numpy as np

from ._curve import Curve


def prepare(
    curve: Curve,
    *,
    min_voltage: float | None = None,
    max_voltage: float | None = None,
    polarity: str = "auto",
    illuminated: bool = False,
    noise_floor: float | None = None,
    branch: str = "both",
) -> Curve:
    """Mark the points that a fit leaves out."""
    v, excluded = curve.voltage, curve.excluded
    if not illuminated:
        excluded = np.where(v * curve.current <= 0, "in the noise", excluded)
    low = -np.inf if min_voltage is None else min_voltage
    high = np.inf if max_voltage is None else max_voltage
    return dataclasses.replace(
        curve, excluded=np.where((v < low) | (v > high), "outside the voltage window", excluded)
    )
