"""The light that a device gives, and the figures that people quote of it."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxdd.physics.constants import ELEMENTARY_CHARGE, MOST_EFFICACY, PLANCK_TIMES_C
from jaxdd.physics.spectra import colour_matching


def _over(above: Any, below: Any) -> Any:
    """Their ratio; 0 where there is nothing to divide by. For NumPy and JAX alike."""
    xp = below.__array_namespace__()
    return xp.where(below == 0, 0.0, above / xp.where(below == 0, 1.0, below))


class Emission(eqx.Module):
    """The light of a device with an emitter, at one voltage or at each of a sweep's.

    The fields are what flows, and the figures that people quote are properties. The EQE is the
    product of `charge_balance`, `spin`, `radiative_efficiency` and `outcoupling`. All are NaN where
    the solve failed.

    Attributes:
        voltage: In V.
        current: Its density at the terminals, in A/m².
        pairs: Those that recombine bimolecularly in the emitting layers, in m^-2 s^-1.
        excitons: Those of them that can emit, likewise.
        emitted: The photons that those give off into any mode, likewise.
        substrate: The photons that enter the substrate, likewise.
        wavelength: In m and evenly spaced, along the last axis.
        photons: Those that leave by the window around each wavelength, in m^-2 s^-1.
        normal: Likewise for each steradian along the normal.
    """

    voltage: Float[Array, "*points"]
    current: Float[Array, "*points"]
    pairs: Float[Array, "*points"]
    excitons: Float[Array, "*points"]
    emitted: Float[Array, "*points"]
    substrate: Float[Array, "*points"]
    wavelength: Float[Array, "*points wavelengths"]
    photons: Float[Array, "*points wavelengths"]
    normal: Float[Array, "*points wavelengths"]

    def _seen(self, photons: Array) -> Array:
        """The CIE's X, Y and Z along the first axis, in lumens."""
        power = photons * PLANCK_TIMES_C / self.wavelength
        return MOST_EFFICACY * (colour_matching(self.wavelength) * power).sum(axis=-1)

    @property
    def luminance(self) -> Float[Array, "*points"]:
        """Along the normal, in cd/m²."""
        return self._seen(self.normal)[1]

    @property
    def eqe(self) -> Float[Array, "*points"]:
        """The photons that leave for each electron that passes."""
        return _over(ELEMENTARY_CHARGE * self.photons.sum(axis=-1), abs(self.current))

    @property
    def current_efficiency(self) -> Float[Array, "*points"]:
        """In cd/A."""
        return _over(self.luminance, abs(self.current))

    @property
    def power_efficiency(self) -> Float[Array, "*points"]:
        """In lm/W, of the light in all directions."""
        return _over(self._seen(self.photons)[1], abs(self.current * self.voltage))

    @property
    def spectrum(self) -> Float[Array, "*points wavelengths"]:
        """The radiance along the normal, in W/(m² sr) for each m of wavelength."""
        step = self.wavelength[..., 1:2] - self.wavelength[..., :1]
        widths = step * np.array([0.5, *[1.0] * (self.wavelength.shape[-1] - 2), 0.5])
        return self.normal * PLANCK_TIMES_C / self.wavelength / widths

    @property
    def cie(self) -> tuple[Float[Array, "*points"], Float[Array, "*points"]]:
        """x and y of the colour along the normal, in the CIE's 1931 diagram."""
        seen = self._seen(self.normal)
        return _over(seen[0], seen.sum(axis=0)), _over(seen[1], seen.sum(axis=0))

    @property
    def charge_balance(self) -> Float[Array, "*points"]:
        """The share of the current that recombines in a way and a place that can give light."""
        return _over(ELEMENTARY_CHARGE * self.pairs, abs(self.current))

    @property
    def spin(self) -> Float[Array, "*points"]:
        """The share of those pairs that can emit."""
        return _over(self.excitons, self.pairs)

    @property
    def radiative_efficiency(self) -> Float[Array, "*points"]:
        """The share of those that do. The rest are quenched."""
        return _over(self.emitted, self.excitons)

    @property
    def outcoupling(self) -> Float[Array, "*points"]:
        """The share of their photons that leave."""
        return _over(self.photons.sum(axis=-1), self.emitted)

    @property
    def in_substrate(self) -> Float[Array, "*points"]:
        """The share that stay in the substrate. All the others are guided or absorbed."""
        return (_over(self.substrate, self.emitted) - self.outcoupling).clip(0.0)
