"""Signing in and out."""

import re

from fastapi import APIRouter, Request, Response

from app.accounts import sign_ins
from app.accounts.dependencies import Visitor
from app.accounts.users import has_users
from app.web.cookies import SESSION_COOKIE, new_secret, set_cookie
from app.web.dependencies import AppSettings, DatabaseSession
from app.web.forms import Form, PostedForm, QueryForm
from app.web.templating import redirect, render

router = APIRouter()


def enter(request: Request, secret: str, url: str, message: str = "") -> Response:
    """Gives the browser a new secret, so that one known beforehand is worth nothing."""
    response = redirect(request, url, message)
    set_cookie(request, response, SESSION_COOKIE, secret)
    return response


def _destination(form: Form) -> str:
    """Only a page of ours: a browser reads //host and /\\host as another site."""
    target = form.value("next")
    return target if re.fullmatch(r"/(?!/)[^\\\x00-\x20]{0,2000}", target) else "/"


@router.get("/sign-in")
def sign_in_page(
    request: Request, session: DatabaseSession, visitor: Visitor, query: QueryForm
) -> Response:
    if visitor:
        return redirect(request, _destination(query))
    form = Form({"next": _destination(query)})
    return render(request, "accounts/sign_in.html", form=form, is_new=not has_users(session))


@router.post("/sign-in")
def sign_in(
    request: Request, session: DatabaseSession, settings: AppSettings, form: PostedForm
) -> Response:
    with form.catching():
        email = form.text("email")
        form.text("password")
        form.check()
        address = request.client.host if request.client else "an unknown address"
        secret = sign_ins.sign_in(session, settings, email, form.value("password"), address)
        return enter(request, secret, _destination(form))
    return render(request, "accounts/sign_in.html", form=form, is_new=False)


@router.post("/sign-out")
def sign_out(request: Request, session: DatabaseSession) -> Response:
    sign_ins.sign_out(session, request.cookies[SESSION_COOKIE])
    return enter(request, new_secret(), "/sign-in", "You are signed out.")
