"""The protocol, and starting a trial. Each is reached from a run, or from a plan that has none."""

import hashlib
from collections.abc import Callable
from typing import Annotated
from urllib.parse import quote

from fastapi import Depends, Request, Response

from app.accounts.dependencies import SignedIn
from app.accounts.proof import prove
from app.engine.advice.cautions import cautions
from app.engine.version import ENGINE_VERSION
from app.plans import handover
from app.plans.handover import Choice
from app.plans.pages.run_words import run_context
from app.plans.saved import load_plan, plan_row
from app.reports.word import Paper, word_file
from app.trials.commands.callers import Caller
from app.trials.commands.permissions import RIGHTS
from app.trials.commands.requests import time_zones
from app.trials.storage.creation import check_code_is_free
from app.web import design_form  # noqa: F401 (its macros describe the design)
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import download, redirect, render

router = Router()
_ANSWERS = ("code", "title", "time_zone", "decisions")


def _from_plan(session: DatabaseSession, user: SignedIn, plan_id: int, number: int) -> Choice:
    return handover.from_plan(session, user, plan_id, number)


def _from_run(session: DatabaseSession, user: SignedIn, run_id: int, number: int) -> Choice:
    return handover.from_run(session, user, run_id, number)


def _url(choice: Choice, page: str) -> str:
    source = f"/runs/{choice.run.id}" if choice.run else f"/plans/{choice.plan_id}"
    return f"{source}/{page}/{choice.number}"


def _crumbs(session: DatabaseSession, user: SignedIn, choice: Choice) -> list[tuple[str, str]]:
    crumbs = [("/plans", "Plans"), (f"/plans/{choice.plan_id}", choice.plan.name)]
    if choice.run is None:
        return crumbs
    sees_plan = run_context(session, user, choice.run)["saved"]
    return [*(crumbs if sees_plan else []), (f"/runs/{choice.run.id}", f"Run {choice.run.number}")]


@router.get("/plans/{plan_id:int}/protocol")
def choose(request: Request, session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    saved = load_plan(session, user, plan_id)
    choices = handover.best_choices(session, saved)
    return render(request, "plans/protocols.html", saved=saved, choices=choices, url=_url)


def _start_page(
    request: Request,
    session: DatabaseSession,
    user: SignedIn,
    choice: Choice,
    form: Form,
    *,
    checking: bool = False,
) -> Response:
    form.set("design", _fingerprint(choice))
    return render(
        request,
        "plans/start_check.html" if checking else "plans/start.html",
        choice=choice,
        form=form,
        crumbs=_crumbs(session, user, choice),
        time_zones=[(name, name.replace("_", " ")) for name in time_zones()],
        cautions=cautions(choice.design),
        meaning=RIGHTS["sign_amendment"].meaning,
        engine_version=ENGINE_VERSION,
    )


def _fingerprint(choice: Choice) -> str:
    return hashlib.sha256(choice.design.model_dump_json().encode()).hexdigest()


def _start(
    request: Request, session: DatabaseSession, user: SignedIn, choice: Choice, form: Form
) -> Response:
    plan_row(session, user, choice.plan_id)
    step = form.value("step")
    if step == "change":
        return _start_page(request, session, user, choice, form)
    with form.catching():
        answers = {name: form.text(name) for name in _ANSWERS}
        new_trial = handover.trial_request(choice, **answers, practice=form.flag("practice"))
        if step != "confirm":
            check_code_is_free(session, new_trial.code)
            return _start_page(request, session, user, choice, form, checking=True)
        if form.value("design") != _fingerprint(choice):
            form.add_error("", "The design has changed since you checked it. Check it again.")
            form.check()
        caller = Caller.on_page(user)
        if not new_trial.practice:
            caller = Caller.proved(user, prove(request, session, user, form))
        handover.start_trial(session, user, caller, choice, new_trial)
        message = "The trial has started, and its design is locked."
        return redirect(request, f"/trials/{quote(new_trial.code, safe='')}", message)
    # A design that is unfit for patients sends the reader back to the choice of a practice trial.
    checking = not any(
        fault.field in _ANSWERS or fault.field.startswith("design.") for fault in form.errors
    )
    return _start_page(request, session, user, choice, form, checking=checking)


def _add_pages(source: str, find: Callable[..., Choice]) -> None:
    Chosen = Annotated[Choice, Depends(find)]

    @router.get(source + "/protocol/{number:int}")
    def protocol(
        request: Request, session: DatabaseSession, user: SignedIn, choice: Chosen
    ) -> Response:
        crumbs = _crumbs(session, user, choice)
        return render(
            request,
            "plans/protocol.html",
            document=handover.protocol_of(session, user, choice),
            choice=choice,
            crumbs=crumbs,
            word_url=f"{_url(choice, 'protocol')}/word",
            start_url=_url(choice, "start") if len(crumbs) > 1 else None,
        )

    @router.get(source + "/protocol/{number:int}/word")
    def word(
        session: DatabaseSession, user: SignedIn, choice: Chosen, paper: Paper = "a4"
    ) -> Response:
        document = handover.protocol_of(session, user, choice)
        return download(word_file(document, paper), f"{choice.design.name} protocol.docx")

    @router.get(source + "/start/{number:int}")
    def ask_start(
        request: Request, session: DatabaseSession, user: SignedIn, choice: Chosen
    ) -> Response:
        plan_row(session, user, choice.plan_id)
        form = Form({"decisions": "committee", "time_zone": "UTC"})
        return _start_page(request, session, user, choice, form)

    @router.post(source + "/start/{number:int}")
    def start(
        request: Request, session: DatabaseSession, user: SignedIn, choice: Chosen, form: PostedForm
    ) -> Response:
        return _start(request, session, user, choice, form)


_add_pages("/plans/{plan_id:int}", _from_plan)
_add_pages("/runs/{run_id:int}", _from_run)
