"""The MERIT helper on the design form."""

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.engine.boundaries.merit import MAX_SIZE, MeritGoal
from app.plans.side_jobs import commands
from app.plans.side_jobs.models import SideJob
from app.web.dependencies import DatabaseSession
from app.web.design_form.translation import read_merit_goal
from app.web.forms import PostedForm
from app.web.heavy import light
from app.web.routing import Router
from app.web.templating import render

router = Router(prefix="/design-form/merit")


@router.post("")
def start(request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm) -> Response:
    with form.catching():
        if goal := read_merit_goal(form):
            return _reply(request, session, commands.start_search(session, user, goal), "start")
    return render(request, "design_form/merit_faults.html", form=form, status_code=200)


@router.get("/{search_id}")
@light
def follow(request: Request, session: DatabaseSession, user: SignedIn, search_id: int) -> Response:
    return _reply(request, session, commands.load_search(session, user, search_id), "follow")


@router.post("/{search_id}/cancel")
@light
def cancel(request: Request, session: DatabaseSession, user: SignedIn, search_id: int) -> Response:
    return _reply(request, session, commands.cancel_search(session, user, search_id), "cancel")


def _reply(request: Request, session: Session, search: SideJob, step: str) -> Response:
    return render(
        request,
        "design_form/merit.html",
        step=step,
        search=search,
        goal=MeritGoal.model_validate(search.question),
        found=commands.design_found(search),
        waiting_for=commands.waiting_for(session, search),
        most=MAX_SIZE,
    )
