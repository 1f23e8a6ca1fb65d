"""An administrator's pages: everyone's accounts, and the log of changes to them."""

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts import links, log, second_factor, tokens, users
from app.accounts.dependencies import Administrator
from app.accounts.models import User
from app.web.dependencies import DatabaseSession, public_url, settings_of
from app.web.forms import Form, PostedForm, QueryForm
from app.web.paging import page_of_query
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router(prefix="/people")
_RECENT_ENTRIES = 10


@router.get("")
def people_page(request: Request, session: DatabaseSession, _admin: Administrator) -> Response:
    people = users.list_users(session, active_only=False)
    return render(request, "accounts/people.html", people=people, seen=log.last_sign_ins(session))


@router.get("/log")
def log_page(
    request: Request, session: DatabaseSession, _admin: Administrator, form: QueryForm
) -> Response:
    people = {str(user.id): user for user in users.list_users(session, active_only=False)}
    person = people.get(form.choice("person", people, required=False) or "")
    query = log.entries(person, form.choice("action", log.ACTIONS, required=False))
    page = page_of_query(session, query, form.integer("page", required=False) or 1)
    options = [(key, f"{user.name} ({user.email})") for key, user in people.items()]
    return render(
        request, "accounts/log.html", form=form, page=page, people=options, actions=log.ACTIONS
    )


@router.get("/invite")
def invite_page(request: Request, _admin: Administrator) -> Response:
    return render(request, "accounts/invite.html", form=Form())


@router.post("/invite")
def invite(
    request: Request, session: DatabaseSession, admin: Administrator, form: PostedForm
) -> Response:
    with form.catching():
        name, email = form.value("name"), form.value("email")
        link = links.invite(
            session,
            admin,
            email,
            name,
            is_admin=form.flag("is_admin"),
            settings=settings_of(request),
        )
        return _show_link(request, link)
    return render(request, "accounts/invite.html", form=form)


@router.get("/{user_id}")
def person_page(
    request: Request, session: DatabaseSession, _admin: Administrator, user_id: int
) -> Response:
    person = users.get_user(session, user_id)
    form = Form({"name": person.name, "email": person.email, "is_admin": person.is_admin})
    return _show_person(request, session, person, form)


@router.post("/{user_id}")
def update_person(
    request: Request, session: DatabaseSession, admin: Administrator, user_id: int, form: PostedForm
) -> Response:
    with form.catching():
        name, email, is_admin = form.value("name"), form.value("email"), form.flag("is_admin")
        users.update_user(
            session,
            admin,
            user_id,
            email=email,
            name=name,
            is_admin=is_admin,
            settings=settings_of(request),
        )
        return redirect(request, f"/people/{user_id}", "The details are saved.")
    return _show_person(request, session, users.get_user(session, user_id), form)


@router.post("/{user_id}/link")
def issue_link(
    request: Request, session: DatabaseSession, admin: Administrator, user_id: int
) -> Response:
    person = users.get_user(session, user_id)
    return _show_link(
        request, links.password_link(session, admin, person, settings=settings_of(request))
    )


@router.post("/{user_id}/remove-second-factor")
def remove_second_factor(
    request: Request, session: DatabaseSession, admin: Administrator, user_id: int
) -> Response:
    person = second_factor.remove(session, settings_of(request), admin, user_id)
    return redirect(request, f"/people/{user_id}", f"{person.name} has no second factor now.")


@router.post("/{user_id}/deactivate")
def deactivate(
    request: Request, session: DatabaseSession, admin: Administrator, user_id: int
) -> Response:
    person = users.set_active(session, admin, user_id, active=False)
    return redirect(request, f"/people/{user_id}", f"{person.name} can no longer sign in.")


@router.post("/{user_id}/reactivate")
def reactivate(
    request: Request, session: DatabaseSession, admin: Administrator, user_id: int
) -> Response:
    person = users.set_active(session, admin, user_id, active=True, settings=settings_of(request))
    return redirect(request, f"/people/{user_id}", f"The account of {person.name} is active again.")


def _show_person(request: Request, session: Session, person: User, form: Form) -> Response:
    entries = session.scalars(log.entries(person).limit(_RECENT_ENTRIES)).all()
    return render(
        request,
        "accounts/person.html",
        person=person,
        form=form,
        entries=entries,
        uses_provider=users.uses_provider(settings_of(request), person),
        integrations=tokens.integrations_of(session, person),
        actions=log.ACTIONS,
    )


def _show_link(request: Request, link: links.Link) -> Response:
    if link.user and not link.path:
        message = f"The link is on its way to {link.user.email}."
        return redirect(request, f"/people/{link.user.id}", message)
    return render(request, "accounts/link.html", link=link, url=public_url(request, link.path))
