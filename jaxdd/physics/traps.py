"""Immobile states, neutral when empty and in local equilibrium with their band once steady."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.errors import DeviceError
from jaxdd.physics.quantity import Scalar, Values, quantity
from jaxdd.physics.registry import AbstractModel
from jaxdd.physics.statistics import (
    MAX_DISORDER,
    AbstractStatistics,
    Tabulated,
    from_dos,
    gauss_fermi,
    panels,
    tabulate_fixed,
)
from jaxdd.physics.table import Table

_DEPTH = {"bounds": (0, 1), "step": 0.08, "start": 0.5, "fades": True, "prior": (0.45, 0.2)}
_WIDTH = {"bounds": (0.01, 0.25), "step": 0.02, "start": 0.1, "prior": (0.1, 0.04)}
_DENSITY = {"bounds": (1e20, 1e25), "start": 1e22, "fades": True}
_FAR = 130.0  # kT. Beyond it a level is full or empty, and products of its odds stay finite.
_LEVELS = np.polynomial.legendre.leggauss(64)


class TrapFilling(eqx.Module):
    """A trap at one temperature: the trapped density as a function of the band's η."""

    density: Scalar
    depth: Scalar  # in kT
    statistics: AbstractStatistics | None  # None for a single level

    def __call__(self, eta: Values, free: Values | None = None) -> Values:
        if self.statistics is None:
            return self.density * jax.nn.sigmoid(eta + self.depth)
        return self.density * jnp.exp(self.statistics(eta + self.depth)[0])


class TrapKinetics(eqx.Module):
    """A trap as levels that fill at a finite rate: ∂f/∂t = c [n (1 − f) − n1 f].

    In an implicit time step ∂f/∂t is `rate` (f − `past`). Arrays of f have a row for each level.
    """

    densities: Values
    depths: Values  # in kT
    capture: Scalar
    rate: Scalar | float = 0.0
    past: Values | float = 0.0

    def _steady(self, eta: Values) -> Values:
        return jax.nn.sigmoid(eta + self.depths[:, None])

    def occupancy(self, eta: Values, free: Values) -> Values:
        """With n1 from detailed balance, a level relaxes at the rate c n/f, for its steady f."""
        steady = self._steady(eta)
        kept = self.rate * steady / (self.rate * steady + self.capture * free + 1e-300)
        return kept * self.past + (1 - kept) * steady

    def __call__(self, eta: Values, free: Values) -> Values:
        return self.densities @ self.occupancy(eta, free)

    def lag(self, eta: Values, free: Values, omega: Scalar) -> Values:
        """The share of the steady d n_t/dη that fails to follow a signal exp(iωt).

        In real numbers, and with no exponential for each level at each node: a fit spends most of
        its time here.
        """
        by_node, by_level = (jnp.exp(jnp.clip(x, -_FAR, _FAR)) for x in (eta, self.depths))
        empty = 1 / (1 + (odds := by_node * by_level[:, None]))
        weight = (self.densities / (jnp.max(self.densities) + 1) + 1e-30)[:, None] * odds * empty**2
        delay = jnp.minimum(odds * empty * (omega / (self.capture * free + 1e-100)), 1e30)
        late = weight * delay / (1 + delay**2)
        parts = (jnp.sum(x, axis=0) / jnp.sum(weight, axis=0) for x in (late * delay, late))
        return jax.lax.complex(*parts)


class AbstractTrap(AbstractModel):
    """Subclass this for your own traps, with a `shape` and a `span`. They add to the band's sites.

    Depths are in eV from the band's level into the gap. The shape is normalised to `density`.
    With a `capture` coefficient in m³/s it lags behind its band; without one it follows at once.
    """

    density: Scalar = quantity("m^-3", "non-negative", **_DENSITY, prior=(1e23, 8.0))
    capture: Scalar | None = quantity(
        "m^3/s",
        "positive",
        None,
        kw_only=True,
        bounds=(1e-24, 1e-10),
        fades=True,
        prior=(1e-17, 100.0),
    )

    def shape(self, depth: Values) -> Values:
        """The density of trap states, up to a constant factor."""
        raise DeviceError(f"{type(self).__name__} needs a method shape(depth).")

    def span(self) -> tuple[Scalar | float, Scalar | float]:
        """The least and greatest depth that hold states. The shape must be smooth in between."""
        raise DeviceError(f"{type(self).__name__} needs a method span().")

    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        """How the trap fills at this temperature. The built-in shapes know a quicker way."""
        shallow, deep = self.span()
        statistics = from_dos(lambda e: self.shape(-e), (-deep, -shallow), thermal_voltage)
        return TrapFilling(self.density, jnp.zeros(()), statistics)

    def levels(self) -> tuple[Values, Values]:
        """Depths that stand for the trap in time, and the share of its states at each."""
        shallow, deep = self.span()
        points, weights = _LEVELS
        depths = shallow + (deep - shallow) * (1 + jnp.asarray(points)) / 2
        shares = jnp.asarray(weights) * self.shape(depths)
        return depths, shares / jnp.sum(shares)


class SingleLevelTrap(AbstractTrap):
    """One level, `depth` eV from the band's level into the gap."""

    model_name = "single-level"
    depth: Scalar = quantity("eV", **_DEPTH)

    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        return TrapFilling(self.density, self.depth / thermal_voltage, None)

    def levels(self) -> tuple[Values, Values]:
        return self.depth[None], jnp.ones(1)


class GaussianTrap(AbstractTrap):
    """A Gaussian of width `sigma`, with its centre `depth` eV from the band's level."""

    model_name = "gaussian"
    disorder_range = (0.0, MAX_DISORDER)
    depth: Scalar = quantity("eV", **_DEPTH)
    sigma: Scalar = quantity("eV", "non-negative", **_WIDTH)

    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        statistics = gauss_fermi(self.sigma / thermal_voltage)
        return TrapFilling(self.density, self.depth / thermal_voltage, statistics)

    def levels(self) -> tuple[Values, Values]:
        """More of them on the deep side, which fills first."""
        z = jnp.linspace(-5, 7, _LEVELS[0].size)
        return self.depth + self.sigma * z, jax.nn.softmax(-(z**2) / 2)


_TAIL_GRID = np.linspace(-46.0, 18.0, 97)  # of η


def _tail_spline(decay: Scalar) -> Values:
    """The filling of a tail that falls by a factor of exp(`decay`) with each kT."""
    # States deeper than `reach` kT are full throughout the table, so one state stands for all.
    reach = 66.0
    points, weights = panels(22)
    depth = np.append(reach * points, reach)
    weight = jnp.append(decay * reach * weights, 1.0) * jnp.exp(-decay * (depth - depth[0]))
    return tabulate_fixed(_TAIL_GRID, -depth, weight)


class ExponentialTrap(AbstractTrap):
    """A tail (density/E0) exp(−E/E0) from the band's level into the gap, with E0 = `width`."""

    model_name = "exponential"
    density: Scalar = quantity("m^-3", "non-negative", **_DENSITY, prior=(1e24, 10.0))
    width: Scalar = quantity("eV", "positive", **_WIDTH)

    def shape(self, depth: Values) -> Values:
        return jnp.exp(-depth / self.width)

    def span(self) -> tuple[Scalar | float, Scalar | float]:
        return 0.0, 16 * self.width

    def filling(self, thermal_voltage: Scalar) -> TrapFilling:
        table = Table.of(_tail_spline, thermal_voltage / self.width)
        start, step = jnp.asarray(_TAIL_GRID[0]), jnp.asarray(_TAIL_GRID[1] - _TAIL_GRID[0])
        return TrapFilling(self.density, jnp.zeros(()), Tabulated(start, step, table))
