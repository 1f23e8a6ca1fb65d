"""Saved plans: who may see one, and the commands that change one. Each command commits."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import ValidationError
from sqlalchemy import Select, delete, or_, select
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.dates import format_time, now
from app.engine.base.faults import faults_from
from app.errors import Forbidden, Invalid, NotFound, Refused
from app.plans.models import MAX_ID, PlanRow, Run, Share, SupportedTrial
from app.simulation.plan import Plan

Access = Literal["view", "edit", "own"]
_RANKS: tuple[Access, ...] = ("view", "edit", "own")
_REFUSALS = {
    "edit": "This plan was shared with you to view. Copy it to change it or to run it.",
    "own": "Only the owner of this plan can do that.",
}


@dataclass(frozen=True)
class SavedPlan:
    """A plan as one person sees it. `version` rises with each change."""

    id: int
    version: int
    plan: Plan
    access: Access
    owner: str
    updated_at: datetime
    updated_by: str

    @property
    def can_edit(self) -> bool:
        return self.access != "view"

    @property
    def url(self) -> str:
        return f"/plans/{self.id}"


def plans_of(user: User) -> Select[PlanRow]:
    """The plans that a person owns or was given, the last changed first."""
    shared = select(Share.plan_id).where(Share.user_id == user.id)
    return (
        select(PlanRow)
        .where(or_(PlanRow.owner_id == user.id, PlanRow.id.in_(shared)))
        .order_by(PlanRow.updated_at.desc(), PlanRow.id.desc())
    )


def access_to(session: Session, user: User, row: PlanRow) -> Access | None:
    if row.owner_id == user.id:
        return "own"
    share = session.get(Share, (row.id, user.id), populate_existing=True)
    return None if share is None else "edit" if share.can_edit else "view"


def plan_row(
    session: Session, user: User, plan_id: int, need: Access = "view", *, lock: bool = False
) -> PlanRow:
    row = None
    if 0 < plan_id <= MAX_ID:
        row = session.get(PlanRow, plan_id, with_for_update=lock or None, populate_existing=True)
    access = access_to(session, user, row) if row else None
    if row is None or access is None:
        raise NotFound("There is no such plan, or it has not been shared with you.")
    if _RANKS.index(access) < _RANKS.index(need):
        raise Forbidden(_REFUSALS[need])
    return row


def seen_by(session: Session, user: User, row: PlanRow) -> SavedPlan:
    return SavedPlan(
        row.id,
        row.version,
        Plan.model_validate(row.content),
        access_to(session, user, row) or "view",
        row.owner.name,
        row.updated_at,
        row.updated_by.name,
    )


def load_plan(session: Session, user: User, plan_id: int, need: Access = "view") -> SavedPlan:
    return seen_by(session, user, plan_row(session, user, plan_id, need))


def changed(plan: Plan, **changes: Any) -> Plan:
    """The plan with some top-level fields replaced, checked again as a whole."""
    try:
        return Plan.model_validate({**dict(plan), **changes})
    except ValidationError as error:
        raise Invalid.fields(faults_from(error)) from None


def create_plan(session: Session, user: User, plan: Plan) -> SavedPlan:
    row = PlanRow(owner_id=user.id, updated_by_id=user.id, content=plan.model_dump(mode="json"))
    session.add(row)
    session.commit()
    return seen_by(session, user, row)


def save_plan(session: Session, user: User, plan_id: int, plan: Plan, version: int) -> SavedPlan:
    """`version` is the one that was edited. Saving what is already there changes nothing."""
    row = plan_row(session, user, plan_id, "edit", lock=True)
    current = seen_by(session, user, row)
    if plan != current.plan:
        if version != current.version:
            session.rollback()
            raise Refused(
                f"{current.updated_by} changed this plan at {format_time(current.updated_at)}, "
                "after you opened it. Your changes have not been saved.",
                code="stale",
                details={"version": current.version},
            )
        row.content, row.version = plan.model_dump(mode="json"), row.version + 1
        row.updated_at, row.updated_by_id = now(), user.id
    session.commit()
    return load_plan(session, user, plan_id)


def copy_plan(session: Session, user: User, plan_id: int) -> SavedPlan:
    plan = load_plan(session, user, plan_id).plan
    return create_plan(session, user, changed(plan, name=f"{plan.name[:190]} (copy)"))


def supports_trial() -> Refused:
    return Refused(
        "A run that a trial was started from is kept as its evidence, and so is that run's plan.",
        code="supports_trial",
    )


def delete_plan(session: Session, user: User, plan_id: int) -> None:
    """Its runs go with it."""
    plan_row(session, user, plan_id, "own", lock=True)
    if session.scalar(select(SupportedTrial).join(Run).where(Run.plan_id == plan_id).limit(1)):
        session.rollback()
        raise supports_trial()
    session.execute(delete(PlanRow).where(PlanRow.id == plan_id))
    session.commit()
