"""How full a density of states is at a given Fermi level.

Everything is a function of η = (E_F − E_level)/kT, with the sign that makes it grow with the
carrier's density, and gives ln c, the logarithm of the occupancy c = n/N. The slope d ln c/dη is
1/g3, the inverse of the paper's diffusion enhancement.
"""

import abc
import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.physics.quantity import Scalar, Values
from jaxdd.physics.registry import AbstractModel
from jaxdd.physics.table import Table

MAX_DISORDER = 40.0
"""The largest σ/kT that the Gauss–Fermi table covers."""

_CAP, _CAP_WIDTH, _CAPPED_SLOPE = 16.0, 6.0, 0.01  # in η, but for the last


class AbstractDOS(AbstractModel):
    """Subclass this for your own density of states, and pass it as a band's `dos`.

    Energies are in eV from the band's level, positive away from the gap. The shape is normalised
    to the band's `sites` for you, and filled with Fermi–Dirac statistics.
    """

    @abc.abstractmethod
    def __call__(self, energy: Values) -> Values:
        """The density of states, up to a constant factor."""

    @abc.abstractmethod
    def span(self) -> tuple[Scalar | float, Scalar | float]:
        """The lowest and highest energy that hold states. The shape must be smooth in between."""


class AbstractStatistics(eqx.Module):
    """A density of states at one temperature."""

    @abc.abstractmethod
    def __call__(self, eta: Values) -> tuple[Values, Values]:
        """ln c and d ln c/dη."""

    def invert(self, log_occupancy: Values, start: Values, steps: int) -> Values:
        """The η that gives an occupancy, by Newton steps from `start`."""

        def step(_: int, eta: Values) -> Values:
            value, slope = self(eta)
            # The floor keeps the step finite in a band that is nearly full.
            return eta + (log_occupancy - value) / jnp.maximum(slope, 0.02)

        return step(0, start) if steps == 1 else jax.lax.fori_loop(0, steps, step, start)


class Boltzmann(AbstractStatistics):
    """c = exp(η)."""

    def __call__(self, eta: Values) -> tuple[Values, Values]:
        return eta, jnp.ones_like(eta)

    def invert(self, log_occupancy: Values, start: Values, steps: int) -> Values:
        return log_occupancy


class CappedBoltzmann(AbstractStatistics):
    """c = exp(η) up to some 10⁸ carriers a site, and hardly any more beyond that.

    At a contact that blocks them, Boltzmann carriers pile up without limit. Their number there
    changes no current, but it would round away the balance of the next node, and then overflow.
    """

    def __call__(self, eta: Values) -> tuple[Values, Values]:
        corner = jnp.clip(eta - _CAP, 0.0, _CAP_WIDTH) * (1 / _CAP_WIDTH)
        beyond = corner * (eta - _CAP - corner * (_CAP_WIDTH / 2))
        return eta - (1 - _CAPPED_SLOPE) * beyond, 1 - (1 - _CAPPED_SLOPE) * corner


class Tabulated(AbstractStatistics):
    """ln c as a quintic Hermite spline on an even grid of η, and straight beyond its ends."""

    start: Scalar
    step: Scalar
    table: Table  # six coefficients for each piece

    def __call__(self, eta: Values) -> tuple[Values, Values]:
        position = (eta - self.start) * (1 / self.step)
        cell = jax.lax.stop_gradient(jnp.clip(jnp.floor(position), -1, self.table.size - 2))
        c0, c1, c2, c3, c4, c5 = jnp.unstack(self.table.rows(cell.astype(jnp.int32) + 1), axis=-1)
        t = position - cell
        value = c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
        slope = c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * (5 * c5))))
        return value, slope * (1 / self.step)


# From (value, slope, curvature) at both ends of a unit interval to the powers of t.
_HERMITE = np.array(
    [
        [1, 0, 0, -10, 15, -6],
        [0, 1, 0, -6, 8, -3],
        [0, 0, 0.5, -1.5, 1.5, -0.5],
        [0, 0, 0, 10, -15, 6],
        [0, 0, 0, -4, 7, -3],
        [0, 0, 0, 0.5, -1, 0.5],
    ]
)


def _spline(xp, eta, energy, log_weight):  # noqa: ANN001, ANN202 (NumPy or JAX throughout)
    """Spline coefficients of ln Σ weight/(1 + exp(energy − η)), on the even grid `eta`."""
    excess = energy - eta[:, None]
    # Fermi's function as exp(-max(x, 0))/(1 + exp(-|x|)), with the first factor kept in the log.
    above = excess > 0
    small = xp.exp(xp.where(above, -excess, excess))
    logs = log_weight - xp.where(above, excess, 0.0)
    top = logs.max(axis=1, keepdims=True)
    if xp is jnp:
        # It cancels, and its derivative is 0/0 if XLA rounds two copies of `logs` differently.
        top = jax.lax.stop_gradient(top)
    terms = xp.exp(logs - top) / (1 + small)
    empty = xp.where(above, 1.0, small) / (1 + small)
    total = terms.sum(axis=1)
    moments = total, (terms * empty).sum(axis=1), (terms * empty * (2 * empty - 1)).sum(axis=1)
    return _through_knots(xp, eta[1] - eta[0], top[:, 0], *moments)


def _through_knots(xp, step, log_scale, total, first, second):  # noqa: ANN001, ANN202
    """The same from c and its first two derivatives by η, each over exp(`log_scale`)."""
    slope = first / total
    curvature = second / total - slope**2
    knots = xp.stack([log_scale + xp.log(total), slope * step, curvature * step**2], axis=1)
    pieces = xp.concatenate([knots[:-1], knots[1:]], axis=1) @ _HERMITE
    below = knots[:1] @ np.array([[1, 0, 0, 0, 0, 0], [-1, 1, 0, 0, 0, 0], [0] * 6], dtype=float)
    beyond = knots[-1:] @ (np.eye(3, 6) * [[1], [1], [0]])
    return xp.concatenate([below, pieces, beyond])


def tabulate(eta: Values, energy: Values, log_weight: Values) -> Values:
    """The spline on the even grid `eta` for states at `energy` (in kT) with any total weight."""
    return _spline(jnp, eta, energy, log_weight - jax.nn.logsumexp(log_weight))


def tabulate_fixed(eta: np.ndarray, energy: np.ndarray, weight: Values) -> Values:
    """Likewise for states that never move, whose Fermi functions are then worked out only once."""
    full, empty = 1 / (1 + np.exp(energy - eta[:, None])), 1 / (1 + np.exp(eta[:, None] - energy))
    fermi = np.concatenate([full, full * empty, full * empty * (2 * empty - 1)])
    moments = (jnp.asarray(fermi) @ (weight / jnp.sum(weight))).reshape(3, -1)
    return _through_knots(jnp, eta[1] - eta[0], 0.0, *moments)


def panels(count: int, order: int = 6) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights of a composite Gauss–Legendre rule on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(order)
    centres = np.arange(count)[:, None] + 0.5
    return ((centres + points / 2) / count).ravel(), np.tile(weights / (2 * count), count)


def from_dos(dos: Callable[[Values], Values], span: tuple, thermal_voltage: Scalar) -> Tabulated:
    """Fermi–Dirac statistics in a user's density of states, between the energies `span`."""
    low, high = (jnp.asarray(end) for end in span)
    points, weights = panels(96)
    energy = low + (high - low) * points
    log_weight = jnp.log(jnp.maximum(dos(energy) * weights, 1e-300))
    margin, cells = 17.0, 256
    start = low / thermal_voltage - margin
    step = (high / thermal_voltage + margin - start) / cells
    spline = tabulate(start + step * np.arange(cells + 1), energy / thermal_voltage, log_weight)
    return Tabulated(start, step, Table((spline,)))


# The Gaussian's spline is a smooth function of s = σ/kT. It is expanded once, in Chebyshev
# polynomials of s/(s + _KNEE), so that a device pays for one small matrix product.
_CELLS, _DEGREE, _KNEE = 64, 56, 8.0
_DOMAIN = tuple(s / (s + _KNEE) for s in (-0.25, MAX_DISORDER + 1))


def _gaussian_grid(s):  # noqa: ANN001, ANN202 (NumPy or JAX)
    """Start and step of the η grid. Outside it the band is Boltzmann or full, to 1e-7."""
    margin = ((5.5 * s) ** 2 + 17**2) ** 0.5
    return -(s**2) - margin, (s**2 + 2 * margin) / _CELLS


@functools.cache
def _gaussian_expansion() -> np.ndarray:
    angles = np.pi * (np.arange(_DEGREE) + 0.5) / _DEGREE
    mapped = np.interp(np.cos(angles), (-1, 1), _DOMAIN)
    splines = []
    for s in np.abs(_KNEE * mapped / (1 - mapped)):
        start, step = _gaussian_grid(s)
        eta = start + step * np.arange(_CELLS + 1)
        # The trapezoid rule converges exponentially, on a window around the filled states.
        spacing = min(0.5, 0.75 / s)
        z = np.clip(eta / s, -s, 0)[:, None] + np.arange(-7, 7, spacing)
        log_weight = -(z**2) / 2 + np.log(spacing / np.sqrt(2 * np.pi))
        splines.append(_spline(np, eta, s * z, log_weight).ravel())
    transform = np.cos(np.outer(np.arange(_DEGREE), angles)) * 2 / _DEGREE
    transform[0] /= 2
    return transform @ np.array(splines)


def _gaussian_spline(disorder: Scalar) -> Values:
    low, high = _DOMAIN
    angle = jnp.arccos((2 * disorder / (disorder + _KNEE) - low - high) / (high - low))
    return (jnp.cos(np.arange(_DEGREE) * angle) @ _gaussian_expansion()).reshape(-1, 6)


def gauss_fermi(disorder: Scalar) -> Tabulated:
    """Fermi–Dirac statistics in a Gaussian of width s = σ/kT, accurate to 1e-6.

    c(η) = ∫ dz exp(−z²/2)/√(2π) / (1 + exp(s z − η))
    """
    return Tabulated(*_gaussian_grid(disorder), Table.of(_gaussian_spline, disorder))


class States(eqx.Module):
    """A user's density of states, or else a Gaussian of width `sigma`, or else a single level."""

    dos: AbstractDOS | None
    sigma: Scalar | None

    def statistics_at(self, thermal_voltage: Scalar) -> AbstractStatistics:
        """The occupancy as a function of η."""
        if self.dos is not None:
            return from_dos(self.dos, self.dos.span(), thermal_voltage)
        return Boltzmann() if self.sigma is None else gauss_fermi(self.sigma / thermal_voltage)
