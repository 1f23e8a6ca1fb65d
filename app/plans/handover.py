"""From a design to its protocol and its live trial, with the run that supports it."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.dates import now
from app.engine.design import Design
from app.errors import BardError, NotFound, Refused
from app.plans.models import Run, SupportedTrial
from app.plans.results import Results
from app.plans.runs import load_run
from app.plans.saved import SavedPlan, load_plan, plan_row
from app.plans.size_evidence import sizes_tried
from app.reports.document import Document
from app.reports.protocol import protocol
from app.simulation.plan import Plan
from app.trials.commands.callers import Caller
from app.trials.commands.requests import NewTrial
from app.trials.storage.creation import create_trial


@dataclass(frozen=True)
class Choice:
    """One design, as a run simulated it or as its plan now stands. `number` counts from 1."""

    plan_id: int
    plan: Plan
    number: int
    run: Run | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.number <= len(self.plan.designs):
            raise NotFound("The plan has no such design.")

    @property
    def design(self) -> Design:
        return self.plan.designs[self.number - 1]

    @property
    def run_label(self) -> str:
        return f"Run {self.run.number} of {self.plan.name}"[:200] if self.run else ""


def from_plan(session: Session, user: User, plan_id: int, number: int) -> Choice:
    return Choice(plan_id, load_plan(session, user, plan_id).plan, number)


def from_run(session: Session, user: User, run_id: int, number: int) -> Choice:
    run = load_run(session, user, run_id)
    if run.calibration is not None or run.status != "finished":
        raise Refused(
            "Only a finished simulation of the whole plan can support a protocol or a trial.",
            code="not_finished",
        )
    return Choice(run.plan_id, run.plan, number, run)


def best_choices(session: Session, saved: SavedPlan) -> list[Choice]:
    """Each design, with its newest run under the plan's present scenarios, if it has one."""
    finished = select(Run).where(
        Run.plan_id == saved.id, Run.status == "finished", Run.calibration.is_(None)
    )
    runs = session.scalars(finished.order_by(Run.number.desc()).limit(20)).all()
    plan = saved.plan

    def choice(number: int, design: Design) -> Choice:
        for run in runs:
            same_world = (run.plan.scenarios, run.plan.population) == (
                plan.scenarios,
                plan.population,
            )
            if same_world and design in run.plan.designs:
                return Choice(saved.id, run.plan, run.plan.designs.index(design) + 1, run)
        return Choice(saved.id, plan, number)

    return [choice(number, design) for number, design in enumerate(plan.designs, 1)]


def protocol_of(session: Session, user: User, choice: Choice) -> Document:
    run, design = choice.run, choice.design
    results = Results(session, run) if run else None
    plan = results.plan_for(choice.number - 1) if results else choice.plan
    return protocol(
        design,
        plan if results else None,
        [figure for _, figure in results.figures()] if results else None,
        run_label=f"simulation record {run.id}" if run else "",
        engine_version=run.engine_version if run else None,
        author=user.name,
        dated=now().date(),
        sizes_tried=sizes_tried(session, choice.plan_id, plan, design),
    )


def trial_request(choice: Choice, **answers: Any) -> NewTrial:
    run = {"id": str(choice.run.id), "label": choice.run_label} if choice.run else None
    return NewTrial.model_validate({**answers, "design": choice.design, "run": run})


def start_trial(
    session: Session, user: User, caller: Caller, choice: Choice, request: NewTrial
) -> None:
    """The trial and its link to the run are stored together, or not at all."""
    try:
        plan_row(session, user, choice.plan_id, lock=True)
        if choice.run:
            # Read again under the plan's lock, which a deletion also takes.
            run = load_run(session, user, choice.run.id)
            # A practice trial is no reason to keep a run for ever.
            if not request.practice:
                link = insert(SupportedTrial).values(trial_code=request.code, run_id=run.id)
                session.execute(link.on_conflict_do_nothing())
        create_trial(session, caller, request)
    except BardError:
        session.rollback()
        raise
