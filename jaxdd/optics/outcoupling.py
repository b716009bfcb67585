"""What becomes of an emitter's photons, at each depth of its layer."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.optics.dipole import Host, into_air, into_substrate, mixed, purcell
from jaxdd.optics.stack import stack_of
from jaxdd.physics.device import Device
from jaxdd.physics.emitter import Emitter
from jaxdd.physics.light import emitted_wavelengths
from jaxdd.physics.spectra import Column

LEAST_DISTANCE = 1e-9  # m from a face: about a molecule. Beside a metal, F goes as distance^-3.
WAVELENGTHS = 61  # of the spectrum that leaves
_FEW_WAVELENGTHS = 13  # for the powers that are only needed as means over the spectrum
_AIR_ANGLES, _SUBSTRATE_ANGLES = 16, 48
_DEPTHS = 25
_CROWDING = 0.98  # At 1, the depths would be spaced in proportion to their distance from a face.
_CHEBYSHEV = -np.cos(np.pi * np.arange(_DEPTHS) / (_DEPTHS - 1))
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_CHEBYSHEV, _DEPTHS - 1))


class Outcoupling(NamedTuple):
    """Rates of emission over that in an unbounded film, at some points across a layer.

    All but the first are kept at a few depths, and `spread` takes them to the points.

    Attributes:
        purcell: Of all emission.
        substrate: Of that which enters the substrate.
        air: Of that which leaves, at each wavelength. Its sum over those is the whole.
        normal: Likewise for each steradian along the normal.
    """

    purcell: Float[Array, " points"]
    spread: Float[Array, "points depths"]
    substrate: Float[Array, " depths"]
    air: Float[Array, "depths wavelengths"]
    normal: Float[Array, "depths wavelengths"]


def _shares(emitter: Emitter, wavelengths: Column) -> Column:
    photons = emitter.spectrum.photons(wavelengths)
    return photons / photons.sum()


def _interpolation(x: Float[Array, " points"]) -> Float[Array, "points depths"]:
    """From values at the Chebyshev points to their polynomial at each x in [−1, 1]."""

    def step(last: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (last[1], 2 * x * last[1] - last[0]), last[0]

    return jax.lax.scan(step, (jnp.ones_like(x), x), length=_DEPTHS)[1].T @ _TO_SERIES


def _without_optics(device: Device, emitter: Emitter, points: int) -> Outcoupling:
    """The light leaves as from a matt surface, whose radiance is the same in all directions."""
    assert emitter.outcoupling is not None
    air = emitter.outcoupling * _shares(emitter, emitted_wavelengths(device, WAVELENGTHS))[None]
    return Outcoupling(jnp.ones(points), jnp.ones((points, 1)), air.sum(axis=1), air, air / jnp.pi)


def outcoupling(device: Device, index: int, fractions: Float[Array, " points"]) -> Outcoupling:
    """For the emitter of one layer, at fractions of its thickness from the left."""
    layer = device.layers[index]
    emitter = layer.emitter
    assert emitter is not None
    if device.optics is None:
        return _without_optics(device, emitter, fractions.size)

    def host_and_shares(count: int) -> tuple[Host, Array]:
        wavelengths = emitted_wavelengths(device, count)
        stack = stack_of(device, wavelengths)  # pyright: ignore[reportArgumentType]
        return Host.of(stack, stack.place_of(index)), jnp.asarray(_shares(emitter, wavelengths))

    # Across the layer from -1 to 1, starting at the window's side.
    reach = 1 - 2 * jnp.minimum(LEAST_DISTANCE / layer.thickness, 0.25)
    towards = -1 if device.optics.window == "right" else 1
    x = jnp.clip(towards * (2 * fractions - 1), -reach, reach)
    (few, weights), (many, shares) = map(host_and_shares, (_FEW_WAVELENGTHS, WAVELENGTHS))

    # The near field changes within nanometres of a face, so its depths crowd there.
    stretch = jnp.arctanh(_CROWDING * reach)
    crowded = (1 + jnp.tanh(stretch * _CHEBYSHEV) / _CROWDING) / 2
    total = weights @ mixed(purcell(few, crowded), emitter.vertical)
    total = jnp.exp(_interpolation(jnp.arctanh(_CROWDING * x) / stretch) @ jnp.log(total))

    depths = (1 + reach * _CHEBYSHEV) / 2
    substrate = weights @ mixed(into_substrate(few, depths, _SUBSTRATE_ANGLES), emitter.vertical)
    leaving = into_air(many, depths, _AIR_ANGLES)
    air, normal = (shares * mixed(powers, emitter.vertical).T for powers in leaving)
    return Outcoupling(total, _interpolation(x / reach), substrate, air, normal)
