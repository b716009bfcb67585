"""What a setup amounts to: the files as read, the problem, and the command that would fit it.

The plot under Data, the curves under Explore and the fit itself all come from here.
"""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import tomlkit

import jaxdd
from fitting.app import fields
from fitting.app.project import readings
from fitting.app.project.document import CELL, KINDS, Setup
from fitting.app.project.fit_files import DATA, Table, confined, holds_only_optics
from fitting.app.project.writing import FitFiles
from fitting.app.wording import worded
from fitting.data import Curve, Measured, is_lit, prepare, without_condition
from fitting.devices import models_for, recipe_for
from fitting.devices.options import Options, flag
from fitting.devices.recipe import Recipe, steady
from fitting.errors import FitError
from fitting.models.knowledge import example_places, knowing
from fitting.models.model_set import ModelSet
from fitting.models.series import for_samples, with_own_changes
from fitting.problem.definition import Free, Problem
from fitting.problem.fitfile import read_fit_file
from fitting.problem.known import parse_known, with_known
from fitting.problem.measurement import Measurement
from fitting.problem.measurements import build_measurements
from fitting.result.tables import counted
from fitting.workflows.failures import describe
from fitting.workflows.inputs.datasets import LABELS
from fitting.workflows.inputs.plan import FIT_FILE, Plan, plan_data

_WHOLE_CURVE = "-1000 V"  # A lit curve is fitted in reverse bias too.
_ERROR_CODE = 1e4  # V: a higher reading is an instrument's sign of a fault
_OF_A_FILM = "permittivity", "thickness_uncertainty", "permittivity_uncertainty"
_OF_THE_RUN = "starts", "seed", "draws"
_WEIGH = "Weigh all models"
_MODELS = {
    "diode": {"": _WEIGH, "plain": "Plain EGDM only"},
    "cell": {"": _WEIGH},
    "written": {"": "As it is written", "auto": _WEIGH},
}


class Request(NamedTuple):
    """The arguments of `jaxdd fit`, after the fit file if it has the `text` of one."""

    arguments: list[str]
    text: str = ""


class Window(NamedTuple):
    """The voltages that were measured, and the `start` and the `end` of those that are fitted."""

    lowest: float
    highest: float
    start: float
    end: float


class Sample(NamedTuple):
    name: str
    stage: str
    files: tuple[str, ...]


class Draft:
    """A setup, read and checked. What is refused is left out, so that the rest can be drawn.

    Args:
        text: Of the device that the setup names, unless it names one of `KINDS`.

    Attributes:
        device: That text, unless it holds only the `optics` for the recipe of a cell.
        readings: Of the ticked files, by name.
        kind: One of `KINDS`, or the name of the device.
        models: The labels of those on offer.
        options: The settings that apply and are understood, as the command takes them.
        refusals: Why each other setting is not understood.
    """

    def __init__(self, folder: Path, setup: Setup, text: str | None) -> None:
        self.folder, self.setup, self.text = folder, setup, text
        is_optics = text is not None and holds_only_optics(text)
        self.optics, self.device = (text, None) if is_optics else (None, text)
        self.names = [entry.name for entry in setup.files]
        self.readings = {
            entry.name: readings.read(folder / DATA / entry.name, entry.answers)
            for entry in setup.ticked
        }
        self.is_lit = any(reading.is_lit for reading in self.readings.values())
        is_chosen = text is not None or setup.device in KINDS
        self.kind = setup.device if is_chosen else CELL if self.is_lit else "holes"
        self.is_cell = self.kind == CELL or self.optics is not None
        family = "written" if self.device is not None else "cell" if self.is_cell else "diode"
        self.models = _MODELS[family]
        texts = {key: text for key, text in setup.settings.items() if self.takes(key)}
        if texts.get("model") not in self.models:
            texts.pop("model", None)
        self.options, self.refusals = fields.parsed(fields.SETTINGS, texts)
        self._check_order("min_frequency", "max_frequency", "Hz")
        self._check_order("min_wavelength", "max_wavelength", "nm")
        self._check_order("min_voltage", "max_voltage", "V")
        self.recipe, self._fault = self._recipe(), ""
        if self.optics is not None:
            try:
                self.recipe = self._with_optics(self.optics)
            except ValueError as error:
                self._fault = worded_in(folder, error)

    def takes(self, setting: str) -> bool:
        """Whether a setting applies. A device has its own film."""
        return self.device is None or setting not in _OF_A_FILM

    @property
    def _kind_option(self) -> dict[str, str]:
        return {"device": CELL} if self.is_cell else {"carrier": self.kind}

    @property
    def _weighs(self) -> bool:
        return self.models[self.options.get("model", "")] == _WEIGH

    def _check_order(self, low: str, high: str, unit: str) -> None:
        if {low, high} <= self.options.keys():
            start, end = (fields.number(self.options[key], unit) for key in (low, high))
            if end <= start:
                self.refusals[high] = f"It must be above the lowest, {self.options[low]}."
                del self.options[high]

    def _recipe(self) -> Recipe:
        given: dict[str, Any] = {k: x for k, x in self.options.items() if k not in _OF_THE_RUN}
        if self.device is None:
            given |= self._kind_option
        elif self.is_lit:
            given.setdefault("min_voltage", _WHOLE_CURVE)
        if given.get("model") == "plain" and given.pop("group", None):
            self.refusals["group"] = "The plain model takes all files for one sample."
        if self._weighs:
            given["vary"] = self.setup.vary
        options = Options.parse(given)
        if self.device is not None:
            options = dataclasses.replace(options, template=self.device)
        try:
            return recipe_for(options)
        except FitError:  # One end of the window lies beyond the usual other end.
            key = "max_voltage" if "max_voltage" in self.options else "min_voltage"
            self.refusals[key] = "That leaves no window. Give both of its ends."
            del self.options[key]
            return self._recipe()

    def _with_optics(self, text: str) -> Recipe:
        table = confined(text, self.names)
        for home, key in jaxdd.files.file_keys(table):
            home[key] = (self.folder / home[key]).as_posix()
        return recipe_for(dataclasses.replace(self.recipe.options, optics=tomlkit.dumps(table)))

    def needed(self, name: str) -> list[str]:
        """The answers without which a ticked file cannot be fitted."""
        reading = self.readings[name]
        return [*reading.asked, *filter(reading.lacks, self.recipe.needs)]

    def assumed(self, name: str) -> list[str]:
        """The answers that a ticked file lacks, and for which a usual value is taken."""
        found, keys = self.readings[name].found, []
        if any(curve.intensity is None and is_lit(curve) for curve in steady(found)):
            keys.append("intensity")
        if any(flag("bias") in note for curve in found for note in curve.notes):
            keys.append("bias")
        return keys

    @property
    def _sources(self) -> list[tuple[Path, list[Measured]]]:
        return readings.sources(self.readings.values())

    @functools.cached_property
    def _plan(self) -> Plan:
        """For one of `KINDS`, or a cell with optics."""
        if self._fault:
            raise FitError(self._fault)
        for path, sweeps in self._sources:
            self.recipe.check(sweeps, path.name)
        own = {reading.path: reading.keys for reading in self.readings.values()}
        return plan_data(self._sources, self.recipe, own=own)

    def fit_file(self, device: str, starts: Mapping[str, Table] | None = None) -> str:
        """The text of any device with the ticked files. See `FitFiles.text`."""
        files = FitFiles(self.folder, self.setup, self.readings, self.options, self.recipe)
        return files.text(device, starts or {})

    def problem_with(self, device: str) -> Problem:
        """As the command would read it. There has to be data."""
        return read_fit_file(self.folder / FIT_FILE, self.fit_file(device)).problem

    @property
    def has_data(self) -> bool:
        return bool(self._sources)

    @functools.cached_property
    def problem(self) -> Problem:
        """What is fitted. It raises what the command would."""
        return self._plan.problem if self.device is None else self.problem_with(self.device)

    @functools.cached_property
    def measurements(self) -> list[Measurement]:
        """Those of the problem; none while there is no problem."""
        if self.has_data:
            with contextlib.suppress(ValueError):
                return [m for m in build_measurements(self.problem)[1] if not m.channel]
        return []

    @functools.cached_property
    def curves(self) -> list[Measured]:
        """With the points marked that the fit leaves out."""
        if self.measurements:
            return [measurement.curve for measurement in self.measurements]
        signs = {key: self.options[key] for key in ("polarity", "branch") if key in self.options}
        limits: dict[str, Any] = self.recipe.limits() | signs
        return [
            prepare(curve, illuminated=is_lit(curve), **limits)
            if isinstance(curve, Curve)
            else curve
            for _, sweeps in self._sources
            for curve in sweeps
        ]

    def curves_of(self, path: Path) -> list[Measured]:
        return [curve for curve in self.curves if curve.path and curve.path.absolute() == path]

    @functools.cached_property
    def window(self) -> Window | None:
        """None unless J-V curves span some voltages."""
        voltages = np.concatenate([[], *(c.voltage for c in steady(self.curves))])
        voltages = voltages[np.abs(voltages) < _ERROR_CODE]
        if not voltages.size or not np.ptp(voltages):
            return None
        lowest, highest = float(voltages.min()), float(voltages.max())
        starts, ends = [], []
        for limits in [vars(m.dataset) for m in self.measurements] or [self.recipe.limits()]:
            start, end, bias = map(limits.get, ("min_voltage", "max_voltage", "min_bias"))
            start = lowest if start is None else max(start, lowest)
            starts.append(max(start, bias) if bias and start > -bias else start)
            ends.append(highest if end is None else min(end, highest))
        return Window(lowest, highest, min(*starts, highest), max(*ends, lowest))

    @functools.cached_property
    def samples(self) -> list[Sample]:
        names = {reading.path: name for name, reading in self.readings.items()}
        files: dict[tuple[str, str], dict[str, None]] = {}
        for m in self.measurements:
            if m.curve.path:
                files.setdefault((m.sample, m.stage), {})[names[m.curve.path.absolute()]] = None
        return [Sample(name, stage, tuple(own)) for (name, stage), own in files.items()]

    @functools.cached_property
    def _places(self) -> dict[str, bool]:
        """For each value that any of the models has, whether it is free there."""
        with contextlib.suppress(ValueError):
            places = example_places(self.model_set).items() if self.measurements else ()
            return {
                name: isinstance(problem.parameters.get(key), Free)
                for name, (problem, key) in places
                if key.field not in (*fields.CONDITIONS, "at") and not key.entry
            }
        return {}

    @property
    def values(self) -> list[str]:
        """The names of those of which something can be known."""
        return list(self._places)

    @property
    def free_values(self) -> list[str]:
        """The names of those that can differ between samples."""
        return [name for name, is_free in self._places.items() if is_free]

    def work_out(self) -> None:
        """All that takes time, so that a page need not wait for it."""
        _ = self.obstacle, self.window, self.samples, self._places

    @functools.cached_property
    def model_set(self) -> ModelSet:
        """Those that would be weighed, before anything is known of them."""
        problem = with_own_changes(self.problem, self.recipe.options.vary)
        return models_for(problem, self.recipe.options.chosen)

    @property
    def known(self) -> list[str]:
        return [fields.with_point(statement) for statement in self.setup.known]

    def unfinished(self, needed: Callable[[str], Any] = lambda name: ()) -> str:
        """What is wrong with a file or a field. `needed` gives what a file may not lack."""
        if not self.readings:
            return "Tick at least one file." if self.names else "Add data files first."
        files = self.readings.items()
        if count := sum(bool(own.trouble or own.refusals or needed(name)) for name, own in files):
            return f"Fill in the marked fields, or untick the file: {count} to go."
        for key, why in self.refusals.items():
            return f"{fields.SETTINGS[key].label}: {why}"
        return ""

    @functools.cached_property
    def obstacle(self) -> str:
        """Why it cannot be fitted yet."""
        if unfinished := self._fault or self.unfinished(self.needed):
            return unfinished
        if self.setup.vary and not self._weighs:
            return f"“What differs” needs the model “{_WEIGH}”. Choose that, or clear it."
        try:
            statements, options = parse_known(self.known), self.recipe.options
            if options.chosen:
                for_samples(knowing(self.model_set, statements), options.vary)
            else:
                build_measurements(with_known(self.problem, statements))
        except Exception as error:  # The page has to come up, so that the cause can be mended.
            return worded_in(self.folder, error)
        return ""

    @property
    def assumptions(self) -> list[str]:
        return list(self._plan.assumptions) if self.device is None else []

    @property
    def title(self) -> str:
        """As in "Hole-only diode, 6 files of film_120nm"."""
        series = dict.fromkeys(series_of(name).name for name in self.readings)
        named = f" of {' and '.join(series)}" if len(series) <= 2 else ""
        title = f"{KINDS.get(self.kind, self.kind)}, {counted(len(self.readings), 'file')}{named}"
        return title[: fields.MAX_LENGTH]

    def _as_options(self) -> dict[str, str] | None:
        """The answers, if options can say the same of every file."""
        first, *others = (reading.keys for reading in self.readings.values())
        if any(keys != first for keys in others) or first.keys() & {"intensity", *LABELS}:
            return None
        stated = [curve for reading in self.readings.values() for curve in reading.stated]
        for key in first.keys() & set(fields.CONDITIONS):
            if len({getattr(curve, key) for curve in stated}) > 1:
                return None  # The option would leave some curves their own.
        return first

    def request(self, device: str | None = None) -> Request:
        """The command. `device` is the text of the chosen one with its present values."""
        options = self.recipe.options
        said = [("known", text) for text in self.known] + [("vary", x) for x in options.vary]
        if device is None and not self.optics and (answers := self._as_options()) is not None:
            files = [f"{DATA}/{name}" for name in self.readings]
            given = self._kind_option | answers | self.options
            return Request(files + _words([*given.items(), *said]))
        said += [(key, self.options[key]) for key in _OF_THE_RUN if key in self.options]
        model = self._plan.model if device is None else options.chosen
        said += [("model", model)] if model else []
        text = self._plan.fit_file(self.folder) if device is None else self.fit_file(device)
        return Request(_words(said), text)


def worded_in(folder: Path, error: BaseException) -> str:
    """A message without the paths that only a project's folder has."""
    text = describe(error).replace(f"{folder / FIT_FILE}: ", "")
    return worded(text.replace(f"{folder / DATA}{os.sep}", ""))


def series_of(name: str) -> PurePosixPath:
    """A file's folder, and its name without the temperature and the light."""
    path = PurePosixPath(name)
    return path.parent / without_condition(without_condition(path.stem, "temperature"), "intensity")


def _words(options: list[tuple[str, str]]) -> list[str]:
    return [word for key, value in options for word in (flag(key), value)]
