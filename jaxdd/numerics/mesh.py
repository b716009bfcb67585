"""Where the nodes go. The count is static; the places are smooth functions of the device."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.physics.constants import ELEMENTARY_CHARGE, VACUUM_PERMITTIVITY
from jaxdd.physics.device import Device, Layer
from jaxdd.physics.mobility import AbstractRootLaw
from jaxdd.physics.profile import Profile
from jaxdd.physics.quantity import Scalar

_FINEST = 1e-3  # the distance from a face, over the thickness, within which the spacing is even
_MIDDLE = 0.75  # below 1, this moves nodes from the faces to the middle


def _fixed_charges(layer: Layer) -> list[Scalar]:
    dopants = [d for d in (layer.donors, layer.acceptors) if d is not None]
    traps = [trap.density for band in layer.bands.values() for trap in band.traps]
    return [jnp.mean(d.values) if isinstance(d, Profile) else d for d in dopants] + traps


def fixed_charge(layer: Layer) -> Scalar:
    """The density of a layer's dopants and traps together."""
    return sum(_fixed_charges(layer), jnp.zeros(()))


def default_nodes(device: Device) -> int:
    """The number of nodes that `solve` and `sweep` use unless told otherwise."""
    first, *others = device.layers
    if others:
        return 224 * len(device.layers) + 1
    if first.donors is not None or first.acceptors is not None:
        return 385  # a depletion edge can lie anywhere in the film
    if len(device.carriers) == 2 or _fixed_charges(first):
        return 225
    (band,) = first.bands.values()
    # With exp(γ√F), 97 nodes leave 3 % of random films more than 0.3 % off, and 129 under 1 %.
    return 129 if isinstance(band.mobility, AbstractRootLaw) else 97


def graded(
    cells: int, thickness: Scalar, permittivity: Scalar, fixed: Scalar, thermal_voltage: Scalar
) -> Float[Array, " nodes"]:
    """Nodes as fractions of the layer, spaced in proportion to the distance from its faces.

    The spacing stops shrinking at a small fraction of the thickness, or at the Debye length of
    the `fixed` charges if that is shorter.
    """
    screening = ELEMENTARY_CHARGE * fixed * thickness**2 / (VACUUM_PERMITTIVITY * permittivity)
    finest = (_FINEST**-2 + screening / thermal_voltage) ** -0.5
    even = np.linspace(-1, 1, cells + 1)
    stretch = jnp.log1p(1 / finest) / 2
    warped = even * (_MIDDLE + (1 - _MIDDLE) * even**2)
    return 0.5 + 0.5 * jnp.tanh(stretch * warped) / jnp.tanh(stretch)


def uniform(cells: int) -> Float[Array, " nodes"]:
    """Evenly spaced nodes, as fractions of the layer."""
    return jnp.linspace(0.0, 1.0, cells + 1)
