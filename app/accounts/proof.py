"""Authenticating again for one act on a page: by password, or at the sign-on provider."""

import hashlib
import json
from typing import Literal

from fastapi import Request
from sqlalchemy.orm import Session

from app.accounts import single_sign_on
from app.accounts.models import User, digest_of
from app.accounts.passwords import confirm_password
from app.accounts.users import uses_provider
from app.errors import Elsewhere, Invalid
from app.web.cookies import SESSION_COOKIE
from app.web.dependencies import settings_of
from app.web.forms import Form
from app.web.templating import is_htmx

_VISIT = "provider_visit"


def ask_for_proof(request: Request, user: User, form: Form) -> None:
    """So that a missing password is listed with the form's other errors."""
    if not uses_provider(settings_of(request), user) and not form.value("password"):
        form.add_error("password", "is required")


def prove(
    request: Request, session: Session, user: User, form: Form
) -> Literal["password", "single_sign_on"]:
    """Raises unless it is proved. After the provider, the browser sends the same form again."""
    settings = settings_of(request)
    if not uses_provider(settings, user):
        confirm_password(session, user, form.value("password"))
        return "password"
    form.typed.pop(_VISIT, None)
    typed = {name: values for name, values in form.typed.items() if values and name != "password"}
    path = request.scope["raw_path"].decode("latin-1") + f"?{request.url.query}".rstrip("?")
    browser, act = request.cookies[SESSION_COOKIE], _fingerprint(path, typed, form)
    if answer := single_sign_on.take_answer(session, browser, act):
        is_proved, problem = answer
        if is_proved:
            return "single_sign_on"
        raise Invalid(f"{problem or 'Single sign-on failed.'} Nothing was done.")
    if not (is_htmx(request) or form.uploads):
        visit = single_sign_on.begin(session, browser, path, act, typed)
        raise Elsewhere(f"/single-sign-on/visits/{visit.state}")
    # A chosen file would not outlast the page, so the provider gets a tab of its own.
    form.set(_VISIT, single_sign_on.begin(session, browser, path, act).state)
    raise Invalid.field(_VISIT, f"First confirm it with {settings.oidc_name}.")


def _fingerprint(path: str, typed: dict[str, list[str]], form: Form) -> str:
    # A browser sends each line's end as it pleases.
    values = {name: [each.splitlines() for each in sent] for name, sent in typed.items()}
    files = {name: hashlib.sha256(file.content).hexdigest() for name, file in form.uploads.items()}
    return digest_of(json.dumps([path, values, files], sort_keys=True))
