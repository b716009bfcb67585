"""A commented fit file for data that comes with none."""

import dataclasses
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fitting.data import Curve, Measured, Spectrum, is_lit, read_measurements
from fitting.errors import FitError, choices
from fitting.problem.definition import MAX_SMOOTH_CURVES
from fitting.workflows.cell_recipe import cell_text
from fitting.workflows.conditions import shown
from fitting.workflows.data_tables import data_tables, quoted
from fitting.workflows.diode_recipe import diode_text, refuse_a_cell
from fitting.workflows.metrics import STANDARD_TEMPERATURE
from fitting.workflows.plan import FIT_FILE, HEADING, Plan, comment

if TYPE_CHECKING:
    from fitting.problem.definition import Problem

CARRIERS = ("holes", "electrons")
_PERMITTIVITY = 3.5
_MIN_VOLTAGE = 0.1
_CELL_WINDOW = -1.0, 2.0  # V; beyond, a cell breaks down or heats
_EXAMPLES = {"temperature": '"NUMBER K"', "thickness": '"NUMBER nm"'}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What the user says in place of a fit file, in SI units.

    Attributes:
        device: "diode" or "solar-cell"; the former if not given.
        thickness: With `temperature` and `intensity`, for curves that do not state their own.
        reading: The keywords of `read_measurements`.
        search: Keys of the [fit] table.
        template: The text of a fit file without its data, in place of the default device.
        model: "auto", "plain" or a name. Without one, a template is fitted as it is written.
        thickness_uncertainty: With those of the permittivity and the area, as a fit file has them.
    """

    carrier: str | None = None
    permittivity: float | None = None
    thickness: float | None = None
    temperature: float | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    polarity: str | None = None
    branch: str | None = None
    reading: Mapping[str, str] = field(default_factory=dict)
    search: Mapping[str, int | str] = field(default_factory=dict)
    template: str | None = None
    model: str | None = None
    thickness_uncertainty: str | None = None
    permittivity_uncertainty: str | None = None
    area_uncertainty: str | None = None
    device: str | None = None
    intensity: float | None = None
    min_frequency: float | None = None
    max_frequency: float | None = None

    def __post_init__(self) -> None:
        if self.template is not None:
            check_model(self.model)
            doubts = "thickness_uncertainty", "permittivity_uncertainty", "device", "intensity"
            for key in ("carrier", "permittivity", "thickness", "temperature", *doubts):
                if getattr(self, key) is not None:
                    raise FitError(f"--template describes the device: set {key} there.")
        elif self.is_cell:
            if self.carrier or self.model == "plain":
                option = "--carrier" if self.carrier else "--model plain"
                raise FitError(f"{option} is for diodes. Leave it out with --device solar-cell.")
        elif self.intensity is not None:
            raise FitError("--intensity is for lit curves. Give --device solar-cell with it.")
        elif self.carrier is None:
            raise FitError(
                "Say which carrier the diode conducts: --carrier holes, or electrons. For a solar "
                "cell, give --device solar-cell."
            )
        elif self.carrier not in CARRIERS:
            raise FitError(
                f"--carrier cannot be {self.carrier!r}. {choices(self.carrier, CARRIERS)}"
            )
        for key in ("permittivity", "thickness", "temperature"):
            if (value := getattr(self, key)) is not None and not 0 < value < math.inf:
                raise FitError(f"--{key} must be positive, not {value:g}.")
        if self.window_end is not None and self.window_end <= self.window_start:
            raise FitError(f"--max-voltage must be above --min-voltage, {self.window_start:g} V.")

    @property
    def is_cell(self) -> bool:
        return self.device == "solar-cell"

    @property
    def window_end(self) -> float | None:
        return _CELL_WINDOW[1] if self.is_cell and self.max_voltage is None else self.max_voltage

    @property
    def chosen(self) -> str | None:
        """What `choose_model` is to fit; None if the fit file is fitted as it is written."""
        return None if self.model == "plain" else self.model or (None if self.template else "auto")

    @property
    def window_start(self) -> float:
        default = _CELL_WINDOW[0] if self.is_cell else _MIN_VOLTAGE
        return default if self.min_voltage is None else self.min_voltage

    def assumptions(self) -> list[str]:
        """What is taken for granted whatever the data, with the option that changes it."""
        found = []
        if self.template is None and self.chosen:
            models = "every model that suits the data" if self.chosen == "auto" else self.chosen
            film = "absorber" if self.is_cell else f"layer that conducts {self.carrier} only"
            found.append(f"Assumed: one {film}, and {models} (--model).")
        elif self.template is None:
            found += [
                f"Assumed: one undoped, trap-free layer that conducts {self.carrier} only, with "
                "the EGDM, Gauss-Fermi statistics and thermionic contacts.",
                "Free, and shared by all curves: mu0, sigma, the site density and both barriers.",
            ]
        if self.template is None and self.permittivity is None:
            found.append(f"Assumed: a relative permittivity of {_PERMITTIVITY} (--permittivity).")
        if self.is_cell:
            window = f"{self.window_start:g} to {self.window_end:g} V"
            found.append(f"The fit takes {window} (--min-voltage, --max-voltage).")
        elif self.min_voltage is None:
            ways = " in both polarities" * bool(self.chosen)
            found.append(f"Assumed: the fit starts at {_MIN_VOLTAGE} V{ways} (--min-voltage).")
        return found

    def read(self, path: Path) -> Sequence[Measured]:
        """The curves of a file, or an error that names the options which it still needs."""
        options: dict[str, Any] = dict(self.reading)
        curves = read_measurements(path, **options)
        for curve in _steady(curves) if self.carrier else ():
            refuse_a_cell(curve)
        missing = [
            key
            for key in (["thickness"] if self.is_cell else _EXAMPLES)
            if getattr(self, key) is None and any(getattr(c, key) is None for c in curves)
        ]
        if missing and self.template is None:
            remedy = " ".join(f"--{key} {_EXAMPLES[key]}" for key in missing)
            raise FitError(
                f"{path}: neither its header nor its name (as in diode_100nm_295K.txt) states the "
                f"{' or the '.join(missing)}. Give {'it' if len(missing) == 1 else 'them'}, as in "
                f"{remedy}."
            )
        return curves


def _steady(curves: Sequence[Measured]) -> list[Curve]:
    return [curve for curve in curves if isinstance(curve, Curve)]


def check_model(model: str | None) -> None:
    """Refuse the one model that a fit file or a template cannot take."""
    if model == "plain":
        raise FitError(
            "--model plain is for data files alone. Leave it out to fit the file as written."
        )


def read_template(path: Path) -> str:
    """A fit file without its [[data]] tables, and with its comments."""
    import tomlkit

    import jaxdd

    jaxdd.files.read_toml(path)  # Its errors name the remedy.
    document = tomlkit.parse(jaxdd.files.read_text(path))
    document.pop("data", None)
    layers = document.get("layer", [])
    for layer in layers if isinstance(layers, list) else [layers]:
        for table in layer.values() if isinstance(layer, dict) else ():
            if isinstance(table, dict) and isinstance(table.get("file"), str):
                # The text will stand in another folder.
                table["file"] = (
                    (path.parent / Path(table["file"]).expanduser()).resolve().as_posix()
                )
    return tomlkit.dumps(document).strip() + "\n"


def plan_fit(
    files: Mapping[Path, Sequence[Measured]],
    recipe: Recipe,
    folder: Path,
    *,
    correct: bool = False,
    own: Mapping[Path, Mapping[str, str]] | None = None,
) -> Plan:
    """Write the fit file for these files, as it will stand in `folder`, and load it.

    With `correct`, the recipe's thickness or temperature replaces one that every curve states.
    `own` has keys of [[data]] for single files, which were read with them.
    """
    curves = [curve for group in files.values() for curve in group]
    if len(curves) > MAX_SMOOTH_CURVES and recipe.model is None and recipe.carrier:
        recipe = dataclasses.replace(recipe, model="plain")
    corrections = _corrections(curves, recipe) if correct else {}
    assumptions = _assumptions(files, recipe, corrections)
    if recipe.is_cell and recipe.temperature is None and any(not c.temperature for c in curves):
        kelvin = next((c.temperature for c in curves if c.temperature), STANDARD_TEMPERATURE)
        recipe = dataclasses.replace(recipe, temperature=kelvin)
        assumptions.append(f"Assumed: {kelvin:g} K for curves that state none (--temperature).")
    heading = [
        *HEADING,
        "",
        *(line for text in assumptions for line in textwrap.wrap(text, 96, subsequent_indent="  ")),
    ]
    device = recipe.template or f"format = 1\n{_device(curves, recipe, corrections)}"
    data = data_tables(files, data_settings(recipe, corrections), own or {}, folder)
    text = _with_search("\n".join([*map(comment, heading), "", device, *data, ""]), recipe.search)
    return Plan(text, _load(folder / FIT_FILE, text, recipe), assumptions, recipe.chosen)


def _load(path: Path, text: str, recipe: Recipe) -> "Problem":
    """Load the fit file, with errors that do not name it: it is not written yet."""
    from fitting.problem.fitfile import load_problem
    from jaxdd import DeviceError

    try:
        return load_problem(path, text=text)
    except (FitError, DeviceError) as error:
        source = "With --template: " if recipe.template else ""
        raise FitError(source + str(error).removeprefix(f"{path}: ")) from None


def _with_search(text: str, search: Mapping[str, int | str]) -> str:
    if not search:
        return text
    import tomlkit

    document = tomlkit.parse(text)
    document.setdefault("fit", {}).update(search)
    return tomlkit.dumps(document)


def _corrections(curves: Sequence[Measured], recipe: Recipe) -> dict[str, float]:
    """An option that no curve needs can only be meant to replace the one value that they state."""
    found = {}
    for key in _EXAMPLES:
        stated = {getattr(curve, key) for curve in curves}
        if getattr(recipe, key) is not None and len(stated) == 1 and None not in stated:
            found[key] = getattr(recipe, key)
    return found


def _assumptions(
    files: Mapping[Path, Sequence[Measured]], recipe: Recipe, corrections: Mapping[str, float]
) -> list[str]:
    curves = [curve for group in files.values() for curve in group]
    found = recipe.assumptions()
    for key in _EXAMPLES:
        if (value := getattr(recipe, key)) is not None:
            lacking = sum(getattr(curve, key) is None for curve in curves)
            use = f"is used for the {lacking} of {len(curves)} curves that state none"
            use = use if lacking else "is not used, since every curve states its own"
            use = "replaces what the files state" if key in corrections else use
            found.append(f"--{key} {shown(key, value)} {use}.")
    if unstated := recipe.is_cell and sum(
        c.intensity is None and is_lit(c) for c in _steady(curves)
    ):
        light = f"{recipe.intensity or 1:g} sun"
        found.append(
            f"Assumed: {light} for the {unstated} lit curve(s) that state none (--intensity)."
        )
    found += [
        f"Assumed: the {len(group)} curves of {path.name} belong together (--current-column)."
        for path, group in files.items()
        if len(_steady(group)) > 1
    ]
    if others := [curve for curve in curves if not isinstance(curve, Curve)]:
        found.append("Free, near usual values: the leads of the spectra and transients.")
        if _finds_permittivity(curves, recipe):
            found = [text for text in found if "--permittivity" not in text]
            found.append(f"Free: the relative permittivity, near {_PERMITTIVITY} (--permittivity).")
        if recipe.is_cell and any(curve.intensity is None for curve in others):
            found.append("Assumed: dark, for the spectra and transients that state no light.")
    return found


def _finds_permittivity(curves: Sequence[Measured], recipe: Recipe) -> bool:
    """A capacitance measures it."""
    said = recipe.permittivity, recipe.permittivity_uncertainty, recipe.template
    return not any(said) and any(isinstance(curve, Spectrum) for curve in curves)


def _device(curves: Sequence[Measured], recipe: Recipe, corrections: Mapping[str, float]) -> str:
    curves = [dataclasses.replace(curve, **corrections) for curve in curves]
    temperatures = [curve.temperature or recipe.temperature or 0 for curve in curves]
    thicknesses = [curve.thickness or recipe.thickness or 0 for curve in curves]
    values = {
        "temperature": min(temperatures, key=lambda kelvin: abs(kelvin - 300)),
        "thickness": thicknesses[0],
    }
    lines = {}
    for key, value in values.items():
        if any(getattr(curve, key) is None for curve in curves):
            value = getattr(recipe, key)
        written = _uncertain(f'"{shown(key, value)}"', getattr(recipe, f"{key}_uncertainty", None))
        lines[key] = f"{key} = {written}".ljust(21) + " # unless a curve has its own"
    permittivity = repr(recipe.permittivity or _PERMITTIVITY)
    if _finds_permittivity(curves, recipe):
        permittivity = (
            f"{{ start = {permittivity}, prior = {{ mean = {permittivity}, factor = 1.3 }} }}"
        )
    lines["permittivity"] = (
        f"permittivity = {_uncertain(permittivity, recipe.permittivity_uncertainty)}"
    )
    if recipe.is_cell:
        return cell_text(lines, _steady(curves), temperatures, thicknesses, recipe.intensity)
    return diode_text(lines, recipe.carrier or "", temperatures, not recipe.chosen)


def _uncertain(value: str, uncertainty: str | None) -> str:
    return (
        value
        if uncertainty is None
        else f"{{ value = {value}, uncertainty = {quoted(uncertainty)} }}"
    )


def data_settings(recipe: Recipe, corrections: Mapping[str, float]) -> dict[str, str]:
    """The keys that every [[data]] table gets."""
    settings = {
        **recipe.reading,
        **{key: shown(key, value) for key, value in corrections.items()},
        **{
            key: word
            for key in ("polarity", "branch", "area_uncertainty")
            if (word := getattr(recipe, key))
        },
    }
    whole = (
        not recipe.is_cell
        and recipe.chosen
        and (recipe.min_voltage is None or recipe.min_voltage < 0)
    )
    if whole:
        settings["min_bias"] = f"{_MIN_VOLTAGE} V"
    if not whole or recipe.min_voltage is not None:
        settings["min_voltage"] = f"{recipe.window_start:.12g} V"
    if recipe.window_end is not None:
        settings["max_voltage"] = f"{recipe.window_end:.12g} V"
    for key in ("min_frequency", "max_frequency"):
        if (hertz := getattr(recipe, key)) is not None:
            settings[key] = f"{hertz:.12g} Hz"
    return settings
