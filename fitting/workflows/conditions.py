"""The conditions of a measurement, in words."""

from fitting.data import Measured


def conditions(curve: Measured) -> list[str]:
    """What a curve says of itself, such as "240 K (file name)"."""
    return [
        f"{shown(key, value, 6)} ({curve.sources.get(key, 'given')})"
        for key in ("temperature", "thickness", "area", "intensity")
        if (value := getattr(curve, key)) is not None
    ]


def shown(key: str, value: float, digits: int = 12) -> str:
    """A condition with its usual unit."""
    scale, unit = {
        "temperature": (1, "K"),
        "thickness": (1e9, "nm"),
        "area": (1e6, "mm^2"),
        "intensity": (1, "sun"),
    }[key]
    return f"{value * scale:.{digits}g} {unit}"
