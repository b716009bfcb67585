"""A solar cell's figures of merit, as differentiable functions of the device."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxdd.dispatch import dispatch
from jaxdd.errors import DeviceError
from jaxdd.numerics.hybrid import Hybrid
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.physics.device import Device
from jaxdd.physics.quantity import Scalar
from jaxdd.simulate import sweep

_POINTS, _STENCIL = 65, 8
_BEYOND_GAP = 0.3  # V; Voc can exceed the gap only in a degenerate film
_TO_POLYNOMIAL = np.linalg.inv(np.vander(np.arange(_STENCIL) - 3.0))
_HYBRID = Hybrid()
_Curve = Float[Array, " points"]


class CellMetrics(eqx.Module):
    """What a lit cell delivers. All are positive, whichever side its cathode is on.

    Attributes:
        jsc: The short-circuit current density in A/m².
        voc: The open-circuit voltage in V.
        ff: The fill factor, as a fraction.
        pce: The efficiency, as a fraction of `intensity` times the device's `irradiance`.
        v_mpp: The voltage of maximum power.
        j_mpp: The current density there.
        converged: False, with NaN for the others, if a solve failed or there is no power.
    """

    jsc: Scalar
    voc: Scalar
    ff: Scalar
    pce: Scalar
    v_mpp: Scalar
    j_mpp: Scalar
    converged: Bool[Array, ""]


def _root(polynomial: Array, start: Scalar) -> Scalar:
    """Newton's steps carry the derivative too, once they have converged."""
    slope = jnp.polyder(polynomial)

    def step(_: int, x: Scalar) -> Scalar:
        return jnp.clip(
            x - jnp.polyval(polynomial, x) / jnp.polyval(slope, x), start - 1, start + 1
        )

    return jax.lax.fori_loop(0, 8, step, start)


def _around(values: _Curve, index: Array) -> tuple[Any, Array]:
    """The polynomial through the points about `index`, and the index at which its x is 0."""
    first = jnp.clip(index - 3, 0, _POINTS - _STENCIL)
    return _TO_POLYNOMIAL @ jax.lax.dynamic_slice(values, (first,), (_STENCIL,)), first + 3


def _metrics(device: Device, nodes: int | None, solver: AbstractSolver) -> CellMetrics:
    lit = [layer.bands for layer in device.layers if layer.generates]
    levels: Any = [[band.level for band in bands.values()] for bands in lit]
    reach = jnp.max(jnp.array([holes - electrons for holes, electrons in levels])) + _BEYOND_GAP

    def zoom(voltages: _Curve, _: None) -> tuple[_Curve, tuple]:
        """From a sweep to one that ends just past its open circuit."""
        curve = sweep(device, voltages, nodes=nodes, solver=solver)
        taking = curve.current * voltages > 0
        outward = jnp.where(curve.current[jnp.argmin(jnp.abs(voltages))] < 0, voltages, -voltages)
        end = voltages[jnp.argmin(jnp.where(taking & (outward > 0), outward, jnp.inf))]
        return jnp.linspace(0, 1.08 * end, _POINTS), (voltages, curve.current)

    wide = jax.lax.stop_gradient(reach) * jnp.asarray(np.linspace(-1, 1, _POINTS))
    voltages, current = (x[1] for x in jax.lax.scan(zoom, wide, length=2)[1])
    step, current = jnp.abs(voltages[1]), -jnp.sign(voltages[1]) * current
    last = jnp.argmin(current > 0) - 1
    needed = jnp.arange(_POINTS) <= last + 4
    converged = (last > 2) & jnp.all(jnp.isfinite(current) | ~needed)
    # A stand-in keeps the derivative finite where the result is NaN.
    current = jnp.where(converged & needed, current, 1 - jnp.arange(_POINTS) / 30.5)
    last = jnp.where(converged, last, 30)

    polynomial, origin = _around(current, last)
    voc = step * (origin + _root(polynomial, last - origin + 0.5))
    power = jnp.arange(_POINTS) * current
    best = jnp.argmax(jnp.where(jnp.arange(_POINTS) <= last, power, 0.0))
    polynomial, origin = _around(power, best)
    x = _root(jnp.polyder(polynomial), 1.0 * (best - origin))
    v_mpp, most = step * (origin + x), step * jnp.polyval(polynomial, x)
    light = device.irradiance * (1.0 if device.intensity is None else device.intensity)
    pce = most / jnp.where(converged, light, 1.0)
    figures = current[0], voc, most / (current[0] * voc), pce, v_mpp, most / v_mpp
    return CellMetrics(*(jnp.where(converged, x, jnp.nan) for x in figures), converged=converged)


def cell_metrics(
    device: Device, *, nodes: int | None = None, solver: AbstractSolver = _HYBRID
) -> CellMetrics:
    """Jsc, Voc, the fill factor, the efficiency and the point of maximum power.

    It finds the voltages itself, takes two sweeps, and works under `jit`, `vmap` and `grad`.
    """
    if isinstance(device, Device) and not device.generates:
        raise DeviceError("No layer has a generation rate, so this is no solar cell. Give one.")
    return dispatch(_metrics, device, nodes, solver)
