"""Where a fitted solar cell loses its current and its fill factor."""

from typing import cast

import numpy as np

from fitting.data import metrics
from fitting.objective.blocks import BLOCK
from fitting.objective.cost import Objective
from fitting.problem.kinds.jv import JV, OFFSET
from fitting.problem.measurement import SCALE
from fitting.problem.parameters import MOBILITY
from fitting.result.records import Floats, Losses
from fitting.simulation import solve
from fitting.solvers import solver_named

_FASTER = 1e3  # times the mobility, at which transport costs nothing
_REMOVED = {"series resistance": ("series_resistance", 0.0), "shunt": ("shunt_resistance", 1e12)}


def _fill_factors(
    objective: Objective, index: int, values: Floats, voltages: Floats
) -> dict[str, float]:
    """The fitted one, and what each cause gives back as they are taken away in turn."""
    layout, values = objective.space.measurements[index].layout, values.copy()

    def fill_factor() -> float:
        return metrics(voltages, objective.at_values(index, values, voltages), None).ff

    last = fill_factor()
    gains = {"fitted": last}
    for cause, (key, off) in _REMOVED.items():
        if key in layout.keys:
            values[layout.slot(key)] = off
            before, last = last, fill_factor()
            gains[cause] = last - before
    values[[spec.unit == MOBILITY for spec in layout.specs]] *= _FASTER
    return gains | {"transport": fill_factor() - last}


def _budget(objective: Objective, index: int, values: Floats, voltage: float) -> dict[str, float]:
    """What becomes of the pairs at a voltage, in A/m²."""
    curve = cast(JV, objective.space.measurements[index])
    direction, device = curve.direction, curve.layout.device(values)
    solver = solver_named(objective.solver)
    found = solve(device, direction * voltage, nodes=objective.nodes, solver=solver)
    assert found.pairs and found.holes and found.electrons
    film = -direction * (found.holes.current[0] + found.electrons.current[0])
    lost = found.pairs.bimolecular, found.pairs.trap_assisted
    shares = {
        "extracted": -direction * found.current,
        "bimolecular": lost[0],
        "trap-assisted": lost[1],
        "contacts and interfaces": found.pairs.generated - film - lost[0] - lost[1],
        "shunt": film + direction * found.current,
    }
    return {name: float(share) for name, share in shares.items()}


def losses(objective: Objective, z: Floats) -> Losses | None:
    """Of the lit curve nearest to one sun. None if there is none, or if the solver fails."""
    space, curves = objective.space, [m for m in objective.space.measurements if isinstance(m, JV)]
    if not (lit := [index for index, jv in enumerate(curves) if jv.lit and jv.size]):
        return None
    index = min(lit, key=lambda i: abs(np.log(curves[i].intensity)))
    values = space.coordinates.vectors(z)[index]
    values[[space.layout.slot(OFFSET), space.layout.slot(SCALE)]] = 0.0, 1.0
    wide = np.linspace(0, 1.5 * curves[index].points().x.max(), BLOCK)
    voc = metrics(wide, objective.at_values(index, values, wide), None).voc
    if not voc > 0:
        return None
    voltages = np.linspace(0, 1.15 * voc, 3 * BLOCK)
    figures = metrics(voltages, objective.at_values(index, values, voltages), None)
    if not figures.ff > 0:
        return None
    points = 0.0, figures.v_mpp, figures.voc
    budgets = [_budget(objective, index, values, voltage) for voltage in points]
    currents = {name: tuple(budget[name] for budget in budgets) for name in budgets[0]}
    if not np.isfinite(list(currents.values())).all():
        return None
    fill_factor = _fill_factors(objective, index, values, voltages)
    return Losses(
        curve=curves[index].name, voltages=points, currents=currents, fill_factor=fill_factor
    )
