"""Starting, reading and cancelling side jobs. Each is one person's own. Commands commit."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.database.queue import Task, enqueue, worker_is_running
from app.dates import now
from app.engine.boundaries.merit import MeritDesign, MeritGoal
from app.errors import NotFound, Refused
from app.plans.models import MAX_ID, UNDER_WAY
from app.plans.run_time import Speeds
from app.plans.runs import Waiting
from app.plans.side_jobs import rough, tasks
from app.plans.side_jobs.models import Kind, SideJob
from app.simulation.plan import Plan

MOST_SEARCHES = 5
# For each person, of each kind.
MOST_KEPT = 20
_KEPT_FOR = timedelta(days=1)


def follow_edit(session: Session, user: User, page: UUID, question: rough.Question | None) -> None:
    """Drops the page's last job, which stops it. Queues the next only if a worker can take it."""
    asked = question.model_dump(mode="json") if question else None
    _ask(session, user, page, asked, "rough", tasks.simulate_roughly)


def time_plan(session: Session, user: User, plan_id: int, plan: Plan) -> SideJob | None:
    """Its designs are timed once for each edit, which also compiles their rules ahead of a run."""
    page, asked = UUID(int=plan_id), plan.model_dump(mode="json", exclude={"name", "trials"})
    _ask(session, user, page, asked, "timing", tasks.time_designs)
    return rough_job(session, user, page)


def speeds_found(job: SideJob | None) -> Speeds | None:
    return Speeds.model_validate(job.answer["speeds"]) if job and "speeds" in job.answer else None


def _ask(
    session: Session, user: User, page: UUID, asked: dict[str, Any] | None, kind: Kind, task: Task
) -> None:
    _one_at_a_time(session, user)
    last = rough_job(session, user, page)
    if not (last and last.question == asked and last.status != "failed"):
        session.execute(delete(SideJob).where(SideJob.user_id == user.id, SideJob.page == page))
        if asked and worker_is_running(session):
            _start(session, SideJob(user_id=user.id, kind=kind, page=page, question=asked), task)
    session.commit()


def rough_job(session: Session, user: User, page: UUID) -> SideJob | None:
    query = select(SideJob).where(SideJob.user_id == user.id, SideJob.page == page)
    return session.scalar(query.execution_options(populate_existing=True))


def start_search(session: Session, user: User, goal: MeritGoal) -> SideJob:
    """If the very same search is already under way, that is the answer."""
    asked = goal.model_dump(mode="json")
    _one_at_a_time(session, user)
    own = select(SideJob).where(SideJob.user_id == user.id, SideJob.kind == "merit")
    under_way = session.scalars(own.where(SideJob.status.in_(UNDER_WAY))).all()
    job = next((each for each in under_way if each.question == asked), None)
    if job is None and len(under_way) < MOST_SEARCHES:
        job = SideJob(user_id=user.id, kind="merit", question=asked)
        _start(session, job, tasks.search_merit)
    session.commit()
    if job is None:
        raise too_many_searches()
    return job


def too_many_searches() -> Refused:
    message = f"You have {MOST_SEARCHES} searches under way, which is the limit. Let one end first."
    return Refused(message, code="too_many_searches")


def load_search(session: Session, user: User, search_id: int) -> SideJob:
    job = None
    if 0 < search_id <= MAX_ID:
        job = session.get(SideJob, search_id, populate_existing=True)
    if job is None or (job.user_id, job.kind) != (user.id, "merit"):
        raise NotFound("There is no such search. Only recent ones are kept.")
    return job


def cancel_search(session: Session, user: User, search_id: int) -> SideJob:
    """One that has already ended stays as it is."""
    job = load_search(session, user, search_id)
    under_way = update(SideJob).where(SideJob.id == job.id, SideJob.status.in_(UNDER_WAY))
    session.execute(under_way.values(status="cancelled"))
    session.commit()
    return load_search(session, user, search_id)


def design_found(search: SideJob) -> MeritDesign | None:
    return MeritDesign(**search.answer) if search.answer else None


def waiting_for(session: Session, job: SideJob) -> Waiting | None:
    if job.is_under_way and not worker_is_running(session):
        return "worker"
    return "turn" if job.status == "queued" else "compiler" if job.status == "compiling" else None


def _one_at_a_time(session: Session, user: User) -> None:
    """Not a lock on the person's row, for which their other work might have to wait."""
    session.execute(select(func.pg_advisory_xact_lock(func.hashtext("side_jobs"), user.id)))


def _start(session: Session, job: SideJob, task: Task) -> None:
    _clear_old(session, job.user_id, job.kind)
    session.add(job)
    session.flush()
    enqueue(session, task, {"side_job_id": job.id})


def _clear_old(session: Session, user_id: int, kind: Kind) -> None:
    own = select(SideJob.id).where(SideJob.user_id == user_id, SideJob.kind == kind)
    newest = own.order_by(SideJob.status.in_(UNDER_WAY).desc(), SideJob.id.desc())
    old = SideJob.id.in_(newest.offset(MOST_KEPT - 1)) | (SideJob.created_at < now() - _KEPT_FOR)
    free = select(SideJob.id).where(old).with_for_update(skip_locked=True)
    session.execute(delete(SideJob).where(SideJob.id.in_(free)))
