"""Options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

NOT_CONVERGED, BAD_INPUT = 1, 2


def option(metavar: str, text: str, **settings: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False, **settings)


Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
OutputFile = Annotated[Path | None, option("FILE.csv", "Write here, not to standard output.")]
OutputFolder = Annotated[Path, option("FOLDER", "Where the results go.")]
Seed = Annotated[int, option("N", "Seeds the global search; 0 if not given.", min=0, max=2**31 - 1)]
Jobs = Annotated[int | None, option("N", "Cores to use; all if not given.", min=1, max=1024)]


class Group:
    """A dataclass of options, which a command takes as one argument."""

    def given(self) -> dict[str, Any]:
        """The options that the user gave."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass
class Reading(Group):
    """The keywords of `read_curves`."""

    current_unit: Annotated[str | None, option("UNIT", "Such as mA/cm^2 or A, if not stated.")]
    voltage_unit: Annotated[str | None, option("UNIT", "Such as mV, if not stated.")]
    area: Annotated[str | None, option("SIZE", 'Such as "4 mm^2", for a current in amperes.')]
    voltage_column: Annotated[str | None, option("COLUMN", "Its name, or its number from 1.")]
    current_column: Annotated[str | None, option("COLUMN", "Its name, or its number from 1.")]
    sheet: Annotated[str | None, option("NAME", "A workbook's sheet, or its number from 1.")]
    encoding: Annotated[str | None, option("NAME", "Such as cp1251, if the text comes out wrong.")]
    decimal: Annotated[str | None, option("MARK", "The decimal mark, . or , if it is ambiguous.")]


@dataclass
class Sample(Group):
    """What takes the place of a fit file."""

    carrier: Annotated[
        str | None, option("holes|electrons", "The carrier that the diode conducts.")
    ]
    permittivity: Annotated[float | None, option("X", "Relative; 3.5 if not given.")]
    thickness: Annotated[str | None, option("SIZE", 'Such as "100 nm", if not stated.')]
    temperature: Annotated[str | None, option("T", 'Such as "295 K", if not stated.')]
    min_voltage: Annotated[str | None, option("V", "Fit from this voltage; 0.1 V if not given.")]
    max_voltage: Annotated[str | None, option("V", "Fit up to this voltage.")]
    polarity: Annotated[str | None, option("auto|as-is|reversed", "Whether to mirror V and J.")]
    branch: Annotated[str | None, option("both|up|down", "Of a sweep that goes both ways.")]
    template: Annotated[Path | None, option("FIT.toml", "Fit this file's device to the data.")]


@dataclass
class Search(Group):
    """What overrides the [fit] table."""

    starts: Annotated[int | None, option("N", "Starts of the global search; 1 is a local fit.")]
    nodes: Annotated[int | None, option("N", "Nodes of the mesh.")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each `Group` argument of `command` as the options that it holds."""
    parameters, groups = [], {}
    for parameter in inspect.signature(command).parameters.values():
        parameter = parameter.replace(kind=parameter.KEYWORD_ONLY)
        if not dataclasses.is_dataclass(parameter.annotation):
            parameters.append(parameter)
            continue
        groups[parameter.name] = parameter.annotation
        parameters += [
            parameter.replace(name=field.name, annotation=field.type, default=None)
            for field in dataclasses.fields(parameter.annotation)
        ]

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*(values.pop(field.name) for field in dataclasses.fields(group)))
        command(**values)

    gathered.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportAttributeAccessIssue]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
