"""Who may talk to the workbench: a browser on this machine that has its address, and no other."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fitting.data import MAX_BYTES

_MOST_BYTES = MAX_BYTES + 2**20  # with an upload's own headers
# The page's library compiles its templates in the browser, and starts from an inline script.
_POLICY = (
    "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src "
    "'self' 'unsafe-inline'; connect-src 'self' ws://{host}; frame-ancestors 'none'; "
    "form-action 'none'; base-uri 'none'"
)


@dataclass
class Guard:
    """Middleware for requests and sockets alike. The `token` is the first part of every path.

    A cookie would also be sent to every other server on this machine.
    """

    app: ASGIApp
    port: int
    token: str

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers, first = Headers(scope=scope), f"{scope['path']}/".split("/")[1]
        if (host := headers.get("host")) not in (
            f"127.0.0.1:{self.port}",
            f"localhost:{self.port}",
        ):
            return 403, "The workbench answers only at 127.0.0.1."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "The workbench answers only its own page."
        if not secrets.compare_digest(first.encode(errors="replace"), self.token.encode()):
            return 403, "Open the whole address that `jaxdd app` printed. It holds a token."
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not length.isdecimal() or int(length) > _MOST_BYTES:
            return 413, f"An upload states its size, and is at most {MAX_BYTES // 10**6} MB."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                policy = _POLICY.format(host=Headers(scope=scope)["host"])
                headers.append("content-security-policy", policy)  # A response's own holds too.
                headers["referrer-policy"] = "same-origin"
                headers["x-content-type-options"] = "nosniff"
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(scope)):
            await self.app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send)
