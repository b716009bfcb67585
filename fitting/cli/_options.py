"""Options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fitting import registry

NOT_CONVERGED, BAD_INPUT = 1, 2


def option(metavar: str, text: str, **settings: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False, **settings)


DeviceFile = Annotated[Path, typer.Argument(metavar="DEVICE.toml", help="A device or fit file.")]
Nodes = Annotated[int | None, option("N", "Nodes of the mesh.")]
Temperature = Annotated[str | None, option("T", 'Such as "250 K"; replaces the file\'s.')]
Voltages = Annotated[str, option("LIST", "START:STOP:COUNT, or a list such as 0.1,0.5,2.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
OutputFile = Annotated[Path | None, option("FILE.csv", "Write here, not to standard output.")]
Plugins = Annotated[list[Path] | None, option("FILE.py", "Run this file of your own models first.")]
Solver = Annotated[
    Literal["hybrid", "gummel"] | None,
    option("hybrid|gummel", "Gummel and then Newton (the default), or accelerated Gummel alone."),
]
Intensity = Annotated[
    str | None, option("SUNS", 'Such as 1 or "50 mW/cm^2", for lit curves that state none.')
]
ModelName = Annotated[
    str | None,
    option(
        "auto|plain|NAME",
        "Weigh models (the default for data files), or fit one such as ecdm+trap.",
    ),
]


class Group:
    """A dataclass of options, which a command takes as one argument."""

    def given(self) -> dict[str, Any]:
        """The options that the user gave."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass
class CurveReading(Group):
    """The keywords of `read_curves`."""

    current_unit: Annotated[str | None, option("UNIT", "Such as mA/cm^2 or A, if not stated.")] = (
        None
    )
    voltage_unit: Annotated[str | None, option("UNIT", "Such as mV, if not stated.")] = None
    area: Annotated[str | None, option("SIZE", 'Such as "4 mm^2", for a current in amperes.')] = (
        None
    )
    voltage_column: Annotated[str | None, option("COLUMN", "Its name, or its number from 1.")] = (
        None
    )
    current_column: Annotated[str | None, option("COLUMN", "Its name, or its number from 1.")] = (
        None
    )
    sheet: Annotated[str | None, option("NAME", "A workbook's sheet, or its number from 1.")] = None
    encoding: Annotated[
        str | None, option("NAME", "Such as cp1251, if the text comes out wrong.")
    ] = None
    decimal: Annotated[
        str | None, option("MARK", "The decimal mark, . or , if it is ambiguous.")
    ] = None
    columns: Annotated[
        str | None,
        option("NAMES", 'For a header that lacks them: "f (Hz),,Cp (nF)" or "3=current (mA)".'),
    ] = None


@dataclass
class Reading(CurveReading):
    """The keywords of `read_measurements`."""

    kind: Annotated[
        str | None,
        option("|".join(registry.KINDS), "What a file holds, if it could be more than one."),
    ] = None
    bias: Annotated[
        str | None, option("V", "Of a spectrum, an EQE or a transient's step, if not stated.")
    ] = None
    frequency: Annotated[str | None, option("F", 'Of a C-V curve, such as "10 kHz".')] = None
    circuit: Annotated[
        Literal["parallel", "series"] | None,
        option("parallel|series", "Which one a meter's C and R belong to."),
    ] = None
    capacitance_unit: Annotated[str | None, option("UNIT", "Such as nF, if not stated.")] = None
    load: Annotated[
        str | None, option("R", 'Such as "50 ohm", for a transient\'s current saved in volts.')
    ] = None


@dataclass
class Sample(Group):
    """What takes the place of a fit file."""

    carrier: Annotated[
        str | None, option("holes|electrons", "The carrier that the diode conducts.")
    ] = None
    device: Annotated[
        str | None,
        option("|".join(registry.FAMILIES), "What was measured; a diode if not given."),
    ] = None
    intensity: Intensity = None
    permittivity: Annotated[float | None, option("X", "Relative; 3.5 if not given.")] = None
    thickness: Annotated[str | None, option("SIZE", 'Such as "100 nm", if not stated.')] = None
    temperature: Annotated[str | None, option("T", 'Such as "295 K", if not stated.')] = None
    min_voltage: Annotated[
        str | None, option("V", "Fit from this voltage; from ±0.1 V if not given.")
    ] = None
    max_voltage: Annotated[str | None, option("V", "Fit up to this voltage.")] = None
    min_frequency: Annotated[str | None, option("F", 'Fit from here, such as "100 Hz".')] = None
    max_frequency: Annotated[str | None, option("F", "Fit up to this frequency.")] = None
    min_wavelength: Annotated[str | None, option("NM", "Fit an EQE from this wavelength.")] = None
    max_wavelength: Annotated[str | None, option("NM", "Fit it up to this one.")] = None
    polarity: Annotated[str | None, option("auto|as-is|reversed", "Whether to mirror V and J.")] = (
        None
    )
    branch: Annotated[str | None, option("both|up|down", "Of a sweep that goes both ways.")] = None
    thickness_uncertainty: Annotated[
        str | None, option("SIZE", 'Such as "5 %" or "4 nm"; exact if not given.')
    ] = None
    permittivity_uncertainty: Annotated[
        str | None, option("X", 'Such as "10 %" or 0.3; exact if not given.')
    ] = None
    area_uncertainty: Annotated[
        str | None, option("SHARE", 'Such as "5 %"; exact if not given.')
    ] = None
    known: Annotated[
        list[str] | None,
        option(
            "STATEMENT", 'Such as "left.barrier < 0.2 eV" or "sigma = 80 meV +- 5 %". Repeat it.'
        ),
    ] = None
    template: Annotated[Path | None, option("FIT.toml", "Fit this file's device to the data.")] = (
        None
    )
    optics: Annotated[
        Path | None, option("STACK.toml", "A cell's [optics], and a [[layer]] with its nk.")
    ] = None


@dataclass
class Search(Group):
    """What overrides the [fit] table."""

    starts: Annotated[int | None, option("N", "Starts of the global search; 1 is a local fit.")] = (
        None
    )
    nodes: Nodes = None
    solver: Solver = None
    optimizer: Annotated[
        Literal["lm", "lbfgs", "adam"] | None,
        option("lm|lbfgs|adam", "Levenberg-Marquardt (the default), L-BFGS or Adam."),
    ] = None


@dataclass
class Running(Group):
    """What every command that fits takes."""

    output: Annotated[Path, option("FOLDER", "Where the results go.")]
    plugin: Plugins = None
    seed: Annotated[int, option("N", "Seeds the search; 0 if not given.", min=0, max=2**31 - 1)] = 0
    jobs: Annotated[int | None, option("N", "Cores to use; all if not given.", min=1, max=1024)] = (
        None
    )
    platform: Annotated[
        Literal["cpu", "gpu"] | None, option("cpu|gpu", "Where to compute; the CPU if not given.")
    ] = None
    overwrite: Overwrite = False


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each `Group` argument of `command` as the options that it holds."""
    parameters, groups = [], {}
    for parameter in inspect.signature(command).parameters.values():
        parameter = parameter.replace(kind=parameter.KEYWORD_ONLY)
        if not (isinstance(kind := parameter.annotation, type) and issubclass(kind, Group)):
            parameters.append(parameter)
            continue
        groups[parameter.name] = parameter.annotation
        parameters += [
            field.replace(kind=field.KEYWORD_ONLY)
            for field in inspect.signature(parameter.annotation).parameters.values()
        ]

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*(values.pop(field.name) for field in dataclasses.fields(group)))
        command(**values)

    gathered.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportAttributeAccessIssue]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
