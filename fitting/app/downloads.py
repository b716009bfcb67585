"""The files that the page offers, each under its own name."""

import functools
import mimetypes
from collections.abc import Callable
from pathlib import PurePosixPath
from urllib.parse import quote

from fastapi import APIRouter, HTTPException
from fastapi.responses import Response

from fitting.app.bench import Bench
from fitting.app.project import archive, devices
from fitting.app.project.project import Project
from fitting.app.wording import worded
from fitting.result.tables import as_csv

PREDICTION = "prediction.csv"
_Download = tuple[str, bytes]
# A report may have come in anyone's zip, so it gets no scripts and no access to the workbench.
_HEADERS = {"content-security-policy": "sandbox", "cache-control": "no-store"}


def address(project: Project, *parts: str) -> str:
    """Relative to the page. It names the project, so that no browser shows another's picture."""
    return "/".join(quote(part) for part in ("files", project.folder.name, *parts))


def _whole(project: Project) -> _Download:
    return archive.zip_name(project), archive.packed(project)


def _device(project: Project) -> _Download:
    name, text = devices.download(project)
    return name, text.encode()


def _of_fit(fit: str, name: str, project: Project) -> _Download:
    if name == "all":
        return archive.zip_name(project, fit), archive.packed(project, fit)
    if name == PREDICTION and (found := project.fit(fit).prediction):
        rows = ([float(cell or "nan") for cell in row] for row in found.rows)
        return name, as_csv(found.header, rows).encode()
    return PurePosixPath(name).name, archive.result_files(project, fit)[name].read_bytes()


def routes(bench: Bench) -> APIRouter:
    router = APIRouter(prefix="/files/{folder}")

    async def sent(folder: str, download: Callable[[Project], _Download]) -> Response:
        def of_open(project: Project) -> _Download:
            if project.folder.name != folder:
                raise LookupError
            return download(project)

        try:
            name, content = await bench.read(of_open)
        except LookupError:
            raise HTTPException(404) from None
        except (ValueError, OSError) as error:
            raise HTTPException(404, worded(error)) from None
        way = "inline" if name.endswith((".html", ".png")) else "attachment"
        headers = _HEADERS | {"content-disposition": f"{way}; filename*=utf-8''{quote(name)}"}
        kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
        return Response(content, headers=headers, media_type=kind)

    @router.get("/project")
    async def project(folder: str) -> Response:
        return await sent(folder, _whole)

    @router.get("/device")
    async def device(folder: str) -> Response:
        return await sent(folder, _device)

    @router.get("/{fit}/{name:path}")
    async def of_fit(folder: str, fit: str, name: str) -> Response:
        return await sent(folder, functools.partial(_of_fit, fit, name))

    return router
