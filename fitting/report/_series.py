"""The label, the colour and the marker that a curve keeps throughout a report."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex

from fitting.result.sweeps import CurveFit, DynamicFit

from ._parts import Key
from ._text import can_draw

# From cold to hot, with nothing pale or grey, since grey is for the points left out.
_COLOURS = LinearSegmentedColormap.from_list(
    "curves", ["#3b2c8f", "#1f7ad1", "#12a08c", "#8aa912", "#ec8b0b", "#c4161c"]
)
_MARKERS = "os^Dv<>p"
_MOST_KEYS = 18


class Series(NamedTuple):
    """A curve, its number in the table, and how it is drawn."""

    curve: CurveFit
    number: int
    key: Key


def temperature(curve: CurveFit | DynamicFit) -> str:
    """As in "300 K"."""
    return f"{curve.temperature.value:.5g} K"


def thickness(curve: CurveFit | DynamicFit) -> str:
    """As in "110 nm"."""
    return f"{curve.thickness.value * 1e9:.4g} nm"


def light(curve: CurveFit) -> str:
    """The intensity, which has no unit, or "dark"."""
    return f"intensity {curve.intensity.value:.3g}" if is_lit(curve) and curve.intensity else "dark"


def is_lit(curve: CurveFit) -> bool:
    """Whether there is a photocurrent."""
    return curve.intensity is not None and curve.intensity.value > 0


def _order(curve: CurveFit) -> tuple[float, ...]:
    intensity = curve.intensity.value if curve.intensity else 0.0
    return curve.temperature.value, intensity, curve.thickness.value


def _labels(curves: list[CurveFit], varying: list[Callable[[CurveFit], str]]) -> list[str]:
    """The conditions that differ, and where they do not tell curves apart, sample or name."""
    stated = [[condition(curve) for condition in varying] for curve in curves]
    alike = Counter(map(tuple, stated))
    samples = Counter((*words, c.device) for words, c in zip(stated, curves, strict=True))
    for number, (words, curve) in enumerate(zip(stated, curves, strict=True), 1):
        if not words or alike[tuple(words)] > 1:
            name = curve.device if words and samples[*words, curve.device] == 1 else curve.name
            words.append(name if can_draw(name) else f"curve {number}")
    return [", ".join(words) for words in stated]


def styled(curves: Sequence[CurveFit]) -> list[Series]:
    """The curves from cold to hot. Colour shows the first condition that differs among them."""
    curves = sorted(curves, key=_order)
    varying = [c for c in (temperature, light, thickness) if len(set(map(c, curves))) > 1]
    groups = [varying[0](curve) if varying else str(i) for i, curve in enumerate(curves)]
    ranks = {group: rank for rank, group in enumerate(dict.fromkeys(groups))}
    shades = np.linspace(0, 1, len(ranks)) if len(ranks) > 2 else [0.15, 1.0]
    labels, seen, found = _labels(curves, varying), Counter(), []
    for number, (curve, group, label) in enumerate(zip(curves, groups, labels, strict=True), 1):
        colour = to_hex(_COLOURS(float(shades[ranks[group]])))
        marker = _MARKERS[seen[group] % len(_MARKERS)]
        seen[group] += 1
        found.append(Series(curve, number, Key(label, colour, "-", marker)))
    return found


def plain_keys(names: Sequence[str]) -> dict[str, Key]:
    """For sweeps that are known by their names alone."""
    shades = np.linspace(0, 1, len(names)) if len(names) > 2 else [0.15, 1.0]
    return {
        name: Key(name, to_hex(_COLOURS(float(shade))), "-", _MARKERS[number % len(_MARKERS)])
        for number, (name, shade) in enumerate(zip(names, shades, strict=False))
    }


def legend(series: Sequence[Series]) -> list[Key]:
    """A key for each curve, or for an even choice among very many."""
    if len(series) <= _MOST_KEYS:
        return [one.key for one in series]
    chosen = np.linspace(0, len(series) - 1, _MOST_KEYS // 2).round().astype(int)
    rest = Key(f"and {len(series) - chosen.size} more between", "none", "")
    return [*(series[index].key for index in chosen), rest]
