"""Carrying an account's reset, and what ends it, into the ledger of each of its trials."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Literal, cast

from psycopg.errors import LockNotAvailable
from sqlalchemy import select, text
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from app import dates
from app.accounts import log, resets, tokens, users
from app.accounts.models import Reset, User
from app.errors import Refused, Unavailable
from app.trials.commands import identity as commands
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger
from app.trials.commands.permissions import Access
from app.trials.commands.requests import SignedAct
from app.trials.dosing import identity
from app.trials.record.access import AccountReset, IdentityConfirmed, ResetCause
from app.trials.record.chain import BARD, Event
from app.trials.record.events import Member
from app.trials.record.state import Trial, folded
from app.trials.storage import history, store
from app.trials.storage.models import MemberRow, TrialRow


def _trials_of(session: Session, user_id: int) -> Iterator[Trial]:
    """Even one whose chain is broken, since an investigator can sign to go on with it."""
    query = select(TrialRow).join(MemberRow).where(MemberRow.user_id == user_id)
    for row in session.scalars(query.execution_options(populate_existing=True)).all():
        with suppress(Refused):
            trial, _ = store.examined(session, row)
            if user_id in trial.members and not trial.has_gaps:
                yield trial


def _in_each(session: Session, trials: Collection[Trial], write: Callable[[Ledger], None]) -> None:
    """In the caller's transaction, so that the account and all its trials change together."""
    if not trials:
        return
    query = select(TrialRow).where(TrialRow.id.in_([trial.id for trial in trials]))
    query = query.order_by(TrialRow.id).with_for_update(key_share=True)
    try:
        # Briefly, since it holds the other trials' locks while it waits for one.
        session.execute(text("SET LOCAL lock_timeout TO '1s'"))
        rows = session.scalars(query.execution_options(populate_existing=True)).all()
    except OperationalError as error:
        if not isinstance(error.orig, LockNotAvailable):
            raise
        busy = "One of this person's trials is saving a change, so nothing was done. Try again."
        raise Unavailable(busy, code="trial_busy") from None
    session.execute(text("SET LOCAL lock_timeout TO DEFAULT"))
    for row in rows:
        trial, _ = history.load(session, row)
        ledger = Ledger(trial, Caller(BARD, "page"), Access(Member()), dates.now(), None)
        before = trial.copied()
        write(ledger)
        store.add_events(session, row, added := trial.events[before.sequence :])
        for listener in store.ON_RECORDED if added else ():
            listener(session, before, ledger)


def _record_reset(session: Session, ledger: Ledger, user: User, reset: Reset) -> None:
    trial = ledger.trial
    # Confirming an invitation is no more than adding its account, which any creator could do.
    find = identity.brought_in if reset.cause == "invitation" else identity.dependent
    theirs = find(trial, *resets.hands(session, user, reset))
    if reset.cause == "invitation" and user.id in theirs:
        # The trial has only that administrator's word for the account in any case.
        return
    others = {each for each, member in trial.members.items() if member.roles} - {user.id}
    fact = AccountReset(
        user_id=user.id,
        name=trial.names[user.id],
        cause=cast(ResetCause, reset.cause),
        by_id=reset.by_id,
        by_name=resets.by_name(session, reset),
        confirmers=tuple(sorted(others - theirs)),
        old_email=reset.old_email,
        new_email=reset.new_email,
    )
    ledger.announce(fact)


def _on_reset(session: Session, user: User, reset: Reset) -> None:
    trials = list(_trials_of(session, user.id))
    _in_each(session, trials, lambda ledger: _record_reset(session, ledger, user, reset))


def carry_in(session: Session, ledger: Ledger, user_id: int) -> None:
    """Someone who joins a trial brings any reset that is not settled."""
    resets.lock_user(session, user_id)
    for reset in resets.unsettled(session, user_id):
        _record_reset(session, ledger, users.get_user(session, user_id), reset)


def require_settled(session: Session, user_id: int) -> None:
    """For the signature that starts a trial, which has no other member to ask."""
    if resets.unsettled(session, user_id):
        text = (
            "Your account was reset, so you cannot sign for a new trial until it is confirmed. "
            "If no member of your running trials can do that, or it has not been enough, ask the "
            "server's operator."
        )
        raise Refused(text, code="identity_unconfirmed")


def _confirm_each(
    session: Session,
    user: User,
    trials: Collection[Trial],
    how: Literal["second_factor", "operator"],
    reason: str | None = None,
    known_since: datetime | None = None,
) -> None:
    def write(ledger: Ledger) -> None:
        reset = ledger.trial.resets.get(user.id)
        if reset and (known_since is None or known_since < reset.since):
            name = reset.latest.name
            ledger.announce(IdentityConfirmed(user_id=user.id, name=name, how=how), reason)
            _end_doubtful_tokens(session, user, reset.since, None if how == "operator" else user.id)

    _in_each(session, trials, write)


def _waiting_in(session: Session, user_id: int) -> list[Trial]:
    return [trial for trial in _trials_of(session, user_id) if user_id in trial.resets]


def _on_second_factor(session: Session, user: User) -> None:
    waiting = _waiting_in(session, user.id)
    _confirm_each(session, user, waiting, "second_factor", known_since=user.factor_since)


def confirm(session: Session, caller: Caller, code: str, user_id: int, request: SignedAct) -> Event:
    """By another member, with their signature. Only some can speak for trials yet to come."""
    view = store.read(session, caller, code)
    view.require("confirm_identity", request.sequence, request.hash)
    commands.reset_to_confirm(view, user_id)
    resets.lock_user(session, user_id)
    with store.transaction(session, caller, code) as ledger:
        since, user = (
            commands.reset_to_confirm(ledger, user_id).since,
            session.get_one(User, user_id),
        )
        event = commands.confirm_identity(ledger, user_id, request)
        trial, actor_id = ledger.trial, caller.actor.user_id
        _end_doubtful_tokens(session, user, since, actor_id)
        log.record(session, "confirmed", actor_id=actor_id, subject_id=user_id, detail=trial.code)
        others = [each for each in _waiting_in(session, user_id) if each.id != trial.id]
        is_last = not (trial.practice or any(map(_is_running, others)))
        if is_last and actor_id and resets.is_independent(session, actor_id, user):
            resets.settle(session, user_id)
    return event


def confirm_as_operator(session: Session, user: User, reason: str, code: str | None) -> list[str]:
    """The way forward where no member can confirm. Gives the codes of the trials."""
    resets.lock_user(session, user.id)
    waiting = _waiting_in(session, user.id)
    chosen = [each for each in waiting if code is None or folded(each.code) == folded(code)]
    if not chosen and (code or not resets.unsettled(session, user.id)):
        where = f" in {code}" if code else ""
        raise Refused(f"The account of {user.name} does not wait to be confirmed{where}.")
    _confirm_each(session, user, chosen, "operator", reason)
    if not any(_is_running(each) for each in waiting if each not in chosen):
        resets.settle(session, user.id)
    codes = sorted(each.code for each in chosen)
    detail = f"{', '.join(codes) or 'No trial'}: {reason}"
    log.record(session, "confirmed", actor_id=None, subject_id=user.id, detail=detail)
    session.commit()
    return codes


def _is_running(trial: Trial) -> bool:
    return not (trial.practice or trial.is_closed)


def _end_doubtful_tokens(session: Session, user: User, since: datetime, by_id: int | None) -> None:
    """Whoever held the account meanwhile may have made one, to sign with later."""
    earliest = min([since, *(each.at for each in resets.unsettled(session, user.id))])
    tokens.end_personal_tokens(session, user, by_id, earliest)


resets.ON_RESET.append(_on_reset)
resets.ON_SECOND_FACTOR.append(_on_second_factor)
