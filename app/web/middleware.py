"""What surrounds every request: an id, a size limit, who serves it, headers and one log line."""

import logging
import secrets
import time
from contextlib import suppress

from fastapi import Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import TooLarge
from app.logs import request_id
from app.web.children import Children
from app.web.forms import UPLOAD_LIMIT as UPLOAD_LIMIT
from app.web.guards import media_type
from app.web.heavy import LONGEST_LIGHT_BODY, HandOver, is_heavy_body
from app.web.lanes import busy
from app.web.problems import API_PREFIX, failure

MEGABYTE = 1024 * 1024
BODY_LIMIT = MEGABYTE
# Room for the boundaries and other fields around a file of exactly the limit.
_MULTIPART_ALLOWANCE = 64 * 1024
# Of all the long bodies that are held at one time.
_MOST_BYTES_HELD = 120 * MEGABYTE
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
log = logging.getLogger("app.requests")


class RequestMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._held: dict[int, int] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began = time.perf_counter()
        request_id.set(scope.get("request_id") or secrets.token_hex(8))
        status = 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                _add_headers(scope, MutableHeaders(scope=message), status)
            await send(message)

        try:
            await self._serve(scope, await self._body(scope, receive), receive, send_with_headers)
        except ClientDisconnect:
            return
        except Exception as error:
            if status:
                raise
            await failure(Request(scope), error)(scope, receive, send_with_headers)
        finally:
            self._held.pop(id(scope), None)
        route = scope.setdefault("route_template", _route_template(scope))
        if status >= 400 or (status and route not in ("/healthz", "/static")):
            elapsed = 1000 * (time.perf_counter() - began)
            log.info("%s %s %d %.0fms", scope["method"], route, status, elapsed)

    async def _serve(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> None:
        children: Children | None = getattr(scope["app"].state, "children", None)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        if children is None:
            return await self.app(scope, replay, send)
        # Somebody has come, who should not later have to wait for a child's start.
        children.warm_up()
        if not is_heavy_body(body):
            with suppress(HandOver):
                return await self.app(scope, replay, send)
        return await children.serve(scope, body, receive, send)

    async def _body(self, scope: Scope, receive: Receive) -> bytes:
        """Stops at the first byte too many, even if no length was declared."""
        headers = Headers(scope=scope)
        limit, refusal = _limit_for(media_type(headers.get("content-type", "")))
        declared = headers.get("content-length", "")
        if declared.isdecimal() and int(declared) > limit:
            raise TooLarge(refusal)
        body = bytearray()
        more = True
        while more:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            body += message.get("body", b"")
            if len(body) > limit:
                raise TooLarge(refusal)
            if len(body) > LONGEST_LIGHT_BODY:
                self._held[id(scope)] = len(body)
                if sum(self._held.values()) > _MOST_BYTES_HELD:
                    raise busy()
            more = message.get("more_body", False)
        return bytes(body)


def _route_template(scope: Scope) -> str:
    """Never the path itself, which may hold a one-time link or a subject's identifier."""
    if scope["path"].startswith("/static/"):
        return "/static"
    template: str = getattr(scope.get("route"), "path", "")
    if not template:
        return "(no route)"
    prefixed = scope["path"].startswith(API_PREFIX) and not template.startswith(API_PREFIX)
    return API_PREFIX + template if prefixed else template


def _add_headers(scope: Scope, headers: MutableHeaders, status: int) -> None:
    headers.update(_HEADERS)
    headers["X-Request-Id"] = request_id.get()
    versioned = scope["path"].startswith("/static/") and scope["query_string"] and status < 400
    headers.setdefault("Cache-Control", "max-age=31536000, immutable" if versioned else "no-store")
    if scope["scheme"] == "https":
        headers["Strict-Transport-Security"] = "max-age=31536000"


def _limit_for(kind: str) -> tuple[int, str]:
    if not kind or kind.endswith(("json", "urlencoded")):
        return BODY_LIMIT, "The body is larger than the limit of 1 MB."
    limit = UPLOAD_LIMIT + _MULTIPART_ALLOWANCE * kind.startswith("multipart/")
    return limit, "The upload is larger than the limit of 10 MB."
