"""The figure of an LED: its luminance, its efficiency, its losses and its spectrum."""

from collections.abc import Sequence

import numpy as np

from fitting.result.light import EMITTED, LightBudget
from fitting.result.sweeps import DynamicFit

from ._axes import VOLTAGE, draw_line, draw_points, joined, set_scale
from ._parts import Key
from ._sheet import BLUE, GREY, INK, RED, Sheet

_COLOURS = "#ee7733", "#33bbee", BLUE, RED, "#aa3377", GREY  # of the shares, in their order
_MODEL, _MEASURED = Key("model", INK), Key("measured", INK, "", "o")
_DEPTH = 1e-7  # of the highest luminance. Below it, nobody measures anything.


def light_sheet(
    light: LightBudget, sweeps: Sequence[DynamicFit] = (), curve: bool = False
) -> Sheet:
    """With the luminance of any measured `sweeps`, and if wanted with the J–V `curve` too."""
    (rows,) = np.nonzero(light.luminance > _DEPTH * np.nanmax(light.luminance, initial=0))
    rows = rows[np.argsort(light.voltage[rows])]
    voltage, seen = light.voltage[rows], light.luminance[rows]
    bands = [
        Key(name, colour, "band") for name, colour in zip(light.shares, _COLOURS, strict=False)
    ]
    sheet = Sheet(4 + 2 * curve, bands, columns=2 + curve, dpi=300)

    def panel(title: str, labels: tuple[str, str], x: np.ndarray, y: np.ndarray, logs: str) -> None:
        axes = sheet.panel(title, *labels)
        set_scale(axes, "x", x, log="x" in logs)
        set_scale(axes, "y", y if "y" in logs else np.append(y, 0.0), log="y" in logs)
        draw_line(axes, x, y, _MODEL)

    if curve:
        order = np.argsort(light.voltage)
        labels = VOLTAGE, "|Current density| (A/m²)"
        panel("Current", labels, light.voltage[order], np.abs(light.current[order]), "y")
    measured = [
        (s.x[s.used], (s.measured * np.abs(s.current))[s.used])
        for s in sweeps
        if s.current is not None and s.units[1] == "cd/A"
    ]
    axes = sheet.panel("Luminance", VOLTAGE, "Luminance (cd/m²)")
    set_scale(axes, "x", joined([voltage, *(x for x, _ in measured)]))
    set_scale(axes, "y", joined([seen, *(y for _, y in measured)]), log=True)
    for x, y in measured:
        draw_points(axes, x, y, _MEASURED)
    draw_line(axes, voltage, seen, _MODEL)
    panel(
        "Roll-off", ("Luminance (cd/m²)", "EQE (%)"), seen, 100 * light.shares[EMITTED][rows], "x"
    )
    if curve:
        labels = "Luminance (cd/m²)", "Power efficiency (lm/W)"
        panel("Power efficiency", labels, seen, light.power_efficiency[rows], "x")

    axes = sheet.panel("What becomes of an electron", VOLTAGE, "Share")
    set_scale(axes, "x", voltage)
    set_scale(axes, "y", [0, 1])
    axes.stackplot(voltage, *(x[rows] for x in light.shares.values()), colors=_COLOURS, linewidth=0)
    title = "Spectrum, CIE ({:.3f}, {:.3f})".format(*light.cie)
    labels = "Wavelength (nm)", "Radiance (W/(m² sr nm))"
    panel(title, labels, 1e9 * light.wavelength, 1e-9 * light.spectrum, "")
    return sheet
