"""What a design found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fitting.result import tables
from fitting.result.quoting import usual_unit
from fitting.result.records import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxdd import Device

_CLOSE = 0.01  # of the figure. A value that changes it by less does not matter.
_POINTS = 2001


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan:
    """The figure against one value between its bounds, with the others at their best.

    Attributes:
        start: The value before the design, and `best` after it.
        log: Whether it was moved on a logarithmic scale.
        figure: At each of `values`, like its derivative `slope`. NaN where there is none.
    """

    name: str
    unit: str
    start: float
    best: float
    log: bool
    values: Floats
    figure: Floats
    slope: Floats

    def smooth(self, count: int) -> tuple[Floats, Floats]:
        """The value and the figure at more points, from cubics that have its slopes."""
        from scipy.interpolate import CubicHermiteSpline

        x = (np.geomspace if self.log else np.linspace)(self.values[0], self.values[-1], count)
        x = np.union1d(x, self.best)
        cubics = CubicHermiteSpline(self.values, np.nan_to_num(self.figure), self.slope)
        is_known = np.isfinite(np.interp(x, self.values, self.figure)) | (x == self.best)
        return x, np.where(is_known, cubics(x), np.nan)

    @property
    def effect(self) -> float:
        """How far the figure moves between the bounds, as a share of its best."""
        best = np.interp(self.best, self.values, self.figure)
        return float((np.nanmax(self.figure) - np.nanmin(self.figure)) / (abs(best) or 1.0))

    @property
    def window(self) -> tuple[float, float]:
        """The values around the best for which the figure stays within 1 % of it."""
        x, figure = self.smooth(_POINTS)
        here = int(np.searchsorted(x, self.best))
        (far,) = np.nonzero(~(np.abs(figure - figure[here]) <= _CLOSE * abs(figure[here])))
        first, last = far[far < here].max(initial=-1) + 1, far[far > here].min(initial=x.size) - 1
        return float(x[first]), float(x[last])

    @property
    def verdict(self) -> str:
        """Whether it matters, and whether a bound holds it back."""
        if self.effect < _CLOSE:
            return "hardly matters"
        is_held = np.isclose(self.best, self.values[[0, -1]], rtol=1e-6, atol=0)
        return f"matters; at its {'min' if is_held[0] else 'max'}" if is_held.any() else "matters"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The best device for one figure, and how that depends on each value that was moved.

    Attributes:
        figure: Its name, such as "pce".
        start: The figure before the design, and `value` after it. Over draws, both are means.
        gain: The 2.5, 50 and 97.5 % points of the change in it over a result's draws; else None.
        scans: The one that matters most is first.
        solves: How often the figure of a device was computed.
    """

    figure: str
    unit: str
    start: float
    value: float
    gain: tuple[float, float, float] | None
    scans: tuple[Scan, ...]
    device: "Device"
    solves: int
    notes: tuple[str, ...]

    @property
    def values(self) -> dict[str, float]:
        """The designed values by name, in SI units with energies in eV."""
        return {scan.name: scan.best for scan in self.scans}

    @property
    def summary(self) -> str:
        """The outcome in a sentence or two."""
        unit = f" {self.unit}".rstrip()
        text = f"{self.figure} goes from {self.start:.4g} to {self.value:.4g}{unit}."
        if self.gain is None:
            return text
        low, middle, high = self.gain
        return (
            f"{text} These are means over the fit's draws. The median change is "
            f"{middle:+.3g}{unit} (95 % interval {low:+.3g} to {high:+.3g})."
        )

    def to_csv(self) -> str:
        """The text of scans.csv."""
        header = ["name", "value", "unit", f"{self.figure} ({self.unit})".removesuffix(" ()")]
        rows = (
            [scan.name, float(x), scan.unit, float(y)]
            for scan in self.scans
            for x, y in zip(scan.values, scan.figure, strict=True)
        )
        return tables.as_csv(header, rows)

    def plot(self) -> "Figure":
        """The figure against each value, as a new Matplotlib figure."""
        from fitting.report._design import design_sheet  # Matplotlib is slow to import.

        return design_sheet(self).finished()

    def _table(self) -> tables.Table:
        rows = []
        for scan in self.scans:
            scale, unit = usual_unit(scan.unit) if scan.unit == "m" else (1.0, scan.unit)
            start, best, low, high = (
                f"{scale * x:.4g}" for x in (scan.start, scan.best, *scan.window)
            )
            effect = (
                f"{100 * scan.effect:.2g} %" if scan.effect < 0.1 else f"{100 * scan.effect:.0f} %"
            )
            rows.append([scan.name, start, best, unit, f"{low} to {high}", effect, scan.verdict])
        header = ["value", "start", "design", "unit", "within 1 %", "effect", ""]
        return tables.Table(self.summary, header, rows, list(self.notes))

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
