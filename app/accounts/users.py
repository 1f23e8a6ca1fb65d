"""Creating, finding and changing accounts."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, ValidationError
from sqlalchemy import delete, exists, func, select, update
from sqlalchemy.orm import Session

from app.accounts import log, resets
from app.accounts.models import ApiToken, OneTimeLink, SignIn, User
from app.accounts.passwords import hash_password, password_faults
from app.dates import now
from app.engine.base.faults import Fault, faults_from
from app.engine.base.values import Line, Value
from app.errors import Forbidden, Invalid, NotFound, Refused
from app.settings import Settings

_ACCOUNTS_LOCK = int.from_bytes(b"users")


def normal_email(email: str) -> str:
    return email.strip().lower()


def _email(text: str) -> str:
    if not re.fullmatch(r"[^@\s<>,;]+@[^@\s<>,;]+", text):
        raise ValueError("must look like name@example.org")
    return normal_email(text)


class _Details(Value):
    email: Annotated[Line, AfterValidator(_email)]
    name: Line


def lock_accounts(session: Session) -> None:
    """Changes to accounts take turns, so that a check still holds when the change is stored."""
    session.execute(select(func.pg_advisory_xact_lock(_ACCOUNTS_LOCK)))


def find_user(session: Session, email: str) -> User | None:
    return session.scalar(select(User).where(User.email == normal_email(email)))


def get_user(session: Session, user_id: int) -> User:
    user = session.get(User, user_id, populate_existing=True) if 0 < user_id < 2**31 else None
    if user is None:
        raise NotFound("There is no such person.")
    return user


def list_users(session: Session, *, active_only: bool = True) -> Sequence[User]:
    query = select(User).order_by(func.lower(User.name), User.email)
    return session.scalars(query.where(User.is_active) if active_only else query).all()


def has_users(session: Session) -> bool:
    return bool(session.scalar(select(exists(select(User.id)))))


def uses_provider(settings: Settings, user: User) -> bool:
    """Their password then opens nothing, so that the provider alone decides who gets in."""
    return settings.oidc_issuer is not None and user.provider_issuer == settings.oidc_issuer


def require_admin(user: User) -> None:
    if not (user.is_admin and user.is_active):
        raise Forbidden("Only an administrator can manage accounts.")


def _checked(
    session: Session, email: str, name: str, *, owner: User | None = None, also: Sequence[Fault]
) -> _Details:
    lock_accounts(session)
    try:
        details = _Details(email=email, name=name)
    except ValidationError as error:
        raise Invalid.fields([*faults_from(error), *also]) from None
    if find_user(session, details.email) not in (None, owner):
        also = [Fault("email", "already belongs to an account"), *also]
    if also:
        raise Invalid.fields(also)
    return details


def add_user(
    session: Session, email: str, name: str, password: str | None, *, is_admin: bool = False
) -> User:
    """The caller logs and commits. Without a password the person cannot sign in yet."""
    faults = [] if password is None else password_faults(password, email)
    details = _checked(session, email, name, also=faults)
    user = User(
        email=details.email,
        name=details.name,
        password_hash=None if password is None else hash_password(password),
        is_admin=is_admin,
    )
    session.add(user)
    session.flush()
    return user


def describe(user: User) -> str:
    return f"{user.name}, {user.email}" + ", administrator" * user.is_admin


def create_user(
    session: Session, email: str, name: str, password: str | None, *, is_admin: bool = False
) -> User:
    """An account made by the operator, not by a person who is signed in."""
    user = add_user(session, email, name, password, is_admin=is_admin)
    log.record(session, "created", actor_id=None, subject_id=user.id, detail=describe(user))
    session.commit()
    return user


def update_user(
    session: Session,
    admin: User,
    user_id: int,
    *,
    email: str,
    name: str,
    is_admin: bool,
    settings: Settings | None = None,
) -> None:
    user = managed(session, admin, user_id)
    details = _checked(session, email, name, owner=user, also=[])
    if user.id == admin.id and not is_admin:
        raise Refused("You cannot remove your own administrator role. Ask another administrator.")
    if (details.name, details.email) != (user.name, user.email):
        detail = f"From {user.name}, {user.email} to {details.name}, {details.email}"
        log.record(session, "details_changed", actor_id=admin.id, subject_id=user.id, detail=detail)
    if is_admin != user.is_admin:
        action = "admin_granted" if is_admin else "admin_removed"
        log.record(session, action, actor_id=admin.id, subject_id=user.id)
    if details.email != user.email and user.id != admin.id:
        if not user.is_invited:
            resets.begin(session, settings, user, "email", admin.id, details.email)
        end_access(session, user)
        user.readdressed_by = admin.id
    if details.email != user.email and not user.is_invited:
        user.is_exposed = True
    user.email, user.name, user.is_admin = details.email, details.name, is_admin
    session.commit()


def set_active(
    session: Session, admin: User, user_id: int, *, active: bool, settings: Settings | None = None
) -> User:
    """Deactivating ends the person's sign-ins, links and tokens; reactivating restores none."""
    user = managed(session, admin, user_id)
    if user.id == admin.id and not active:
        raise Refused("You cannot deactivate your own account. Ask another administrator.")
    if user.is_active != active:
        if active and not user.is_invited:
            resets.begin(session, settings, user, "reactivation", admin.id)
        user.is_active = active
        end_access(session, user)
        session.execute(
            update(ApiToken)
            .where(ApiToken.user_id == user.id, ApiToken.revoked_at.is_(None))
            .values(revoked_at=now())
        )
        action = "reactivated" if active else "deactivated"
        log.record(session, action, actor_id=admin.id, subject_id=user.id)
    session.commit()
    return user


def end_access(session: Session, user: User) -> None:
    session.execute(delete(SignIn).where(SignIn.user_id == user.id))
    session.execute(delete(OneTimeLink).where(OneTimeLink.user_id == user.id))


def managed(session: Session, admin: User | None, user_id: int) -> User:
    """An account that is about to be changed. With no `admin`, the operator is asking."""
    # Read again under the lock: two administrators must not remove each other at once.
    lock_accounts(session)
    if admin:
        require_admin(get_user(session, admin.id))
    return get_user(session, user_id)
