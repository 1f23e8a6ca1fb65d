"""Where a one-time link leads: the first account, an invitation or a new password."""

from fastapi import Request, Response

from app.accounts import links
from app.accounts.pages.sign_in import enter
from app.accounts.sign_ins import start_sign_in
from app.web.dependencies import DatabaseSession, settings_of
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import render

router = Router()


def new_password(form: Form) -> str:
    """Exactly as typed, spaces included."""
    if form.text("password") and form.value("repeated") != form.value("password"):
        form.add_error("repeated", "The two passwords are not the same.")
    return form.value("password")


@router.get("/welcome/{secret}")
def welcome_page(request: Request, session: DatabaseSession, secret: str) -> Response:
    owner = links.link_owner(session, secret)
    return render(request, "accounts/welcome.html", form=Form(), owner=owner)


@router.post("/welcome/{secret}")
def welcome(request: Request, session: DatabaseSession, secret: str, form: PostedForm) -> Response:
    owner = links.link_owner(session, secret)
    with form.catching():
        if owner:
            password = new_password(form)
            form.check()
            settings, code = settings_of(request), form.value("code")
            user = links.set_password(session, secret, password, settings=settings, code=code)
            return enter(request, start_sign_in(session, user), "/", "Your password is set.")
        name, email, password = form.text("name"), form.text("email"), new_password(form)
        form.check()
        user = links.create_first_account(session, secret, email, name, password)
        if on_first_account := request.app.state.on_first_account:
            on_first_account(session, user)
        return enter(request, start_sign_in(session, user), "/", "Your account is ready.")
    return render(request, "accounts/welcome.html", form=form, owner=owner)
