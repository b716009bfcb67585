"""Profile likelihoods: hold one parameter away from its best value, and fit the others again."""

import numpy as np

from ._objective import Evaluation
from ._result import Floats, ProfileLikelihood
from ._valley import Valley

_GRID = 8  # points on each side of a profile that is asked for


def _side(valley: Valley, index: int, stride: float) -> list[Evaluation]:
    """Outward in even strides, each from the better of two guesses, then back over any spike."""
    axis = np.eye(valley.bottom.z.size)[index]
    found, move = [valley.bottom], stride * axis
    for _ in range(_GRID):
        z = found[-1].z
        guesses = np.clip([z + move, z + stride * axis], valley.space.lower, valley.space.upper)
        guess = min(valley.objective.evaluate(list(guesses)), key=lambda at: at.value)
        found += valley.refit([(index, guess.z)])
        move = found[-1].z - z
    for i in range(_GRID - 1, 0, -1):
        if found[i].value > found[i + 1].value:
            (again,) = valley.refit([(index, found[i + 1].z - stride * axis)])
            found[i] = min(found[i], again, key=lambda at: at.value)
    return found[1:]


def profile(valley: Valley, index: int, ends: Floats) -> ProfileLikelihood:
    """One parameter's profile, out to 1.6 times the `ends` of its interval or to the bounds."""
    found, within = [valley.bottom], []
    for side, end in zip((-1, 1), ends, strict=True):
        within.append(valley.bottom.z + side * end)
        if end > 0:
            found += _side(valley, index, side * min(1.6 * end, valley.room(index, side)) / _GRID)
    found.sort(key=lambda at: at.z[index])
    within += [at.z for at in found if valley.height(at) < 1]
    limits = [float(valley.space.values(z)[index]) for z in within]
    rise = np.array([at.cost for at in found]) - valley.bottom.cost
    rise[[at.failed > valley.bottom.failed for at in found]] = np.nan
    return ProfileLikelihood(
        values=np.array([valley.space.values(at.z)[index] for at in found]),
        delta_chi2=2 * rise / valley.noise.variance,
        threshold=valley.noise.quantile**2,
        interval=(min(limits), max(limits)),
    )
