"""A light-emitting diode at a stated luminance, and a single dipole in its stack."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, ArrayLike, Float

from jaxdd.dispatch import dispatch
from jaxdd.emission import Emission
from jaxdd.errors import DeviceError
from jaxdd.numerics.hybrid import Hybrid
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.optics.dipole import Host, into_air, into_substrate, mixed, purcell
from jaxdd.optics.stack import stack_of
from jaxdd.physics.device import Device
from jaxdd.physics.quantity import Scalar
from jaxdd.physics.validity import named_values
from jaxdd.quantum_efficiency import as_wavelengths
from jaxdd.simulate import sweep

_HYBRID = Hybrid()
_NEAREST = 1e-10  # m from a face, which the integral of the power still resolves
_AIR_ANGLES, _SUBSTRATE_ANGLES = 64, 256

_POINTS = 16
_CHEBYSHEV = -np.cos(np.pi * np.arange(_POINTS) / (_POINTS - 1))
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_CHEBYSHEV))
_LOWEST = 0.3  # of the gap, in V: far below any light that can be seen
_HIGHEST_FIELD = 3e8  # V/m, where a film breaks down


class Dipole(eqx.Module):
    """What a dipole in a stack gives off.

    Attributes:
        purcell: Its power, over that in an unbounded layer.
        substrate: The share of that power which enters the thick layer at the window.
        air: The share that leaves that layer, after any number of reflections.
    """

    purcell: Scalar
    substrate: Scalar
    air: Scalar


def _dipole(device: Device, wavelength: Scalar, position: Scalar, vertical: Scalar) -> Dipole:
    stack = stack_of(device, wavelength[None])
    thickness = jnp.stack([layer.thickness for layer in device.layers])
    ends = jnp.cumsum(thickness)
    index = jnp.sum(position > ends[:-1])
    places = [stack.place_of(n) if x.optical else -1 for n, x in enumerate(device.layers)]
    place, least = jnp.array(places)[index], jnp.minimum(_NEAREST / thickness[index], 0.5)
    depth = jnp.clip((ends[index] - position) / thickness[index], least, 1 - least)[None]
    host, depth = Host.of(stack, place), depth if stack.is_reversed else 1 - depth
    total, substrate, air = (
        mixed(powers, vertical)[0, 0]
        for powers in (
            purcell(host, depth),
            into_substrate(host, depth, _SUBSTRATE_ANGLES),
            into_air(host, depth, _AIR_ANGLES)[0],
        )
    )
    is_proper = (place > 0) & (position >= 0) & (position <= ends[-1] * (1 + 1e-9))
    is_proper &= (vertical >= 0) & (vertical <= 1) & (wavelength > 0)
    for table in device.index_tables:
        is_proper &= table.covers(wavelength)
    return Dipole(
        *(jnp.where(is_proper, x, jnp.nan) for x in (total, substrate / total, air / total))
    )


def _number(value: Any, name: str, most: Any, meaning: str) -> Any:
    """One float from 0 to `most`, checked as far as it is concrete."""
    if isinstance(value, Tracer) and value.ndim == 0:
        return jnp.asarray(value, dtype=np.float64)
    try:
        number = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        number = np.full(2, np.nan)
    if number.ndim or not (number >= 0 and (isinstance(most, Tracer) or number <= most)):
        raise DeviceError(
            f"The {name} cannot be {value!r}. It is {meaning}; use jax.vmap for many."
        )
    return number


def dipole(
    device: Device, wavelength: ArrayLike, position: ArrayLike, vertical: ArrayLike = 1 / 3
) -> Dipole:
    """The Purcell factor of a dipole in one of a device's layers, and the shares that get out.

    Pure and differentiable. It needs `optics`, and no emitter. The dipole's own layer is taken not
    to absorb. Under `jit` or `vmap`, an argument that is out of range gives NaN.

    Args:
        wavelength: In m.
        position: In m from the left contact. It is kept 0.1 nm from a face.
        vertical: The share of the dipoles that lie along the normal.
    """
    named_values(device)
    if device.optics is None or not any(layer.optical for layer in device.layers):
        raise DeviceError("A dipole needs the device's [optics], with nk for each layer. Add them.")
    if np.ndim(wavelength := as_wavelengths(device, wavelength, "wavelength")):
        raise DeviceError("dipole takes one wavelength. Use jax.vmap for many.")
    whole = sum(layer.thickness for layer in device.layers) * (1 + 1e-9)
    position = _number(position, "position", whole, "one length in m, within the layers")
    vertical = _number(vertical, "vertical share", 1.0, "one number from 0 to 1")
    return dispatch(_dipole, device, wavelength, position, vertical)


def _at_luminance(
    device: Device, luminance: Scalar, nodes: int | None, solver: AbstractSolver
) -> Emission:
    levels: Any = [[band.level for band in x.bands.values()] for x in device.layers if x.emitter]
    gap = jnp.min(jnp.array([holes - electrons for holes, electrons in levels]))
    highest = gap + _HIGHEST_FIELD * sum(layer.thickness for layer in device.layers)
    wide = jax.lax.stop_gradient(jnp.geomspace(_LOWEST * gap, highest, _POINTS))
    work_functions: Any = device.left.work_function, device.right.work_function
    forward = jnp.where(work_functions[0] < work_functions[1], -1.0, 1.0)

    def zoom(voltages: Float[Array, " points"], _: None) -> tuple[Array, Emission]:
        """From a sweep to one across the step in which it first gets bright enough."""
        light = sweep(device, voltages, nodes=nodes, solver=solver).emission
        assert light is not None
        after = jnp.maximum(jnp.argmax(light.luminance >= luminance), 1)
        low, high = voltages[after - 1], voltages[after]
        return low + (high - low) * (_CHEBYSHEV + 1) / 2, light

    light = jax.tree.map(lambda x: x[1], jax.lax.scan(zoom, forward * wide, length=2)[1])
    seen = light.luminance
    is_found = (seen[0] <= luminance) & (seen[-1] >= luminance) & jnp.all(seen > 0)
    # A stand-in keeps the derivative finite where the result is NaN.
    ratios = jnp.where(is_found, seen, 1.0) / jnp.where(is_found, luminance, 1.0)
    logs = jnp.where(is_found, jnp.log(ratios), _CHEBYSHEV)
    polynomial = _TO_POLYNOMIAL @ logs

    def newton(_: int, x: Scalar) -> Scalar:
        return jnp.clip(
            x - jnp.polyval(polynomial, x) / jnp.polyval(jnp.polyder(polynomial), x), -1, 1
        )

    x = jax.lax.fori_loop(0, 4, newton, jax.lax.stop_gradient(jnp.interp(0.0, logs, _CHEBYSHEV)))
    weights = jnp.vander(x[None], _POINTS)[0] @ _TO_POLYNOMIAL

    def at_root(values: Array, scales: Array) -> Array:
        found = (weights / scales) @ jnp.where(is_found, values, 0.0)
        return jnp.where(is_found, found, jnp.nan)

    # What flows rises about as fast as the light, so its ratio to that is what is smooth.
    fields = {name: at_root(values, ratios) for name, values in vars(light).items()}
    fields |= {"voltage": at_root(light.voltage, jnp.ones(())), "wavelength": light.wavelength[0]}
    return Emission(**fields)


def led_metrics(
    device: Device,
    luminance: ArrayLike = 1000.0,
    *,
    nodes: int | None = None,
    solver: AbstractSolver = _HYBRID,
) -> Emission:
    """The voltage, the efficiencies, the spectrum and the colour at a luminance in cd/m².

    It finds the voltage itself, in the direction that the work functions make forward. It takes two
    short sweeps, and works under `jit`, `vmap` and `grad`. The turn-on voltage is that at 1 cd/m².
    All is NaN if the device does not get so bright below a mean field of 3e8 V/m.
    """
    named_values(device)
    if not device.emits:
        raise DeviceError("No layer has an emitter, so this is no LED. Give one [layer.emitter].")
    luminance = _number(luminance, "luminance", np.inf, "one number in cd/m²")
    return dispatch(_at_luminance, device, luminance, nodes, solver)
