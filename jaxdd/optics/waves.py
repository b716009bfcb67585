"""The waves in every medium of a stack, when light falls on its first.

This is the transfer-matrix method, written as a recursion of reflection coefficients. Each wave is
counted from the face at which it enters a medium, so no factor grows with a thickness, and a thick
metal gives zeros where a product of matrices would overflow.

Arrays have the media along their first axis. The others, such as the wavelengths, ride along.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

Media = Complex[Array, "media ..."]
Powers = Float[Array, "..."]


class Light(NamedTuple):
    """For each unit of power that arrives. In a thick medium, only the `flux` has a meaning.

    Attributes:
        flux: The net power through each face between two media.
        forward: |a|², where a is the wave that leaves the medium's near face.
        backward: |b|², where b is the wave that leaves its far face.
        cross: a times the conjugate of b. Beams that do not interfere add in all three.
    """

    flux: Float[Array, "faces ..."]
    forward: Float[Array, "media ..."]
    backward: Float[Array, "media ..."]
    cross: Media


class _Beam(NamedTuple):
    """The light in some films between two thick media, if it comes from one of those."""

    light: Light
    reflectance: Powers
    transmittance: Powers


def squared(amplitude: Array) -> Powers:
    """|amplitude|², with a derivative at 0."""
    return amplitude.real**2 + amplitude.imag**2


def reflections(admittance: Media, passage: Media) -> tuple[Media, Media]:
    """At each face: the reflection coefficient of all that lies beyond, and what passes the face.

    Args:
        admittance: The other tangential field over the one that is followed, in a forward wave.
        passage: The factor that a wave takes on in crossing each medium.
    """

    def step(beyond: Array, face: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        fresnel, crossing = face
        returning = beyond * crossing**2
        echoes = 1 / (1 + fresnel * returning)
        reflection = (fresnel + returning) * echoes
        return reflection, (reflection, (1 + fresnel) * echoes)

    fresnel = (admittance[:-1] - admittance[1:]) / (admittance[:-1] + admittance[1:])
    return jax.lax.scan(step, jnp.zeros_like(fresnel[0]), (fresnel, passage[1:]), reverse=True)[1]


def _beam(admittance: Media, passage: Media) -> _Beam:
    """Its `light` leaves the first medium out."""
    passage = passage.at[0].set(1).at[-1].set(1)
    reflection, passing = reflections(admittance, passage)

    def step(wave: Array, factor: Array) -> tuple[Array, Array]:
        return wave * factor, wave * factor

    forward = jax.lax.scan(step, jnp.ones_like(passing[0]), passing * passage[:-1])[1]
    backward = forward * passage[1:] * jnp.concatenate([reflection[1:], 0 * reflection[:1]])
    returned, arriving = backward * passage[1:], admittance[0].real
    flux = (admittance[1:] * (forward - returned) * jnp.conj(forward + returned)).real
    parts = flux, squared(forward), squared(backward), forward * jnp.conj(backward)
    light = Light(*(part / arriving for part in parts))
    return _Beam(light, squared(reflection[0]), light.flux[-1])


def _with_both(front: Light, arriving: Powers, back: Light, returning: Powers) -> Light:
    """The sum of a beam from the front and one from behind, in the order of the first."""

    def turned(films: Array) -> Array:
        return returning * jnp.roll(films[::-1], -1, axis=0)

    return Light(
        arriving * front.flux - returning * back.flux[::-1],
        arriving * front.forward + turned(back.backward),
        arriving * front.backward + turned(back.forward),
        arriving * front.cross + turned(jnp.conj(back.cross)),
    )


def illuminate(admittance: Media, phase: Media, is_thick: Sequence[bool]) -> Light:
    """The light in a stack whose first and last media are thick.

    Args:
        phase: The normal part of the wave vector, times the thickness.
    """
    thick = [place for place, flag in enumerate(is_thick) if flag]
    passage = jnp.exp(1j * phase)
    groups = [slice(first, last + 1) for first, last in itertools.pairwise(thick)]
    fronts = [_beam(admittance[group], passage[group]) for group in groups]
    backs = [_beam(admittance[group][::-1], passage[group][::-1]) for group in groups[:-1]]
    crossings = [squared(passage[place]) for place in thick[1:-1]]

    # From the far end: how much of what enters each thick medium comes back to its near face.
    reflectance, returns = fronts[-1].reflectance, []
    for front, back, crossing in reversed(list(zip(fronts, backs, crossings, strict=False))):
        returned = reflectance * crossing**2
        entering = front.transmittance / (1 - back.reflectance * returned)
        reflectance = front.reflectance + entering * returned * back.transmittance
        returns.insert(0, (entering, returned))

    arriving, parts = jnp.ones(()), []
    for front, back, crossing, (entering, returned) in zip(
        fronts, backs, crossings, returns, strict=False
    ):
        parts.append(_with_both(front.light, arriving, back.light, arriving * entering * returned))
        arriving = arriving * entering * crossing
    parts.append(Light(*(arriving * part for part in fronts[-1].light)))
    flux, *waves = (jnp.concatenate(columns) for columns in zip(*parts, strict=True))
    return Light(flux, *(jnp.concatenate([0 * wave[:1], wave]) for wave in waves))
