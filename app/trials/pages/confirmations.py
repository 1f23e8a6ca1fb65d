"""Confirming a member's account after a reset."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.accounts.proof import ask_for_proof, prove
from app.trials.commands.callers import Caller
from app.trials.commands.identity import reset_to_confirm
from app.trials.commands.ledger import View
from app.trials.commands.permissions import RIGHTS
from app.trials.commands.requests import SignedAct
from app.trials.dosing import identity
from app.trials.pages.actions import seen_hash
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.trials.pages.inputs import Values
from app.trials.queries.access_words import cause
from app.trials.storage.identity import confirm
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import environment, redirect, render

router = Router()
_CONFIRM = TRIAL + "/members/{user_id:int}/confirm"
environment.globals.update(
    waiting_resets=identity.waiting,
    confirmers_of=identity.confirmers,
    reset_cause=cause,
    reset_bar=identity.bar,
)


def _page(request: Request, view: View, user_id: int, form: Form) -> Response:
    reset, meaning = reset_to_confirm(view, user_id), RIGHTS["confirm_identity"].meaning
    context: Values = {"view": view, "reset": reset, "meaning": meaning, "form": form}
    return render(request, "trials/confirm_member.html", **context)


@router.get(_CONFIRM)
def confirmation_form(request: Request, view: Viewed, user_id: int) -> Response:
    return _page(request, view, user_id, Form())


@router.post(_CONFIRM)
def confirm_member(
    request: Request,
    session: DatabaseSession,
    user: SignedIn,
    view: Viewed,
    form: PostedForm,
    user_id: int,
) -> Response:
    name = reset_to_confirm(view, user_id).latest.name
    with form.catching():
        answers = {"sequence": form.integer("sequence"), "reason": form.text("reason")}
        ask_for_proof(request, user, form)
        form.check()
        asked = SignedAct.model_validate(answers)
        view.require("confirm_identity", asked.sequence, seen_hash(view, form))
        caller = Caller.proved(user, prove(request, session, user, form))
        confirm(session, caller, view.trial.code, user_id, asked)
        return redirect(
            request, trial_url(view, "/members"), f"The account of {name} is confirmed."
        )
    return _page(request, view, user_id, form)
