"""What varies with the wavelength: optical constants, the light's spectrum, and the eye."""

import functools
import hashlib
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxdd.errors import DeviceError
from jaxdd.physics.constants import MOST_EFFICACY, PLANCK_TIMES_C
from jaxdd.physics.quantity import Scalar, quantity

MAX_ROWS = 10_000
NANOMETRE = 1e-9
_SHORTEST, _LONGEST = 1e-3, 1e9  # nm. Published tables reach from X-rays to microwaves.
_DIGITS = 10  # of a table's entries, which a device file then holds exactly
_ROUNDING = 1e-9  # by which a wavelength may miss the end of a table

Wavelengths = Float[Array, " wavelengths"]
Column = Float[np.ndarray, " rows"]


@dataclass(frozen=True)
class SpectralTable:
    """Columns against the wavelength in nm, which is the first. They are straight between rows.

    A table is a fixed part of a device, like a choice of model. It is compiled into the program.
    An `IndexTable` and a `Spectrum` each hold one as their `rows`.
    """

    _content: bytes
    _width: int
    name: str = field(compare=False)

    @classmethod
    def of(cls, name: str, wavelength: Any, *columns: Any) -> "SpectralTable":
        """From wavelengths in m, in any order. Rows with one wavelength are averaged."""
        try:
            table = np.array(np.broadcast_arrays(np.divide(wavelength, NANOMETRE), *columns), float)
        except (TypeError, ValueError):
            raise DeviceError(f"{name} needs lists of plain numbers, all of one length.") from None
        if table.ndim != 2 or not 2 <= np.unique(table[0]).size <= table.shape[1] <= MAX_ROWS:
            raise DeviceError(f"{name} must have 2 to {MAX_ROWS:,} rows, at different wavelengths.")
        if not np.all(np.isfinite(table) & (table >= 0)):
            raise DeviceError(f"{name} has a value that is negative or not finite. Mend that row.")
        if not _SHORTEST <= table[0].min() <= table[0].max() <= _LONGEST:
            raise DeviceError(
                f"{name} spans {table[0].min():.4g} to {table[0].max():.4g} nm, which is no light. "
                "Check the unit of its wavelengths; in Python it is the metre."
            )
        _, row, count = np.unique(table[0], return_inverse=True, return_counts=True)
        means = [np.bincount(row, column) / count for column in table]
        rounded = [[float(f"{x:.{_DIGITS}g}") for x in column] for column in means]
        return cls(np.array(rounded).tobytes(), len(table), name)

    def __repr__(self) -> str:
        return f"SpectralTable(sha256={hashlib.sha256(self._content).hexdigest()[:32]})"

    @property
    def columns(self) -> Float[np.ndarray, "columns rows"]:
        return np.frombuffer(self._content).reshape(self._width, -1)

    @property
    def span(self) -> tuple[float, float]:
        """The shortest and the longest wavelength, in m."""
        first, last = self.columns[0, [0, -1]] * NANOMETRE
        return float(first), float(last)

    def covers(self, wavelength: Any) -> Any:
        first, last = self.span
        return (wavelength >= first * (1 - _ROUNDING)) & (wavelength <= last * (1 + _ROUNDING))

    def at(self, wavelength: Any) -> list[Any]:
        """Each further column at wavelengths in m. NumPy's stay on the host, as constants."""
        xp = jnp if isinstance(wavelength, jax.Array) else np
        own, *others = self.columns
        return [xp.interp(wavelength / NANOMETRE, own, column) for column in others]


class Index(eqx.Module):
    """A refractive index n + ik that is the same at all wavelengths. k > 0 absorbs."""

    n: Scalar = quantity("", "positive", bounds=(1.0, 4.0), step=0.1)
    k: Scalar = quantity("", "non-negative", 0.0, bounds=(0.0, 2.0), step=0.02)

    def at(self, wavelength: Wavelengths) -> Complex[Array, " wavelengths"]:
        """n + ik at wavelengths in m."""
        return jnp.broadcast_to(self.n + 1j * self.k, np.shape(wavelength))


class IndexTable(eqx.Module):
    """n and k against the wavelength in m. `files.read_nk` makes one from a file.

    Args:
        name: What messages call it.
    """

    rows: SpectralTable = eqx.field(static=True)

    def __init__(self, wavelength: Any, n: Any, k: Any = 0.0, name: str = "the table") -> None:
        self.rows = SpectralTable.of(name, wavelength, n, k)
        if not np.all(self.rows.columns[1] > 0):
            raise DeviceError(f"{name} has n = 0 in some row. Remove that row.")

    def at(self, wavelength: Wavelengths) -> Complex[Array, " wavelengths"]:
        """n + ik at wavelengths in m. Beyond the table, it is that of its nearer end."""
        n, k = self.rows.at(wavelength)
        return n + 1j * k


class Spectrum(eqx.Module):
    """Power for each wavelength. `files.read_spectrum` makes one from a file.

    Args:
        wavelength: In m.
        irradiance: In W/m² for each m of wavelength, which is 1e9 times that for each nm.
        name: What messages call it.
    """

    rows: SpectralTable = eqx.field(static=True)

    def __init__(self, wavelength: Any, irradiance: Any, name: str = "the spectrum") -> None:
        self.rows = SpectralTable.of(name, wavelength, np.multiply(irradiance, NANOMETRE))
        if not self.power > 0:
            raise DeviceError(f"{name} is 0 at every wavelength. For the dark, set intensity = 0.")

    @classmethod
    def gaussian(cls, peak: float, width: float) -> "Spectrum":
        """Of 1 W/m², with its peak and its full width at half maximum in m."""
        if not 0 < width < peak / 2:
            raise DeviceError("A Gaussian spectrum needs a width above 0 and under half its peak.")
        steps = np.linspace(-1.9, 1.9, 77)
        shape = np.exp(-4 * np.log(2) * steps**2)
        wavelength = peak + width * steps
        return cls(wavelength, shape / np.trapezoid(shape, wavelength), "the Gaussian spectrum")

    @property
    def power(self) -> float:
        """In W/m², over the whole table."""
        wavelength, irradiance = self.rows.columns
        return float(np.trapezoid(irradiance, wavelength))

    @property
    def illuminance(self) -> float:
        """In lx."""
        grid = standard("cie1931").columns[0] * NANOMETRE
        lumens = MOST_EFFICACY * standard("cie1931").columns[2]
        return float(lumens @ (self.photons(grid) * PLANCK_TIMES_C / grid))

    def photons(self, grid: Column) -> Column:
        """The flux in m^-2 s^-1 that each of some rising wavelengths in m stands for.

        Light between two of them is shared by its distance from each, so a line that is narrower
        than their spacing counts in full. Light beyond their ends is left out.
        """
        own = self.rows.columns[0] * NANOMETRE
        edges = np.union1d(grid, own).clip(max(own[0], grid[0]), min(own[-1], grid[-1]))
        middles = (edges[:-1] + edges[1:]) / 2
        flux = self.rows.at(middles)[0] * np.diff(edges) / NANOMETRE * middles / PLANCK_TIMES_C
        place = np.interp(middles, grid, np.arange(grid.size))
        below = np.minimum(place.astype(int), grid.size - 2)
        above = np.bincount(below + 1, flux * (place - below), grid.size)
        return above + np.bincount(below, flux * (below + 1 - place), grid.size)


@functools.cache
def standard(name: str) -> SpectralTable:
    """The table "am15g" or "cie1931". Each file names its source."""
    text = resources.files("jaxdd.physics").joinpath("standards", f"{name}.csv").read_text("utf-8")
    wavelength, *columns = np.loadtxt(text.splitlines(), delimiter=",", unpack=True)
    return SpectralTable.of(name, wavelength * NANOMETRE, *columns)


def colour_matching(wavelength: Any) -> Any:
    """Rows of the CIE's x, y and z at wavelengths in m. y is the eye's response."""
    table = standard("cie1931")
    return wavelength.__array_namespace__().stack(table.at(wavelength)) * table.covers(wavelength)


@functools.cache
def sunlight() -> Spectrum:
    """AM1.5G."""
    wavelength, irradiance = standard("am15g").columns
    return Spectrum(wavelength * NANOMETRE, irradiance / NANOMETRE, "the AM1.5G spectrum")
