"""Trials in PostgreSQL. A command locks its trial, replays it, appends, and commits once."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar

from psycopg.errors import LockNotAvailable
from sqlalchemy import Select, bindparam, func, insert, select, text
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import set_committed_value

from app import dates
from app.database.connection import POOL_SIZE
from app.errors import NotFound, Refused, Unavailable
from app.trials.commands import NoPlace, accept_faults
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger, Notice, View
from app.trials.commands.permissions import INTEGRATION, Access
from app.trials.record import draws
from app.trials.record.chain import Event
from app.trials.record.events import Member
from app.trials.record.integrity import Head
from app.trials.record.state import Trial, folded
from app.trials.storage import history, holds, readings
from app.trials.storage.models import EventRow, MemberRow, TrialRow
from app.web.heavy import hand_over_if

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
_Query = Select[TrialRow, list[str], str | None]
_Found = tuple[TrialRow, Access]

# Built once: making these statements took longer than running them.
_IS_CALLER = (MemberRow.trial_id == TrialRow.id) & (MemberRow.user_id == bindparam("user"))
_TRIALS = select(TrialRow, MemberRow.roles, MemberRow.site).outerjoin(MemberRow, _IS_CALLER)
_TRIALS = _TRIALS.execution_options(populate_existing=True)
_READ = _TRIALS.where(TrialRow.folded_code == bindparam("code"))
_LOCK = _READ.with_for_update(of=TrialRow, key_share=True)
_LOCK_IF_FREE = _READ.with_for_update(of=TrialRow, key_share=True, skip_locked=True)
_ADD_EVENTS = insert(EventRow)
# The head of a ledger that has lost its tail waits to be overtaken.
_ADD_HEAD = text("""
    WITH added AS (
        INSERT INTO events (trial_id, sequence, body, hash)
        VALUES (:trial_id, :sequence, :body, :hash))
    UPDATE trials SET head_sequence = :sequence, head_hash = :hash
    WHERE id = :trial_id AND head_sequence < :sequence
""")

_BUSY = (
    "Another change to this trial, such as an import, is still being saved, so nothing was done. "
    "Try again in a moment."
)
LOCK_SECONDS = 10.0
# Each waiter holds a connection. Past half of them, one gives up almost at once.
_waiters = threading.Semaphore(POOL_SIZE // 2)
_BRIEF_SECONDS = 0.25
# Past any of these, even a plain page is heavy.
_MANY_TRIALS = 10
_MANY_EVENTS = 400
_MANY_ENTRIES = 1000
_MANY_MODEL_FITS = 150

# A connector adds its check here, since this package cannot import the ones above it.
FEED_CHECKS: list[Callable[[Session, View], Iterable[Notice]]] = []
# Called before the commit of whatever added events, with the trial before and after them.
ON_RECORDED: list[Callable[[Session, Trial, View], None]] = []


def read(session: Session, caller: Caller, code: str) -> View:
    return _view(session, caller, *_find(session, caller, code))


def read_for_notices(session: Session, caller: Caller, trial_id: str) -> View:
    """Even a trial too damaged to be read, since its members must be told just that."""
    row, access = _find(session, caller, code_of(session, trial_id))
    try:
        return _view(session, caller, row, access)
    except Refused:
        return View(history.readable_part(session, row), caller, access, dates.now(), intact=False)


def read_all(session: Session, caller: Caller) -> list[View]:
    """The caller's trials, in order of code. One that cannot be read does not hide the rest."""
    user_id, trial_id = caller.actor.user_id, caller.trial_id
    theirs = MemberRow.user_id.is_not(None) if trial_id is None else TrialRow.id == trial_id
    query = _TRIALS.where(theirs).order_by(TrialRow.folded_code)
    views, rows = [], session.execute(query, {"user": user_id}).all()
    hand_over_if(len(rows) > _MANY_TRIALS)
    for row, roles, site in rows:
        with suppress(Refused, NotFound):
            views.append(_view(session, caller, row, _access(caller, row, roles, site)))
    return views


def perform(
    session: Session,
    caller: Caller,
    code: str,
    command: Callable[Concatenate[Ledger, Arguments], Answer],
    *arguments: Arguments.args,
    **keywords: Arguments.kwargs,
) -> tuple[Answer, View]:
    """Run one command and commit. Gives its answer, and the trial as it left it."""
    with transaction(session, caller, code, mending=command is accept_faults) as ledger:
        try:
            answer = command(ledger, *arguments, **keywords)
        except NoPlace as error:
            refusal = error
        else:
            feeds = partial(_ask_feeds, session)
            return answer, View(ledger.trial, caller, ledger.access, ledger.now, ask_feeds=feeds)
    raise refusal


@contextmanager
def transaction(
    session: Session, caller: Caller, code: str, *, preview: bool = False, mending: bool = False
) -> Iterator[Ledger]:
    """Several commands, and whatever else the block does in the session: all or nothing.

    The block must not commit. A preview is always rolled back, and cannot draw.
    Only `mending` gets past a chain that is broken.
    """
    try:
        row, access = (_find if preview else _locked)(session, caller, code)
        view = _view(session, caller, row, access)
        has_its_key = draws.key_hash(row.randomization_key) == view.trial.key_hash
        if not (has_its_key and (view.intact or mending)):
            raise history.broken()
        key = None if preview else row.randomization_key
        ledger = Ledger(view.trial, caller, view.access, view.now, key, ask_feeds=view.ask_feeds)
        ledger.shown, ledger.has_feed = readings.shown(session, view), view.has_feed
        before = view.trial.copied()
        yield ledger
        if preview:
            session.rollback()
        else:
            add_events(session, row, added := ledger.trial.events[before.sequence :])
            for listener in ON_RECORDED if added else ():
                listener(session, before, ledger)
            session.commit()
    except BaseException:
        session.rollback()
        raise


def add_events(session: Session, row: TrialRow, added: Sequence[Event]) -> None:
    if not added:
        return
    *earlier, last = (
        {"trial_id": row.id, "sequence": event.sequence, "body": event.body, "hash": event.hash}
        for event in added
    )
    connection = session.connection()
    if earlier:
        connection.execute(_ADD_EVENTS, earlier)
    has_moved = connection.execute(_ADD_HEAD, last).rowcount
    history.note_appending(session)
    if has_moved:
        set_committed_value(row, "head_sequence", added[-1].sequence)
        set_committed_value(row, "head_hash", added[-1].hash)


def released_key(session: Session, view: View) -> bytes | None:
    """The randomization key, once the trial is closed and no draw can follow."""
    if not (view.trial.is_closed and view.intact):
        return None
    return session.get_one(TrialRow, view.trial.id).randomization_key


def code_of(session: Session, trial_id: str) -> str:
    """A code that finds this trial, for an integration that knows only its id."""
    return session.get_one(TrialRow, trial_id).folded_code


def _no_such_trial() -> NotFound:
    return NotFound("There is no such trial, or you are not a member of it.")


def _look_up(session: Session, caller: Caller, code: str, query: _Query) -> _Found | None:
    wanted = {"code": folded(code), "user": caller.actor.user_id}
    found = None if "\0" in code else session.execute(query, wanted).first()
    return None if found is None else (found[0], _access(caller, *found))


def _find(session: Session, caller: Caller, code: str, query: _Query = _READ) -> _Found:
    if (found := _look_up(session, caller, code, query)) is None:
        raise _no_such_trial()
    return found


def _locked(session: Session, caller: Caller, code: str) -> _Found:
    if found := _look_up(session, caller, code, _LOCK_IF_FREE):
        return found
    # Only a member may wait.
    _find(session, caller, code)
    may_wait = _waiters.acquire(blocking=False)
    try:
        seconds = LOCK_SECONDS if may_wait else _BRIEF_SECONDS
        session.execute(select(func.set_config("lock_timeout", f"{seconds}s", True)))
        _find(session, caller, code, _LOCK)
    except OperationalError as error:
        if isinstance(error.orig, LockNotAvailable):
            raise Unavailable(_BUSY, code="trial_busy") from None
        raise
    finally:
        if may_wait:
            _waiters.release()
    session.execute(text("SET LOCAL lock_timeout TO DEFAULT"))
    # A statement that has waited for a lock sees the other tables as they were before the wait.
    return _find(session, caller, code)


def _access(caller: Caller, row: TrialRow, roles: list[str] | None, site: str | None) -> Access:
    if caller.trial_id == row.id:
        return Access(INTEGRATION)
    if roles is None:
        raise _no_such_trial()
    return Access(Member(roles=roles, site=site))


def _view(session: Session, caller: Caller, row: TrialRow, access: Access) -> View:
    hand_over_if(row.head_sequence > _MANY_EVENTS)
    trial, intact = examined(session, row)
    if (user_id := caller.actor.user_id) is not None:
        access = access.within(trial.members.get(user_id, Member()))
        if not access.roles:
            raise _no_such_trial()
    # Looking back fits a model again for each cohort, and each fit costs by the levels.
    fits = trial.design.escalation.rule.has_model * trial.design.levels * (len(trial.cohorts) + 5)
    is_heavy = fits > _MANY_MODEL_FITS or trial.evidence_changes > _MANY_ENTRIES
    hand_over_if(is_heavy, is_last_chance=True)
    feeds = partial(_ask_feeds, session)
    return View(
        trial, caller, access, dates.now(), intact=intact, ask_feeds=feeds, has_feed=row.has_feed
    )


def examined(session: Session, row: TrialRow) -> tuple[Trial, bool]:
    """Whatever is amiss holds the trial at once, and not at the next scheduled verification."""

    def examine(*kept: Head) -> None:
        # The caller's transaction may well be rolled back.
        with Session(session.get_bind()) as apart:
            holds.examine(apart, row.id, kept)
        session.refresh(row)

    try:
        trial, intact, lost = history.read(session, row)
    except Refused:
        if not row.faults:
            examine()
        raise
    if intact or (trial.open_faults and not lost):
        return trial, intact
    examine(*filter(None, [lost]))
    return history.load(session, row)


def _ask_feeds(session: Session, view: View) -> list[Notice]:
    return [notice for check in FEED_CHECKS for notice in check(session, view)]
