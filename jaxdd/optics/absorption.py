"""Where light that falls along the normal is absorbed, and the pairs that it makes."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Complex, Float

from jaxdd.optics.stack import Stack, stack_of
from jaxdd.optics.waves import Light, illuminate
from jaxdd.physics.device import Device
from jaxdd.physics.light import summed_wavelengths
from jaxdd.physics.profile import Profile
from jaxdd.physics.spectra import Wavelengths

_ROOT = 16
POINTS = _ROOT**2  # across a layer, evenly spaced. Film and fringes of 1 µm still get 20 a fringe.
_OPTICAL = "optics", "thickness", "nk", "pair_yield"  # the fields on which the generation depends
_FEW_VALUES = 8  # Beyond so many optical values, one pass in reverse is cheaper than one for each.
_DARK = 1e-100  # |E|² behind a thick metal can be 0

Across = Float[Array, " points"]


class _Exponential(NamedTuple):
    """Re(size r^j) at the points j = 0, 1, … of a layer, for each wavelength.

    With j = 16 a + b it is a product of a `coarse` factor, which holds the size, and a `fine` one.
    A sum over wavelengths or points is then a small product of matrices.
    """

    coarse: Complex[Array, "root wavelengths"]
    fine: Complex[Array, "root wavelengths"]

    @classmethod
    def of(cls, exponent: Array) -> "_Exponential":
        """exp(exponent x), for x from 0 to 1."""

        def step(power: Array, _: None) -> tuple[Array, Array]:
            return power * ratios, power

        ratios = jnp.exp(jnp.outer(np.array([_ROOT, 1]) / (POINTS - 1), exponent))
        powers = jax.lax.scan(step, jnp.ones_like(ratios), length=_ROOT)[1]
        return cls(powers[:, 0], powers[:, 1])

    def times(self, size: Array) -> "_Exponential":
        return self._replace(coarse=size * self.coarse)

    def mean(self) -> Wavelengths:
        """Over the points, by the trapezoid rule."""
        coarse, fine = self
        ends = coarse[0] * fine[0] + coarse[-1] * fine[-1]
        return (coarse.sum(axis=0) * fine.sum(axis=0) - ends / 2).real / (POINTS - 1)

    def over_wavelengths(self, weights: Wavelengths) -> Across:
        coarse, fine = self.coarse * weights, self.fine.T
        if not jnp.iscomplexobj(fine):
            return (coarse @ fine).ravel()
        return (coarse.real @ fine.real - coarse.imag @ fine.imag).ravel()

    def over_points(self, weights: Across) -> Wavelengths:
        square, fine = weights.reshape(_ROOT, _ROOT), self.fine
        found = self.coarse.real * (square @ fine.real)
        if jnp.iscomplexobj(fine):
            found = found - self.coarse.imag * (square @ fine.imag)
        return found.sum(axis=0)


class Absorber(NamedTuple):
    """The pairs that one photon of each wavelength makes at a layer's points, from left to right.

    |E|² is the sum of a wave that fades forward, one that fades backward, and their fringes.

    Attributes:
        scale: From |E|² to pairs in m^-1. It makes their integral exactly what the layer absorbs.
        order: 1, or -1 if forward is from right to left.
    """

    forward: _Exponential
    backward: _Exponential
    fringes: _Exponential
    scale: Wavelengths
    order: int

    def generation(self, photons: Wavelengths) -> Across:
        """In m^-3 s^-1, under a flux in m^-2 s^-1 at each wavelength."""
        forward, backward, fringes = (x.over_wavelengths(photons * self.scale) for x in self[:3])
        total = forward + backward[::-1] + fringes
        return _not_negative(total)[:: self.order]

    def response(self, weights: Across) -> Wavelengths:
        """The transpose: the sum of `weights` times the generation, for one photon of each kind."""
        weights = weights[:: self.order]
        found = self.forward.over_points(weights) + self.fringes.over_points(weights)
        return self.scale * (found + self.backward.over_points(weights[::-1]))


def _not_negative(value: Array) -> Array:
    """Without what rounding has taken below 0, and with its derivative."""
    return value - jax.lax.stop_gradient(jnp.minimum(value, 0.0))


class Absorption(NamedTuple):
    """A stack in light of each wavelength."""

    stack: Stack
    light: Light
    phase: Complex[Array, "media wavelengths"]

    @classmethod
    def of(cls, device: Device, wavelength: Wavelengths) -> "Absorption":
        stack = stack_of(device, wavelength)
        phase = 2 * jnp.pi * stack.nk * stack.thickness[:, None] / wavelength
        return cls(stack, illuminate(stack.nk, phase, stack.is_thick), phase)

    @property
    def shares(self) -> Float[Array, "media wavelengths"]:
        """What ends in each medium. For the first and the last, that is reflected and passed on."""
        flux = self.light.flux
        return _not_negative(jnp.concatenate([1 - flux[:1], flux[:-1] - flux[1:], flux[-1:]]))

    def absorber(self, device: Device, index: int) -> Absorber:
        """For one of the device's layers that has a `pair_yield`."""
        layer, place, light = device.layers[index], self.stack.place_of(index), self.light
        phase = self.phase[place]
        fringes = 2 * light.cross[place] * jnp.conj(jnp.exp(1j * phase))
        fading = _Exponential.of(-2 * phase.imag)
        shape = Absorber(
            fading.times(light.forward[place]),
            fading.times(light.backward[place]),
            _Exponential.of(2j * phase.real).times(fringes),
            jnp.ones(()),
            -1 if self.stack.is_reversed else 1,
        )
        mean = shape.forward.mean() + shape.backward.mean() + shape.fringes.mean() + _DARK
        assert layer.pair_yield is not None
        return shape._replace(scale=layer.pair_yield * self.shares[place] / layer.thickness / mean)


def absorbing_layers(device: Device) -> list[int]:
    """The indices of those that have a `pair_yield`."""
    return [index for index, layer in enumerate(device.layers) if layer.pair_yield is not None]


def _generation(device: Device) -> dict[int, Across]:
    assert device.optics is not None
    wavelengths: Wavelengths = summed_wavelengths(device)  # pyright: ignore[reportAssignmentType]
    photons = jnp.asarray(device.optics.light.photons(np.asarray(wavelengths)))
    absorption = Absorption.of(device, wavelengths)
    return {i: absorption.absorber(device, i).generation(photons) for i in absorbing_layers(device)}


_by_optical_values = eqx.filter_custom_jvp(_generation)


@_by_optical_values.def_jvp
def _(primals: tuple, tangents: tuple) -> tuple[dict[int, Across], dict[int, Across]]:
    """A fit asks for some twenty directions, and few of its values are optical.

    So each of those is followed through the stack once, and the directions are sums of them.
    """
    (device,), (change,) = primals, tangents
    moves = jax.tree.map(lambda _, tangent: tangent is not None, device, change)
    moving, fixed = eqx.partition(device, moves)
    (values, unravel), direction = ravel_pytree(moving), ravel_pytree(change)[0]

    def rates(values: Array) -> dict[int, Across]:
        return _generation(eqx.combine(unravel(values), fixed))

    if values.size > _FEW_VALUES:
        return jax.jvp(rates, (values,), (direction,))
    found, tangent = jax.linearize(rates, values)
    return found, jax.tree.map(
        lambda rows: direction @ rows, jax.vmap(tangent)(jnp.eye(values.size))
    )


def generation(device: Device) -> dict[int, Across]:
    """In each layer that has a `pair_yield`, by its index, in the light of intensity 1."""

    def unless_optical(path: tuple, leaf: Any) -> Any:
        is_optical = any(getattr(key, "name", "") in _OPTICAL for key in path)
        return jax.lax.stop_gradient(leaf) if eqx.is_array(leaf) and not is_optical else leaf

    return _by_optical_values(jax.tree.map_with_path(unless_optical, device))


def with_generation(device: Device, rates: dict[int, Across]) -> Device:
    """With these profiles in place of the layers' `pair_yield`."""
    layers = list(device.layers)
    for index, values in rates.items():
        profile = Profile(jnp.asarray(np.linspace(0, 1, POINTS)), values)
        layers[index] = dataclasses.replace(layers[index], generation=profile, pair_yield=None)
    return dataclasses.replace(device, layers=layers)


def lit(device: Device) -> Device:
    """With the generation that follows from its optics, if any does."""
    return with_generation(device, generation(device)) if absorbing_layers(device) else device
