"""A fit that is ready to run, and the fit file that repeats it."""

import dataclasses
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from fitting.data import Measured, shown
from fitting.devices import recipe_for
from fitting.devices.options import SEARCH_KEYS, Options, checked_options, flag
from fitting.devices.recipe import Recipe, refuse_plain, steady
from fitting.errors import FitError
from fitting.events import Listener, Remark
from fitting.problem.definition import Problem
from fitting.problem.fitfile import DataFiles, checked_fit_file
from fitting.problem.known import Known, with_known
from fitting.problem.layout import film_key
from fitting.problem.measurements import build_measurements
from fitting.problem.resolved import resolve
from fitting.problem.writing import data_to_toml, fit_file_text, problem_to_toml
from fitting.result.records import SampleFit
from fitting.result.result import Result
from fitting.result.samples import left_out_notes
from fitting.workflows.inputs.datasets import grouped, sample_assumptions
from fitting.workflows.inputs.sources import gather, one_file, read_source, source_name

FIT_FILE = "fit.toml"
HEADING = (
    "Written by jaxdd, and used for the results in this folder. To refine the fit, edit it and",
    f"run: jaxdd fit {FIT_FILE} --output refined",
    "A value with a start is free; write it plainly to fix it.",
)
_CORRECTABLE = "temperature", "thickness"


@dataclass(frozen=True)
class Plan:
    """A problem, and which of its models to fit.

    Attributes:
        model: "auto" or a name; None to fit the problem as it is.
        files: Of each dataset. None if any of the data did not come straight from a file.
        assumptions: What was taken for granted, in sentences.
        template: The text of the device, if the user gave that and no more.
        has_fit_file: Whether the problem is a fit file of the user's.
        protected: Inputs beside those of the problem, such as the template's file.
        known: What the user states, and is yet to be applied to each model.
        vary: What may differ between the samples.
    """

    problem: Problem
    model: str | None
    files: Sequence[DataFiles] | None = None
    assumptions: Sequence[str] = ()
    template: str | None = None
    has_fit_file: bool = False
    protected: Sequence[Path] = ()
    known: Sequence[Known] = ()
    vary: Sequence[str] = ()

    @property
    def writes_fit_file(self) -> bool:
        """Whether its folder gets a fit file that repeats it."""
        return self.files is not None and (self.model is not None or not self.has_fit_file)

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        return [*map(Path, self.problem.hashes), *self.protected]

    def announce(self, listener: Listener) -> None:
        """Say how each sweep was read, and what is assumed."""
        for curve in (curve for dataset in self.problem.datasets for curve in dataset.curves):
            stated = ", ".join(curve.stated_conditions()) or "states no conditions"
            listener(Remark("data", f"{curve.name}: {stated}"))
        for assumption in self.assumptions:
            listener(Remark("assumption", assumption))

    def fit_file(self, folder: Path, result: Result | None = None) -> str:
        """Its text in `folder`. After a choice of models, it is that of the `result`'s best."""
        if result and self.model:
            heading = f"The best model, {result.models[0].name}, starting at its best values."
            lines = [heading, *HEADING, *left_out_notes(result.samples)]
            return self._as_fitted(result.samples).with_device(
                lines, result.fit_toml, folder, result
            )
        wrapped = (textwrap.wrap(text, 96, subsequent_indent="  ") for text in self.assumptions)
        heading = [*HEADING, "", *(line for lines in wrapped for line in lines)]
        return self.with_device(heading, self.template or problem_to_toml(self.problem), folder)

    def _as_fitted(self, samples: Sequence[SampleFit]) -> "Plan":
        """Without the samples that were left out, and with the others' own values as starts."""
        starts = {sample.name: sample.starts for sample in samples}
        left_out = {sample.name for sample in samples if sample.status != "fitted"}
        groups: dict[int, dict[str, None]] = {}
        for measurement in build_measurements(self.problem)[1]:
            groups.setdefault(measurement.group, {})[measurement.sample] = None
        datasets, files = [], []
        for group, (dataset, own) in enumerate(
            zip(self.problem.datasets, self.files or (), strict=True), 1
        ):
            if names := [name for name in groups[group] if name not in left_out]:
                values = {key: x for name in names for key, x in starts.get(name, {}).items()}
                if len(names) == 1:
                    values = {key.removesuffix(f"@{names[0]}"): x for key, x in values.items()}
                datasets.append(dataclasses.replace(dataset, starts=values))
                files.append(own)
        return dataclasses.replace(
            self, problem=dataclasses.replace(self.problem, data=datasets), files=files
        )

    def with_device(
        self, heading: Sequence[str], device: str, folder: Path, result: Result | None = None
    ) -> str:
        """A fit file for `folder`, with these data and the text of any device or of a result."""
        has_starts = any(dataset.starts for dataset in self.problem.datasets)
        named = result.device if result and result.fit_toml and has_starts else self.problem.device
        files = self.files or ()
        if result and result.fit_toml and not film_key(result.device):
            files = [DataFiles(paths, without_thickness(keys)) for paths, keys in files]
        data = data_to_toml(self.problem.datasets, files, folder, named)
        return fit_file_text(heading, device, data)


def without_thickness(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of [[data]] for a device of several layers, which has thicknesses of its own."""
    return {key: value for key, value in keys.items() if key != "thickness"}


def make_plan(data: Any, given: Mapping[str, Any]) -> Plan:
    """For a `Problem`, the path of a fit file, or data, with the command's options by name."""
    given = checked_options(given)
    if isinstance(data, Problem):
        return _as_written(Plan(data, None), given, "the Problem")
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if any(_is_fit_file(source) for source in sources):
        if len(sources) > 1:
            raise FitError(
                "Give one fit file, or data files alone. To fit a file's device to other data, "
                "give it as --template."
            )
        path = one_file(Path(sources[0]))
        problem, files = checked_fit_file(path)
        return _as_written(Plan(problem, None, files, has_fit_file=True), given, str(path))
    sources, recipe = gather(data), recipe_for(Options.parse(given))
    if table := recipe.options.samples:  # It may lie among the data.
        sources = [
            x for x in sources if not (isinstance(x, Path) and x.resolve() == table.resolve())
        ]
    plan = plan_data([(source, read(source, recipe)) for source in sources], recipe, correct=True)
    protected = [Path(given[key]) for key in ("template", "optics", "samples") if key in given]
    return dataclasses.replace(plan, protected=protected)


def _is_fit_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"


def _as_written(plan: Plan, given: Mapping[str, Any], name: str) -> Plan:
    """Only the model, the search, what varies and what is known can be set from outside."""
    for key in given:
        if key not in ("model", "known", "vary", *SEARCH_KEYS):
            raise FitError(f"{flag(key)} is for data files without a fit file. Set it in {name}.")
    options = Options.parse(given)
    refuse_plain(options.model)
    problem = dataclasses.replace(plan.problem, **options.search)
    model = options.model or ("auto" if options.vary else None)
    plan = dataclasses.replace(plan, problem=problem, model=model, vary=options.vary)
    return _knowing(plan, options.known)


def _knowing(plan: Plan, known: Sequence[Known]) -> Plan:
    """A problem that is fitted as it is written takes the statements at once."""
    if not known:
        return plan
    stated = [f"Known: {statement.text} (--known)." for statement in known]
    plan = dataclasses.replace(plan, assumptions=[*plan.assumptions, *stated])
    if plan.model:
        return dataclasses.replace(plan, known=known)
    return dataclasses.replace(plan, problem=with_known(plan.problem, known), template=None)


def read(source: Any, recipe: Recipe) -> Sequence[Measured]:
    """The sweeps of a file or a frame, or an error that names the options which it still needs."""
    sweeps = read_source(source, recipe.options.reading)
    recipe.check(sweeps, source_name(source))
    return sweeps


def plan_data(
    sources: Sequence[tuple[Any, Sequence[Measured]]],
    recipe: Recipe,
    *,
    correct: bool = False,
    own: Mapping[Path, Mapping[str, str]] | None = None,
) -> Plan:
    """The plan for sources that have been read, each with its sweeps.

    Args:
        correct: Whether a thickness or a temperature replaces the one that every sweep states.
        own: Keys of [[data]] for single files, which were read with them.
    """
    curves = [curve for _, sweeps in sources for curve in sweeps]
    recipe = recipe.suited(curves)
    options = recipe.options
    corrections = _corrections(curves, options) if correct else {}
    assumptions = recipe.assumptions(curves) + _data_assumptions(sources, options, corrections)
    datasets, files = grouped(sources, recipe, corrections, own or {})
    problem = recipe.problem(datasets)
    resolve(problem)
    assumptions += sample_assumptions(datasets, options)
    plan = Plan(problem, options.chosen, files, assumptions, _template(options), vary=options.vary)
    return _knowing(plan, options.known)


def _template(options: Options) -> str | None:
    """With the options of the search in its [fit] table."""
    if options.template is None or not options.search:
        return options.template
    document = tomlkit.parse(options.template)
    document.setdefault("fit", {}).update(options.search)
    return tomlkit.dumps(document)


def _corrections(curves: Sequence[Measured], options: Options) -> dict[str, float]:
    """An option that no curve needs can only be meant to replace the one value that they state."""
    corrections = {}
    for key in _CORRECTABLE:
        stated = {getattr(curve, key) for curve in curves}
        if getattr(options, key) is not None and len(stated) == 1 and None not in stated:
            corrections[key] = getattr(options, key)
    return corrections


def _data_assumptions(
    sources: Sequence[tuple[Any, Sequence[Measured]]],
    options: Options,
    corrections: Mapping[str, float],
) -> list[str]:
    """How the options apply to these sweeps, and what is assumed of the sweeps themselves."""
    curves, assumed = [curve for _, sweeps in sources for curve in sweeps], []
    for key in _CORRECTABLE:
        if (value := getattr(options, key)) is None:
            continue
        if key in corrections:
            use = "replaces what the files state"
        elif lacking := sum(getattr(curve, key) is None for curve in curves):
            use = f"is used for the {lacking} of {len(curves)} curves that state none"
        else:
            use = "is not used, since every curve states its own"
        assumed.append(f"--{key} {shown(key, value)} {use}.")
    for source, sweeps in sources:
        if isinstance(source, Path) and len(steady(sweeps)) > 1:
            assumed.append(
                f"Assumed: the {len(sweeps)} curves of {source.name} belong together "
                "(--current-column)."
            )
    if any(curve.is_dynamic for curve in curves):
        assumed.append("Free, near usual values: the leads of the spectra and transients.")
    return assumed
