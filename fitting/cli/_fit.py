"""`jaxdd fit` and `jaxdd compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fitting import report
from fitting.objective.threads import available_cores

from . import _console
from ._compilation import choose_platform
from ._options import NOT_CONVERGED, ModelName, Reading, Running, Sample, Search, option

if TYPE_CHECKING:
    from fitting.workflows.inputs.plan import Plan

Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="FIT.toml | DATA...", help="A fit file, or data files or their folder."),
]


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
        int, option("DRAWS", "Run NUTS on the best model, with this many draws a chain.", min=0)
    ] = 0,
    draws: Annotated[
        int | None, option("N", "The most draws behind the intervals; 400 or more if not given.")
    ] = None,
    group: Annotated[
        str | None, option("name|folder|file|one", "What makes one sample; name if not given.")
    ] = None,
    samples: Annotated[
        Path | None, option("TABLE.csv", "Says which sample each file is of, or each one's age.")
    ] = None,
    vary: Annotated[
        list[str] | None, option("auto|NAME", "What differs between the samples. Repeat it.")
    ] = None,
) -> None:
    """Fit measured J-V curves, spectra and transients, and write a report.

    Give a fit file, or data files with --carrier or --device solar-cell. For data files, the models
    that suit them are weighed, and the best one's fit file is written to the output folder.
    """
    with report.drawing_on(run.jobs or available_cores()):
        given = sample.given() | reading.given() | search.given()
        plan = _plan(inputs, run, given | {"group": group, "samples": samples, "vary": vary}, model)
        from fitting.result.screen import one_screen
        from fitting.workflows.fit import run_into, wanted_profiles
        from fitting.workflows.pipeline import Request

        with _console.shown_if_unsaved(one_screen), _console.showing_events() as listener:
            request = Request(
                seed=run.seed,
                profiles=wanted_profiles(profile),
                posterior=posterior,
                draws=draws,
                workers=run.jobs,
                listener=listener,
            )
            result = run_into(run.output, plan, request, run.overwrite)
    _console.emit(one_screen(result))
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
    plan = _plan(inputs, run, sample.given() | reading.given() | search.given(), None)
    from fitting.workflows.compare import folder_of, ranking_into
    from fitting.workflows.pipeline import Request

    names = tuple(dict.fromkeys(name.strip().lower() for name in models.split(",")))
    variants = (False, True) if traps is None else (traps,)
    with _console.shown_if_unsaved(str), _console.showing_events() as listener:
        request = Request(seed=run.seed, workers=run.jobs, listener=listener)
        ranking = ranking_into(run.output, plan, names, variants, request, run.overwrite)
    _console.emit(str(ranking))
    best = run.output / folder_of(ranking.best.name) / "report.html"
    _console.say(f"\nThe best model's report is {best}")
    raise typer.Exit(0 if ranking.best.result.converged else NOT_CONVERGED)


def _plan(inputs: list[Path], run: Running, options: dict[str, Any], model: str | None) -> "Plan":
    """What to fit. The stored programs load while the rest is imported, so they are asked first."""
    from fitting.programs import prefetch

    choose_platform(run.platform)
    prefetch("fit", model, *(options.get(name) for name in ("carrier", "device")))
    from fitting.simulation import load_plugins
    from fitting.workflows.inputs.plan import make_plan

    load_plugins(run.plugin)
    plan = make_plan(inputs, options | {"model": model})
    plan.announce(_console.remark)
    return plan
