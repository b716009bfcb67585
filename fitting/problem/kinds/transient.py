"""Transients as measurements."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxdd
from fitting.data import Trace
from fitting.errors import FitError
from fitting.problem.kinds.leads import LEADS, RESISTANCE, STRAY, Dynamic, with_leads
from fitting.problem.kinds.waveform import KNOTS, averaged, knots_of, position_of
from fitting.problem.measurement import AREA, SCALE, Outcome, Points, Scatter, Setup, placed
from fitting.problem.scatter import Level, edges_along, level_along
from fitting.result.records import Floats
from fitting.result.sweeps import DynamicFit
from jaxdd import Device, Spec

SIGN = "current_sign"
_KNOTS = [[f"waveform_{row}[{n}]" for n in range(KNOTS)] for row in ("time", "voltage", "light")]
_FLOOR = 0.1  # of the currents' upper quartile
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Transient(Dynamic):
    """A current density against time, under a drive that is straight between its `knots`."""

    instrument: ClassVar[dict[str, Spec]] = {
        **{key: LEADS[key] for key in (RESISTANCE, STRAY)},
        SIGN: Spec("", start=1.0),
        **{key: Spec("", start=0.0) for row in _KNOTS for key in row},
    }
    leads: ClassVar[tuple[str, ...]] = RESISTANCE, STRAY
    curve: Trace
    knots: Floats

    @classmethod
    def of(cls, setup: Setup) -> list[Self]:
        curve, layout, sign = setup.curve, setup.layout, setup.sign
        knots = knots_of(curve)
        if curve.light is not None:
            light = float(knots[2].max())
            sources = curve.sources | {"intensity": "column"}
            curve = dataclasses.replace(curve, intensity=light, sources=sources)
            knots[2] /= light or 1.0
        knots[1] *= sign * setup.direction
        values, stated = with_leads(setup._replace(curve=curve))
        slots = [[layout.slot(key) for key in row] for row in _KNOTS]
        values[np.array(slots)] = np.pad(knots, [(0, 0), (0, KNOTS - knots.shape[1])], "edge")
        values[layout.slot(SIGN)] = setup.direction
        if not (ready := averaged(curve, knots[0])).used.any():
            raise FitError(f"{curve.name} has no three points between two edges. Sample it faster.")
        if sign < 0:
            notes = (*ready.notes, "voltage and current are negated, as in the J-V curves")
            ready = dataclasses.replace(
                ready, voltage=-ready.voltage, current=-ready.current, notes=notes
            )
        return [cls(*placed(setup, values, stated), ready, knots)]

    @functools.cached_property
    def _level(self) -> Level:
        time, current = self.curve.time[self.curve.used], self.curve.current[self.curve.used]
        return level_along(position_of(time, self.knots[0]), current)

    def points(self, used: bool = True) -> Points:
        time, current = self.curve.time, np.nan_to_num(self.curve.current)
        within = (time >= self.knots[0, 0]) & (time <= self.knots[0, -1])
        index = np.flatnonzero(self.curve.used if used else ~self.curve.used & within)
        usual = np.quantile(np.abs(current), 0.75) or np.abs(current).max() or 1.0
        floor = np.full(index.size, max(_FLOOR * usual, self._level.floor))
        weight = np.full(index.size, self.dataset.weight)
        return Points(index, time[index], current[index], floor, weight)

    def working_point(self) -> float:
        return float(self.knots[1, np.abs(self.knots[1]).argmax()])

    def scatter(self) -> Scatter:
        _, time, current, floor, _ = self.points()
        variance = np.maximum((self._level.at(current) / np.hypot(current, floor)) ** 2, 1e-6)
        position, setting = position_of(time, self.knots[0]), (50, self.working_point())
        edges = edges_along(np.ones(time.size), self.block, np.searchsorted(self.knots[0], time))
        size = np.ones(time.size)
        return Scatter(variance, 2 * position, edges, self.setting(*setting), size)

    def record(self, outcome: Outcome) -> DynamicFit:
        curve = self.curve
        return self.dynamic_fit(
            outcome,
            curve.time,
            curve.current,
            quantity="current",
            swept="time",
            units=("s", "A/m^2"),
            voltage=curve.voltage,
        )

    @staticmethod
    def predict(
        device: Device, instrument: dict[str, Any], x: Float[Array, " block"], **solver: Any
    ) -> Float[Array, " block"]:
        time, *drive = jax.lax.stop_gradient(
            jnp.array([[instrument[k] for k in r] for r in _KNOTS])
        )
        rows = jnp.concatenate([x, jnp.minimum(time, x.max())])
        order = jnp.argsort(rows)
        voltage, light = (jnp.interp(rows[order], time, values) for values in drive)
        own = 0.0 if device.series_resistance is None else device.series_resistance
        wired = dataclasses.replace(device, series_resistance=own + instrument[RESISTANCE])
        light = light * (1.0 if device.intensity is None else device.intensity)
        solver |= {"nodes": 2 * solver["nodes"] - 1, "tolerance": _TOLERANCE}
        current = jaxdd.transient(wired, rows[order], voltage, light, **solver).current
        spans = jnp.diff(time)
        slopes = jnp.append(0.0, jnp.diff(drive[0]) / jnp.where(spans > 0, spans, 1.0))
        current = current[jnp.argsort(order)[: x.size]]
        current = current + instrument[STRAY] * slopes[jnp.searchsorted(time, x)]
        return current * instrument[SIGN] * instrument[SCALE] * instrument[AREA]
