"""The noise model "smooth": the scatter that the curves show, and the model's own smooth error."""

import itertools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from fitting.objective.likelihood import Likelihood, Noise, bin_means
from fitting.problem.measurement import Scatter
from fitting.result.records import Floats

# The size of the smooth misfit. Either a model is right, up to the first size, or it is not and
# is then believed to 3 % at best, however closely it can be made to follow the curves.
_AMPLITUDES = np.append(0.006, np.geomspace(0.03, 3.0, 32))
_FEWEST_TO_CONFIRM = 3  # measurements; a model with terms to spare follows any fewer
_WHITE = np.geomspace(0.6, 3.0, 11)  # times the scatter that the curves show
_WHITE_DOUBT = 0.3
# The length of the misfit along a sweep, and the share of it that like measurements have in common.
_KERNELS = ((0.25, 0.0), (0.45, 0.75))
_ROUGH = 0.05  # the share of its variance that is not smooth at all
# A real misfit is no draw from a Gaussian process, so the likelihood counts with this power only.
_POWER = 0.75
_FAR_BEHIND = 10.0  # in χ²/2
_NEARLY_AS_GOOD = 4.0  # times the rise in cost at the end of an interval


class SmoothMisfit(Likelihood):
    """The mean residual of each bin is scatter plus a Gaussian process, the model's own error.

    Their sizes and the process's length are summed over on a grid, so a model that misses the
    data pays for it in evidence and gets wide intervals, with no estimate to plug in. Each kernel
    is diagonalised once, and every size then costs one product.

    Attributes:
        edges: Of the bins, among all points.
        rotation: For each kernel, from the bins to its modes, in units of the scatter.
        precision: Of each mode, for each kernel and pair of sizes.
        log_weight: The prior of each kernel and pair, with its normalisation.
    """

    variance: ClassVar[float | None] = 1.0
    negligible: ClassVar[float] = 0.01
    starts_from_priors: ClassVar[bool] = True

    edges: Any
    rotation: Any
    precision: Any
    log_weight: Any

    @classmethod
    def of(cls, scatters: Sequence[Scatter], weight: Floats) -> "SmoothMisfit":
        sizes = np.concatenate([np.diff(scatter.edges) for scatter in scatters])
        edges = np.append(0, np.cumsum(sizes))
        variance, position = (np.concatenate([s[i] for s in scatters]) for i in range(2))
        spread, position = np.sqrt(bin_means(variance, edges) / sizes), bin_means(position, edges)
        scale = bin_means(np.concatenate([s.size for s in scatters]), edges) / spread
        owner = np.repeat(np.arange(len(scatters)), [s.edges.size - 1 for s in scatters])
        settings = np.array([scatter.setting for scatter in scatters])
        alike = _matern(np.linalg.norm(settings[:, None] - settings, axis=-1))[np.ix_(owner, owner)]
        rotations, variances = [], []
        for length, common in _KERNELS:
            along = _matern(np.abs(position[:, None] - position) / length)
            kernel = along * (common * alike + (1 - common) * (owner[:, None] == owner))
            kernel = (kernel + _ROUGH * np.eye(owner.size)) * np.outer(scale, scale)
            strengths, modes = np.linalg.eigh(kernel)
            rotations.append(modes.T * np.sqrt(bin_means(weight, edges)) / spread)
            smooth = np.outer(_AMPLITUDES**2, np.maximum(strengths, 0.0))
            variances.append((_WHITE[:, None, None] ** 2 + smooth).reshape(-1, owner.size))
        right = np.log(_AMPLITUDES.size) if len(scatters) >= _FEWEST_TO_CONFIRM else -1e3
        by_size = np.append(right, np.zeros(_AMPLITUDES.size - 1))
        prior = np.add.outer(-((np.log(_WHITE) / _WHITE_DOUBT) ** 2) / 2, by_size).ravel()
        log_weight = prior - np.log(variances).sum(axis=-1) / 2
        log_weight -= np.logaddexp.reduce(log_weight.ravel())  # No residual then costs nothing.
        return cls(edges, np.array(rotations), 1 / np.array(variances), log_weight)

    def bin_edges(self, sizes: Sequence[int], most: int) -> list[Any]:
        edges, ends = self.edges, np.cumsum([0, *sizes])
        return [edges[(edges >= a) & (edges <= b)] - a for a, b in itertools.pairwise(ends)]

    def binned(self) -> "SmoothMisfit":
        return SmoothMisfit(
            np.arange(self.edges.size), self.rotation, self.precision, self.log_weight
        )

    def _shares(self, r: Any) -> tuple[Any, Any, Any]:
        """The cost, the residual's modes, and the posterior of the grid."""
        xp = r.__array_namespace__()
        modes = self.rotation @ bin_means(r, self.edges)
        logs = self.log_weight - (self.precision @ modes[..., None] ** 2)[..., 0] / 2
        shares = xp.exp(logs - logs.max())
        return -_POWER * (logs.max() + xp.log(shares.sum())), modes, shares / shares.sum()

    def total(self, r: Any, weight: Any) -> Any:
        return self._shares(r)[0]

    def expand(self, r: Floats, jacobian: Floats, weight: Floats) -> tuple[float, Floats, Floats]:
        cost, modes, shares = self._shares(r)
        precision = _POWER * (shares[:, None] @ self.precision).ravel()
        slopes = (self.rotation @ bin_means(jacobian.T, self.edges).T).reshape(precision.size, -1)
        weighted = slopes.T * precision
        return cost, weighted @ modes.ravel(), weighted @ slopes

    def scores(self, r: Floats, weight: Floats) -> Floats:
        return r

    def noise(self, r: Floats, weight: Floats, length: float, free: int) -> Noise:
        return Noise(1.0, r.size / length, np.inf, 1.0)

    def far_behind(self, best: float) -> float:
        return best + _FAR_BEHIND

    def nearly_as_good(self, best: float, noise: Noise) -> float:
        return best + _NEARLY_AS_GOOD * noise.threshold

    def ridge(self, cost: float, noise: Noise) -> float:
        return noise.threshold

    def described(self) -> str:
        own = "each curve's own scale or light, temperature and offset"
        return f"scatter and smooth misfit, with {own}"


def expected_covariance(
    position: Floats, white: float, misfit: float, size: Floats | float, measurements: int
) -> Floats:
    """Of the residuals of a sweep yet to be measured, if the others leave this smooth `misfit`."""
    least = _AMPLITUDES[int(misfit > _AMPLITUDES[0] or measurements < _FEWEST_TO_CONFIRM)]
    along = _matern(np.abs(position[:, None] - position) / _KERNELS[1][0])
    smooth = max(misfit, least) ** 2 * np.outer(size, size) * (along + _ROUGH * np.eye(len(along)))
    return (white**2 * np.eye(len(along)) + smooth) / _POWER


def _matern(distance: Floats) -> Floats:
    """The Matérn kernel of order 3/2, whose curves have a slope but no more."""
    return (1 + 3**0.5 * distance) * np.exp(-(3**0.5) * distance)
