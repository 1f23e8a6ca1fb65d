"""Rendering pages, and the other replies that a page handler gives."""

import hashlib
import re
import unicodedata
from contextvars import ContextVar
from functools import cache
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from app import __version__
from app.dates import format_date, format_time
from app.files import shipped
from app.web import cookies

NOTHING = "–"
_csrf_token: ContextVar[str] = ContextVar("csrf_token")
# The name of the sign-on provider, if the person signs there and not with a password.
_provider: ContextVar[str | None] = ContextVar("provider", default=None)


def percent(share: float | None, digits: int = 0) -> str:
    return NOTHING if share is None else f"{100 * share:.{digits}f}%"


def number(value: float | None, digits: int | None = None) -> str:
    if value is None:
        return NOTHING
    return f"{value:,.10g}" if digits is None else f"{value:,.{digits}f}"


def plural(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def inline_svg(svg: str) -> Markup:
    """A chart of our own making, less the style attributes that the security policy forbids."""
    return Markup(re.sub(r"<[^>]+>", lambda tag: re.sub(r' style="[^"]*"', "", tag[0]), svg))


@cache
def static(name: str) -> str:
    """The address changes with the content, so a browser may keep the file."""
    digest = hashlib.sha256((shipped("static") / name).read_bytes()).hexdigest()
    return f"/static/{name}?v={digest[:10]}"


environment = Environment(
    loader=FileSystemLoader(shipped("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
environment.filters.update(
    date=lambda day: format_date(day) if day else NOTHING,
    time=lambda moment: format_time(moment) if moment else NOTHING,
    percent=percent,
    number=number,
    plural=plural,
    inline_svg=inline_svg,
    segment=lambda text: quote(str(text), safe=""),
)
environment.globals.update(static=static, csrf_token=_csrf_token.get, version=__version__)
environment.globals["own_provider"] = _provider.get
environment.globals["ui"] = environment.get_template("shared/ui.html").module
environment.globals["forms"] = environment.get_template("shared/forms.html").module


def is_htmx(request: Request) -> bool:
    return "hx-request" in request.headers


def render(
    request: Request, template: str, /, *, status_code: int | None = None, **context: Any
) -> HTMLResponse:
    """A page or a fragment. If a `form` in the context has errors, the status is 422."""
    secret = request.cookies.get(cookies.SESSION_COOKIE) or cookies.new_secret()
    _csrf_token.set(cookies.csrf_token(secret))
    _provider.set(getattr(request.state, "provider", None))
    flash = None if is_htmx(request) else cookies.read_flash(request)
    has_errors = bool(getattr(context.get("form"), "errors", None))
    body = environment.get_template(template).render(
        context,
        request=request,
        signed_in=getattr(request.state, "user", None),
        flash=flash,
        has_errors=has_errors,
    )
    response = HTMLResponse(body, status_code or (422 if has_errors else 200))
    # A post from another site comes without the cookie; a new one would sign its owner out.
    if request.method == "GET" and secret != request.cookies.get(cookies.SESSION_COOKIE):
        cookies.set_cookie(request, response, cookies.SESSION_COOKIE, secret)
    if flash:
        response.delete_cookie(cookies.FLASH_COOKIE)
    return response


def redirect(request: Request, url: str, message: str = "", kind: str = "success") -> Response:
    """Sends the browser on, with a message for the top of the next page."""
    response: Response = RedirectResponse(url, 303)
    if is_htmx(request):
        response = Response(status_code=204, headers={"HX-Redirect": response.headers["location"]})
    if message:
        cookies.set_flash(request, response, message, kind)
    return response


_MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "xml": "application/xml",
}


def download(content: bytes | str, filename: str) -> Response:
    """A file to save. The name may hold a user's text, and its ending gives the media type."""
    stem, _, ending = filename.rpartition(".")
    stem = re.sub(r"[^\w .()+-]+", "-", stem)[:120].strip(" .-") or "download"
    name = f"{stem}.{ending}"
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^\w .()+-]", "-", plain)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    return Response(
        content,
        media_type=_MEDIA_TYPES.get(ending, "application/octet-stream"),
        headers={"Content-Disposition": disposition},
    )
