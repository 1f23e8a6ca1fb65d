"""A person's own second factor: setting it up, new recovery codes, and giving it up."""

from collections.abc import Sequence
from typing import Any

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts import second_factor, users
from app.accounts.dependencies import SECOND_FACTOR_PAGE, SignedIn
from app.accounts.models import User
from app.accounts.passwords import confirm_password
from app.errors import Refused
from app.web.dependencies import AppSettings, DatabaseSession, settings_of
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router(prefix=SECOND_FACTOR_PAGE)


def _page(
    request: Request, session: Session, user: User, form: Form, codes: Sequence[str] = ()
) -> Response:
    import segno

    settings, user = settings_of(request), users.get_user(session, user.id)
    secret = picture = None
    if not (user.factor_since or users.uses_provider(settings, user)):
        if not second_factor.offered_secret(settings, user, form.value("offered")):
            form.set("offered", second_factor.offer(settings, user))
        secret = second_factor.offered_secret(settings, user, form.value("offered")) or ""
        code = segno.make(second_factor.app_address(user, secret), micro=False)
        picture = code.svg_data_uri(scale=4, light="white")
    context: dict[str, Any] = {"user": user, "secret": secret, "picture": picture, "codes": codes}
    is_required = settings.require_second_factor
    return render(
        request, "accounts/second_factor.html", form=form, required=is_required, **context
    )


@router.get("")
def second_factor_page(request: Request, session: DatabaseSession, user: SignedIn) -> Response:
    return _page(request, session, user, Form())


@router.post("")
def change_second_factor(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    user: SignedIn,
    form: PostedForm,
) -> Response:
    with form.catching():
        code, step = form.text("code"), form.value("step")
        if not users.uses_provider(settings, user):
            form.text("password")
            form.check()
            confirm_password(session, user, form.value("password"))
        elif not user.factor_since:
            raise Refused(f"Your second factor is a matter for {settings.oidc_name}.")
        if not (user.factor_since and step):
            codes = second_factor.enrol(session, settings, user, form.value("offered"), code)
        elif step == "renew":
            codes = second_factor.renew_codes(session, settings, user, code)
        else:
            second_factor.give_up(session, settings, user, code)
            return redirect(request, SECOND_FACTOR_PAGE, "Your second factor is removed.")
        return _page(request, session, user, Form(), codes)
    form.set("code", "")
    return _page(request, session, user, form)
