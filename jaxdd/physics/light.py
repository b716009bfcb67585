"""The wavelengths over which a device's light is summed, and what is doubtful about it."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from jax.core import Tracer

from jaxdd.errors import DeviceError
from jaxdd.physics.device import Device
from jaxdd.physics.profile import Profile
from jaxdd.physics.spectra import NANOMETRE, Column, IndexTable, SpectralTable, Spectrum

_SPACING = 0.01  # between wavelengths, relative
_FEWEST = 16
_THICKEST_FILM = 3e-6  # m. At 500 nm, its fringes lie some five wavelengths of the sum apart.
_ABSORBS = 0.02  # of the light, in two passes through a layer
_MISSED = 0.01  # of the photons in the sum, from which those beyond its end are worth a warning
_STRETCH = 1e-6
# Of an emitter's photons, at each end: those left out, and the most that a table may lack.
_TAIL, _MOST_TAIL = 1e-4, 5e-3


def _nm(length: float) -> str:
    return f"{length / NANOMETRE:.6g}"


def common_span(tables: Sequence[SpectralTable]) -> tuple[SpectralTable, SpectralTable]:
    """The table that starts last and the one that ends first, once they are known to overlap."""
    late, early = max(tables, key=lambda t: t.span[0]), min(tables, key=lambda t: t.span[1])
    if late.span[0] >= early.span[1]:
        raise DeviceError(
            f"{early.name} ends at {_nm(early.span[1])} nm and {late.name} starts at "
            f"{_nm(late.span[0])} nm, so they have no wavelength in common. Check their units."
        )
    return late, early


def summed_wavelengths(device: Device) -> Column:
    """In m, across all that its tables and its light cover."""
    assert device.optics is not None
    late, early = common_span([device.optics.light.rows, *device.index_tables])
    first, last = late.span[0], early.span[1]
    needed = max(math.ceil(math.log(last / first) / _SPACING) + 1, _FEWEST)
    return np.geomspace(first, last, device.optics.wavelengths or needed)


def _without_tails(spectrum: Spectrum, tail: float) -> Column:
    """The two wavelengths beyond each of which lies at most this share of its photons."""
    grid = spectrum.rows.columns[0] * NANOMETRE
    photons = spectrum.photons(grid)
    first, last = np.searchsorted(np.cumsum(photons) / photons.sum(), [tail, 1 - tail])
    return grid[[max(first - 1, 0), min(last + 1, grid.size - 1)]]


def emitted_wavelengths(device: Device, count: int) -> Column:
    """So many in m, across all but the faint ends of what its emitters give."""
    spectra = {n: x.emitter.spectrum for n, x in enumerate(device.layers, 1) if x.emitter}
    for number, spectrum in spectra.items():
        try:
            device.check_wavelengths(_without_tails(spectrum, _MOST_TAIL))
        except DeviceError as error:
            raise DeviceError(f"For the spectrum of layer{number}.emitter: {error}") from None
    ends = np.array([_without_tails(spectrum, _TAIL) for spectrum in spectra.values()])
    spans = [(ends.min(), ends.max()), *(table.span for table in device.index_tables)]
    return np.linspace(max(span[0] for span in spans), min(span[1] for span in spans), count)


def _stretched(device: Device) -> Iterator[str]:
    for number, layer in enumerate(device.layers, 1):
        profile, thickness = layer.generation, layer.thickness
        made_for = profile.made_for if isinstance(profile, Profile) else None
        if made_for is None or isinstance(made_for, Tracer):
            continue
        # A thickness that is traced beside a profile that is not, is being varied.
        if isinstance(thickness, Tracer) or not np.allclose(thickness, made_for, _STRETCH, 0):
            yield (
                f"layer{number}.generation was computed for a thickness of "
                f"{_nm(float(np.min(made_for)))} nm. It is stretched over any other, which makes "
                "or loses photons. Give the device [optics], so that the light follows."
            )


@functools.lru_cache(maxsize=16)  # Every sweep asks.
def _photons_around(light: Spectrum, first: float, last: float) -> tuple[float, ...]:
    """The flux below, between and above two wavelengths."""
    edges = light.rows.span[0], first, last, light.rows.span[1]
    return tuple(light.photons(np.array(pair)).sum() for pair in itertools.pairwise(edges))


def _cut_off(device: Device) -> Iterator[str]:
    """Where a table ends while a layer still absorbs, and the light goes on."""
    assert device.optics is not None
    light = device.optics.light
    late, early = common_span([light.rows, *device.index_tables])
    first, last = late.span[0], early.span[1]
    below, within, above = _photons_around(light, first, last)
    ends = (late, first, below, "starts", "shorter"), (early, last, above, "ends", "longer")
    for number, layer in enumerate(device.layers, 1):
        for table, end, missed, verb, side in ends if layer.pair_yield is not None else ():
            assert layer.nk is not None
            k = layer.nk.rows.at(end)[1] if isinstance(layer.nk, IndexTable) else layer.nk.k
            if isinstance(k, Tracer) or isinstance(layer.thickness, Tracer):
                continue
            depth = 8 * np.pi * np.asarray(k) * np.asarray(layer.thickness) / end
            if missed > _MISSED * within and np.any(depth > _ABSORBS):
                yield (
                    f"layer{number} still absorbs at {_nm(end)} nm, where {table.name} {verb}. "
                    f"Light of {side} wavelengths is left out, so the current is too low. Extend "
                    "the table."
                )


def light_warnings(device: Device) -> Iterator[str]:
    """Sentences on the generation. Values that are being traced are passed over."""
    yield from _stretched(device)
    if device.optics is None:
        return
    if any(layer.pair_yield is not None for layer in device.layers):
        yield from _cut_off(device)
    for side, coatings in (("left", device.optics.left), ("right", device.optics.right)):
        for number, coating in enumerate(coatings, 1):
            is_known = coating.coherent and not isinstance(coating.thickness, Tracer)
            if is_known and np.any(np.asarray(coating.thickness) > _THICKEST_FILM):
                yield (
                    f"optics.{side}{number} is over {_THICKEST_FILM * 1e6:g} µm thick, and its "
                    "fringes are too close to be summed. Give it coherent = false."
                )
