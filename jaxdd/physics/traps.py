"""Immobile states, neutral when empty and in local equilibrium with their band."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.physics.quantity import Scalar, Values, quantity
from jaxdd.physics.statistics import AbstractStatistics, Tabulated, gauss_fermi, panels, tabulate
from jaxdd.physics.table import Table


class TrapFilling(eqx.Module):
    """A trap at one temperature: the trapped density as a function of the band's η."""

    density: Scalar
    depth: Scalar  # in kT
    statistics: AbstractStatistics | None  # None for a single level

    def __call__(self, eta: Values) -> Values:
        if self.statistics is None:
            return self.density * jax.nn.sigmoid(eta + self.depth)
        return self.density * jnp.exp(self.statistics(eta + self.depth)[0])


class AbstractTrap(eqx.Module):
    """Traps come on top of the band's sites."""

    density: Scalar = quantity("m^-3", "non-negative")

    @abc.abstractmethod
    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        """How the trap fills at this temperature."""


class SingleLevelTrap(AbstractTrap):
    """One level, `depth` eV from the band's level into the gap."""

    depth: Scalar = quantity("eV")

    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        return TrapFilling(self.density, self.depth / thermal_voltage, None)


class GaussianTrap(AbstractTrap):
    """A Gaussian of width `sigma`, with its centre `depth` eV from the band's level."""

    depth: Scalar = quantity("eV")
    sigma: Scalar = quantity("eV", "non-negative")

    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        statistics = gauss_fermi(self.sigma / thermal_voltage)
        return TrapFilling(self.density, self.depth / thermal_voltage, statistics)


_TAIL_GRID = np.linspace(-46.0, 18.0, 97)  # of η


def _tail_spline(decay: Scalar) -> Values:
    """The filling of a tail that falls by a factor of exp(`decay`) with each kT."""
    # States deeper than `reach` kT are full throughout the table, so one state stands for all.
    reach = 66.0
    points, weights = panels(22)
    depth = np.append(reach * points, reach)
    log_weight = jnp.append(jnp.log(decay * reach * weights), 0.0) - decay * depth
    return tabulate(jnp.asarray(_TAIL_GRID), jnp.asarray(-depth), log_weight)


class ExponentialTrap(AbstractTrap):
    """A tail (density/E0) exp(−E/E0) from the band's level into the gap, with E0 = `width`."""

    width: Scalar = quantity("eV", "positive")

    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        table = Table.of(_tail_spline, thermal_voltage / self.width)
        start, step = jnp.asarray(_TAIL_GRID[0]), jnp.asarray(_TAIL_GRID[1] - _TAIL_GRID[0])
        return TrapFilling(self.density, jnp.zeros(()), Tabulated(start, step, table))
