"""`jaxdd fit` and `jaxdd compare`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import fitting
from fitting import report
from fitting.errors import FitError
from fitting.objective.threads import available_cores
from fitting.workflows.output import Content, check_folder, check_targets, result_files, write_files

from . import _console
from ._compilation import choose_platform
from ._options import NOT_CONVERGED, ModelName, Reading, Running, Sample, Search, option
from ._voltages import parse_voltage

if TYPE_CHECKING:
    from fitting.workflows.plan import Plan
    from fitting.workflows.recipe import Recipe
Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="FIT.toml | DATA...", help="A fit file, or data files or their folder."),
]
_RANKING = "comparison.csv"


def fit(
    inputs: Inputs,
    run: Running,
    sample: Sample,
    reading: Reading,
    search: Search,
    model: ModelName = None,
    profile: Annotated[
        list[str] | None, option("NAME", 'Add the profile likelihood of a parameter, or of "all".')
    ] = None,
    posterior: Annotated[
        int, option("DRAWS", "Sample the posterior, with this many draws a chain.", min=0)
    ] = 0,
) -> None:
    """Fit measured J-V curves, spectra and transients, and write a report.

    Give a fit file, or data files with --carrier or --device solar-cell. For data files, the models
    that suit them are weighed, and the best one's fit file is written to the output folder.
    """
    profiles = True if profile and "all" in profile else (profile or False)
    with report.drawing_on(run.jobs or available_cores()):
        plan, extras, sources = _load(inputs, run, sample, reading, search, model)
        check_folder(run.output, extras, overwrite=run.overwrite, inputs=sources)
        with _console.progress() as progress:
            result, text = plan.run(
                run.output,
                preview=_console.say,
                seed=run.seed,
                profiles=profiles,
                posterior=posterior,
                workers=run.jobs,
                progress=progress,
            )
            progress("Writing the report", 0, 1)
            contents = dict.fromkeys(extras, text) | result_files(result)
            files = {run.output / name: content for name, content in contents.items()}
            write_files(files, overwrite=run.overwrite, inputs=sources)
    _console.emit(str(result))
    _console.say(f"\nThe report is {run.output / 'report.html'}")
    raise typer.Exit(0 if result.converged else NOT_CONVERGED)


def compare(
    inputs: Inputs,
    run: Running,
    sample: Sample,
    reading: Reading,
    search: Search,
    models: Annotated[
        str, option("LIST", "Names of models; egdm,ecdm,gill if not given.")
    ] = "egdm,ecdm,gill",
    traps: Annotated[
        bool | None,
        typer.Option(help="Only models with traps, or only without; both if not given."),
    ] = None,
) -> None:
    """Fit the same curves with several models, and rank them.

    Takes the inputs of fit. Writes comparison.csv, and each model's results in a folder.
    """
    from fitting.workflows.compare import candidate_names

    plan, extras, sources = _load(inputs, run, sample, reading, search, None)
    names = tuple(dict.fromkeys(name.strip().lower() for name in models.split(",")))
    variants = (False, True) if traps is None else (traps,)
    check_targets(
        [run.output / name for name in (_RANKING, *extras)], overwrite=run.overwrite, inputs=sources
    )
    for name in candidate_names(names, variants):
        check_folder(run.output / _folder(name), overwrite=run.overwrite, inputs=sources)
    with _console.progress() as progress:
        ranking = fitting.compare(
            plan.problem,
            models=names,
            traps=variants,
            seed=run.seed,
            workers=run.jobs,
            progress=progress,
        )
        files: dict[Path, Content] = {run.output / name: plan.text for name in extras}
        for done, candidate in enumerate(ranking.candidates):
            progress("Writing the reports", done, len(ranking.candidates))
            folder = run.output / _folder(candidate.name)
            files |= {folder / name: text for name, text in result_files(candidate.result).items()}
        write_files(
            files | {run.output / _RANKING: ranking.to_csv()},
            overwrite=run.overwrite,
            inputs=sources,
        )
    _console.emit(str(ranking))
    _console.say(
        f"\nThe best model's report is {run.output / _folder(ranking.best.name) / 'report.html'}"
    )
    raise typer.Exit(0 if ranking.best.result.converged else NOT_CONVERGED)


def _folder(model: str) -> str:
    return model.replace(" + ", "-")


def make_recipe(sample: Sample, reading: Reading, search: Search, model: str | None) -> "Recipe":
    """The options that stand for a fit file, in SI units."""
    from fitting.data import stated_condition
    from fitting.workflows.recipe import Recipe, read_template
    from jaxdd import files

    readers: dict[str, Callable] = {
        "carrier": str.lower,
        "permittivity": float,
        "intensity": lambda text: stated_condition(text, "intensity"),
        "thickness": lambda text: files.parse_quantity(text, "m", "--thickness"),
        "temperature": lambda text: files.parse_quantity(text, "K", "--temperature"),
        "min_voltage": lambda text: parse_voltage(text, "--min-voltage"),
        "max_voltage": lambda text: parse_voltage(text, "--max-voltage"),
        "min_frequency": lambda text: files.parse_quantity(text, "Hz", "--min-frequency"),
        "max_frequency": lambda text: files.parse_quantity(text, "Hz", "--max-frequency"),
        "polarity": str.lower,
        "branch": str.lower,
        "template": read_template,
    }
    values = {key: readers.get(key, str)(value) for key, value in sample.given().items()}
    return Recipe(
        **values, reading=reading.given(), search=search.given(), model=model and model.lower()
    )


def _load(
    inputs: list[Path],
    run: Running,
    sample: Sample,
    reading: Reading,
    search: Search,
    model: str | None,
) -> tuple["Plan", list[str], list[Path]]:
    """What to fit, the fit file's name if one is to be written, and the files that were read."""
    from fitting.programs import prefetch

    choose_platform(run.platform)
    prefetch("block", "solve")
    from fitting.workflows.conditions import conditions
    from fitting.workflows.plan import FIT_FILE, Plan
    from fitting.workflows.recipe import check_model, plan_fit
    from fitting.workflows.simulation import load_plugins
    from fitting.workflows.sources import data_files, one_file
    from jaxdd import files

    load_plugins(run.plugin)
    if any(path.suffix.lower() == ".toml" for path in inputs):
        _refuse_extras(inputs, [*sample.given(), *reading.given()])
        check_model(model := model and model.lower())
        path = one_file(inputs[0])
        problem = dataclasses.replace(fitting.load_problem(path), **search.given())
        plan, sources = (
            Plan(files.read_text(path), problem, [], model),
            list(map(Path, problem.hashes)),
        )
        extras = [FIT_FILE] * bool(model)
    else:
        paths, recipe = data_files(inputs), make_recipe(sample, reading, search, model)
        plan = plan_fit(
            {path: recipe.read(path) for path in paths}, recipe, run.output, correct=True
        )
        extras, sources = [FIT_FILE], [*paths, *filter(None, [sample.template])]
    for curve in (curve for dataset in plan.problem.datasets for curve in dataset.curves):
        _console.say(f"{curve.name}: {', '.join(conditions(curve)) or 'states no conditions'}")
    for assumption in plan.assumptions:
        _console.say(assumption)
    return plan, extras, sources


def _refuse_extras(inputs: list[Path], options: list[str]) -> None:
    if len(inputs) > 1:
        raise FitError(
            "Give one fit file, or data files alone. To fit a file's device to other data, give "
            "it as --template."
        )
    if options:
        raise FitError(
            f"--{options[0].replace('_', '-')} is for data files without a fit file. "
            f"Set it in {inputs[0]}."
        )
