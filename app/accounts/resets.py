"""Whatever may put an account in an administrator's hands is a reset, and passes through here."""

from collections.abc import Callable, Collection, Sequence
from typing import Literal

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.accounts import letters, log, tokens
from app.accounts.models import LogEntry, Reset, User
from app.dates import format_time, now
from app.settings import Settings

Cause = Literal["password", "invitation", "email", "second_factor", "reactivation", "provider"]
_CAUSES: dict[str, str] = {
    "password": "A new password was set by a link from {}",
    "invitation": "The password was set by an invitation that {} could have opened",
    "email": "The email address was changed by {}",
    "second_factor": "The second factor was removed by {}",
    "reactivation": "The account was reactivated by {}",
    "provider": "Single sign-on was first used, with an address given by {}",
}
# By each of these, the entry's actor could come to hold its subject's account.
_HOLDS = ("invited", "link_issued", "reset")

# Trials add theirs here, since this package cannot import them. Neither may commit.
ON_RESET: list[Callable[[Session, User, Reset], None]] = []
ON_SECOND_FACTOR: list[Callable[[Session, User], None]] = []


def cause_text(
    cause: str, by: str | None, old_email: str | None = None, new_email: str | None = None
) -> str:
    addresses = f", from {old_email} to {new_email}" if new_email else ""
    return _CAUSES[cause].format(by or "the server’s operator") + addresses


def by_name(session: Session, reset: Reset) -> str | None:
    return session.get_one(User, reset.by_id).name if reset.by_id else None


def lock_user(session: Session, user_id: int) -> None:
    """Before any trial's lock. It does not hold up the rows that refer to the person."""
    session.execute(select(User.id).where(User.id == user_id).with_for_update(key_share=True))


def begin(
    session: Session,
    settings: Settings | None,
    user: User,
    cause: Cause,
    by_id: int | None,
    new_email: str | None = None,
) -> None:
    """Call it before the change, so that word goes to the old address. The caller commits."""
    lock_user(session, user.id)
    reset = Reset(user_id=user.id, at=now(), cause=cause, by_id=by_id)
    if new_email:
        reset.old_email, reset.new_email = user.email, new_email
    for listener in ON_RESET:
        listener(session, user, reset)
    if cause == "invitation":
        # Nobody held it before. Whoever adds it to a trial from now on vouches for it.
        return
    session.add(reset)
    text = cause_text(cause, by_name(session, reset), reset.old_email, reset.new_email)
    log.record(session, "reset", actor_id=by_id, subject_id=user.id, detail=text)
    tokens.end_personal_tokens(session, user, by_id)
    body = (
        f"{text}, on {format_time(reset.at)}.\n\n"
        "Your personal API tokens are revoked. In each of your trials, you cannot sign until "
        "another member or the server's operator has confirmed that the account is yours, or you "
        "have given the second factor that you had before.\n\n"
        "If you did not ask for this, tell your trials' other members at once.\n"
    )
    letters.write(session, settings, user, "Your BARD account was reset", body)


def unsettled(session: Session, user_id: int) -> Sequence[Reset]:
    """The earliest first."""
    return session.scalars(select(Reset).filter_by(user_id=user_id).order_by(Reset.id)).all()


def settle(session: Session, user_id: int) -> None:
    session.execute(delete(Reset).filter_by(user_id=user_id))


def second_factor_given(session: Session, user: User) -> None:
    """Only one from before every reset shows who holds the account. The caller commits."""
    lock_user(session, user.id)
    found = unsettled(session, user.id)
    if user.factor_since is None or any(each.at <= user.factor_since for each in found):
        return
    for listener in ON_SECOND_FACTOR:
        listener(session, user)
    if found:
        settle(session, user.id)
        detail = "By the second factor"
        log.record(session, "confirmed", actor_id=user.id, subject_id=user.id, detail=detail)


def hands(session: Session, user: User, reset: Reset) -> tuple[set[int], set[int]]:
    """Those who could be behind this reset, and every account that they could hold."""
    query = select(LogEntry.actor_id, LogEntry.subject_id).where(LogEntry.action.in_(_HOLDS))
    either = query.union(select(User.readdressed_by, User.id))
    holds = [(by, of) for by, of in session.execute(either) if by and of]
    known = {each for each in (reset.by_id, user.readdressed_by) if each}
    behind = _reached(known, [(of, by) for by, of in holds])
    return behind, _reached(behind, holds)


def is_independent(session: Session, witness_id: int, user: User) -> bool:
    """Whether nobody who could be behind this account's resets could hold the witness's too."""
    held = (hands(session, user, each)[1] for each in unsettled(session, user.id))
    return not (unsettled(session, witness_id) or any(witness_id in each for each in held))


def _reached(start: set[int], steps: Collection[tuple[int, int]]) -> set[int]:
    reached = set(start)
    while further := {to for source, to in steps if source in reached} - reached:
        reached |= further
    return reached
