"""What becomes of a photon of each wavelength: reflected, absorbed in some layer, or collected."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, ArrayLike, Bool

from jaxdd.dispatch import dispatch
from jaxdd.errors import DeviceError
from jaxdd.numerics.circuit import over_area
from jaxdd.numerics.hybrid import Hybrid
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.optics.absorption import (
    Absorption,
    Across,
    absorbing_layers,
    generation,
    with_generation,
)
from jaxdd.physics.constants import ELEMENTARY_CHARGE
from jaxdd.physics.device import Device
from jaxdd.physics.optics import MAX_WAVELENGTHS
from jaxdd.physics.quantity import Scalar
from jaxdd.physics.spectra import Wavelengths
from jaxdd.physics.validity import named_values
from jaxdd.simulate import as_voltages, sweep

_HYBRID = Hybrid()
_LONGEST = 1e-3  # m. A larger number is a wavelength in nm or µm.
_STAND_IN = 5e-7  # m, for a wavelength whose results are thrown away


class QuantumEfficiency(eqx.Module):
    """Shares of the photons that arrive. `reflectance`, `absorbed` and `transmittance` sum to 1.

    Attributes:
        wavelength: In m.
        eqe: The external quantum efficiency: the charges that reach the terminals.
        absorptance: What the layers with a `pair_yield` absorb together.
        absorbed: What each layer absorbs, by names such as "optics.left2" and "layer1".
        converged: False, with NaN, if the solve failed or a table lacks the wavelength.
    """

    wavelength: Wavelengths
    eqe: Wavelengths
    reflectance: Wavelengths
    absorptance: Wavelengths
    transmittance: Wavelengths
    absorbed: dict[str, Wavelengths]
    converged: Bool[Array, " wavelengths"]


def _in_own_light(device: Device) -> tuple[Device, dict[int, Across]]:
    """The device with its intensity taken into the generation, and the part from its optics."""
    intensity = 1.0 if device.intensity is None else device.intensity
    layers = []
    for layer in device.layers:
        given: Any = layer.generation
        if hasattr(given, "values"):
            given = dataclasses.replace(given, values=intensity * given.values)
        elif given is not None:
            given = intensity * given
        layers.append(dataclasses.replace(layer, generation=given))
    rates = {index: intensity * values for index, values in generation(device).items()}
    return dataclasses.replace(device, layers=layers, intensity=None, thin_spots=None), rates


def _collection(
    device: Device, voltage: Scalar, nodes: int | None, solver: AbstractSolver
) -> tuple[dict[int, Across], Bool[Array, ""]]:
    """The photocurrent's derivative by the generation at each point, from one adjoint solve."""
    film, rates = _in_own_light(device)

    def current(rates: dict[int, Across]) -> tuple[Scalar, Bool[Array, ""]]:
        curve = sweep(with_generation(film, rates), voltage[None], nodes=nodes, solver=solver)
        return curve.current[0], curve.converged[0]

    slopes, converged = jax.grad(current, has_aux=True)(rates)
    direction = jnp.sign(sum(slope.sum() for slope in slopes.values()))
    return {index: direction * slope for index, slope in slopes.items()}, converged


def _of_film(device: Device, wavelength: Wavelengths, *solving: Any) -> QuantumEfficiency:
    known = (wavelength > 0) & (wavelength < _LONGEST)
    for table in device.index_tables:
        known &= table.covers(wavelength)
    absorption = Absorption.of(device, jnp.where(known, wavelength, _STAND_IN))
    slopes, converged = _collection(device, *solving)
    current = sum(absorption.absorber(device, i).response(slope) for i, slope in slopes.items())
    shares, stack = jnp.where(known, absorption.shares, jnp.nan), absorption.stack
    return QuantumEfficiency(
        wavelength=wavelength,
        eqe=jnp.where(known & converged, current / ELEMENTARY_CHARGE, jnp.nan),
        reflectance=shares[0],
        absorptance=jnp.sum(shares[np.array([stack.place_of(i) for i in slopes])], axis=0),
        transmittance=shares[-1],
        absorbed=dict(zip(stack.names[1:-1], shares[1:-1], strict=True)),
        converged=known & converged,
    )


def _eqe(device: Device, *arguments: Any) -> QuantumEfficiency:
    summed = "eqe", "reflectance", "absorptance", "transmittance", "absorbed"
    return over_area(device, lambda film: _of_film(film, *arguments), *summed)


def as_wavelengths(device: Device, value: Any, name: str = "wavelengths") -> Any:
    """Floats, checked against the device's tables as far as they are concrete."""
    traced = any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))
    try:
        wavelengths = (jnp if traced else np).asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise DeviceError(f"The {name} must be numbers, in m, not {value!r}.") from None
    if wavelengths.ndim > 1 or not 1 <= wavelengths.size <= MAX_WAVELENGTHS:
        raise DeviceError(
            f"Got {name} of shape {wavelengths.shape}. Give a list of up to {MAX_WAVELENGTHS:,}."
        )
    if not traced:
        if not np.all((wavelengths > 0) & (wavelengths < _LONGEST)):
            raise DeviceError(f"The {name} must be in m and above 0, as in 550e-9.")
        device.check_wavelengths(wavelengths)
    return wavelengths


def eqe(
    device: Device,
    wavelengths: Any,
    voltage: ArrayLike = 0.0,
    *,
    nodes: int | None = None,
    solver: AbstractSolver = _HYBRID,
) -> QuantumEfficiency:
    """The external quantum efficiency, for a small signal on top of the device's own light.

    Pure and differentiable. All the wavelengths together take one solve and its adjoint. The EQE is
    positive where it has the sign of the current that evenly absorbed light would give.

    Args:
        device: One with `optics`, and a layer that has a `pair_yield`.
        wavelengths: In m.
        voltage: On the left contact, in V. The other arguments are those of `solve`.
    """
    if not isinstance(device, Device):
        named_values(device)  # It refuses what is no device.
    if not absorbing_layers(device):
        raise DeviceError(
            "An EQE needs [optics], and a layer with a pair_yield in place of its generation."
        )
    wavelengths = as_wavelengths(device, wavelengths).reshape(-1)
    return dispatch(_eqe, device, wavelengths, as_voltages(voltage, 0), nodes, solver)
