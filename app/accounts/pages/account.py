"""A person's own password, tokens and account log."""

from typing import Annotated

from fastapi import Depends, Request, Response

from app.accounts import log, resets, sign_ins, tokens
from app.accounts.dependencies import SignedIn
from app.accounts.pages.sign_in import enter
from app.accounts.pages.welcome import new_password
from app.accounts.proof import ask_for_proof, prove
from app.accounts.users import uses_provider
from app.dates import format_date
from app.errors import Refused
from app.web.dependencies import DatabaseSession, settings_of
from app.web.forms import Form, PostedForm
from app.web.paging import page_of_query
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router(prefix="/account")


def _last_reset(session: DatabaseSession, user: SignedIn) -> str | None:
    """In words, unless it is settled."""
    reset = next(reversed(resets.unsettled(session, user.id)), None)
    cause = reset and resets.cause_text(reset.cause, resets.by_name(session, reset))
    return f"{cause}, on {format_date(reset.at)}." if reset else None


@router.get("")
def account_page(
    request: Request, _user: SignedIn, reset: Annotated[str | None, Depends(_last_reset)] = None
) -> Response:
    return render(request, "accounts/account.html", form=Form(), reset=reset)


@router.get("/log")
def own_log(request: Request, session: DatabaseSession, user: SignedIn, page: int = 1) -> Response:
    shown = page_of_query(session, log.entries(user), page)
    return render(request, "accounts/own_log.html", page=shown, actions=log.ACTIONS)


@router.post("")
def change_password(
    request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm
) -> Response:
    with form.catching():
        if uses_provider(settings_of(request), user):
            raise Refused("You sign in by single sign-on, so you have no password here.")
        form.text("current")
        password = new_password(form)
        form.check()
        secret = sign_ins.change_password(session, user, form.value("current"), password)
        message = "Your password is changed, and you are signed out everywhere else."
        return enter(request, secret, "/account", message)
    return render(request, "accounts/account.html", form=form, reset=None)


@router.get("/tokens")
def tokens_page(request: Request, session: DatabaseSession, user: SignedIn) -> Response:
    held = tokens.list_personal_tokens(session, user)
    return render(
        request, "accounts/tokens.html", form=Form({"powers": "all"}), tokens=held, secret=None
    )


@router.post("/tokens")
def create_token(
    request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm
) -> Response:
    secret = None
    with form.catching():
        label = form.text("label")
        powers = form.choice("powers", ("all", "no_signing", "read"), required=False) or "all"
        limits = tokens.Limits(
            powers == "read", powers == "all", form.date("expires_on", required=False)
        )
        ask_for_proof(request, user, form)
        form.check()
        # A token can sign, so an unattended screen must not be enough to get one.
        prove(request, session, user, form)
        secret = tokens.issue_personal_token(session, user, label, actor_id=user.id, limits=limits)
        form = Form({"powers": "all"})
    held = tokens.list_personal_tokens(session, user)
    return render(request, "accounts/tokens.html", form=form, tokens=held, secret=secret)


@router.post("/tokens/{token_id}/revoke")
def revoke_token(
    request: Request, session: DatabaseSession, user: SignedIn, token_id: int
) -> Response:
    tokens.revoke_personal_token(session, user, token_id)
    return redirect(request, "/account/tokens", "The token is revoked.")
