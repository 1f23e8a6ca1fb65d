"""A trial's design: its signed versions, and amending it."""

from itertools import pairwise

from fastapi import Request, Response

from app.engine.advice.cautions import cautions
from app.engine.base.faults import Fault
from app.errors import NotFound
from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.ledger import View
from app.trials.commands.obstacles import obstacle
from app.trials.pages.actions import add_trial_actions, refused_page
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.trials.pages.inputs import initial_form
from app.trials.pages.offers import Action, Scene
from app.trials.queries.amendment_cautions import amendment_cautions
from app.trials.record import events
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.design_form import design_values, differences, read_design
from app.web.forms import Form, PostedForm
from app.web.heavy import heavy
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router()

SIGN = Action(
    path="/design/sign",
    title="Sign the amendment",
    summary="It applies from the next event, and undoes no assignment.",
    act="sign_amendment",
    command=commands.sign_amendment,
    button="Sign the amendment",
    done="The amendment is signed, and is now in force.",
    home="/design",
)
WITHDRAW = Action(
    path="/design/withdraw",
    title="Withdraw the amendment",
    summary="The design in force stays as it is.",
    act="withdraw_amendment",
    command=commands.withdraw_amendment,
    button="Withdraw the amendment",
    done="The amendment is withdrawn.",
    home="/design",
)


def _design_page(request: Request, scene: Scene, action: Action, form: Form) -> Response:
    trial = scene.trial
    changes = {
        new.number: differences(old.design, new.design) for old, new in pairwise(trial.versions)
    }
    proposal = None
    if trial.proposal and (found := trial.last(events.AmendmentProposed)):
        proposal = {
            "event": found[0],
            "changes": differences(trial.design, trial.proposal),
            "cautions": [*amendment_cautions(trial, trial.proposal), *cautions(trial.proposal)],
        }
    return render(
        request,
        "trials/design.html",
        view=scene.view,
        scene=scene,
        form=form,
        changes=changes,
        proposal=proposal,
        sign=action,
        withdraw=WITHDRAW,
    )


@router.get(TRIAL + "/design")
def design(request: Request, view: Viewed) -> Response:
    scene = Scene(view)
    return _design_page(request, scene, SIGN, initial_form(SIGN.fields(scene)))


@router.get(TRIAL + "/design/versions/{number:int}")
def design_version(request: Request, view: Viewed, number: int) -> Response:
    if not 1 <= number <= len(view.trial.versions):
        raise NotFound("The design has no such version.")
    version = view.trial.versions[number - 1]
    return render(request, "trials/design_version.html", view=view, shown=version)


def _amendment_page(request: Request, view: View, form: Form) -> Response:
    if refusal := obstacle(view.trial, "propose_amendment"):
        return refused_page(request, view, "Amend the design", refusal, trial_url(view, "/design"))
    return render(request, "trials/amend.html", view=view, form=form)


@router.get(TRIAL + "/design/amend")
def amendment_form(request: Request, view: Viewed) -> Response:
    """It starts from the proposal, if there is one, which the new one replaces."""
    view.access.require("propose_amendment")
    trial = view.trial
    form = Form(design_values(trial.proposal or trial.design, running=True))
    if trial.proposal and (found := trial.last(events.AmendmentProposed)):
        form.set("reason", found[0].reason)
    return _amendment_page(request, view, form)


@router.post(TRIAL + "/design/amend")
@heavy
def propose_amendment(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm
) -> Response:
    view.access.require("propose_amendment")
    with form.catching():
        amended, reason = read_design(form), form.text("reason")
        form.check()
        amendment = requests.Amendment.model_validate({"design": amended, "reason": reason})
        store.perform(session, view.caller, view.trial.code, commands.propose_amendment, amendment)
        message = "The amendment is proposed. It applies once an investigator has signed it."
        return redirect(request, trial_url(view, "/design"), message)
    form.errors = [Fault(each.field.removeprefix("design."), each.message) for each in form.errors]
    return _amendment_page(request, view, form)


add_trial_actions(router, [SIGN], _design_page)
add_trial_actions(router, [WITHDRAW])
