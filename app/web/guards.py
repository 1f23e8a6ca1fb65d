"""Checks that every page or route passes before its handler runs."""

import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from fastapi import Request

from app.engine.base.faults import Fault
from app.errors import Forbidden, Invalid, NotFound
from app.web import cookies
from app.web.forms import form_data

# PostgreSQL can store neither a NUL nor half of a surrogate pair.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_MAY_BE_UNSTORABLE = re.compile(rb"\\u|[\x00\x80-\xff]")
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")


def media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


async def check_csrf(request: Request) -> None:
    if request.method in ("GET", "HEAD"):
        return
    secret = request.cookies.get(cookies.SESSION_COOKIE)
    sent = request.headers.get("x-csrf-token") or (await form_data(request)).get("csrf_token")
    if not (
        secret
        and isinstance(sent, str)
        and sent.isascii()
        and secrets.compare_digest(sent, cookies.csrf_token(secret))
        and request.headers.get("sec-fetch-site", "none") in ("same-origin", "none")
    ):
        raise Forbidden(
            "This form is out of date, so nothing was saved. Go back, reload the page and send "
            "it again. Your browser must accept cookies.",
            code="csrf",
        )


async def check_text(request: Request) -> None:
    """Refuses text that the database could not hold, wherever in the request it is."""
    if _UNSTORABLE.search(request.scope["path"]):
        raise NotFound("There is nothing at this address.")
    values: list[tuple[str, Any]] = list(request.query_params.multi_items())
    kind = media_type(request.headers.get("content-type", ""))
    if kind in _FORM_TYPES:
        # Keeps the bytes for a handler that wants them, unless FastAPI has parsed them already.
        with suppress(RuntimeError):
            await request.body()
        for name, value in (await form_data(request)).multi_items():
            values.append((name, getattr(value, "filename", value)))
    elif kind.endswith("json") and await request.body():
        try:
            document = await request.json()
        except (ValueError, RecursionError):
            raise Invalid("The body is not valid JSON.", code="malformed_json") from None
        if _MAY_BE_UNSTORABLE.search(await request.body()):
            values.append(("", document))
    if faults := _unstorable(values):
        raise Invalid.fields(faults)


def _unstorable(values: Iterable[tuple[str, Any]]) -> list[Fault]:
    faults = []
    waiting = list(values)
    while waiting:
        path, value = waiting.pop()
        if _UNSTORABLE.search(path) or (isinstance(value, str) and _UNSTORABLE.search(value)):
            field = _UNSTORABLE.sub("?", path)
            faults.append(Fault(field, "must not contain control characters or broken Unicode"))
        elif isinstance(value, dict | list):
            members = value.items() if isinstance(value, dict) else enumerate(value)
            # Shortened, so that a very long key is not copied for each value under it.
            parent = f"{path[:200]}." if path else ""
            waiting += [(f"{parent}{key}", item) for key, item in members]
    return faults[::-1]
