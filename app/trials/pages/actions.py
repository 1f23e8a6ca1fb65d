"""One handler for every form that runs a single command, with a reason and a signature.

The command's request says the rest: one with a `reason` asks for it, and one with a `sequence`
is signed, by password or single sign-on, against the trial as the page showed it.
"""

from collections.abc import Callable, Iterable
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from app.accounts.dependencies import SignedIn
from app.accounts.models import User
from app.accounts.proof import ask_for_proof, prove
from app.engine.base.reasons import counted
from app.errors import Refused
from app.trials import queries
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.dosing import pending
from app.trials.pages.as_of import day_asked
from app.trials.pages.frame import (
    DECISION,
    PATIENT,
    TRIAL,
    ChosenPatient,
    Viewed,
    trial_url,
)
from app.trials.pages.inputs import Input, Values, initial_form, read_inputs
from app.trials.pages.meeting_choice import NO_MEETING
from app.trials.pages.offers import Action, Scene
from app.trials.pages.offers import offered as offered
from app.trials.queries import search
from app.trials.record.state import Trial
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.templating import redirect, render

_MOST_LISTED = 5
ShowPage = Callable[[Request, Scene, Action, Form], Response]


def action_page(request: Request, scene: Scene, action: Action, form: Form) -> Response:
    view, back = scene.view, _way_back(request, scene, action)
    warnings = queries.warnings(view) if action.meaning else []
    context: Values = {"view": view, "scene": scene, "action": action, "form": form, "back": back}
    return render(request, "trials/action.html", **context, warnings=warnings)


def _way_back(request: Request, scene: Scene, action: Action) -> str:
    from_overview = request.query_params.get("from") == "overview"
    return trial_url(scene.view) if from_overview else scene.url(action.home)


def _trial_scene(view: Viewed) -> Scene:
    return Scene(view)


def _patient_scene(view: Viewed, patient: ChosenPatient) -> Scene:
    return Scene(view, patient)


def _decision_scene(view: Viewed, sequence: int) -> Scene:
    view.access.require_all_sites()
    return Scene(view, decision=search.past_decision(view.trial, sequence))


def add_trial_actions(
    router: APIRouter, actions: Iterable[Action], show: ShowPage = action_page
) -> None:
    for action in actions:
        _add_routes(router, TRIAL + action.path, action, _trial_scene, show)


def add_patient_actions(router: APIRouter, actions: Iterable[Action]) -> None:
    for action in actions:
        _add_routes(router, PATIENT + action.path, action, _patient_scene, action_page)


def add_decision_actions(router: APIRouter, actions: Iterable[Action], show: ShowPage) -> None:
    for action in actions:
        _add_routes(router, DECISION + action.path, action, _decision_scene, show)


def _add_routes(
    router: APIRouter, path: str, action: Action, find: Callable[..., Scene], show: ShowPage
) -> None:
    Found = Annotated[Scene, Depends(find)]

    @router.get(path)
    def ask(request: Request, scene: Found) -> Response:
        return refusal_page(request, scene, action) or show(
            request, scene, action, initial_form(action.fields(scene))
        )

    @router.post(path)
    def act(
        request: Request, session: DatabaseSession, user: SignedIn, scene: Found, form: PostedForm
    ) -> Response:
        with pending.judging(scene.trial, day_asked(scene.view, form.value("as_of"))[0]):
            if refusal := refusal_page(request, scene, action):
                return refusal
            done = carry_out(request, session, user, scene, action, form)
            return done or show(request, scene, action, form)


def carry_out(
    request: Request, session: DatabaseSession, user: User, scene: Scene, action: Action, form: Form
) -> Response | None:
    """None if it was not done, and the form then says why."""
    with form.catching():
        after = _perform(request, session, user, scene, action, form)
        message, kind = _outcome(scene.trial, after.trial, action)
        waits = after.trial.events[-1].payload.kind == "signature_given"
        back = trial_url(after, "/committee") if waits else _way_back(request, scene, action)
        return redirect(request, back, message, kind)
    return None


def refusal_page(request: Request, scene: Scene, action: Action) -> Response | None:
    try:
        action.require(scene)
    except Refused as refusal:
        return refused_page(request, scene.view, action.title, refusal, scene.url(action.home))
    return None


def refused_page(request: Request, view: View, title: str, refusal: Refused, back: str) -> Response:
    context = {"view": view, "title": title, "refusal": refusal, "back": back}
    return render(request, "trials/refused.html", status_code=409, **context)


def _perform(
    request: Request, session: DatabaseSession, user: User, scene: Scene, action: Action, form: Form
) -> View:
    fields = action.fields(scene)
    signed: Values = {}
    if action.meaning:
        signed = {
            "sequence": _require_unchanged(scene, action, fields, form),
            "hash": scene.trial.head_hash,
        }
    if form.value("replaces") not in ("", action.replaces(scene)):
        form.add_error("", "This has been recorded since you opened the page. Check how it stands.")
        form.check()
    values = read_inputs(form, fields)
    if action.meaning:
        ask_for_proof(request, user, form)
    form.check()
    if values.get("meeting") == NO_MEETING:
        del values["meeting"]
    asked = action.request.model_validate(action.shape(scene, values) | signed)
    caller = scene.view.caller
    if action.meaning:
        caller = Caller.proved(user, prove(request, session, user, form))
    subject = [scene.subject.subject_id] if scene.subject else []
    return store.perform(session, caller, scene.trial.code, action.command, *subject, asked)[1]


def seen_hash(view: View, form: Form) -> str | None:
    """Only a restore gives a sequence a second meaning, so only then must a form have this."""
    return form.value("hash") or ("" if view.trial.restored_at else None)


def _require_unchanged(scene: Scene, action: Action, fields: list[Input], form: Form) -> int:
    """Before anything else, as the page that comes back can be signed whatever its error was."""
    seen = form.value("sequence")
    sequence = int(seen) if seen.isascii() and seen.isdigit() and len(seen) < 10 else 0
    try:
        scene.view.require(action.act, sequence, seen_hash(scene.view, form))
    except Refused as refusal:
        # A choice made on the old data must be made again: a level may even be another dose.
        for each in fields:
            if each.confirms or (each.options and action.rechosen):
                form.set(each.name, [])
        form.add_error("", refusal.message + _events_since(scene.trial, sequence))
        form.check()
    return sequence


def _events_since(trial: Trial, sequence: int) -> str:
    entries = [queries.describe(trial, event) for event in trial.events[sequence:][-_MOST_LISTED:]]
    titles = [
        f"{each.title} ({each.subject_id})" if each.subject_id else each.title for each in entries
    ]
    opening = "The latest events" if trial.sequence - sequence > _MOST_LISTED else "Since then"
    return f" {opening}: {'; '.join(titles)}." if titles else ""


def _outcome(before: Trial, after: Trial, action: Action) -> tuple[str, str]:
    if after.sequence == before.sequence:
        return "That is what was recorded already, so nothing has changed.", "info"
    if after.motion and after.motion.signatures[-1].sequence > before.sequence:
        more = counted(after.signatures_needed - len(after.motion.signatures), "more investigator")
        return f"Your signature is recorded. Nothing changes until it is signed by {more}.", "info"
    if after.flags.items() - before.flags.items():
        return f"{action.done} It would have changed a past decision, now flagged.", "warning"
    return action.done, "success"
