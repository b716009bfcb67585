"""Changes by hand to the device that is explored."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jaxdd
from fitting.app import fields
from fitting.app.explore import terms
from fitting.app.project.devices import explored, explorer_of, free_name, is_stand_in, with_device
from fitting.app.project.document import (
    Tuning,
)
from fitting.app.project.project import Project
from fitting.app.wording import label, sentence, worded
from fitting.data import DataError
from fitting.data.conditions.given import check_size
from fitting.errors import FitError
from fitting.problem.writing import problem_to_toml


def _replace(project: Project, words: str, is_gesture: bool = False, **changes: Any) -> None:
    """Fields of the explored device. The start values become a device once they are changed."""
    device = dataclasses.replace(explored(project), **changes)
    if is_stand_in(project.work, device):
        device = dataclasses.replace(device, name=free_name(project.work, "Tuned device"))
    devices = with_device(project.work, device)
    project.edit(words, is_gesture=is_gesture, devices=devices, explored=device.name)


def move(project: Project, name: str, value: float, is_gesture: bool = False) -> None:
    now = explored(project).now
    refused = {key: why for key, why in now.refused.items() if key != name}
    moved = dataclasses.replace(now, values=now.values | {name: value}, refused=refused)
    _replace(project, f"the change of {label(name, False)}", is_gesture, now=moved)


def type_value(project: Project, name: str, text: str) -> None:
    """With any unit. A value that the device cannot have stays as it was, and is marked."""
    device = explored(project)
    explorer = explorer_of(project, device)
    if name not in explorer.knobs:
        raise FitError(f"This device has no {label(name)}.")
    now, text = device.now, fields.typed(text)
    value = explorer.values(now.values)[name]
    try:
        if text:
            value = fields.number(text, explorer.knobs[name].unit)
            check_size(explorer.knobs[name].name.field, value)
            explorer.check(now.values | {name: value})
    except (FitError, DataError, jaxdd.DeviceError) as error:
        marked = dataclasses.replace(
            now, refused=now.refused | {name: (text, sentence(worded(error)))}
        )
        _replace(project, f"the change of {label(name, False)}", now=marked)
    else:
        move(project, name, value)


def show_bands_at(project: Project, text: str) -> None:
    """Without a voltage, at the device's working point."""
    text = fields.typed(text)
    bias = fields.number(fields.voltage(text), "V") if text else None
    _replace(project, "the voltage of the bands", bias=bias)


def set_free(project: Project, name: str, is_free: bool) -> None:
    now = explored(project).now
    ticked = dataclasses.replace(now, free=now.free | {name: is_free})
    _replace(project, f"the tick of {label(name, False)}", now=ticked)


def reset(project: Project) -> None:
    if (device := explored(project)).now != device.start:
        _replace(project, "the reset", now=device.start)


def change_terms(
    project: Project, words: str, offers: Callable[[jaxdd.Device], dict[str, terms.Change]]
) -> None:
    """Add or remove the term of these `words`, which is one of the `offers` for the device."""
    device = explored(project)
    explorer, now = explorer_of(project, device), device.now
    problem = explorer.problem(now.values, now.free)
    if not (change := offers(problem.device).get(words)):
        raise FitError(f"That is no longer on offer: {words}.")
    changed, names = change(problem)
    fitted = {names.get(key, key): value for key, value in now.fitted.items()}
    values = {names.get(key, key): value for key, value in explorer.values(now.values).items()}
    fitted.pop("", None)
    values.pop("", None)
    _replace(
        project, f"the change of {words}", now=Tuning(problem_to_toml(changed), fitted, values)
    )


def save_as(project: Project, name: str) -> str:
    """Go on with a copy under this name, which Reset comes back to."""
    if not (name := fields.typed(name)):
        raise FitError("Type a name for the copy.")
    device = explored(project)
    copy = dataclasses.replace(device, name=free_name(project.work, name), start=device.now)
    devices = with_device(project.work, copy)
    project.edit(f"saving {copy.name}", devices=devices, explored=copy.name)
    return f"Saved as {copy.name}."
