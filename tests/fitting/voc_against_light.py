"""A whole kind of measurement in one file: the open-circuit voltage against the intensity.

It is the example of docs/contributing.md, and test_new_kind.py registers it.
"""

import dataclasses
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

import jaxdd
from fitting.data.kinds.measured import Measured
from fitting.data.kinds.quantities import only
from fitting.problem.measurement import Measurement, Points


def _voc_columns(table):
    return [n for n, label in enumerate(table.labels) if label.text.lower() == "voc (v)"]


@dataclass(frozen=True, eq=False, kw_only=True)
class VocSeries(Measured):
    kind = "voc"
    wanted = "intensity and Voc (V)"

    light: np.ndarray
    voc: np.ndarray

    def columns(self):
        return {"intensity": self.light, "Voc (V)": self.voc}

    @classmethod
    def is_in(cls, candidate):
        return "intensity" in candidate.quantities and bool(_voc_columns(candidate.table))

    @classmethod
    def read(cls, candidate, settings):
        light = candidate.table.values(only(candidate.quantities, "intensity").number)
        for column in _voc_columns(candidate.table):
            voc = candidate.table.values(column)
            excluded = np.where(np.isfinite(voc) & (light > 0), "", "not a number")
            yield {"light": light, "voc": voc, "excluded": excluded, "intensity": 1.0}


class Voc(Measurement):
    block = 4

    def points(self, used=True):
        index = np.flatnonzero(self.curve.used & used)
        index = index[np.argsort(self.curve.light[index])]
        ones = np.ones(index.size)
        x, voc = np.log(self.curve.light[index]), self.curve.voc[index]
        return Points(index, x, voc, floor=0.1 * ones, weight=self.dataset.weight * ones)

    @staticmethod
    def predict(device, instrument, x, **solver):
        def voc(log_light):
            lit = dataclasses.replace(device, intensity=device.intensity * jnp.exp(log_light))
            return jaxdd.cell_metrics(lit, **solver).voc

        return jax.lax.map(voc, x)

    def record(self, outcome):
        light, voc = self.curve.light, self.curve.voc
        names = {"quantity": "Voc", "swept": "intensity", "units": ("sun", "V")}
        return self.dynamic_fit(outcome, light, voc, **names)
