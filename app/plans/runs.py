"""Starting, following, cancelling and deleting runs. Each command commits."""

from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Select, delete, func, select
from sqlalchemy.orm import Session, defer, selectinload

from app.accounts.models import User
from app.database.queue import withdraw, worker_is_running
from app.dates import now
from app.engine.version import ENGINE_VERSION
from app.errors import Invalid, NotFound, Refused
from app.plans.calibration import Calibration, fitted
from app.plans.models import MAX_ID, UNDER_WAY, PlanRow, Run, SupportedTrial
from app.plans.saved import access_to, plan_row, supports_trial
from app.plans.tasks import advance_run, end_run, queue_run
from app.plans.work import Work
from app.simulation.plan import MAX_DESIGNS, MAX_SCENARIOS, MAX_TRIALS, Plan
from app.simulation.timing import SLOW_SECONDS
from app.trials.record.state import folded
from app.trials.storage.models import MemberRow, TrialRow

MAX_COMBINATIONS = 3000
# As many as the largest plan has.
MAX_RUN_TRIALS = MAX_DESIGNS * MAX_SCENARIOS * MAX_TRIALS
Waiting = Literal["worker", "turn", "compiler"]


@dataclass(frozen=True)
class Progress:
    share: float
    waiting_for: Waiting | None
    # At the pace so far; None until there is one, or if the end is near.
    seconds_left: float | None = None


def start_run(
    session: Session, user: User, plan_id: int, calibration: Calibration | None = None
) -> Run:
    """If the very same run is already under way, that is the answer."""
    row = plan_row(session, user, plan_id, "edit", lock=True)
    try:
        plan = Plan.model_validate(row.content)
        calibration = calibration and fitted(plan, calibration)
        work = Work(plan, calibration)
        _check_size(work)
    except Invalid:
        session.rollback()
        raise
    settings = calibration.model_dump(mode="json") if calibration else None
    of_plan = Run.plan_id == plan_id
    for run in session.scalars(select(Run).where(of_plan, Run.status.in_(UNDER_WAY))).all():
        if (run.content, run.calibration) == (row.content, settings):
            session.commit()
            return run
    row.runs_started += 1
    run = Run(
        plan_id=plan_id,
        number=row.runs_started,
        content=row.content,
        calibration=settings,
        engine_version=ENGINE_VERSION,
        chunks=len(work),
        created_by_id=user.id,
    )
    session.add(run)
    session.flush()
    queue_run(session, run, work.steps)
    session.commit()
    return run


def _check_size(work: Work) -> None:
    if work.cell_count > MAX_COMBINATIONS:
        raise Invalid(
            f"That makes {work.cell_count:,} combinations of value, design and scenario; "
            f"the limit is {MAX_COMBINATIONS:,}. Choose fewer."
        )
    if (trials := work.cell_count * work.plans[0].trials) > MAX_RUN_TRIALS:
        message = f"would come to {trials:,} in all; the limit of a run is {MAX_RUN_TRIALS:,}"
        raise Invalid.field("trials", message)


def runs_of(plan_id: int) -> Select[Run]:
    """The newest first."""
    query = select(Run).where(Run.plan_id == plan_id).options(selectinload(Run.created_by))
    return query.order_by(Run.number.desc())


def load_run(session: Session, user: User, run_id: int) -> Run:
    """For those who can see its plan, and for the members of a trial that was started from it."""
    run = None
    if 0 < run_id <= MAX_ID:
        run = session.get(Run, run_id, options=[defer(Run.content)], populate_existing=True)
    row = run and session.get(PlanRow, run.plan_id, options=[defer(PlanRow.content)])
    if run and row and (access_to(session, user, row) or trials_from(session, user, run)):
        return run
    raise NotFound("There is no such run, or its plan has not been shared with you.")


def trials_from(session: Session, user: User, run: Run) -> list[str]:
    """The codes of this person's trials that were started from the run."""
    codes = session.scalars(
        select(SupportedTrial.trial_code).where(SupportedTrial.run_id == run.id)
    ).all()
    joined = select(TrialRow.folded_code).join(MemberRow).where(MemberRow.user_id == user.id)
    own = set(session.scalars(joined)) if codes else set()
    return sorted(code for code in codes if folded(code) in own)


def progress_of(session: Session, run: Run) -> Progress:
    waiting: Waiting | None = None
    if run.is_under_way and not worker_is_running(session):
        waiting = "worker"
    elif run.status in ("queued", "compiling"):
        waiting = "turn" if run.status == "queued" else "compiler"
    share, left = run.chunks_done / run.chunks, 0.0
    if share and run.started_at and run.is_under_way:
        left = (now() - run.started_at).total_seconds() * (1 - share) / share
    return Progress(share, waiting, left if left > SLOW_SECONDS else None)


def _locked(session: Session, user: User, run_id: int) -> Run:
    plan_row(session, user, load_run(session, user, run_id).plan_id, "edit", lock=True)
    run = session.get(Run, run_id, with_for_update=True, populate_existing=True)
    if run is None:
        raise NotFound("This run has just been deleted.")
    return run


def already_ended() -> Refused:
    return Refused("This run has already ended.", code="run_ended")


def cancel_run(session: Session, user: User, run_id: int) -> Run:
    run = _locked(session, user, run_id)
    if run.is_under_way:
        end_run(session, run, "cancelled")
        withdraw(session, advance_run, run_id=run_id)
    session.commit()
    if run.status != "cancelled":
        raise already_ended()
    return run


def delete_run(session: Session, user: User, run_id: int) -> None:
    _locked(session, user, run_id)
    if session.scalar(select(func.count()).where(SupportedTrial.run_id == run_id)):
        session.rollback()
        raise supports_trial()
    session.execute(delete(Run).where(Run.id == run_id))
    withdraw(session, advance_run, run_id=run_id)
    session.commit()
