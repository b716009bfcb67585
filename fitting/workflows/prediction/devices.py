"""The devices that a stored result allows, and their curves."""

import tomllib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import jaxdd
from fitting.errors import FitError
from fitting.keys import Key
from fitting.models.scatter import of_new_sample
from fitting.objective.blocks import Program, block_jacobian
from fitting.objective.threads import Spread
from fitting.problem.deviations import width_of
from fitting.problem.kinds.jv import JV, ReversedJV
from fitting.problem.layout import Layout
from fitting.problem.measurements import layout_of
from fitting.problem.orientation import cathode_is_left
from fitting.result.records import Floats
from fitting.result.result import Result
from fitting.solvers import TOLERANCE
from fitting.workflows.advice.local_posteriors import from_estimates

_DEVICES = 200  # that are solved
_STEPS = 2000  # of the solver, for one point
_LINEAR = 1e-3  # the share of a linear error by which a device is moved, to find its effect


class Devices(NamedTuple):
    """Draws of one model: its `centre`, and a row of `moves` from that for each.

    If they are `linear`, so are their effects taken to be.
    """

    layout: Layout
    centre: Floats
    moves: Floats
    linear: bool

    @classmethod
    def at(cls, text: str, count: int, linear: bool) -> "Devices":
        """So many, all still at the device of this file."""
        if not (table := tomllib.loads(text)):
            raise FitError("The result's device has a model without a model_name. Give it one.")
        layout, centre = layout_of(jaxdd.files.build_device(table, "the result's device")[0])
        return cls(layout, centre, np.zeros((count, centre.size)), linear)

    def slots(self, names: tuple[str, ...]) -> list[int]:
        """Of those that belong to the device, and not to an instrument."""
        return [self.layout.slot(name) for name in names if name in self.layout.keys]

    @property
    def knows_temperature(self) -> bool:
        """Whether its mobilities have a law for it."""
        return any(key.field in ("at", "mu_inf") for key in self.layout.keys)

    def under(self, conditions: dict[str, float]) -> "Devices":
        centre, layout = self.centre.copy(), self.layout
        for name, value in conditions.items():
            centre[layout.slot(_film(layout) if name == "thickness" else name)] = value
        return self._replace(centre=centre)

    def as_new_samples(self, result: Result, rng: np.random.Generator) -> "Devices":
        """Each with the scatter between samples added."""
        vectors = self.centre + self.moves
        for slot, prior in of_new_sample(self.layout, result).items():
            apart = width_of(prior) * rng.standard_normal(len(vectors))
            vectors[:, slot] += apart if prior.std else vectors[:, slot] * np.expm1(apart)
        return self._replace(moves=vectors - self.centre)


def _film(layout: Layout) -> Key:
    """The thickness of the only layer, or else of the only one that generates."""
    layers = {key.layer or 1 for key in layout.with_role("generation")}
    if not layout.has_one_layer and len(layers) != 1:
        raise FitError(
            "--thickness could mean any of the device's layers. Change the one that you mean in "
            "fitted.toml, and give that file to `jaxdd simulate`."
        )
    return Key.of(max(layers, default=1), "thickness")


def drawn_devices(result: Result, rng: np.random.Generator) -> Iterator[Devices]:
    """From the result's draws. A least-squares fit or an earlier release has linear errors only."""
    if draws := result.draws:
        chosen = draws.resampled(_DEVICES)
        for model, text in draws.devices.items():
            if (own := chosen[draws.model[chosen] == model]).size:
                devices = Devices.at(text, own.size, linear=False)
                for name, keys in draws.sets[model].items():
                    for slot in devices.slots(keys):
                        devices.moves[:, slot] = draws.values[name][own] - devices.centre[slot]
                yield devices
        return
    posteriors = result.local_posteriors or (from_estimates(result),)
    total = sum(posterior.weight for posterior in posteriors)
    for posterior in posteriors:
        count = round(_DEVICES * posterior.weight / total)
        devices, origin = Devices.at(posterior.device_toml, count, True), 0 * posterior.slopes
        errors = rng.multivariate_normal(origin, posterior.covariance, count, check_valid="ignore")
        for keys, moves in zip(posterior.sets, (errors * posterior.slopes).T, strict=True):
            devices.moves[:, devices.slots(keys)] = moves[:, None]
        yield devices


def solved_curve(layout: Layout, vector: Floats, voltages: Floats) -> Floats:
    """With forward bias positive, as the fitted curves have it."""
    device = layout.device(vector)
    kind = ReversedJV if (device.generates or device.emits) and cathode_is_left(device) else JV
    program = Program(kind, layout, jaxdd.default_nodes(device), TOLERANCE, "hybrid")
    rows = (block_jacobian(program, (), vector, x, _STEPS) for x in program.in_rows(voltages))
    return program.channel(rows, 0)[: voltages.size]


def solved_curves(devices: Devices, voltages: Floats, floor: float, spread: Spread) -> Floats:
    """A row for each device."""
    layout, centre, moves, linear = devices
    vectors = centre + moves * (_LINEAR if linear else 1.0)
    vectors = np.where([spec.sign == "any" for spec in layout.specs], vectors, np.abs(vectors))
    at_centre = solved_curve(layout, centre, voltages)  # This compiles the program, once.
    rows = np.reshape(
        list(spread(lambda v: solved_curve(layout, v, voltages), vectors)), (-1, voltages.size)
    )
    if not linear:
        return rows
    signal, moved = np.arcsinh(at_centre / floor), np.arcsinh(rows / floor)
    return floor * np.sinh(np.clip(signal + (moved - signal) / _LINEAR, -600, 600))
