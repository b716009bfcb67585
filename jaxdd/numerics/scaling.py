"""The units that the equations are solved in."""

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxdd.physics.constants import ELEMENTARY_CHARGE, VACUUM_PERMITTIVITY
from jaxdd.physics.device import Device
from jaxdd.physics.mobility import Conditions
from jaxdd.physics.quantity import Scalar


class Units(eqx.Module):
    """Units that hold at every voltage: the paper's, with p_r = 1 and λ = 1 in vacuum.

    The results do not depend on the choice of `length` and `mobility`, so those carry no
    derivative.
    """

    potential: Scalar  # kT/e
    length: Scalar  # the whole thickness
    mobility: Scalar  # of the first band, at low density and field

    @classmethod
    def of(cls, device: Device) -> "Units":
        fixed = jax.tree.map(lambda x: jax.lax.stop_gradient(x) if eqx.is_array(x) else x, device)
        band = fixed.layers[0].bands[device.carriers[0]]
        low = Conditions(
            jnp.array(-30.0), jnp.array(100.0), fixed.temperature, band.sites, band.sigma
        )
        length = jnp.asarray(sum(layer.thickness for layer in fixed.layers))
        return cls(device.thermal_voltage, length, jax.lax.stop_gradient(band.mobility(low)))

    @property
    def field(self) -> Scalar:
        return self.potential / self.length

    @property
    def density(self) -> Scalar:
        return VACUUM_PERMITTIVITY * self.field / (ELEMENTARY_CHARGE * self.length)

    @property
    def rate(self) -> Scalar:
        """Of generation and recombination, in m^-3 s^-1."""
        return self.density * self.mobility * self.field / self.length

    @property
    def time(self) -> Scalar:
        return self.density / self.rate

    @property
    def current(self) -> Scalar:
        return ELEMENTARY_CHARGE * self.rate * self.length


class Scaling(eqx.Module):
    """The paper's state-dependent scales (its Table II), in `Units`.

    They bring the potential and the density of a Gummel iterate between 0 and 1.
    """

    potential: Scalar  # p_r = max(|V|, kT/e)/(kT/e)
    density: Scalar  # the largest of the contact densities and the doping

    @property
    def inverse_debye_squared(self) -> Scalar:
        """1/λ²."""
        return self.density / self.potential
