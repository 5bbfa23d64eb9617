"""What every request must pass before the application sees it."""

import ipaddress
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The page's own files hold no data, and a browser must fetch them before it can ask for a token.
_OPEN_PAGES, _OPEN_PREFIX = ("/", "/streets"), "/page/"
_SAFETY_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Gate:
    def __init__(self, app: ASGIApp, token: str | None, local: bool, body_bytes: int) -> None:
        self.app, self.token, self.local, self.body_bytes = app, token, local, body_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._check_size(received)  # A chunked body declares no length.
            return message

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _SAFETY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            self._admit(scope["path"], Headers(scope=scope))
        except HTTPException as refusal:
            response = JSONResponse(
                {"detail": refusal.detail}, refusal.status_code, refusal.headers
            )
            await response(scope, receive, marked)
            return
        await self.app(scope, counted, marked)

    def _admit(self, path: str, headers: Headers) -> None:
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            name, source = urlsplit(f"//{host}").hostname or "", urlsplit(origin or "").netloc
        except ValueError:
            raise HTTPException(400, "the Host or Origin header is malformed") from None
        # A foreign page can point its own name at 127.0.0.1, but cannot change the Host it sends.
        # Off loopback any name may be ours, and the token, which that page lacks, does this job.
        if self.local and ("@" in host or not is_loopback(name)):
            raise HTTPException(403, "the Host header must name the loopback address")
        if origin is not None and source.lower() != host.lower():
            raise HTTPException(403, "requests from other origins are refused")
        if self.token and not (path in _OPEN_PAGES or path.startswith(_OPEN_PREFIX)):
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = secrets.compare_digest(given.encode("latin-1"), self.token.encode())
            if scheme.lower() != "bearer" or not matches:
                cause = "the token is wrong" if given else "a bearer token is needed"
                raise HTTPException(401, cause, {"www-authenticate": "Bearer"})
        length = headers.get("content-length", "")
        self._check_size(int(length) if length.isdecimal() else 0)

    def _check_size(self, size: int) -> None:
        if size > self.body_bytes:
            raise HTTPException(413, f"the body is over the limit of {self.body_bytes:,} bytes")
