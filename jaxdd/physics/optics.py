"""What light meets beside a device's layers, and the light itself."""

from collections.abc import Iterable
from dataclasses import KW_ONLY
from typing import Literal

import equinox as eqx

from jaxdd.errors import DeviceError
from jaxdd.physics.quantity import Scalar, quantity
from jaxdd.physics.spectra import Index, IndexTable, Spectrum, sunlight

MAX_COATINGS = 50  # on each side
MAX_WAVELENGTHS = 5000
SUNLIGHT = "AM1.5G"


def check_nk(nk: object) -> None:
    """Refuse anything but optical constants."""
    if not isinstance(nk, Index | IndexTable):
        raise DeviceError('nk must be Index(n=1.8, k=0), or jaxdd.files.read_nk("table.csv").')


class Coating(eqx.Module):
    """A layer that only the light sees: a substrate, an electrode or an interlayer.

    Attributes:
        nk: Its optical constants.
        thickness: In m.
        coherent: False for a thick layer, in which intensities add and nothing interferes.
    """

    _: KW_ONLY
    nk: Index | IndexTable
    thickness: Scalar = quantity("m", "non-negative", bounds=(0.5, 2), relative=True)
    coherent: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        check_nk(self.nk)


def _coatings(items: Iterable[Coating] | Coating) -> tuple[Coating, ...]:
    return (items,) if isinstance(items, Coating) else tuple(items)


class Optics(eqx.Module):
    """The coatings on both sides of a device's layers, with air beyond, and the light.

    Attributes:
        window: The side through which light enters or leaves.
        left: From left to right, like `right`.
        spectrum: "AM1.5G" or a lamp's. It falls along the normal, times the device's `intensity`.
        wavelengths: Over how many the light is summed. If not given, they are 1 % apart.
    """

    _: KW_ONLY
    window: Literal["left", "right"] = eqx.field(static=True)
    left: tuple[Coating, ...] = eqx.field(converter=_coatings, default=())
    right: tuple[Coating, ...] = eqx.field(converter=_coatings, default=())
    spectrum: Spectrum | Literal["AM1.5G"] = eqx.field(static=True, default=SUNLIGHT)
    wavelengths: int | None = eqx.field(static=True, default=None)

    def __check_init__(self) -> None:
        if self.window not in ("left", "right"):
            raise DeviceError(f'window is {self.window!r}. Choose "left" or "right".')
        for side, coatings in (("left", self.left), ("right", self.right)):
            if len(coatings) > MAX_COATINGS or not all(isinstance(c, Coating) for c in coatings):
                raise DeviceError(f"{side} takes a list of up to {MAX_COATINGS} coatings.")
        if not isinstance(self.spectrum, Spectrum) and self.spectrum != SUNLIGHT:
            raise DeviceError(f'spectrum is "{SUNLIGHT}" or jaxdd.files.read_spectrum("lamp.csv").')
        count = self.wavelengths
        if count is not None and not (type(count) is int and 2 <= count <= MAX_WAVELENGTHS):
            raise DeviceError(f"wavelengths is a whole number from 2 to {MAX_WAVELENGTHS:,}.")

    @property
    def light(self) -> Spectrum:
        """The spectrum, as a table."""
        return self.spectrum if isinstance(self.spectrum, Spectrum) else sunlight()
