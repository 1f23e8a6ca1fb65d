"""The account log: who changed which account, role or token, and when."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from app.accounts.models import LogEntry, User

ACTIONS = {
    "created": "Account created",
    "invited": "Invited",
    "link_issued": "Password link issued",
    "password_set": "Password set by link",
    "password_changed": "Password changed",
    "details_changed": "Details changed",
    "admin_granted": "Made an administrator",
    "admin_removed": "No longer an administrator",
    "deactivated": "Deactivated",
    "reactivated": "Reactivated",
    "signed_in": "Signed in",
    "sign_in_failed": "Sign-in refused",
    "confirmation_failed": "Wrong password when signing or confirming",
    "reset": "Account reset",
    "confirmed": "Account confirmed after a reset",
    "factor_added": "Second factor set up",
    "factor_removed": "Second factor removed",
    "codes_renewed": "New recovery codes made",
    "recovery_code_used": "Recovery code used",
    "code_failed": "Wrong code",
    "provider_bound": "Single sign-on first used",
    "provider_failed": "Single sign-on failed when signing or confirming",
    "mail_failed": "Mail not sent",
    "token_issued": "Token issued",
    "token_revoked": "Token revoked",
    "roles_changed": "Trial roles changed",
    "restored": "Database restored",
    "verification_failed": "Trial failed verification",
    "demo_added": "Demonstration data added",
}


def record(
    session: Session, action: str, *, actor_id: int | None, subject_id: int | None, detail: str = ""
) -> None:
    """Joins the caller's transaction, so that a change and its entry are stored together."""
    assert action in ACTIONS
    session.add(LogEntry(action=action, actor_id=actor_id, subject_id=subject_id, detail=detail))


def log_role_change(
    session: Session,
    *,
    actor_id: int,
    user_id: int,
    trial_code: str,
    before: Collection[str],
    after: Collection[str],
) -> None:
    """Each role is in words, such as "coordinator at Site A". The caller commits."""
    old, new = (", ".join(sorted(roles)) or "no role" for roles in (before, after))
    detail = f"{trial_code}: from {old} to {new}"
    record(session, "roles_changed", actor_id=actor_id, subject_id=user_id, detail=detail)


def entries(person: User | None = None, action: str | None = None) -> Select[Any]:
    """The newest first. A person's entries are what they did and what was done to them."""
    query = select(LogEntry).order_by(LogEntry.id.desc())
    if person:
        query = query.where((LogEntry.subject_id == person.id) | (LogEntry.actor_id == person.id))
    return query.where(LogEntry.action == action) if action else query


def last_sign_ins(session: Session) -> dict[int | None, datetime]:
    query = select(LogEntry.subject_id, func.max(LogEntry.at)).where(LogEntry.action == "signed_in")
    return dict(session.execute(query.group_by(LogEntry.subject_id)).all())
