"""A limit on guessing passwords, kept in the database so that it binds every server process."""

import math
from datetime import timedelta

from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.accounts.models import PasswordAttempts, digest_of
from app.dates import now
from app.errors import Throttled

WINDOW = timedelta(minutes=15)


def _key(email: str, place: str) -> str:
    # The address may be a password that was typed into the wrong box.
    return f"{digest_of(email)} {place}"


def count_attempt(
    session: Session, email: str, place: str, limit: int, *, what: str = "passwords"
) -> None:
    """Commits the count before the password is tried, so that parallel guesses gain nothing."""
    session.execute(delete(PasswordAttempts).where(PasswordAttempts.since < now() - WINDOW))
    session.commit()
    count, since = session.execute(
        insert(PasswordAttempts)
        .values(key=_key(email, place), count=1, since=now())
        .on_conflict_do_update(index_elements=["key"], set_={"count": PasswordAttempts.count + 1})
        .returning(PasswordAttempts.count, PasswordAttempts.since)
    ).one()
    session.commit()
    if count > limit:
        seconds = max(1, math.ceil((since + WINDOW - now()).total_seconds()))
        minutes = math.ceil(seconds / 60)
        raise Throttled(
            f"Too many wrong {what}. Try again in {minutes} minute{'s' * (minutes > 1)}.",
            retry_after=seconds,
        )


def forget_attempts(session: Session, email: str, *places: str) -> None:
    keys = [_key(email, place) for place in places]
    session.execute(delete(PasswordAttempts).where(PasswordAttempts.key.in_(keys)))


def forget_person(session: Session, email: str) -> None:
    theirs = PasswordAttempts.key.startswith(_key(email, ""))
    session.execute(delete(PasswordAttempts).where(theirs))
