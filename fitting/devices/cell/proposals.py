"""What could be measured next on a solar cell."""

from collections.abc import Iterator

import numpy as np

from fitting.devices.proposals import CV_FREQUENCIES, Proposal, Proposals, admittance_proposals
from fitting.objective.blocks import BLOCK
from fitting.problem.definition import rounded
from fitting.problem.kinds.jv import JV
from fitting.problem.layout import Layout
from fitting.problem.measurement import Planned

_LIGHTS = 0.01, 0.1, 1.0  # sun
_DARK_REACH = 2.0  # V: by then the series resistance shows


class CellProposals(Proposals):
    """Other intensities and a dark curve. A cell that was only measured dark is like any stack."""

    @property
    def _was_lit(self) -> bool:
        has_eqe = any(sweep.kind == "eqe" for sweep in self.result.dynamics)
        return has_eqe or any(sweep.intensity and sweep.intensity.value for sweep in self.sweeps)

    @property
    def _open_circuit(self) -> float:
        measured = [curve.metrics["voc"][0] for curve in self.result.curves if curve.metrics]
        reached = [voc for voc in measured if voc > 0]
        return rounded(max(reached, default=0.8 * (self.voltages.max() or 1.0)), 2)

    def curves(self, layout: Layout) -> Iterator[Proposal]:
        if not self._was_lit:
            yield from super().curves(layout)
            return
        lights = np.array([c.intensity.value for c in self.result.curves if c.intensity])
        voltages = np.linspace(-0.5, 1.1 * self._open_circuit, BLOCK)
        for light in _LIGHTS:
            if not np.any((lights > light / 2) & (lights < 2 * light)):
                yield f"a curve at {light:g} sun", [Planned(JV, voltages, {"intensity": light})]
        if 0 not in lights or self.voltages.max() < 0.95 * _DARK_REACH:
            dark = Planned(JV, np.linspace(0.2, _DARK_REACH, BLOCK), {"intensity": 0.0})
            yield f"a dark curve up to {_DARK_REACH:g} V", [dark]

    def admittances(self) -> Iterator[Proposal]:
        if not self._was_lit:
            return super().admittances()
        return admittance_proposals(self._open_circuit, CV_FREQUENCIES[0], in_light=True)
