"""The workbench's server, on loopback."""

import secrets
import socket
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import platformdirs
import uvicorn
from fastapi import FastAPI, HTTPException
from fastapi.responses import FileResponse, Response
from nicegui import ui

from fitting.app.guard import Guard
from fitting.app.page import page
from fitting.app.workspace import Workspace
from fitting.errors import FitError

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path d="M1 14Q11 14 14 1" '
    'fill="none" stroke="#1f62b5" stroke-width="3"/></svg>'
)


def _application(workspace: Workspace, token: str) -> FastAPI:
    application = FastAPI(openapi_url=None)

    @application.get(f"/{token}/results/{{folder}}/{{name:path}}")
    def download(folder: str, name: str) -> Response:
        for fit in (f for f in workspace.fits if f.folder.name == folder and f.result):
            if name == f"{folder}.zip":
                return Response(fit.archive(), media_type="application/zip")
            if name in fit.files:
                return FileResponse(fit.files[name])
        raise HTTPException(404)

    ui.run_with(
        application,
        root=lambda: page(workspace),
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
    """Run until the process ends. `ready` gets the address, and the folder that keeps the work."""
    name = f"{time.strftime('%Y-%m-%d-%H%M%S')}-{secrets.token_hex(2)}"
    workspace = Workspace(platformdirs.user_data_path("jaxdd", False) / "workbench" / name)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        raise FitError(f"Port {port} is taken or not allowed. Leave out --port.") from None
    for path in paths:
        workspace.add_path(path)
    port, token = listener.getsockname()[1], secrets.token_hex(16)
    guarded = Guard(_application(workspace, token), port, token)
    config = uvicorn.Config(guarded, log_level="error", proxy_headers=False, ws_max_size=2**20)
    ready(f"http://127.0.0.1:{port}/{token}/", workspace.folder)
    uvicorn.Server(config).run([listener])
