"""What makes light of the pairs that recombine in a layer."""

from dataclasses import KW_ONLY

import equinox as eqx

from jaxdd.errors import DeviceError
from jaxdd.physics.quantity import Scalar, quantity
from jaxdd.physics.spectra import Spectrum

_SHARE = {"bounds": (0.01, 1.0)}
_IN_TIME = "diffusion_length", "annihilation", "polaron_quenching"


class Emitter(eqx.Module):
    """The excitons X of one layer, which come from its bimolecular recombination R:

        0 = spin_fraction R + D X″ − X/τ* − k_a X² − k_p (n + p) X,    τ/τ* = 1 − q + q F

    F is the Purcell factor. Excitons stay within their layer, and do not act on the charges.

    Attributes:
        spectrum: Its power against the wavelength, in an unbounded film. Only the shape counts.
        spin_fraction: Of the pairs that recombine, those that can emit.
        quantum_yield: q, the share of those that do so in an unbounded film.
        vertical: The share of its dipoles that lie along the normal.
        lifetime: τ in s, in an unbounded film. The next three need it.
        diffusion_length: √(Dτ), in m.
        annihilation: k_a, in m³/s.
        polaron_quenching: k_p, in m³/s, by the free carriers.
        outcoupling: The share of its photons that leave, for a device without `optics`.
    """

    _: KW_ONLY
    spectrum: Spectrum = eqx.field(static=True)
    spin_fraction: Scalar = quantity("", "non-negative", 0.25, **_SHARE)
    quantum_yield: Scalar = quantity("", "non-negative", 1.0, **_SHARE)
    vertical: Scalar = quantity("", "non-negative", 1 / 3, bounds=(0.0, 1.0), step=0.1)
    lifetime: Scalar | None = quantity("s", "positive", None, bounds=(1e-10, 1e-2))
    diffusion_length: Scalar | None = quantity(
        "m", "non-negative", None, bounds=(1e-10, 1e-6), fades=True, prior=(8e-9, 3.0)
    )
    annihilation: Scalar | None = quantity(
        "m^3/s", "non-negative", None, bounds=(1e-23, 1e-12), fades=True, prior=(3e-18, 30.0)
    )
    polaron_quenching: Scalar | None = quantity(
        "m^3/s", "non-negative", None, bounds=(1e-23, 1e-12), fades=True, prior=(5e-19, 30.0)
    )
    outcoupling: Scalar | None = quantity("", "non-negative", None, **_SHARE, prior=(0.2, 1.4))

    def __check_init__(self) -> None:
        if not isinstance(self.spectrum, Spectrum):
            raise DeviceError(
                "spectrum must be a Spectrum, such as Spectrum.gaussian(530e-9, 8e-8)."
            )
        for name in _IN_TIME:
            if self.lifetime is None and getattr(self, name) is not None:
                raise DeviceError(f'{name} needs the excitons\' lifetime. Give it, as in "1 us".')
