"""Fit many devices on all cores, into one table, and resume after an interruption.

Workers only compute. This process writes each device's folder, then notes it in the manifest, so
whenever it is killed the manifest claims no more than is on the disk.
"""

import contextlib
import dataclasses
import hashlib
import json
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from fitting.data import MAX_BYTES
from fitting.errors import OutputError
from fitting.objective import batches
from fitting.objective.threads import thread_count
from fitting.workflows.failures import describe, is_bad_input
from fitting.workflows.manifest import BAD_INPUT, FAILED, Manifest, Row, result_row
from fitting.workflows.output import Content, check_folder, result_files, write_files
from fitting.workflows.plan import FIT_FILE
from fitting.workflows.recipe import Recipe, plan_fit
from fitting.workflows.simulation import load_plugins

_AT_ONCE = 32  # devices, on an accelerator
_DRAWING = threading.Lock()  # Matplotlib is not made for threads
_MOST_ON_WINDOWS = 61  # processes that Python can wait for there


@dataclass(frozen=True)
class Job:
    """One device's fit, and the folder for its results."""

    name: str
    files: Sequence[Path]
    recipe: Recipe
    seed: int
    folder: Path
    plugins: Sequence[Path]

    def keys(self) -> list[str]:
        """A hash of all that the result depends on, then the one that format 1 had for it."""
        files = [(path.name, _digest(path)) for path in self.files]
        recipe = dataclasses.asdict(self.recipe)
        later = "model", "uncertainty", "device", "intensity", "frequency"
        added = {key: recipe.pop(key) for key in list(recipe) if key.endswith(later)}
        earlier = [version("jaxdd"), files, recipe, self.seed]
        facts = [[*earlier, added | {"model": self.recipe.chosen}, *map(_digest, self.plugins)]]
        # Those fits were of the plain model, and are kept unless another is asked for by name.
        if set(added.values()) <= {None, "plain"} and not self.plugins:
            facts.append(earlier)
        return [hashlib.sha256(json.dumps(f, sort_keys=True).encode()).hexdigest() for f in facts]


class _Outcome(NamedTuple):
    rows: list[Row]
    files: dict[str, Content]


def run_campaign(
    devices: Mapping[str, Sequence[Path]],
    recipe: Recipe,
    output: Path,
    *,
    seed: int = 0,
    plugins: Sequence[Path] = (),
    cores: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int, list[Row]], None] = lambda done, total, rows: None,
) -> list[Row]:
    """Fit each device that `output` does not hold yet, and return the rows of the table.

    Args:
        devices: The data files of each device, by a name that can be a relative path.
        plugins: The files of models that each worker loads.
        overwrite: Whether to replace results that came from other inputs or options.
        progress: Called at the start and after each device, with that device's rows.
    """
    jobs = [
        Job(name, files, recipe, seed, output / name, plugins) for name, files in devices.items()
    ]
    inputs = [path for job in jobs for path in job.files]
    manifest = Manifest(
        output,
        {job.name: job.keys()[: 1 if overwrite else None] for job in jobs},
        overwrite,
        inputs,
    )
    waiting = [job for job in jobs if not manifest.is_done(job.name)]
    for job in waiting:
        _check_folder(job, overwrite or manifest.was_started(job.name))
    manifest.start([job.name for job in waiting])

    done = len(jobs) - len(waiting)
    progress(done, len(jobs), [])
    with contextlib.closing(_outcomes(waiting, thread_count(cores))) as outcomes:
        for job, outcome in outcomes:
            files = {job.folder / name: content for name, content in outcome.files.items()}
            write_files(files, overwrite=True, inputs=job.files)
            manifest.finish(job.name, outcome.rows)
            done += 1
            progress(done, len(jobs), outcome.rows)
    manifest.close()
    return manifest.rows()


def _check_folder(job: Job, overwrite: bool) -> None:
    try:
        check_folder(job.folder, [FIT_FILE], overwrite=overwrite, inputs=job.files)
    except OutputError as error:
        raise OutputError(
            f"{job.name} was not fitted from these inputs and options: {error}"
        ) from None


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
    processes = min(cores, len(jobs), _MOST_ON_WINDOWS if sys.platform == "win32" else cores)
    if batches.is_accelerated():
        # One process holds the GPU, and the blocks of all its threads go there in batches.
        pool, each = ThreadPoolExecutor(_AT_ONCE), 1
    elif processes > 1:
        # JAX runs threads, so a forked copy of this process could deadlock.
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _follow_parent)
        each = cores // processes
    else:
        yield from ((job, _fit_device(job, cores)) for job in jobs)
        return
    try:
        futures = {pool.submit(_fit_device, job, each): job for job in jobs}
        for future in as_completed(futures):
            job = futures.pop(future)
            try:
                yield job, future.result()
            except BrokenProcessPool:
                message = "A worker was killed, perhaps for memory. Run again, with fewer --jobs."
                yield job, _Outcome([{"device": job.name, "status": FAILED, "notes": message}], {})
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it ends, however that happens."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _fit_device(job: Job, threads: int) -> _Outcome:
    """Fit the files that can be read. Each of the others gets a row of its own."""
    curves, refused = {}, []
    for path in job.files:
        try:
            curves[path] = job.recipe.read(path)
        except Exception as error:
            refused.append(_error_row(job, [path], error))
    if not curves:
        return _Outcome(refused, {})
    try:
        load_plugins(job.plugins)
        plan = plan_fit(curves, job.recipe, job.folder)
        result, text = plan.run(job.folder, seed=job.seed, workers=threads)
        with _DRAWING:
            files = {FIT_FILE: text, **result_files(result)}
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
    return _heading(job, files) | {"status": status, "notes": message}
