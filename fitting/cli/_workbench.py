"""`jaxdd app`."""

import importlib.util
from pathlib import Path
from typing import Annotated

import typer

from fitting.errors import FitError

from . import _console
from ._options import option


def app(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH]...", help="Data, a device or fit file, or a result to open."
        ),
    ] = None,
    port: Annotated[int, option("N", "A free one if not given.", min=0, max=65535)] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open the workbench: see files, fit them and move the values by hand, in the browser."""
    if importlib.util.find_spec("nicegui") is None:
        raise FitError('The workbench needs the extra "app". In the clone: pip install ".[app]"')
    import threading
    import webbrowser

    from fitting.app.server import serve

    def ready(address: str, folder: Path) -> None:
        _console.emit(address)
        _console.say(f"Your files and results are kept in {folder}. Ctrl-C ends the workbench.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(paths or [], port, ready)
