"""`jaxdd app`."""

import importlib.util
import os
import threading
from pathlib import Path
from typing import Annotated

import typer

from fitting.errors import FitError
from fitting.workflows.output import WRITING

from . import _console
from ._options import option


def app(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH]...", help="A project, data, a device or fit file, or a result to open."
        ),
    ] = None,
    port: Annotated[int, option("N", "A free one if not given.", min=0, max=65535)] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open the workbench: see files, fit them and move the values by hand, in the browser.

    Without a PATH, it opens the project that you last worked on.
    """
    if importlib.util.find_spec("nicegui") is None:
        raise FitError('The workbench needs the extra "app". In the clone: pip install ".[app]"')
    import webbrowser

    from fitting.app.server import serve

    def ready(address: str, folder: Path) -> None:
        _console.emit(address)
        _console.say(f"Your project is kept in {folder}. Ctrl-C ends the workbench.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(paths or [], port, ready)


def end_with(workbench: int) -> None:
    """End this process once the one of that number has ended, in whatever way."""
    from fitting.app.liveness import wait_for_end

    def watch() -> None:
        wait_for_end(workbench)
        with WRITING:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
