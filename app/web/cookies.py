"""The browser's secret, the CSRF token that follows from it, and one-off messages."""

import hashlib
import secrets
from urllib.parse import quote, unquote

from fastapi import Request, Response

from app.web.dependencies import settings_of

SESSION_COOKIE = "bard_session"
FLASH_COOKIE = "bard_flash"
_FLASH_KINDS = ("success", "info", "warning", "danger")
_FLASH_LENGTH = 300


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    public = settings_of(request).public_url or ""
    secure = request.url.scheme == "https" or public.startswith("https:")
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=secure)


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def csrf_token(browser_secret: str) -> str:
    """Another site can make a browser send the cookie, but cannot read it to work this out."""
    return hashlib.sha256(f"csrf:{browser_secret}".encode()).hexdigest()


def set_flash(request: Request, response: Response, message: str, kind: str) -> None:
    set_cookie(request, response, FLASH_COOKIE, quote(f"{kind}:{message[:_FLASH_LENGTH]}", safe=""))


def read_flash(request: Request) -> tuple[str, str] | None:
    kind, _, message = unquote(request.cookies.get(FLASH_COOKIE, "")).partition(":")
    return (kind, message) if kind in _FLASH_KINDS else None
