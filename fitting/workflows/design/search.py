"""The highest point of a landscape: a screen of the whole cube, and L-BFGS from its best peaks."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import optax
from scipy.stats import qmc

from fitting.result.records import Floats
from fitting.workflows.design.landscape import Landscape, Point

_SCREENED = 24  # points for each value that moves
_APART = 0.12  # of the cube, within which two starts are taken to lie on one peak
_LONGEST_STEP = 0.1  # of the cube, so that a climb stays on the fringe where it began
_SETTLED = 1e-6  # of the height: the gain that the next step promises
_ENOUGH = 0.1  # of the gain that the gradient promises, for a step to be taken
_STEPS, _HALVINGS = 100, 6
_SCANNED = 17
_ROUNDS = 3  # of scans, each of which may find a higher peak
_LBFGS = optax.scale_by_lbfgs()
_update = jax.jit(_LBFGS.update)


def _free_gradient(point: Point) -> Floats:
    """Without the parts that push against a bound."""
    outward = np.where(point.gradient > 0, point.position >= 1, point.position <= 0)
    return np.where(outward, 0.0, point.gradient)


def _step(landscape: Landscape, point: Point, move: Floats) -> Point | None:
    """A higher point along a move, which is shortened as far as it has to be."""
    move = move * min(1.0, _LONGEST_STEP / np.abs(move).max())
    for _ in range(_HALVINGS):
        position = np.clip(point.position + move, 0.0, 1.0)
        promise = point.gradient @ (position - point.position)
        if not promise > _SETTLED * abs(point.height):
            return None
        (tried,) = landscape.points([position])
        if tried.height > point.height + _ENOUGH * promise:
            return tried
        move = move / 3
    return None


def climb(landscape: Landscape, point: Point) -> Point:
    """To the top of the peak. L-BFGS starts afresh wherever its direction fails."""
    state: Any = None
    for _ in range(_STEPS):
        if not (gradient := _free_gradient(point)).any():
            break
        is_fresh = state is None
        if is_fresh:
            state = jax.tree.map(np.asarray, _LBFGS.init(point.position))
        downhill, state = _update(-gradient, state, point.position)
        move = np.where(gradient == 0, 0.0, -np.asarray(downhill))
        if is_fresh:
            move = gradient * (_LONGEST_STEP / 2 / np.abs(gradient).max())
        rises = move @ gradient > 0
        if rises and move @ gradient < _SETTLED * abs(point.height):
            break
        if rises and (higher := _step(landscape, point, move)):
            point = higher
        elif is_fresh:
            break
        else:
            state = None
    return point


def _peaks(points: Sequence[Point], count: int) -> list[Point]:
    """The highest points, but for those beside a higher one."""
    ranked = sorted((p for p in points if np.isfinite(p.height)), key=lambda p: -p.height)
    alone = [
        point
        for rank, point in enumerate(ranked)
        if all(np.abs(point.position - other.position).max() > _APART for other in ranked[:rank])
    ]
    return alone[:count]


def _scans(landscape: Landscape, best: Point) -> list[list[Point]]:
    """Through the best point along each axis, in rising order."""
    scans = []
    for axis, here in enumerate(best.position):
        steps = [x for x in np.linspace(0, 1, _SCANNED) if abs(x - here) > 1e-9]
        is_axis = np.arange(best.position.size) == axis
        points = landscape.points([np.where(is_axis, x, best.position) for x in steps])
        scans.append(sorted([*points, best], key=lambda point, axis=axis: point.position[axis]))
    return scans


def search(
    landscape: Landscape, start: Floats, climbs: int, seed: int, tick: Callable[[int, int], None]
) -> tuple[Point, list[list[Point]]] | None:
    """The best point and the scans through it. None if the figure exists nowhere."""
    tick(0, climbs + 2)
    screen = qmc.Halton(start.size, rng=seed).random(_SCREENED * start.size) if climbs > 1 else []
    tops = []
    for point in _peaks(landscape.points([start, *screen]), climbs):
        tick(len(tops) + 1, climbs + 2)
        tops.append(climb(landscape, point))
    if not tops:
        return None
    tick(climbs + 1, climbs + 2)
    best = max(tops, key=lambda point: point.height)
    scans = _scans(landscape, best)
    for _ in range(_ROUNDS if climbs > 1 else 0):
        highest = max((point for scan in scans for point in scan), key=lambda point: point.height)
        if highest.height <= best.height + 10 * _SETTLED * abs(best.height):
            break
        best = climb(landscape, highest)
        scans = _scans(landscape, best)
    return best, scans
