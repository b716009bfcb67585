"""A dipole in a stack: the power that it gives off, and how much of that leaves by the window.

Powers are over the dipole's own in an unbounded layer, which is taken not to absorb. Arrays of them
have the horizontal and the vertical dipole along their first axis.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxdd.optics.stack import Stack
from jaxdd.optics.waves import illuminate, reflections, squared

Depths = Float[Array, " depths"]
Powers = Float[Array, "2 wavelengths depths"]

# The integral over the in-plane wave number u follows a ray below the real axis, clear of the poles
# of the guided modes. In ln u the trapezoid rule then converges as exp(−2π angle/step). The ray
# reaches far enough for a dipole that is 0.1 nm from a face.
_ANGLE, _STEP, _FIRST, _LAST = 0.25, 0.15, 0.02, 2e4
_RAY = np.exp(np.arange(np.log(_FIRST), np.log(_LAST), _STEP) - 1j * _ANGLE)
_RAY_WEIGHTS = _STEP * _RAY
_RAY_WEIGHTS[0] /= 1 - np.exp(-2 * _STEP)  # for all the points before it, whose terms go as u²


class Host(NamedTuple):
    """A stack, and which of its films holds the dipole."""

    stack: Stack
    place: Int[Array, ""] | int

    @classmethod
    def of(cls, stack: Stack, place: Int[Array, ""] | int) -> "Host":
        is_host = jnp.arange(len(stack.names))[:, None] == place
        return cls(stack._replace(nk=jnp.where(is_host, stack.nk.real, stack.nk)), place)

    def films(self) -> "Host":
        """From the thick medium before the device's layers to the one behind them."""
        stack = self.stack
        inside = next(n for n, name in enumerate(stack.names) if name.startswith("layer"))
        first = max(n for n in range(inside) if stack.is_thick[n])
        kept = slice(first, stack.is_thick.index(True, inside) + 1)
        films = stack._replace(
            names=stack.names[kept],
            nk=stack.nk[kept].at[0].set(stack.nk[first].real),
            thickness=stack.thickness[kept].at[0].set(0.0).at[-1].set(0.0),
            is_thick=stack.is_thick[kept],
        )
        return Host(films, self.place - first)

    @property
    def n(self) -> Float[Array, " wavelengths"]:
        return self.stack.nk[self.place].real


class _Waves(NamedTuple):
    """Plane waves of both polarisations, s and p. The field that is followed is E or H, in turn."""

    admittance: Complex[Array, "media 2 wavelengths angles"]
    phase: Complex[Array, "media 1 wavelengths angles"]

    @classmethod
    def of(cls, stack: Stack, in_plane: Array) -> "_Waves":
        """For the in-plane wave numbers, over that in vacuum, at each wavelength."""
        permittivity = stack.nk[:, :, None] ** 2
        normal = jnp.sqrt(permittivity - in_plane**2)
        # On the cut of the root, a zero of the wrong sign would give a wave that grows.
        normal = jnp.where(normal.imag < 0, -normal, normal)
        phase = 2 * jnp.pi * normal * (stack.thickness[:, None] / stack.wavelength)[:, :, None]
        return cls(jnp.stack([normal, normal / permittivity], axis=1), phase[:, None])


def purcell(host: Host, depths: Depths) -> Powers:
    """All the power. `depths` are fractions of the film, from its face nearer the window."""
    films, place = host.films()
    waves = _Waves.of(films, host.n[:, None] * _RAY)
    passage, count = jnp.exp(1j * waves.phase), len(films.names)
    behind = reflections(waves.admittance, passage)[0][place]
    before = reflections(waves.admittance[::-1], passage[::-1])[0][count - 1 - place]
    both = before * behind * passage[place] ** 2
    # The integrands, less those of the unbounded layer, are sums of these terms' parts.
    u, w = _RAY, np.sqrt(1 - _RAY**2)
    s, p = 0.75 * u / w / (1 - both[0]), 0.75 * u * w / (1 - both[1])
    along = 1.5 * u**3 / w / (1 - both[1])
    level = jnp.stack([2 * (s * both[0] + p * both[1]), 2 * along * both[1]]) @ _RAY_WEIGHTS

    def echo(reflection: Array, distances: Depths) -> Array:
        sizes = jnp.stack([s * reflection[0] - p * reflection[1], along * reflection[1]])
        returns = jnp.exp(2j * waves.phase[place, 0][..., None] * distances)
        return jnp.sum((sizes * _RAY_WEIGHTS)[..., None] * returns, axis=2)

    return 1 + (level[..., None] + echo(before, depths) + echo(behind, 1 - depths)).real


def _intensities(host: Host, in_plane: Array, depths: Depths) -> Array:
    """By reciprocity, from the field at the dipole when a wave of unit power falls on the stack.

    Times 3/4 s ds, it is the power that leaves with an in-plane wave number between s and s + ds.
    """
    stack, place = host
    waves = _Waves.of(stack, in_plane)
    light = illuminate(waves.admittance, waves.phase, stack.is_thick)
    phase = waves.phase[place][..., None]
    forward, backward = jnp.exp(1j * phase * depths), jnp.exp(1j * phase * (1 - depths))
    level = light.forward[place][..., None] * squared(forward)
    level += light.backward[place][..., None] * squared(backward)
    fringes = 2 * (light.cross[place][..., None] * forward * jnp.conj(backward)).real
    across = squared(waves.admittance[place, 1])[..., None] * (level[1] - fringes[1])
    along = ((in_plane / host.n[:, None] ** 2) ** 2)[..., None] * (level[1] + fringes[1])
    return jnp.stack([(level[0] + fringes[0] + across) / 2, along]) / host.n[:, None, None]


def _angles(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule in cos θ, as (s/s_max)² and the weight of s ds/s_max²."""
    cosines, weights = np.polynomial.legendre.leggauss(count)
    cosines = (cosines + 1) / 2
    return 1 - cosines**2, cosines * weights / 2


def into_air(host: Host, depths: Depths, angles: int) -> tuple[Powers, Powers]:
    """The power that leaves by the window, and that for each steradian along the normal."""
    squares, weights = _angles(angles)
    sines = np.broadcast_to(np.sqrt(np.append(squares, 0.0)), (host.n.size, angles + 1))
    found = 0.75 * _intensities(host, jnp.asarray(sines), depths)
    return jnp.sum(found[:, :, :-1] * weights[:, None], axis=2), found[:, :, -1] / (2 * jnp.pi)


def into_substrate(host: Host, depths: Depths, angles: int) -> Powers:
    """The power that enters the first thick medium on the window's side.

    The integrand has a kink where a transparent stack stops passing light to the air behind it, so
    the angles on each side of that are summed apart.
    """
    films = host.films()
    most = films.stack.nk[0].real[:, None] ** 2
    kink = jnp.minimum(most, 1.0)
    (inner, inner_weights), (outer, outer_weights) = _angles(angles // 4), _angles(angles)
    squares = jnp.concatenate([kink * inner, kink + (most - kink) * outer], axis=1)
    weights = jnp.concatenate([kink * inner_weights, (most - kink) * outer_weights], axis=1)
    # Without a substrate the second part has no width, and must not lie at grazing incidence.
    in_plane = jnp.sqrt(jnp.where(weights > 0, squares, squares / 2))
    return 0.75 * jnp.sum(_intensities(films, in_plane, depths) * weights[..., None], axis=2)


def mixed(powers: Array, vertical: Array | float) -> Array:
    """Of dipoles of which this share is vertical."""
    return powers[0] + vertical * (powers[1] - powers[0])
