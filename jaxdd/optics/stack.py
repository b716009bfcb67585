"""A device as its light meets it: media in a row, from the air at the window to the air behind."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxdd.physics.device import Device
from jaxdd.physics.optics import Coating
from jaxdd.physics.spectra import Wavelengths


class Stack(NamedTuple):
    """Each field has an entry for each medium.

    Attributes:
        names: Such as "optics.left1" or "layer2", and "air" at both ends.
        is_thick: Whether intensities add in it, as they do in the air.
        is_reversed: Whether the window is on the right, so that the media run from right to left.
    """

    names: tuple[str, ...]
    nk: Complex[Array, "media wavelengths"]
    thickness: Float[Array, " media"]
    is_thick: tuple[bool, ...]
    wavelength: Wavelengths
    is_reversed: bool

    def place_of(self, layer: int) -> int:
        """Which medium a device's layer is, given its index among the layers."""
        return self.names.index(f"layer{layer + 1}")


def stack_of(device: Device, wavelength: Wavelengths) -> Stack:
    """At these wavelengths in m."""
    assert device.optics is not None
    is_reversed = device.optics.window == "right"
    names, media = zip(*list(device.media.items())[:: -1 if is_reversed else 1], strict=True)
    air = np.ones(np.shape(wavelength), complex)
    return Stack(
        names=("air", *names, "air"),
        nk=jnp.stack([air, *(medium.nk.at(wavelength) for medium in media), air]),
        thickness=jnp.stack([0.0, *(medium.thickness for medium in media), 0.0]),
        is_thick=(True, *(isinstance(x, Coating) and not x.coherent for x in media), True),
        wavelength=wavelength,
        is_reversed=is_reversed,
    )
