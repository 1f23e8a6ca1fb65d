"""A person's own password and tokens."""

from fastapi import APIRouter, Request, Response

from app.accounts import sign_ins, tokens
from app.accounts.dependencies import SignedIn
from app.accounts.pages.sign_in import enter
from app.accounts.pages.welcome import new_password
from app.accounts.passwords import confirm_password
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.templating import redirect, render

router = APIRouter(prefix="/account")


@router.get("")
def account_page(request: Request, _user: SignedIn) -> Response:
    return render(request, "accounts/account.html", form=Form())


@router.post("")
def change_password(
    request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm
) -> Response:
    with form.catching():
        form.text("current")
        password = new_password(form)
        form.check()
        secret = sign_ins.change_password(session, user, form.value("current"), password)
        message = "Your password is changed, and you are signed out everywhere else."
        return enter(request, secret, "/account", message)
    return render(request, "accounts/account.html", form=form)


@router.get("/tokens")
def tokens_page(request: Request, session: DatabaseSession, user: SignedIn) -> Response:
    held = tokens.list_personal_tokens(session, user)
    return render(request, "accounts/tokens.html", form=Form(), tokens=held, secret=None)


@router.post("/tokens")
def create_token(
    request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm
) -> Response:
    secret = None
    with form.catching():
        label = form.text("label")
        form.text("password")
        form.check()
        # A token can sign, so an unattended screen must not be enough to get one.
        confirm_password(session, user, form.value("password"))
        secret = tokens.issue_personal_token(session, user, label, actor_id=user.id)
        form = Form()
    held = tokens.list_personal_tokens(session, user)
    return render(request, "accounts/tokens.html", form=form, tokens=held, secret=secret)


@router.post("/tokens/{token_id}/revoke")
def revoke_token(
    request: Request, session: DatabaseSession, user: SignedIn, token_id: int
) -> Response:
    tokens.revoke_personal_token(session, user, token_id)
    return redirect(request, "/account/tokens", "The token is revoked.")
