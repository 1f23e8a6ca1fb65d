"""One-time links, by which people choose their own passwords. No administrator sees one."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.accounts import log, users
from app.accounts.models import OneTimeLink, User, digest_of
from app.accounts.passwords import hash_password, password_faults
from app.accounts.throttle import forget_person
from app.dates import now
from app.errors import Invalid, NotFound, Refused
from app.web.cookies import new_secret

INVITATION_LIFE = timedelta(days=7)
RESET_LIFE = timedelta(hours=24)


@dataclass(frozen=True)
class Link:
    path: str
    user: User | None
    expires_at: datetime


def _issue(session: Session, user: User | None) -> Link:
    """A person's earlier links stop working."""
    session.execute(delete(OneTimeLink).where(OneTimeLink.expires_at < now()))
    if user:
        session.execute(delete(OneTimeLink).where(OneTimeLink.user_id == user.id))
    secret = new_secret()
    life = INVITATION_LIFE if user and user.password_hash is None else RESET_LIFE
    user_id = user.id if user else None
    session.add(OneTimeLink(digest=digest_of(secret), user_id=user_id, expires_at=now() + life))
    session.commit()
    return Link(f"/welcome/{secret}", user, now() + life)


def first_account_link(session: Session) -> Link | None:
    return None if users.has_users(session) else _issue(session, None)


def invite(session: Session, admin: User, email: str, name: str, *, is_admin: bool) -> Link:
    users.require_admin(admin)
    user = users.add_user(session, email, name, None, is_admin=is_admin)
    detail = users.describe(user)
    log.record(session, "invited", actor_id=admin.id, subject_id=user.id, detail=detail)
    return _issue(session, user)


def password_link(session: Session, admin: User | None, user: User) -> Link:
    """With no `admin`, the operator is asking. The old password works until the link is used."""
    users.lock_accounts(session)
    if admin:
        users.require_admin(admin)
    if not users.get_user(session, user.id).is_active:
        raise Refused("This account is deactivated. Reactivate it first.")
    log.record(session, "link_issued", actor_id=admin.id if admin else None, subject_id=user.id)
    return _issue(session, user)


def link_owner(session: Session, secret: str) -> User | None:
    """Whose link this is, or None if it creates the first account. Looking does not use it up."""
    link = session.scalar(
        select(OneTimeLink).where(
            OneTimeLink.digest == digest_of(secret), OneTimeLink.expires_at > now()
        )
    )
    if link is None or (link.user_id is None and users.has_users(session)):
        raise _spent()
    return users.get_user(session, link.user_id) if link.user_id else None


def create_first_account(
    session: Session, secret: str, email: str, name: str, password: str
) -> User:
    users.lock_accounts(session)
    if link_owner(session, secret) is not None:
        raise _spent()
    session.execute(delete(OneTimeLink))
    return users.create_user(session, email, name, password, is_admin=True)


def set_password(session: Session, secret: str, password: str) -> User:
    """Uses up the link, and ends any sign-in made with the old password."""
    users.lock_accounts(session)
    user = link_owner(session, secret)
    if user is None:
        raise _spent()
    if faults := password_faults(password, user.email):
        raise Invalid.fields(faults)
    user.password_hash = hash_password(password)
    users.end_access(session, user)
    forget_person(session, user.email)
    log.record(session, "password_set", actor_id=user.id, subject_id=user.id)
    session.commit()
    return user


def _spent() -> NotFound:
    return NotFound(
        "This link has been used or has expired. Sign in, or ask an administrator for a new one."
    )
