"""The figure of where a cell's photons go."""

from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ._axes import draw_line, set_scale
from ._parts import Key
from ._sheet import BLUE, GREY, INK, RED, Sheet

if TYPE_CHECKING:
    from jaxdd import Device, QuantumEfficiency

_WAVELENGTH = "Wavelength (nm)"
_VISIBLE = 1e-3  # A share that is nowhere larger gets no band.


def _label(name: str, device: "Device") -> str:
    table = getattr(device.media[name].nk, "rows", None)
    return f"{name} ({PurePath(table.name).stem})" if table else name


def eqe_sheet(found: "QuantumEfficiency", device: "Device") -> Sheet:
    """The shares of the photons as bands that add up to 1, and the internal efficiency."""
    order = np.argsort(found.wavelength)
    x = 1e9 * np.asarray(found.wavelength)[order]
    shares = {
        Key("collected", BLUE, "band"): found.eqe,
        Key("absorbed, not collected", RED, "band"): found.absorptance - found.eqe,
    }
    idle = [
        name for name, part in device.media.items() if getattr(part, "pair_yield", None) is None
    ]
    for number, name in enumerate(idle):
        colour = to_hex(colormaps["Set2"](number % 7))
        shares[Key(_label(name, device), colour, "band")] = found.absorbed[name]
    shares[Key("transmitted", INK, "band")] = found.transmittance
    shares[Key("reflected", GREY, "band")] = found.reflectance
    shares = {key: np.asarray(y)[order] for key, y in shares.items() if np.any(y > _VISIBLE)}
    sheet = Sheet(2, list(shares))

    axes = sheet.panel("Where the photons go", _WAVELENGTH, "Share")
    set_scale(axes, "x", x)
    set_scale(axes, "y", [0, 1])
    axes.stackplot(x, *shares.values(), colors=[key.colour for key in shares], linewidth=0)

    absorbed = np.where(found.absorptance > _VISIBLE, found.absorptance, np.nan)
    internal = np.asarray(found.eqe / absorbed)[order]
    axes = sheet.panel("Internal quantum efficiency", _WAVELENGTH, "Collected over absorbed")
    set_scale(axes, "x", x)
    set_scale(axes, "y", np.append(internal, [0, 1]))
    draw_line(axes, x, internal, Key("", BLUE))
    return sheet
