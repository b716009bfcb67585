"""The workbench's server, on loopback."""

import secrets
import socket
from collections.abc import Callable, Sequence
from pathlib import Path

import platformdirs
import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from fitting.app import downloads
from fitting.app.bench import Bench
from fitting.app.guard import Guard
from fitting.app.page.window import Window
from fitting.app.project.shelf import Shelf
from fitting.errors import FitError

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path d="M1 14Q11 14 14 1" '
    'fill="none" stroke="#1f62b5" stroke-width="3"/></svg>'
)


def _application(bench: Bench, token: str) -> FastAPI:
    def page() -> None:
        Window(bench)

    application = FastAPI(openapi_url=None)
    application.include_router(downloads.routes(bench), prefix=f"/{token}")
    app.on_startup(bench.follow)
    ui.run_with(
        application,
        root=page,
        mount_path=f"/{token}",
        title="jaxdd workbench",
        favicon=_ICON,
        language="en-US",
        reconnect_timeout=30,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return application


def serve(paths: Sequence[Path], port: int, ready: Callable[[str, Path], None]) -> None:
    """Run until the process ends. `ready` gets the address, and the folder of the open project."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        raise FitError(f"Port {port} is taken or not allowed. Leave out --port.") from None
    shelf = Shelf(platformdirs.user_data_path("jaxdd", False) / "workbench", paths)
    port, token = listener.getsockname()[1], secrets.token_hex(16)
    guarded = Guard(_application(Bench(shelf), token), port, token)
    config = uvicorn.Config(guarded, log_level="error", proxy_headers=False, ws_max_size=2**20)
    ready(f"http://127.0.0.1:{port}/{token}/", shelf.project.folder)
    uvicorn.Server(config).run([listener])
