"""A cell's external quantum efficiency as a measurement."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import EQESpectrum
from fitting.errors import FitError
from fitting.problem.definition import Problem
from fitting.problem.measurement import (
    SCALE,
    Measurement,
    Outcome,
    Points,
    Scatter,
    Setup,
    dark_unless_stated,
    placed,
)
from fitting.problem.orientation import cathode_is_left
from fitting.result.records import Floats
from fitting.result.sweeps import DynamicFit
from jaxdd import Device, Spec

BIAS = "eqe_bias"
_NANOMETRE = 1e-9
_CHARGE = 1.602176634e-19
_MISFIT_LENGTH = 200.0  # nm. A wrong n or k shows over a band of about a third of this.
_OUTSIDE = "outside the wavelength window"


def short_circuit_current(spectrum: EQESpectrum, optics: jaxdd.Optics | None = None) -> float:
    """In A/m² at intensity 1, under the light of some optics or else AM1.5G."""
    known = np.isfinite(spectrum.wavelength) & np.isfinite(spectrum.eqe)
    grid, row = np.unique(spectrum.wavelength[known], return_inverse=True)
    eqe = np.bincount(row, spectrum.eqe[known]) / np.bincount(row)
    light = (optics or jaxdd.Optics(window="left")).light
    return float(_CHARGE * eqe @ light.photons(grid)) if grid.size > 1 else np.nan


@dataclass(frozen=True, eq=False)
class EQE(Measurement):
    """The EQE against the wavelength in nm. Its residuals are in proportion to its peak."""

    instrument: ClassVar[dict[str, Spec]] = {BIAS: Spec("V", start=0.0)}
    block: ClassVar[int] = 64
    costly: ClassVar[bool] = True
    curve: EQESpectrum

    @classmethod
    def of(cls, setup: Setup) -> Sequence[Self]:
        curve, dataset = setup.curve, setup.dataset
        values, stated = dark_unless_stated(setup)
        device = setup.layout.device(values)
        if all(layer.pair_yield is None for layer in device.layers):
            raise FitError(
                f"{curve.name} is an EQE, and the device has no optics to compute one. Give them "
                "with --optics, or in a fit file as [optics] with a pair_yield."
            )
        inside = curve.wavelength >= (dataset.min_wavelength or 0.0)
        inside &= curve.wavelength <= (dataset.max_wavelength or np.inf)
        excluded = np.where(curve.used & ~inside, _OUTSIDE, curve.excluded)
        curve = dataclasses.replace(curve, excluded=excluded)
        try:
            device.check_wavelengths(curve.wavelength[curve.used])
        except jaxdd.DeviceError as error:
            raise FitError(
                f"{curve.name}: {error} --min-wavelength and --max-wavelength narrow the fit."
            ) from None
        values[setup.layout.slot(BIAS)] = curve.bias * (-1 if cathode_is_left(device) else 1)
        return [cls(*placed(setup, values, stated), curve)]

    def points(self, used: bool = True) -> Points:
        curve = self.curve
        index = np.flatnonzero(curve.used if used else curve.excluded == _OUTSIDE)
        index = index[np.argsort(curve.wavelength[index], kind="stable")]
        ones = np.ones(index.size)
        peak = np.quantile(np.abs(curve.eqe[curve.used]), 0.9) if curve.used.any() else 0.0
        x = curve.wavelength[index] / _NANOMETRE
        return Points(index, x, curve.eqe[index], (peak or 1.0) * ones, self.dataset.weight * ones)

    def working_point(self) -> float:
        return float(self.values[self.layout.slot(BIAS)])

    def own_errors(self, problem: Problem) -> dict[str, float]:
        """Its calibration. Neither the temperature nor the light beside it has much effect."""
        return {SCALE: problem.scale_error}

    def scatter(self) -> Scatter:
        position, setting = self.points().x / _MISFIT_LENGTH, self.setting(-20, self.curve.bias)
        return super().scatter()._replace(position=position, setting=setting)

    def record(self, outcome: Outcome) -> DynamicFit:
        curve, optics = self.curve, self.layout.device(self.values).optics
        return self.dynamic_fit(
            outcome,
            curve.wavelength / _NANOMETRE,
            curve.eqe,
            quantity="eqe",
            swept="wavelength",
            units=("nm", "1"),
            voltage=np.full(curve.eqe.size, curve.bias),
            jsc=None if curve.bias else short_circuit_current(curve, optics),
        )

    @staticmethod
    def residual(model: Any, points: Points) -> Any:
        return (model - points.target) / points.floor

    @staticmethod
    def residual_slope(model: Floats, points: Points) -> Floats:
        return 1 / points.floor

    @staticmethod
    def target_for(model: Floats, residual: Floats, points: Points) -> Floats:
        return model - residual * points.floor

    @staticmethod
    def predict(
        device: Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " block"]:
        found = jaxdd.eqe(device, x * _NANOMETRE, instrument[BIAS], **solver)
        return found.eqe * instrument[SCALE]
