"""One-time links, by which people choose their own passwords. Mailed, where mail is set up."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.accounts import letters, log, resets, second_factor, users
from app.accounts.models import OneTimeLink, User, digest_of
from app.accounts.passwords import hash_password, password_faults
from app.accounts.throttle import forget_person
from app.dates import format_time, now
from app.errors import Invalid, NotFound, Refused
from app.settings import Settings, load_settings
from app.web.cookies import new_secret

INVITATION_LIFE = timedelta(days=7)
RESET_LIFE = timedelta(hours=24)


@dataclass(frozen=True)
class Link:
    # Empty if it was mailed, so that nothing can show it.
    path: str
    user: User | None
    expires_at: datetime


def _issue(
    session: Session, user: User | None, admin: User | None = None, settings: Settings | None = None
) -> Link:
    """A person's earlier links stop working."""
    session.execute(delete(OneTimeLink).where(OneTimeLink.expires_at < now()))
    if user:
        session.execute(delete(OneTimeLink).where(OneTimeLink.user_id == user.id))
    secret = new_secret()
    life = INVITATION_LIFE if user and user.is_invited else RESET_LIFE
    link = Link(f"/welcome/{secret}", user, now() + life)
    is_mailed = bool(admin and settings and _mail(session, settings, link, admin))
    session.add(
        OneTimeLink(
            digest=digest_of(secret),
            user_id=user.id if user else None,
            expires_at=link.expires_at,
            issued_by=admin.id if admin else None,
            is_mailed=is_mailed,
        )
    )
    session.commit()
    return replace(link, path="") if is_mailed else link


def _mail(session: Session, settings: Settings, link: Link, admin: User) -> bool:
    assert link.user is not None
    if link.user.is_invited:
        subject, opening = "Your invitation to BARD", f"{admin.name} has invited you to BARD."
    else:
        subject, opening = "Your BARD password", f"{admin.name} has sent you a password link."
    body = (
        f"{opening} Choose your password here:\n\n{settings.public_url}{link.path}\n\n"
        f"The link works once, until {format_time(link.expires_at)}. Pass it on to nobody. "
        "If you did not expect it, do not use it.\n"
    )
    if settings.oidc_issuer:
        body += f"\nIf you can sign in with {settings.oidc_name}, you need no password:\n\n"
        body += f"{settings.public_url}/sign-in\n"
    return letters.write(session, settings, link.user, subject, body)


def first_account_link(session: Session) -> Link | None:
    return None if users.has_users(session) else _issue(session, None)


def invite(
    session: Session,
    admin: User,
    email: str,
    name: str,
    *,
    is_admin: bool,
    settings: Settings | None = None,
) -> Link:
    users.require_admin(admin)
    user = users.add_user(session, email, name, None, is_admin=is_admin)
    detail = users.describe(user)
    log.record(session, "invited", actor_id=admin.id, subject_id=user.id, detail=detail)
    return _issue(session, user, admin, settings)


def password_link(
    session: Session, admin: User | None, user: User, *, settings: Settings | None = None
) -> Link:
    """With no `admin`, the operator is asking. The old password works until the link is used."""
    user = users.managed(session, admin, user.id)
    if not user.is_active:
        raise Refused("This account is deactivated. Reactivate it first.")
    log.record(session, "link_issued", actor_id=admin.id if admin else None, subject_id=user.id)
    return _issue(session, user, admin, settings)


def _live(session: Session, secret: str) -> OneTimeLink:
    link = session.scalar(
        select(OneTimeLink).where(
            OneTimeLink.digest == digest_of(secret), OneTimeLink.expires_at > now()
        )
    )
    if link is None or (link.user_id is None and users.has_users(session)):
        raise _spent()
    return link


def link_owner(session: Session, secret: str) -> User | None:
    """Whose link this is, or None if it creates the first account. Looking does not use it up."""
    link = _live(session, secret)
    return users.get_user(session, link.user_id) if link.user_id else None


def create_first_account(
    session: Session, secret: str, email: str, name: str, password: str
) -> User:
    users.lock_accounts(session)
    if link_owner(session, secret) is not None:
        raise _spent()
    session.execute(delete(OneTimeLink))
    return users.create_user(session, email, name, password, is_admin=True)


def set_password(
    session: Session,
    secret: str,
    password: str,
    *,
    settings: Settings | None = None,
    code: str = "",
) -> User:
    """Uses up the link, and ends any sign-in. An account with a second factor needs its `code`."""
    users.lock_accounts(session)
    link, user = _live(session, secret), link_owner(session, secret)
    if user is None:
        raise _spent()
    if faults := password_faults(password, user.email):
        raise Invalid.fields(faults)
    if user.factor_since:
        second_factor.confirm_code(session, settings or load_settings(), user, code)
    # Before the trials are locked, since hashing is slow.
    password_hash = hash_password(password)
    seen_by = user.readdressed_by or (None if link.is_mailed else link.issued_by)
    if not user.is_invited:
        resets.begin(session, settings, user, "password", link.issued_by)
    elif seen_by:
        resets.begin(session, settings, user, "invitation", seen_by)
    if user.factor_since:
        resets.second_factor_given(session, user)
    user.password_hash, user.provider_issuer, user.provider_subject = password_hash, None, None
    # No earlier token is left, and whoever used the link has any second factor.
    user.is_exposed = seen_by not in (None, user.id)
    users.end_access(session, user)
    forget_person(session, user.email)
    log.record(session, "password_set", actor_id=user.id, subject_id=user.id)
    session.commit()
    return user


def _spent() -> NotFound:
    return NotFound(
        "This link has been used or has expired. Sign in, or ask an administrator for a new one."
    )
