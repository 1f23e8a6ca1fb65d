"""Sharing a plan with colleagues. Each command commits."""

from collections.abc import Sequence

from sqlalchemy import delete, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session, contains_eager

from app.accounts.models import User
from app.accounts.users import find_user
from app.errors import Invalid
from app.plans.models import Share
from app.plans.saved import plan_row


def shares_of(session: Session, user: User, plan_id: int) -> Sequence[Share]:
    plan_row(session, user, plan_id)
    query = select(Share).join(Share.user).options(contains_eager(Share.user))
    query = query.where(Share.plan_id == plan_id).order_by(func.lower(User.name), User.email)
    return session.scalars(query.execution_options(populate_existing=True)).all()


def share_plan(session: Session, user: User, plan_id: int, email: str, *, can_edit: bool) -> User:
    """Sharing again changes what the colleague may do."""
    plan_row(session, user, plan_id, "own", lock=True)
    colleague = find_user(session, email)
    if colleague is None or not colleague.is_active or colleague.id == user.id:
        session.rollback()
        raise Invalid.field("email", "must be that of a colleague with an account here")
    share = insert(Share).values(plan_id=plan_id, user_id=colleague.id, can_edit=can_edit)
    session.execute(
        share.on_conflict_do_update(
            index_elements=[Share.plan_id, Share.user_id], set_={"can_edit": can_edit}
        )
    )
    session.commit()
    return colleague


def stop_sharing(session: Session, user: User, plan_id: int, email: str) -> None:
    """The owner can remove anyone, and anyone can remove themselves."""
    colleague = find_user(session, email)
    plan_row(session, user, plan_id, "view" if colleague and colleague.id == user.id else "own")
    if colleague:
        session.execute(
            delete(Share).where(Share.plan_id == plan_id, Share.user_id == colleague.id)
        )
    session.commit()
