"""Leaving for the sign-on provider, and coming back."""

from typing import Annotated, Any

from fastapi import Depends, Request, Response

from app.accounts import sign_ins, single_sign_on
from app.accounts.dependencies import SignedIn, Visitor
from app.accounts.pages.sign_in import address_of, destination, go_in
from app.accounts.provider import RETURN_PATH
from app.errors import NotFound, Refused, Unauthenticated
from app.web.cookies import SESSION_COOKIE
from app.web.dependencies import AppSettings, DatabaseSession
from app.web.forms import Form, QueryForm
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router()


async def _browser(request: Request, settings: AppSettings) -> str:
    if not settings.oidc_issuer:
        raise NotFound("Single sign-on is not set up.")
    if not (secret := request.cookies.get(SESSION_COOKIE)):
        raise NotFound("Start from the sign-in page. Your browser must accept cookies.")
    return secret


Browser = Annotated[str, Depends(_browser)]


@router.get("/single-sign-on")
def leave(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    browser: Browser,
    query: QueryForm,
) -> Response:
    visit = single_sign_on.begin(session, browser, destination(query))
    try:
        return redirect(request, single_sign_on.address_of(settings, browser, visit))
    except Refused as refusal:
        return redirect(request, "/sign-in", refusal.message, "danger")


@router.get(RETURN_PATH)
def come_back(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    browser: Browser,
    visitor: Visitor,
    query: QueryForm,
) -> Response:
    visit, code = single_sign_on.find(session, browser, query.value("state")), query.value("code")
    if visit.act:
        if visitor is None:
            raise Unauthenticated("Sign in to continue.")
        single_sign_on.come_back(session, settings, browser, visit, code, visitor)
        return redirect(request, f"/single-sign-on/visits/{visit.state}")
    try:
        user = single_sign_on.arrive(session, settings, browser, visit, code)
    except Refused as refusal:
        return redirect(request, "/sign-in", refusal.message, "danger")
    secret = sign_ins.admit(session, user, f"From {address_of(request)}, by single sign-on")
    return go_in(request, session, secret, visit.path)


@router.get("/single-sign-on/visits/{state}")
def visit_page(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    _user: SignedIn,
    browser: Browser,
    state: str,
) -> Response:
    """A page between, since the security policy lets no form lead to another site."""
    visit, address, problem = single_sign_on.find(session, browser, state), None, None
    session.commit()
    try:
        address = None if visit.is_answered else single_sign_on.address_of(settings, browser, visit)
    except Refused as refusal:
        problem = refusal.message
    context: dict[str, Any] = {
        "visit": visit,
        "address": address,
        "problem": problem,
        "kept": Form(visit.typed),
    }
    return render(request, "accounts/provider_visit.html", **context)
