"""The tables of a fit file on its samples: their scatter, their changes and their other devices."""

import tomllib
from typing import Any

import jaxdd
from fitting.errors import FitError, choices
from fitting.keys import Key
from fitting.problem.definition import MAX_DEVICES, Prior, Role, Tied
from fitting.problem.deviations import slot_name
from fitting.problem.layout import Layout, name_in_problem
from fitting.problem.materials import unused_fields
from fitting.problem.measurements import layout_of
from fitting.problem.values import checked, dotted, parse_quantity, read_roles, within

OWN_PARTS = ("left", "right", "series_resistance", "shunt_resistance", "leak", "thin_spots")
OWN_PARTS += ("thermal_resistance",)
"""What another device states for itself, as a device file does."""


def unit_of(name: str, layout: Layout) -> str:
    """Of a value that samples have for themselves, with or without a sample's label."""
    return layout.specs[layout.slot(slot_name(Key(name).shared))].unit


def read_deviations(table: Any, layout: Layout, heading: str) -> dict[str, Prior]:
    """From [scatter] or [changes]."""
    priors = {}
    for path, raw in dotted(table, heading):
        name, _, form = path.rpartition(".")
        with within(f"{heading}.{name or path}"):
            if form not in ("std", "factor") or name in priors:
                raise FitError('write one of { std = "40 meV" } and { factor = 1.5 }.')
            unit = unit_of(name, layout)
            if form == "std":
                priors[name] = Prior(0.0, parse_quantity(raw, unit, form, difference=True))
            else:
                priors[name] = Prior(1.0, factor=parse_quantity(raw, "", form))
    return priors


def read_starts(table: Any, layout: Layout) -> dict[str, float]:
    """From the `starts` of a [[data]] table."""
    entries = dotted(table, "starts")
    return {name: parse_quantity(raw, unit_of(name, layout), name) for name, raw in entries}


def _layer_numbers(table: dict[str, Any], count: int) -> list[int]:
    numbers = table.get("layers", [1] if count == 1 else None)
    is_list = isinstance(numbers, list) and all(type(number) is int for number in numbers)
    if not (is_list and numbers and len(numbers) == len(set(numbers) & {*range(1, count + 1)})):
        raise FitError(
            f"say which of the {count} layers it is made of, as in layers = [{count // 2 + 1}]."
        )
    return numbers


def _device_table(
    table: dict[str, Any], numbers: list[int], source: jaxdd.Device
) -> dict[str, Any]:
    """That of a device file."""
    carriers = [table["carrier"]] if "carrier" in table else list(source.carriers)
    if carriers[0] not in source.carriers:
        raise FitError(
            f"carrier cannot be {carriers[0]!r}. {choices(carriers[0], source.carriers)}"
        )
    whole, layers = tomllib.loads(jaxdd.files.device_to_toml(source)), []
    for number in numbers:
        unused = unused_fields(carriers, number == numbers[-1])
        layers.append({k: x for k, x in whole["layer"][number - 1].items() if k not in unused})
    if (given := table.get("thickness")) is not None:
        thicknesses = given if isinstance(given, list) else [given]
        if len(thicknesses) != len(layers):
            raise FitError(f"give a thickness for each of its {len(layers)} layers, as a list.")
        for layer, thickness in zip(layers, thicknesses, strict=True):
            layer["thickness"] = thickness
    own = {key: table[key] for key in OWN_PARTS if key in table}
    shared = ["temperature", "tables", *(["optics"] if len(carriers) > 1 else [])]
    return {key: whole[key] for key in shared if key in whole} | {"layer": layers, **own}


def read_devices(
    tables: Any, source: jaxdd.Device
) -> tuple[dict[str, jaxdd.Device], dict[str, list[int]], dict[str, Role]]:
    """From [devices]: the `devices` and the `made_of` of a problem, and their own values' roles."""
    if not isinstance(tables, dict) or len(tables) > MAX_DEVICES:
        raise FitError(f"devices takes up to {MAX_DEVICES} tables, as in [devices.hole-only].")
    devices, made_of, roles = {}, {}, {}
    for label, table in tables.items():
        heading = f"devices.{label}"
        checked(table, ["layers", "carrier", "thickness", *OWN_PARTS], f"[{heading}]")
        with within(heading):
            made_of[label] = numbers = _layer_numbers(table, len(source.layers))
            whole = _device_table(table, numbers, source)
        devices[label], raw = jaxdd.files.build_device(whole, heading)
        with within(heading):
            own = read_roles(raw, layout_of(devices[label])[0])
        for name, role in own.items():
            if isinstance(role, Tied):
                role = Tied(name_in_problem(Key(role.same_as), label, numbers))
            roles[str(name_in_problem(Key(name), label, numbers))] = role
    return devices, made_of, roles
