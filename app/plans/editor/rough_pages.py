"""The rough figures beside the design form: asked for at each edit, and fetched until they come."""

from contextlib import suppress
from uuid import UUID

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.accounts.models import User
from app.database.queue import worker_is_running
from app.dates import now
from app.engine.base.reasons import counted
from app.engine.design import Design
from app.errors import Invalid, NotFound, Refused
from app.plans.editor.revision import edit_of
from app.plans.editor.standard import none_active, standard_scenarios
from app.plans.run_time import Workload
from app.plans.saved import load_plan
from app.plans.side_jobs import commands
from app.plans.side_jobs.limits import Limits
from app.plans.side_jobs.models import SideJob
from app.plans.side_jobs.rough import MOST_SCENARIOS, Question, Rough
from app.simulation.plan import Plan
from app.web.dependencies import DatabaseSession
from app.web.design_form import read_design
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import render

router = Router(prefix="/design-form/rough")

# Figures that are slow to come are asked for less and less often.
_QUICKEST_POLL, _SLOWEST_POLL = 0.08, 2.0


@router.post("")
def follow_edit(
    request: Request,
    session: DatabaseSession,
    user: SignedIn,
    form: PostedForm,
    page: UUID,
    plan: int | None = None,
) -> Response:
    design = read_design(form)
    commands.follow_edit(
        session, user, page, _question(session, user, form, design, plan) if design else None
    )
    return _state(request, session, user, page, at_fault=design is None)


@router.get("")
def fetch_figures(
    request: Request, session: DatabaseSession, user: SignedIn, page: UUID
) -> Response:
    return _state(request, session, user, page)


def _question(
    session: Session, user: User, form: Form, design: Design, plan_id: int | None
) -> Question:
    """On the plan as saving would leave it; failing that, on the standard scenarios."""
    # An edit that the plan cannot take is explained when it is saved.
    with suppress(Invalid, NotFound, Refused):
        if plan_id is not None:
            edit = edit_of(load_plan(session, user, plan_id).plan, form, design)
            plan = edit.revision().plan
            count = len(plan.scenarios)
            source = f"the plan's {counted(count, 'scenario')}"
            if count > MOST_SCENARIOS:
                source = f"the first {MOST_SCENARIOS} of {source}"
            inactive = none_active(plan.designs, edit.position)
            return Question(
                plan=plan,
                design=edit.position,
                inactive=inactive,
                source=source,
                is_saved_plan=True,
            )
    plan = Plan(designs=(design,), scenarios=tuple(standard_scenarios([design])))
    source = (
        f"{len(plan.scenarios)} standard scenarios, "
        f"at {plan.population.accrual_per_month:g} patients a month"
    )
    return Question(plan=plan, design=0, inactive=none_active([design]), source=source)


def _run_time(job: SideJob | None, state: str) -> str | None:
    """For the plan as saving would leave it. None leaves the page's own line as it is."""
    if job is None or not job.question.get("is_saved_plan"):
        return None
    work = Workload.of(Plan.model_validate(job.question["plan"]))
    return work.words(commands.speeds_found(job), compiling=state == "compiler")


def _state(
    request: Request, session: Session, user: User, page: UUID, *, at_fault: bool = False
) -> Response:
    job = commands.rough_job(session, user, page)
    if job is None:
        state = "fault" if at_fault else "gone" if worker_is_running(session) else "worker"
    else:
        state = commands.waiting_for(session, job) or job.status
    answer = job.answer if job else {}
    waited = (now() - job.created_at).total_seconds() if job else 0.0
    return render(
        request,
        "design_form/rough.html",
        page=page,
        state=state,
        run_time=_run_time(job, state) if request.method == "POST" or state != "running" else None,
        polls=bool(job and job.is_under_way),
        delay=round(1000 * min(max(waited / 5, _QUICKEST_POLL), _SLOWEST_POLL)),
        rough=answer.get("rough") and Rough.model_validate(answer["rough"]),
        limits=answer.get("limits") and Limits.model_validate(answer["limits"]),
    )
