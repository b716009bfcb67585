"""What is designed: one device or the draws of a fit, and the values that may move in them."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxdd
from fitting.errors import FitError, choices
from fitting.keys import Key
from fitting.problem.definition import Free, Role
from fitting.problem.fitfile import read_template
from fitting.problem.layout import Layout
from fitting.problem.measurements import layout_of
from fitting.problem.parameters import Parameter, moving_value, resolve_ties
from fitting.problem.values import parse_quantity
from fitting.result.records import Floats
from fitting.result.result import Result, load_result
from fitting.workflows.prediction.devices import drawn_devices

MOST_VALUES = 20
_FORMS = 'Write a name, or one with its bounds, as in "layer1.thickness=50 nm:300 nm".'


class Draw(NamedTuple):
    """One device, and the slots in it that each moving value sets."""

    layout: Layout
    values: Floats
    slots: tuple[tuple[int, ...], ...]

    def at(self, moved: Floats) -> Floats:
        """Its vector with these values of the parameters."""
        values = self.values.copy()
        for slots, value in zip(self.slots, moved, strict=True):
            values[list(slots)] = value
        return values


class Subject(NamedTuple):
    """A `device` and its `parameters`. For a `result`, that is the best of its `draws`."""

    device: Draw
    parameters: list[Parameter]
    draws: list[Draw]
    result: Result | None
    inputs: list[Path]


def _absorber(layout: Layout) -> int | None:
    layers = {key.layer for key in layout.with_role("generation")}
    return layers.pop() if len(layers) == 1 else None


def _varied(vary: Any, layout: Layout) -> dict[str, Role]:
    """From names with or without bounds, or from a dict of `Free`."""
    if isinstance(vary, Mapping):
        if not all(isinstance(role, Free) for role in vary.values()):
            raise FitError("vary takes names, or a dict of names and Free(min=..., max=...).")
        return dict(vary)
    roles: dict[str, Role] = {}
    for text in [vary] if isinstance(vary, str) or not isinstance(vary, Iterable) else vary:
        name, equals, ends = (part.strip() for part in str(text).partition("="))
        if name not in layout.keys:
            raise FitError(
                f"--vary: the device has no value {name!r}. {choices(name, layout.keys)}"
            )
        if equals and ends.count(":") != 1:
            raise FitError(f"--vary cannot be {text!r}. {_FORMS}")
        unit = layout.specs[layout.slot(name)].unit
        bounds = [parse_quantity(end, unit, f"--vary {name}") for end in ends.split(":") if equals]
        if bounds and not bounds[0] < bounds[1]:
            raise FitError(f"--vary cannot be {text!r}. Give the lower bound first.")
        roles[name] = Free(min=bounds[0], max=bounds[1]) if bounds else Free()
    return roles


def _with_parameters(device: jaxdd.Device, roles: dict[str, Role]) -> tuple[Draw, list[Parameter]]:
    layout, values = layout_of(device)
    ties, parameters, slots = resolve_ties(layout, roles), [], []
    for name, role in roles.items():
        if isinstance(role, Free):
            slot = layout.slot(name)
            # A fitted value may well lie outside the range that is to be searched.
            inside = float(np.clip(values[slot], role.min, role.max))
            parameters.append(moving_value(Key(name), layout.specs[slot], inside, role))
            slots.append((slot, *(tied for tied, source in ties.items() if source == slot)))
    if not 0 < len(parameters) <= MOST_VALUES:
        raise FitError(
            f"A design moves 1 to {MOST_VALUES} values, and here {len(parameters)} are free. Write "
            'each as in thickness = { start = "100 nm", min = "50 nm", max = "300 nm" }, or name '
            "it with --vary."
        )
    return Draw(layout, values, tuple(slots)), parameters


def _lit(layout: Layout, values: Floats) -> Floats:
    """A fitted device has the light of one of its sweeps, which may be none."""
    if layout.generates and not values[slot := layout.slot("intensity")]:
        values[slot] = 1.0
    return values


def _of_result(result: Result, vary: Any, inputs: list[Path]) -> Subject:
    if result.adequacy == "poor":
        raise FitError("The model does not describe the data, so it designs nothing. Mend the fit.")
    best = layout_of(result.device)[0]
    absorber = _absorber(best)
    if not vary and not (absorber and result.device.optics):
        raise FitError(f"Say which values of fitted.toml may change, with --vary. {_FORMS}")
    roles = _varied(vary or Key.of(absorber or 1, "thickness"), best)
    device, parameters = _with_parameters(result.device, roles)
    draws = []
    for layout, centre, moves, _ in drawn_devices(result, np.random.default_rng(0)):
        # A model with transport layers has its absorber at another place.
        shift = (_absorber(layout) or 0) - (absorber or 0)
        keys = [p.key.in_layer(p.key.layer + shift) if p.key.layer else p.key for p in parameters]
        slots = tuple((layout.slot(key),) if key in layout.keys else () for key in keys)
        is_signed = [spec.sign == "any" for spec in layout.specs]
        for values in np.where(is_signed, centre + moves, np.abs(centre + moves)):
            draws.append(Draw(layout, _lit(layout, values), slots))
    device = device._replace(values=_lit(best, device.values))
    return Subject(device, parameters, draws, result, inputs)


def subject_of(source: Any, vary: Any) -> Subject:
    """For a device, a result, or the path of either. `vary` takes the place of a file's starts."""
    inputs, roles = [], {}
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if path.is_dir() or path.suffix.lower() == ".json":
            source, inputs = load_result(path), [path, path / "result.json"]
        else:
            source, roles, _ = read_template(jaxdd.files.read_toml(path), path, [])
            roles, inputs = {k: role for k, role in roles.items() if not Key(k).label}, [path]
    if isinstance(source, Result):
        return _of_result(source, vary, [*inputs, *map(Path, source.inputs)])
    if not isinstance(source, jaxdd.Device):
        raise FitError(f"Expected a device, a result or a path, not {type(source).__name__}.")
    if vary:
        named = _varied(vary, layout_of(source)[0])
        kept = {name: role for name, role in roles.items() if not isinstance(role, Free)}
        roles = kept | {k: roles.get(k, x) if x == Free() else x for k, x in named.items()}
    device, parameters = _with_parameters(source, roles)
    return Subject(device, parameters, [device], None, inputs)
