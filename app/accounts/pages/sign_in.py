"""Signing in and out."""

import re
from urllib.parse import urlencode

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts import sign_ins
from app.accounts.dependencies import Visitor
from app.accounts.users import has_users
from app.web.cookies import SESSION_COOKIE, new_secret, set_cookie
from app.web.dependencies import AppSettings, DatabaseSession, settings_of
from app.web.forms import Form, PostedForm, QueryForm
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router()


def enter(request: Request, secret: str, url: str, message: str = "") -> Response:
    """Gives the browser a new secret, so that one known beforehand is worth nothing."""
    response = redirect(request, url, message)
    set_cookie(request, response, SESSION_COOKIE, secret)
    return response


def go_in(request: Request, session: Session, secret: str, url: str) -> Response:
    """By way of the second factor, if the sign-in waits for it."""
    if sign_ins.awaiting_code(session, secret):
        url = "/sign-in/code?" + urlencode({"next": url})
    return enter(request, secret, url)


def address_of(request: Request) -> str:
    return request.client.host if request.client else "an unknown address"


def _page(request: Request, form: Form, *, is_new: bool = False) -> Response:
    settings = settings_of(request)
    provider = settings.oidc_name if settings.oidc_issuer else None
    return render(request, "accounts/sign_in.html", form=form, is_new=is_new, provider=provider)


def destination(form: Form) -> str:
    """Only a page of ours: a browser reads //host and /\\host as another site."""
    target = form.value("next")
    return target if re.fullmatch(r"/(?!/)[^\\\x00-\x20]{0,2000}", target) else "/"


@router.get("/sign-in")
def sign_in_page(
    request: Request, session: DatabaseSession, visitor: Visitor, query: QueryForm
) -> Response:
    if visitor:
        return redirect(request, destination(query))
    form = Form({"next": destination(query)})
    return _page(request, form, is_new=not has_users(session))


@router.post("/sign-in")
def sign_in(
    request: Request, session: DatabaseSession, settings: AppSettings, form: PostedForm
) -> Response:
    with form.catching():
        email = form.text("email")
        form.text("password")
        form.check()
        address = address_of(request)
        secret = sign_ins.sign_in(session, settings, email, form.value("password"), address)
        return go_in(request, session, secret, destination(form))
    return _page(request, form)


@router.get("/sign-in/code")
def code_page(request: Request, session: DatabaseSession, query: QueryForm) -> Response:
    if sign_ins.awaiting_code(session, request.cookies.get(SESSION_COOKIE, "")) is None:
        return redirect(request, "/sign-in")
    return render(request, "accounts/code.html", form=Form({"next": destination(query)}))


@router.post("/sign-in/code")
def give_code(
    request: Request, session: DatabaseSession, settings: AppSettings, form: PostedForm
) -> Response:
    waiting, code = request.cookies[SESSION_COOKIE], form.value("code")
    if sign_ins.awaiting_code(session, waiting) is None:
        return redirect(request, "/sign-in", "That took too long. Sign in again.", "warning")
    with form.catching():
        secret = sign_ins.give_code(session, settings, waiting, code, address_of(request))
        return enter(request, secret, destination(form))
    form.set("code", "")
    return render(request, "accounts/code.html", form=form)


@router.post("/sign-out")
def sign_out(request: Request, session: DatabaseSession) -> Response:
    sign_ins.sign_out(session, request.cookies[SESSION_COOKIE])
    return enter(request, new_secret(), "/sign-in", "You are signed out.")
