"""One model in play, ready to predict a measurement that has not been made."""

import tomllib
from typing import NamedTuple

import numpy as np

import jaxdd
from fitting.errors import FitError
from fitting.keys import CARRIERS, THICKNESS
from fitting.models.scatter import of_new_sample
from fitting.models.terms import CAPTURE
from fitting.objective.blocks import Program, block_jacobian
from fitting.objective.cost import Objective
from fitting.problem.deviations import width_of
from fitting.problem.kinds.admittance import BIAS, Admittance
from fitting.problem.kinds.jv import JV
from fitting.problem.kinds.leads import LEADS, usual_leads
from fitting.problem.measurement import Planned
from fitting.problem.measurements import layout_of
from fitting.problem.orientation import cathode_is_left
from fitting.result.records import Floats, LocalPosterior
from fitting.result.result import Result
from fitting.uncertainty.forecast import Outlook

_CELLS, _TOLERANCE, _STEPS = 48, 2e-3, 250  # of a layer's mesh, and of the solver
# The relative errors of what a spectrum brings in, and the absolute one of a fixed exponent.
_UNKNOWN = {"capture": 4.6, "permittivity": 0.26, **dict.fromkeys(LEADS, 2.3)}
_EXPONENT = 0.03


class Simulator(NamedTuple):
    """A model at its minimum, and the program that differentiates it by `slots`."""

    posterior: LocalPosterior
    program: Program
    slots: tuple[int, ...]
    values: Floats

    @classmethod
    def of_fit(
        cls, posterior: LocalPosterior, objective: Objective, z: Floats, index: int
    ) -> "Simulator":
        """On the program that the fit has compiled, for the device of the curve `index`."""
        space = objective.space
        program = objective.program(space.measurements[index])._replace(kind=JV)
        slots = objective.shared_slots or space.slots
        values = objective.for_program(space.measurements[index], space.nominal(z, index))
        return cls(posterior, program, slots, values)

    @classmethod
    def of_stored(cls, posterior: LocalPosterior) -> "Simulator":
        """With the leads and the traps' capture, which a spectrum needs."""
        table = tomllib.loads(posterior.device_toml)
        if not table:
            raise FitError("The result's device has a model without a model_name. Give it one.")
        for band in (layer.get(carrier, {}) for layer in table["layer"] for carrier in CARRIERS):
            for trap in band.get("traps", ()):
                trap.setdefault("capture", f"{CAPTURE} m^3/s")
        device = jaxdd.files.build_device(table, "the result's device")[0]
        layout, values = layout_of(device, [Admittance])
        values[[layout.slot(key) for key in LEADS]] = [usual_leads(None)[key] for key in LEADS]
        program = Program(JV, layout, _CELLS * len(device.layers) + 1, _TOLERANCE, "hybrid")
        # These are the programs of a choice of models with spectra, too.
        return cls(posterior, program, tuple(range(layout.slot(BIAS))), values)

    @property
    def device(self) -> jaxdd.Device:
        return self.program.layout.device(self.values)

    def table(self, sweep: Planned) -> Floats | None:
        """The prediction and its derivatives; None if the model knows nothing of the change."""
        layout, values = self.program.layout, self.values.copy()
        if "temperature" in sweep.changes and not any(key.field == "at" for key in layout.keys):
            return None
        if ("intensity" in sweep.changes or self.device.emits) and cathode_is_left(self.device):
            sweep = sweep.kind.mirrored_plan(sweep)
        for key, value in sweep.changes.items():
            values[layout.slot(key)] = value
        program = self.program._replace(kind=sweep.kind)
        return block_jacobian(program, self.slots, values, sweep.x, _STEPS)

    def outlook(
        self, slopes: Floats, mean: Floats, noise: Floats, sweeps: list[Planned], result: Result
    ) -> Outlook:
        """From the derivatives by `slots`. What the fit did not have to know adds to the noise.

        So does the scatter between samples, if the sweeps take a new one.
        """
        keys = [self.program.layout.names[slot] for slot in self.slots]
        moved = np.array([np.isin(keys, names) for names in self.posterior.sets]).T
        is_dynamic = any(sweep.kind is not JV for sweep in sweeps)
        errors = np.zeros(len(keys))
        for index in np.flatnonzero(~moved.any(axis=1)):
            field = keys[index].field
            if field == "temperature_exponent":
                errors[index] = _EXPONENT
            elif is_dynamic:
                errors[index] = _UNKNOWN.get(field, 0.0) * self.values[self.slots[index]]
        if any(THICKNESS in sweep.changes for sweep in sweeps):
            scatter = of_new_sample(self.program.layout, result)
            sizes = self.values.copy()
            sizes[self.program.layout.slot(THICKNESS)] = sweeps[0].changes[THICKNESS]
            for index, slot in enumerate(self.slots):
                if prior := scatter.get(slot):
                    errors[index] = prior.std or width_of(prior) * sizes[slot]
        unknown = slopes * errors
        return Outlook(mean, slopes @ (moved * self.posterior.slopes), noise + unknown @ unknown.T)
