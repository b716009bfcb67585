"""Fit many devices on all cores, into one table, and resume after an interruption.

Workers only compute. This process writes each device's folder, then notes it in the manifest, so
whenever it is killed the manifest claims no more than is on the disk.
"""

import contextlib
import dataclasses
import hashlib
import json
import os
import sys
import threading
import tomllib
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, get_args

import jaxdd
from fitting.data import MAX_BYTES
from fitting.devices import recipe_for
from fitting.devices.options import Options
from fitting.devices.screening import NoDeviceError
from fitting.errors import FitError, OutputError, choices
from fitting.events import Progress
from fitting.objective import batches
from fitting.objective.threads import thread_count
from fitting.problem.definition import check_count
from fitting.processes import processes
from fitting.result.tables import Rows
from fitting.simulation import load_plugins
from fitting.workflows.campaign.manifest import BAD_INPUT, FAILED, Manifest, Row, result_row
from fitting.workflows.failures import describe, is_bad_input
from fitting.workflows.fit import run, with_fit_file
from fitting.workflows.inputs.keywords import from_python, running_options
from fitting.workflows.inputs.plan import FIT_FILE, plan_data, read
from fitting.workflows.inputs.sources import Grouping, as_paths, find_devices
from fitting.workflows.output import Content, check_folder, result_files, write_finished
from fitting.workflows.pipeline import Request

_AT_ONCE = 32  # devices, on an accelerator
_DRAWING = threading.Lock()  # Matplotlib is not made for threads
_MOST_ON_WINDOWS = 60  # processes that Python can wait for there
_OF_OPTICS = "optics", "min_wavelength", "max_wavelength"  # Without them, a key stays as it was.
# The options that the first release's campaigns did not have.
_LATER_OPTIONS = "model", "device", "intensity", "min_frequency", "max_frequency"
_LATER_OPTIONS += "thickness_uncertainty", "permittivity_uncertainty", "area_uncertainty"


@dataclass(frozen=True)
class Job:
    """One device's fit, and the folder for its results."""

    name: str
    files: Sequence[Path]
    options: Options
    seed: int
    folder: Path
    plugins: Sequence[Path]

    def keys(self) -> list[str]:
        """A hash of all that the result depends on, then the one that the first release had."""
        files = [(path.name, _digest(path)) for path in self.files]
        options = dataclasses.asdict(self.options)
        later = {key: options.pop(key) for key in _LATER_OPTIONS}
        if known := options.pop("known"):  # Without any, the key stays what it has been.
            later["known"] = " and ".join(statement.text for statement in known)
        for key in ("group", "samples", "vary"):  # A campaign takes none of these.
            options.pop(key)
        later |= {key: value for key in _OF_OPTICS if (value := options.pop(key)) is not None}
        if tables := _optical_tables(self.options):
            later["tables"] = tables
        earlier = [version("jaxdd"), files, options, self.seed]
        facts = [[*earlier, later | {"model": self.options.chosen}, *map(_digest, self.plugins)]]
        # Those fits were of the plain model, and are kept unless another is asked for by name.
        if set(later.values()) <= {None, "plain"} and not self.plugins:
            facts.append(earlier)
        return [hashlib.sha256(json.dumps(f, sort_keys=True).encode()).hexdigest() for f in facts]


class _Outcome(NamedTuple):
    rows: list[Row]
    files: dict[str, Content]

    def files_in(self, folder: Path) -> dict[Path, Content]:
        return {folder / name: content for name, content in self.files.items()}


@from_python
def campaign(
    data: Any,
    output: str | os.PathLike[str],
    *,
    group: Grouping = "name",
    seed: int = 0,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Rows:
    """Fit many devices as `jaxdd campaign` does, and return the table with a row a device.

    A file that cannot be read gets a row of its own. After an interruption, the same call resumes.

    Args:
        data: Data files, or folders to search.
        output: The folder for the table, and for each device's results.
        group: One device is the files of a folder whose "name"s differ only in the temperature or
            the light, or a whole "folder", or one "file".
        seed: As for `fit`, like the arguments after it. The `workers` are processes.
    """
    plugins = as_paths(options["plugin"]) if options.get("plugin") else []
    workers = running_options(options, workers)
    check_count("seed", seed, 0, 2**32 - 1)
    if group not in get_args(Grouping):
        raise FitError(f"group cannot be {group!r}. {choices(group, get_args(Grouping))}")
    if not isinstance(options.get("optimizer", ""), str):
        raise FitError('A campaign takes an optimizer by its name: "lm", "lbfgs" or "adam".')
    if options.get("vary") or options.get("samples"):
        raise FitError("A campaign fits each device apart. To compare samples, use `fit`.")
    recipe, folder = recipe_for(Options.parse(options)), Path(output)
    return run_campaign(
        find_devices(as_paths(data), group, folder, recipe.series),
        recipe.options,
        folder,
        seed=int(seed),
        plugins=plugins,
        cores=workers,
        overwrite=overwrite,
        progress=lambda done, total, _: progress("Fitting", done, total) if progress else None,
    )


def run_campaign(
    devices: Mapping[str, Sequence[Path]],
    options: Options,
    output: Path,
    *,
    seed: int,
    plugins: Sequence[Path],
    cores: int | None,
    overwrite: bool,
    progress: Callable[[int, int, list[Row]], None],
) -> Rows:
    """Fit each device that `output` does not hold yet, and return the rows of the table.

    Args:
        devices: The data files of each device, by a name that can be a relative path.
        plugins: The files of models that each worker loads.
        overwrite: Whether to replace results that came from other inputs or options.
        progress: Called at the start and after each device, with that device's rows.
    """
    cores = thread_count(cores)
    jobs = [
        Job(name, files, options, seed, output / name, plugins) for name, files in devices.items()
    ]
    keys = {job.name: job.keys()[:1] if overwrite else job.keys() for job in jobs}
    manifest = Manifest(output, keys, overwrite, [path for job in jobs for path in job.files])
    waiting = [job for job in jobs if not manifest.is_done(job.name)]
    for job in waiting:
        _check_folder(job, overwrite or manifest.was_started(job.name))
    manifest.start([job.name for job in waiting])

    done = len(jobs) - len(waiting)
    progress(done, len(jobs), [])
    with contextlib.closing(_outcomes(waiting, cores)) as outcomes:
        for job, outcome in outcomes:
            write_finished(
                outcome.rows, job.folder, outcome.files_in, overwrite=True, inputs=job.files
            )
            manifest.finish(job.name, outcome.rows)
            done += 1
            progress(done, len(jobs), outcome.rows)
    manifest.close()
    return manifest.table(recipe_for(options).assumptions([]))


def _check_folder(job: Job, overwrite: bool) -> None:
    try:
        check_folder(job.folder, [FIT_FILE], overwrite=overwrite, inputs=job.files)
    except OutputError as error:
        raise OutputError(
            f"{job.name} was not fitted from these inputs and options: {error}"
        ) from None


def _optical_tables(options: Options) -> str:
    """The hashes of the files that the optics name, in their own file or in a template."""
    table = tomllib.loads(options.optics or options.template or "")
    places = jaxdd.files.file_keys(table) if "optics" in table else []
    return " ".join(_digest(Path(home[key])) for home, key in places)


def _digest(path: Path) -> str:
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            return "refused"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _outcomes(jobs: Sequence[Job], cores: int) -> Generator[tuple[Job, _Outcome], None, None]:
    """Each job with its outcome, as they finish."""
    count = min(cores, len(jobs), _MOST_ON_WINDOWS if sys.platform == "win32" else cores)
    with contextlib.ExitStack() as stack:
        if batches.is_accelerated():
            # One process holds the GPU, and the blocks of all its threads go there in batches.
            pool, threads = ThreadPoolExecutor(_AT_ONCE), 1
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        elif count > 1:
            pool, threads = stack.enter_context(processes(count)), cores // count
        else:
            yield from ((job, _fit_device(job, cores)) for job in jobs)
            return
        futures = {pool.submit(_fit_device, job, threads): job for job in jobs}
        for future in as_completed(futures):
            job = futures.pop(future)
            try:
                yield job, future.result()
            except BrokenExecutor:
                message = "A worker was killed, perhaps for memory. Run again, with fewer --jobs."
                yield job, _Outcome([{"device": job.name, "status": FAILED, "notes": message}], {})


def _fit_device(job: Job, threads: int) -> _Outcome:
    """Fit the files that can be read. Each of the others gets a row of its own."""
    recipe, curves, refused = recipe_for(job.options), {}, []
    for path in job.files:
        try:
            curves[path] = read(path, recipe)
        except Exception as error:
            refused.append(_error_row(job, [path], error))
    if not curves:
        return _Outcome(refused, {})
    try:
        load_plugins(job.plugins)
        plan = plan_data(list(curves.items()), recipe)
        result = run(plan, Request(seed=job.seed, workers=threads))
        result, files = with_fit_file(result, plan, job.folder)
        with _DRAWING:
            files |= result_files(result)
    except Exception as error:
        return _Outcome([_error_row(job, list(curves), error), *refused], {})
    return _Outcome([_heading(job, list(curves)) | result_row(result), *refused], files)


def _heading(job: Job, files: Sequence[Path]) -> Row:
    return {"device": job.name, "files": "; ".join(path.name for path in files)}


def _error_row(job: Job, files: Sequence[Path], error: Exception) -> Row:
    # Without the folders, the table is the same wherever it is written.
    message = describe(error)
    for path in files:
        message = message.replace(str(path), path.name)
    status = BAD_INPUT if is_bad_input(error) else FAILED
    if isinstance(error, NoDeviceError):
        status = error.fault.status
    return _heading(job, files) | {"status": status, "notes": message}
