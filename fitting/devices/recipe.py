"""The problem for data that comes without a fit file."""

import abc
import dataclasses
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import jaxdd
from fitting.data import Curve, Measured, shown
from fitting.devices.options import Options, flag
from fitting.errors import FitError
from fitting.keys import PERMITTIVITY, THICKNESS
from fitting.models.variants import nearest_room_temperature
from fitting.problem import fitfile
from fitting.problem.definition import Dataset, Free, Prior, Problem, Role, Uncertain
from fitting.problem.fitfile import Template
from fitting.problem.layout import device_keys
from fitting.problem.measurements import kind_of, kinds_among
from fitting.problem.values import uncertainty

USUAL_PERMITTIVITY = 3.5
LEAST_BIAS = 0.1  # V; nearer to 0 V, a dark curve is mostly offset and leak
_PERMITTIVITY_DOUBT = 1.3  # a factor, where a capacitance is to find it


def steady(curves: Sequence[Measured]) -> list[Curve]:
    """The J-V curves among some sweeps."""
    return [curve for curve in curves if isinstance(curve, Curve)]


def refuse_plain(model: str | None) -> None:
    """Refuse the one model that a fit file or a template cannot take."""
    if model == "plain":
        raise FitError(
            "--model plain is for data files alone. Leave it out to fit the file as written."
        )


class Recipe(abc.ABC):
    """Turns options and sweeps into a problem. Making one checks the options.

    Attributes:
        needs: The conditions that every sweep must state, unless an option gives them.
        series: The condition in which the files of one device differ.
    """

    needs: tuple[str, ...] = ()
    series: ClassVar[str] = "temperature"

    def __init__(self, options: Options) -> None:
        self.options = options
        start, end = self.window
        if end is not None and end <= start:
            raise FitError(f"--max-voltage must be above --min-voltage, {start:g} V.")

    @abc.abstractmethod
    def template(self, curves: Sequence[Measured]) -> Template:
        """The device for these sweeps, and what is free in it."""

    @property
    def window(self) -> tuple[float, float | None]:
        """The voltages that are fitted, in forward bias."""
        least = self.options.min_voltage
        return LEAST_BIAS if least is None else least, self.options.max_voltage

    def limits(self) -> dict[str, Any]:
        """The fields of a `Dataset` for that window. A choice of models takes both polarities."""
        given, (start, end) = self.options.min_voltage, self.window
        if self.options.chosen and (given is None or given < 0):
            return {"min_bias": LEAST_BIAS, "min_voltage": given, "max_voltage": end}
        return {"min_voltage": start, "max_voltage": end}

    def suited(self, curves: Sequence[Measured]) -> "Recipe":
        """The recipe that these sweeps really get."""
        return self

    def check(self, curves: Sequence[Measured], source: object) -> None:
        """Refuse the sweeps of one source, naming the options that they still need."""
        examples = {"temperature": '"NUMBER K"', "thickness": '"NUMBER nm"'}
        missing = [
            key
            for key in self.needs
            if getattr(self.options, key) is None and any(getattr(c, key) is None for c in curves)
        ]
        if not missing:
            return
        lacks = "it does not state"
        if isinstance(source, Path):
            lacks = "neither its header nor its name (as in diode_100nm_295K.txt) states"
        remedy = " ".join(f"--{key} {examples[key]}" for key in missing)
        raise FitError(
            f"{source}: {lacks} the {' or the '.join(missing)}. Give "
            f"{'it' if len(missing) == 1 else 'them'}, as in {remedy}."
        )

    def assumptions(self, curves: Sequence[Measured]) -> list[str]:
        """What is taken for granted, each with the option that changes it."""
        assumed = []
        if self.options.min_voltage is None:
            ways = " in both polarities" if self.options.chosen else ""
            assumed.append(f"Assumed: the fit starts at {LEAST_BIAS} V{ways} (--min-voltage).")
        return assumed

    def dataset(self, curves: Sequence[Measured]) -> Dataset:
        """Sweeps that are treated alike, with the windows of the options and the usual leads."""
        options, fields = self.options, self.limits()
        windows = "min_frequency", "max_frequency", "min_wavelength", "max_wavelength"
        for key in ("polarity", "branch", *windows):
            if (value := getattr(options, key)) is not None:
                fields[key] = value
        if (doubt := options.area_uncertainty) is not None:
            fields["area_uncertainty"] = uncertainty(doubt, 1, "", "--area-uncertainty")
        for kind in reversed(kinds_among(curves)):
            fields |= kind.usual_roles([curve for curve in curves if kind_of(curve) is kind])
        return Dataset(curves, **fields)

    def problem(self, datasets: Sequence[Dataset]) -> Problem:
        """For some datasets of its own making."""
        template = self.template([curve for dataset in datasets for curve in dataset.curves])
        template = template._replace(options=template.options | dict(self.options.search))
        return template.problem(datasets, {})


class TemplateRecipe(Recipe):
    """For a device that the user has written."""

    def __init__(self, options: Options) -> None:
        refuse_plain(options.model)
        if options.template is None:
            raise FitError(f"--device {options.device} needs its stack. Give it as --template.")
        doubts = "thickness_uncertainty", "permittivity_uncertainty", "device", "intensity"
        for key in ("carrier", "permittivity", "thickness", "temperature", *doubts):
            if getattr(options, key) not in (None, "led"):
                raise FitError(f"--template describes the device: set {key} there.")
        super().__init__(options)

    def template(self, curves: Sequence[Measured]) -> Template:
        table = tomllib.loads(self.options.template or "")
        return fitfile.read_template(table, Path("With --template"), curves)


class Film(NamedTuple):
    """The conditions of each sweep, and those that the device gets."""

    temperatures: list[float]
    thicknesses: list[float]
    temperature: float
    thickness: float
    permittivity: float

    def layer(self, **parts: Any) -> jaxdd.Layer:
        """Of this thickness and permittivity."""
        size: dict[str, Any] = {"thickness": self.thickness, "permittivity": self.permittivity}
        return jaxdd.Layer(**size, **parts)


class FilmRecipe(Recipe):
    """For a family whose device is one film between two contacts."""

    @abc.abstractmethod
    def device(
        self, film: Film, curves: Sequence[Measured]
    ) -> tuple[jaxdd.Device, Mapping[str, Role]]:
        """The device at its start values, and what is free in it beside the film's own values."""

    def _finds_permittivity(self, curves: Sequence[Measured]) -> bool:
        is_given = self.options.permittivity or self.options.permittivity_uncertainty
        return not is_given and any(kind.finds_permittivity for kind in kinds_among(curves))

    def model_assumption(self, film: str) -> str:
        chosen = self.options.chosen
        models = "every model that suits the data" if chosen == "auto" else chosen
        return f"Assumed: one {film}, and {models} (--model)."

    def permittivity_assumptions(self, curves: Sequence[Measured]) -> list[str]:
        usual = f"{USUAL_PERMITTIVITY} (--permittivity)."
        if self._finds_permittivity(curves):
            return [f"Free: the relative permittivity, near {usual}"]
        return [] if self.options.permittivity else [f"Assumed: a relative permittivity of {usual}"]

    def unstated_temperature(self, curves: Sequence[Measured]) -> float | None:
        """That of the sweeps which state none."""
        return self.options.temperature

    def _film(self, curves: Sequence[Measured]) -> Film:
        options = self.options
        given: dict[str, Any] = {
            "temperature": self.unstated_temperature(curves),
            "thickness": options.thickness,
        }
        temperatures = [curve.temperature or given["temperature"] for curve in curves]
        thicknesses = [curve.thickness or given["thickness"] for curve in curves]
        own = {"temperature": nearest_room_temperature(temperatures), "thickness": thicknesses[0]}
        for key in own:
            # A sweep that states nothing takes the device's value, which must then be the option.
            if any(getattr(curve, key) is None for curve in curves):
                own[key] = given[key]
        permittivity = options.permittivity or USUAL_PERMITTIVITY
        return Film(temperatures, thicknesses, **own, permittivity=permittivity)

    def template(self, curves: Sequence[Measured]) -> Template:
        film = self._film(curves)
        device, free = self.device(film, curves)
        roles = dict(free)
        if self._finds_permittivity(curves):
            prior = Prior(film.permittivity, factor=_PERMITTIVITY_DOUBT)
            roles[PERMITTIVITY] = Free(film.permittivity, prior=prior)
        inputs = {
            THICKNESS: ("thickness_uncertainty", shown("thickness", film.thickness), "m"),
            PERMITTIVITY: ("permittivity_uncertainty", film.permittivity, ""),
        }
        for key, (option, value, unit) in inputs.items():
            if (doubt := getattr(self.options, option)) is not None:
                roles[key] = Uncertain(uncertainty(doubt, value, unit, flag(option)))
        # In the order in which its fit file would be read, so that the two give the same fit.
        ordered = {str(key): roles[key] for key in device_keys(device) if key in roles}
        return Template(device, ordered, {})

    def with_options(self, **changes: Any) -> "Recipe":
        return type(self)(dataclasses.replace(self.options, **changes))
