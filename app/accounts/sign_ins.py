"""Signing in and out. A sign-in ends when left idle, and after some hours in any case."""

from datetime import datetime, timedelta

from sqlalchemy import bindparam, delete, select, update
from sqlalchemy.orm import Session

from app.accounts import log, passwords, resets, second_factor, throttle
from app.accounts.models import SignIn, User, digest_of
from app.accounts.users import end_access, find_user, get_user, normal_email, uses_provider
from app.dates import now
from app.errors import Invalid, Refused, Unauthenticated
from app.settings import Settings
from app.web.cookies import new_secret

# Higher than the limit for one address, so that one stranger cannot lock a person out.
_WRONG_TRIES_FROM_ANYWHERE = 25
_CODE_WAIT = timedelta(minutes=10)
_SEEN_PRECISION = timedelta(seconds=30)
_CURRENT = (SignIn.created_at > bindparam("begun")) & (SignIn.last_seen_at > bindparam("seen"))
# Built once: making it took longer than running it, on every page.
_SIGNED_IN = (
    select(SignIn, User)
    .join(User)
    .where(SignIn.digest == bindparam("digest"), _CURRENT, User.is_active, ~SignIn.awaits_code)
)


def sign_in(session: Session, settings: Settings, email: str, password: str, address: str) -> str:
    """Returns the secret for the browser's cookie."""
    email = normal_email(email)
    throttle.count_attempt(session, email, address, passwords.WRONG_TRIES)
    throttle.count_attempt(session, email, "anywhere", _WRONG_TRIES_FROM_ANYWHERE)
    user = find_user(session, email)
    if not passwords.password_matches(user, password) or user is None:
        if user:
            detail = f"From {address}"
            log.record(session, "sign_in_failed", actor_id=None, subject_id=user.id, detail=detail)
            session.commit()
        raise Invalid("The email address or the password is not right.", code="wrong_password")
    throttle.forget_attempts(session, email, address, "anywhere")
    session.execute(delete(SignIn).where(~_CURRENT), _earliest(settings))
    if uses_provider(settings, user):
        session.commit()
        raise Refused(
            f"Sign in with {settings.oidc_name}: this account no longer takes a password."
        )
    return admit(session, user, f"From {address}")


def admit(session: Session, user: User, detail: str) -> str:
    """After the first factor. If there is a second, the secret opens nothing until it is given."""
    if not user.factor_since:
        return start_sign_in(session, user, detail)
    secret = new_secret()
    session.add(SignIn(digest=digest_of(secret), user_id=user.id, awaits_code=True))
    session.commit()
    return secret


def awaiting_code(session: Session, secret: str) -> User | None:
    query = select(User).join(SignIn).where(SignIn.digest == digest_of(secret), SignIn.awaits_code)
    return session.scalar(query.where(User.is_active, SignIn.created_at > now() - _CODE_WAIT))


def give_code(session: Session, settings: Settings, secret: str, code: str, address: str) -> str:
    """Returns a new secret for the browser's cookie."""
    if (user := awaiting_code(session, secret)) is None:
        raise Unauthenticated("Sign in to continue.")
    second_factor.confirm_code(session, settings, user, code)
    resets.second_factor_given(session, user)
    session.execute(delete(SignIn).where(SignIn.digest == digest_of(secret)))
    return start_sign_in(session, user, f"From {address}, with the second factor")


def start_sign_in(session: Session, user: User, detail: str = "") -> str:
    secret = new_secret()
    log.record(session, "signed_in", actor_id=user.id, subject_id=user.id, detail=detail)
    session.add(SignIn(digest=digest_of(secret), user_id=user.id))
    session.commit()
    return secret


def _earliest(settings: Settings) -> dict[str, datetime]:
    return {
        "begun": now() - timedelta(hours=settings.sign_in_hours),
        "seen": now() - timedelta(minutes=settings.sign_in_idle_minutes),
    }


def signed_in_user(
    session: Session, settings: Settings, secret: str, *, is_activity: bool = True
) -> User | None:
    """The user is detached, so it stays readable whatever becomes of the session."""
    row = session.execute(_SIGNED_IN, {"digest": digest_of(secret), **_earliest(settings)}).first()
    if row is None:
        return None
    found, user = row
    session.expunge(user)
    if is_activity and now() - found.last_seen_at > _SEEN_PRECISION:
        session.execute(
            update(SignIn).where(SignIn.digest == found.digest).values(last_seen_at=now())
        )
        session.commit()
    return user


def sign_out(session: Session, secret: str) -> None:
    session.execute(delete(SignIn).where(SignIn.digest == digest_of(secret)))
    session.commit()


def change_password(session: Session, user: User, current: str, password: str) -> str:
    """Ends every sign-in, and returns the secret of a new one for this browser."""
    if faults := passwords.password_faults(password, user.email):
        raise Invalid.fields(faults)
    passwords.confirm_password(session, user, current, field="current")
    stored = get_user(session, user.id)
    stored.password_hash = passwords.hash_password(password)
    end_access(session, stored)
    log.record(session, "password_changed", actor_id=user.id, subject_id=user.id)
    return start_sign_in(session, stored)
