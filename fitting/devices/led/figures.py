"""What is quoted of an LED. J-V-L fixes few values, so it takes more to call one determined."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from fitting.devices.figures import Figures
from fitting.models.weights import Mixture
from fitting.objective.cost import Objective
from fitting.problem.kinds.light import SIGNAL_SCALE, Efficiency
from fitting.problem.parameters import Parameter
from fitting.result.light import USUAL_LUMINANCE, LightBudget
from fitting.result.records import Derived, Estimate, Floats
from fitting.result.result import Result
from fitting.simulation import solve
from fitting.solvers import solver_named
from fitting.uncertainty.analysis import Analysis

_VOLTAGES = 8  # at which the losses are worked out, beside that of 1000 cd/m²
_WIDEST = math.log(10.0)  # of a determined interval: a factor of 10, or so many of a value's steps
_FACTORS = "spin_fraction", "quantum_yield", "outcoupling", "vertical", SIGNAL_SCALE
_TIMED = "annihilation", "polaron_quenching"


def _doubts(result: Result, free: list[Parameter], layers: int) -> Iterator[tuple[list[str], str]]:
    """Names that are not determined whatever their intervals, each list with its reason."""

    def named(*fields: str) -> list[str]:
        return [p.name for p in free if p.key.field in fields]

    def is_wide(p: Parameter) -> bool:
        low, high = result.parameters[p.name].interval
        width = (high - low) / p.spec.step if p.spec.step else math.log(high / low)
        return result.parameters[p.name].status == "determined" and width > _WIDEST

    if result.adequacy != "good":
        why = "A stack has many ways to make up for what its model lacks, so a misfit biases them."
        yield [p.name for p in free], f"No value is called determined. {why}"
        return
    if len({p.key.field for p in free if p.key.field in _FACTORS}) > 1:
        factors = named(*_FACTORS)
        yield factors, f"The light gives only the product of {', '.join(factors)}."
    if named("lifetime") and named(*_TIMED):
        yield (
            named("lifetime", *_TIMED),
            "A steady state gives a quenching rate only with a lifetime.",
        )
    if layers == 1 and len(mobilities := [p.name for p in free if p.key.is_mu0]) > 1:
        yield mobilities, "In one layer, electrons and holes can change places."
    yield [p.name for p in free if is_wide(p)], ""


class LedFigures(Figures):
    """The emitter's free values, and the losses of the best model."""

    def light(self, objective: Objective, z: Floats, reference: int) -> LightBudget | None:
        space, solver = objective.space, solver_named(objective.solver)
        own = space.measurements[reference]
        alike = [m for m in space.measurements if isinstance(m, Efficiency) and m.size]
        seen = min(alike, key=lambda m: np.abs(m.setting() - own.setting()).sum(), default=None)
        device, highest = space.device(z, reference), abs(own.working_point())
        direction = np.sign(own.working_point())
        lowest = seen.points().x[0] if seen else highest / 3

        def at(voltage: float) -> Any:
            """With forward bias positive, as the data has it."""
            light = solve(
                device, direction * voltage, nodes=objective.nodes, solver=solver
            ).emission
            assert light is not None
            return dataclasses.replace(light, voltage=voltage, current=direction * light.current)

        voltages = lowest + (highest - lowest) * np.linspace(0, 1, _VOLTAGES) ** 2
        lights = list(map(at, voltages)) if device.emits else []
        if not lights or not all(light.luminance > 0 for light in lights):
            return None
        logs = np.log([light.luminance for light in lights])
        lights.append(at(float(np.interp(math.log(USUAL_LUMINANCE), logs, voltages))))
        lights.sort(key=lambda light: float(light.voltage))
        return LightBudget.of(jax.tree.map(lambda *x: np.stack(x), *lights))

    def completed(
        self, result: Result, analysis: Analysis, mixture: Mixture, reference: int
    ) -> Result:
        free, sentences = analysis.objective.space.free, []
        estimates: dict[str, Estimate] = dict(result.parameters)
        for names, reason in _doubts(result, free, len(self.problem.device.layers)):
            for name in names:
                doubt = {"status": "undetermined", "limit": None}
                estimates[name] = dataclasses.replace(estimates[name], **doubt)
            sentences += [reason] if names and reason else []
        of_emitters = [p for p in free if "emitter" in p.key.path]
        fields = [p.key.field for p in of_emitters]
        derived = {}
        for p in of_emitters:
            shared = "value", "unit", "interval", "status", "limit"
            figure = Derived(**{k: getattr(estimates[p.name], k) for k in shared}, note="")
            derived[p.key.field if fields.count(p.key.field) == 1 else str(p.name)] = figure
        return dataclasses.replace(
            result,
            parameters=estimates,
            derived=derived,
            trade_offs=(*sentences, *result.trade_offs),
        )
