"""The names of a device's values, and what their parts mean. No other module takes one apart."""

import functools
import re
from typing import NamedTuple

CARRIERS = ("holes", "electrons")


class _Parts(NamedTuple):
    path: tuple[str, ...]
    entry: int | None
    label: str


@functools.lru_cache(maxsize=4096)
def _parts(name: str) -> _Parts:
    place, _, label = name.partition("@")
    entry = re.search(r"\[(\d+)\]$", place)
    path = place[: entry.start()] if entry else place
    return _Parts(tuple(path.split(".")), int(entry[1]) if entry else None, label)


def _number(word: str, part: str) -> int | None:
    match = re.fullmatch(rf"{word}(\d+)", part)
    return int(match[1]) if match else None


class Key(str):
    """A name such as "layer2.holes.trap1.density@pixel3", which knows its own parts.

    It is the string that files and results use, so it serves wherever that string does.
    """

    __slots__ = ()

    @classmethod
    def of(cls, layer: int, *path: str) -> "Key":
        """That of a value in a layer, as in `Key.of(1, "holes", "sigma")`."""
        return cls(".".join([f"layer{layer}", *path]))

    @property
    def path(self) -> tuple[str, ...]:
        """The words between its dots."""
        return _parts(self).path

    @property
    def field(self) -> str:
        """The last of those, such as "density"."""
        return self.path[-1]

    @property
    def entry(self) -> int | None:
        """Which value of a profile it is, counted from 1."""
        return _parts(self).entry

    @property
    def label(self) -> str:
        """The sample or the curve that has this value for itself; empty if all share it."""
        return _parts(self).label

    @property
    def layer(self) -> int | None:
        """Counted from 1. None for a contact, the circuit and an instrument."""
        return _number("layer", self.path[0])

    @property
    def carrier(self) -> str | None:
        """That of the band to which it belongs."""
        band = self.path[1] if len(self.path) > 2 else None
        return band if self.layer is not None and band in CARRIERS else None

    @property
    def is_of_trap(self) -> bool:
        return self.carrier is not None and _number("trap", self.path[2]) is not None

    @property
    def is_sigma(self) -> bool:
        """Whether it is the DOS width of a band."""
        return self.carrier is not None and self.path[2:] == ("sigma",)

    @property
    def is_mu0(self) -> bool:
        """Whether it is the mobility of a band."""
        return self.carrier is not None and self.path[2:] == ("mobility", "mu0")

    @property
    def shared(self) -> "Key":
        """Without its label."""
        return Key(self.partition("@")[0])

    def labelled(self, label: str) -> "Key":
        return Key(f"{self.shared}@{label}") if label else self.shared

    def under(self, first: str) -> "Key":
        """With another word before the first dot."""
        return Key(first + self[len(self.path[0]) :])

    def in_layer(self, layer: int) -> "Key":
        return self.under(f"layer{layer}")


THICKNESS, PERMITTIVITY = Key.of(1, "thickness"), Key.of(1, "permittivity")
"""Of a device that has one layer."""
