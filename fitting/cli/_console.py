"""Standard output and standard error. Text is written as it is, and never read as markup."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TextIO

from fitting.errors import UnsavedError
from fitting.events import Event, Listener, Progress, Remark, Step, encoded

_CLEAR_LINE_AND_SHOW_CURSOR = "\r\x1b[K\x1b[?25h"
_sends_events = False


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Python flushes once more when it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # Whoever closed the pipe has seen enough. Windows calls that an invalid argument.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise


def _harmless(text: str) -> str:
    """A control character in a file's name or header must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)


def emit(text: str) -> None:
    """Write a result to standard output."""
    _write(sys.stdout, _harmless(text).rstrip("\n") + "\n")


def say(text: str) -> None:
    """Write a line to standard error."""
    _write(sys.stderr, _harmless(text) + "\n")


def warn(text: str) -> None:
    say(f"Warning: {text}")


def interrupted() -> None:
    """Say so, and undo what a progress bar has done to the terminal."""
    stream = sys.__stderr__  # The bar has replaced sys.stderr, and would draw itself again.
    if stream is not None:
        undo = _CLEAR_LINE_AND_SHOW_CURSOR if stream.isatty() else ""
        _write(stream, f"{undo}Interrupted.\n")


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def columns_csv(columns: Mapping[str, Any]) -> str:
    """CSV of named arrays of numbers."""
    row = ",".join(["%.15g"] * len(columns))
    rows = (row % values for values in zip(*(x.tolist() for x in columns.values()), strict=True))
    return "\n".join([",".join(columns), *rows, ""])


@contextlib.contextmanager
def waiting(stage: str) -> Iterator[None]:
    """A spinner on a terminal, and nothing in a log."""
    if not _is_terminal():
        yield
        return
    with _rich_console().status(stage):
        yield


@contextlib.contextmanager
def shown_if_unsaved(text_of: Callable[[Any], str]) -> Iterator[None]:
    """The numbers of finished work are printed even if its files cannot be written."""
    try:
        yield
    except UnsavedError as error:
        emit(text_of(error.result))
        raise


def _rich_console() -> Any:
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def send_events() -> None:
    """From now on, write each event to standard output as a line of JSON, for the workbench."""
    global _sends_events
    _sends_events = True


def remark(event: Event) -> None:
    """Show an event that needs no progress bar."""
    if _sends_events:
        emit(encoded(event))
    elif isinstance(event, Remark):
        say(f"Error: {event.text}" if event.topic == "error" else event.text)


@contextlib.contextmanager
def showing_events() -> Iterator[Listener]:
    """A listener that shows steps as a bar on a terminal, and as a line a stage in a log."""
    if _sends_events:
        yield remark
        return
    with _progress() as progress:
        yield lambda event: progress(*event) if isinstance(event, Step) else remark(event)


@contextlib.contextmanager
def _progress() -> Iterator[Progress]:
    if not _is_terminal():
        stages = set()

        def log(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages.add(stage)
                say(f"{stage} ...")

        yield log
        return

    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    console = _rich_console()
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task("Starting", total=None)

        def show(stage: str, done: int, total: int) -> None:
            display.update(task, description=_harmless(stage), completed=done, total=total)

        yield show
