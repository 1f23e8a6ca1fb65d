"""Who and what may reach a trial: its members and its tokens; and a copy to rehearse on."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.accounts.proof import ask_for_proof, prove
from app.errors import NotFound
from app.trials.commands import requests
from app.trials.commands.ledger import View
from app.trials.pages.actions import add_trial_actions
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.trials.pages.inputs import Input, Values, initial_form, read_inputs, site_input
from app.trials.pages.signature_actions import SET_SIGNATURES
from app.trials.storage import access_log, creation, members
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.paging import page_of_query
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router()
_ROLES = [
    ("statistician", "Statistician", "Proposes amendments, and manages members and integrations."),
    ("investigator", "Investigator", "Signs decisions, the arms, the OBD and amendments."),
    ("coordinator", "Coordinator", "Enrols patients, and records and corrects their results."),
    ("monitor", "Monitor", "Reads everything, and changes nothing."),
]
_EMAIL = Input("text", "email", "Email address", "That of their BARD account.")


def _role_inputs(view: View, person: members.Person | None = None) -> list[Input]:
    roles, site = (person.member.roles, person.member.site) if person else (None, None)
    hint = "Limits a coordinator to the patients of one site. Leave it empty for every site."
    return [
        Input("many", "roles", "Roles", options=_ROLES, initial=roles),
        site_input(view, hint, site),
    ]


def _members_page(request: Request, session: DatabaseSession, view: View, form: Form) -> Response:
    people, inputs = members.list_with_strays(session, view), [_EMAIL, *_role_inputs(view)]
    signers = sum(each.user.is_active and "investigator" in each.member.roles for each in people)
    context: Values = {"people": people, "inputs": inputs, "signers": signers}
    context["to_review"] = members.tokens_to_review(session, view) if view.can("manage") else []
    return render(request, "trials/members.html", view=view, form=form, **context)


@router.get(TRIAL + "/members")
def member_list(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    return _members_page(request, session, view, Form())


@router.post(TRIAL + "/members")
def add_member(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm
) -> Response:
    view.require("manage")
    with form.catching():
        values = read_inputs(form, [_EMAIL, *_role_inputs(view)])
        present = {each.user.email.casefold() for each in members.list_members(session, view)}
        if form.value("email").strip().casefold() in present:
            form.add_error("email", "is that of a member; change their roles in the list instead")
        form.check()
        membership = requests.Membership.model_validate(values)
        person = members.set_member(session, view.caller, view.trial.code, membership)
        return redirect(request, trial_url(view, "/members"), f"{person.user.name} is a member.")
    return _members_page(request, session, view, form)


def _member(session: DatabaseSession, view: View, user_id: int) -> members.Person:
    view.require("manage")
    for person in members.list_with_strays(session, view):
        if person.user.id == user_id:
            return person
    raise NotFound("The trial has no such member.")


def _member_page(request: Request, view: View, person: members.Person, form: Form) -> Response:
    inputs = _role_inputs(view, person)
    return render(request, "trials/member.html", view=view, person=person, form=form, inputs=inputs)


@router.get(TRIAL + "/members/{user_id:int}")
def member_form(request: Request, session: DatabaseSession, view: Viewed, user_id: int) -> Response:
    person = _member(session, view, user_id)
    return _member_page(request, view, person, initial_form(_role_inputs(view, person)))


@router.post(TRIAL + "/members/{user_id:int}")
def change_member(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm, user_id: int
) -> Response:
    person, removing = _member(session, view, user_id), form.flag("remove")
    name, url = person.user.name, trial_url(view, "/members")
    with form.catching():
        values = {"roles": ()} if removing else read_inputs(form, _role_inputs(view))
        form.check()
        membership = requests.Membership.model_validate(values | {"email": person.user.email})
        members.set_member(session, view.caller, view.trial.code, membership)
        if not removing:
            return redirect(request, url, f"The roles of {name} are saved.")
        left = user_id == view.caller.actor.user_id
        return redirect(request, "/trials" if left else url, f"{name} is no longer a member.")
    if removing:
        form.typed = initial_form(_role_inputs(view, person)).typed
    return _member_page(request, view, person, form)


def _tokens_page(
    request: Request, session: DatabaseSession, view: View, form: Form, secret: str = ""
) -> Response:
    context: Values = {
        "tokens": members.list_tokens(session, view),
        "makers": members.token_makers(session, view),
        "to_review": members.tokens_to_review(session, view),
    }
    return render(request, "trials/tokens.html", view=view, form=form, secret=secret, **context)


@router.get(TRIAL + "/tokens")
def token_list(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    return _tokens_page(request, session, view, Form())


@router.post(TRIAL + "/tokens")
def create_token(
    request: Request, session: DatabaseSession, user: SignedIn, view: Viewed, form: PostedForm
) -> Response:
    view.require("manage")
    with form.catching():
        label, read_only = form.text("label"), form.flag("read_only")
        last = form.date("expires_on", required=False)
        ask_for_proof(request, user, form)
        form.check()
        prove(request, session, user, form)
        secret = members.issue_token(session, view, label, read_only=read_only, expires_on=last)
        return _tokens_page(request, session, view, Form(), secret)
    return _tokens_page(request, session, view, form)


@router.post(TRIAL + "/tokens/{token_id:int}/revoke")
def revoke_token(
    request: Request, session: DatabaseSession, view: Viewed, token_id: int
) -> Response:
    members.revoke_token(session, view, token_id)
    return redirect(request, trial_url(view, "/tokens"), "The token is revoked.")


@router.post(TRIAL + "/tokens/{token_id:int}/keep")
def keep_token(request: Request, session: DatabaseSession, view: Viewed, token_id: int) -> Response:
    members.keep_token(session, view, token_id)
    return redirect(request, trial_url(view, "/tokens"), "The token stays in use.")


@router.get(TRIAL + "/access")
def access_page(
    request: Request, session: DatabaseSession, view: Viewed, page: int = 1
) -> Response:
    context: Values = {
        "periods": access_log.periods(session, view),
        "page": page_of_query(session, access_log.downloads(view), page),
        "downloader": access_log.downloader,
    }
    return render(request, "trials/access.html", view=view, **context)


@router.get(TRIAL + "/practice-copy")
def practice_form(request: Request, view: Viewed) -> Response:
    view.require("manage")
    form = Form({"code": f"{view.trial.code}-PRACTICE"})
    return render(request, "trials/practice_copy.html", view=view, form=form)


@router.post(TRIAL + "/practice-copy")
def copy_for_practice(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm
) -> Response:
    view.require("manage")
    with form.catching():
        wanted = requests.PracticeCopy(code=form.text("code"))
        copy = creation.copy_for_practice(session, view.caller, view.trial.code, wanted)
        return redirect(request, trial_url(copy), "The practice copy is ready.")
    return render(request, "trials/practice_copy.html", view=view, form=form)


add_trial_actions(router, [SET_SIGNATURES])
