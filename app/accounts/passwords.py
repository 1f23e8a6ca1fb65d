"""Choosing, storing and confirming passwords."""

import threading
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy.orm import Session

from app.accounts import log, throttle
from app.accounts.models import User
from app.engine.base.faults import Fault
from app.errors import Invalid

SHORTEST = 12
LONGEST = 256
WRONG_TRIES = 5

hasher = PasswordHasher()
# Each hash takes 64 MB, so a crowd at the sign-in page must not run them all at once.
_hashing = threading.Semaphore(2)


def password_faults(password: str, email: str) -> list[Fault]:
    if len(password) < SHORTEST:
        return [Fault("password", f"must have at least {SHORTEST} characters")]
    if len(password) > LONGEST:
        return [Fault("password", f"may have at most {LONGEST} characters")]
    if len(set(password)) < 4 or password.strip().lower() == email.strip().lower():
        return [Fault("password", "is too easy to guess")]
    return []


def _normal(password: str) -> bytes:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


def hash_password(password: str) -> str:
    with _hashing:
        return hasher.hash(_normal(password))


def password_matches(user: User | None, password: str) -> bool:
    if user is None or user.password_hash is None or not user.is_active:
        hash_password(password)  # The time taken must not tell who has an account.
        return False
    try:
        with _hashing:
            return hasher.verify(user.password_hash, _normal(password))
    except VerificationError:
        return False


def confirm_password(
    session: Session, user: User, password: str, *, field: str = "password"
) -> None:
    """For a signature. Raises unless the password is right; leaves the caller's transaction be."""
    if not password:
        raise Invalid.field(field, "is required")
    with Session(session.get_bind()) as own:
        throttle.count_attempt(own, user.email, "signing", WRONG_TRIES)
        right = password_matches(own.get(User, user.id), password)
        if right:
            throttle.forget_attempts(own, user.email, "signing")
        else:
            log.record(own, "confirmation_failed", actor_id=user.id, subject_id=user.id)
        own.commit()
    if not right:
        raise Invalid.field(field, "That password is not right.", code="wrong_password")
