"""Trials in PostgreSQL. A command locks its trial, replays it, appends, and commits once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar

from sqlalchemy import bindparam, insert, select
from sqlalchemy.orm import Session

from app import dates
from app.errors import NotFound, Refused
from app.trials.commands import NoPlace
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger, Notice, View
from app.trials.commands.permissions import Access
from app.trials.record import draws
from app.trials.record.chain import Event
from app.trials.record.events import Member
from app.trials.record.state import Trial, folded
from app.trials.storage import history
from app.trials.storage.models import EventRow, MemberRow, TrialRow

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# Built once: making these statements took longer than running them.
_READ = select(TrialRow).where(TrialRow.folded_code == bindparam("code"))
_READ = _READ.execution_options(populate_existing=True)
_LOCK = _READ.with_for_update(key_share=True)
_MEMBER = select(MemberRow.roles, MemberRow.site).where(
    MemberRow.trial_id == bindparam("trial"), MemberRow.user_id == bindparam("user")
)
_ADD_EVENTS = insert(EventRow)

# A connector adds its check here, since this package cannot import the ones above it.
FEED_CHECKS: list[Callable[[Session, View], Iterable[Notice]]] = []
# Called before the commit of whatever added events, with the trial before and after them.
ON_RECORDED: list[Callable[[Session, Trial, View], None]] = []


def read(session: Session, caller: Caller, code: str) -> View:
    row = _find(session, code, lock=False)
    return _view(session, caller, row, _access(session, caller, row))


def read_all(session: Session, caller: Caller) -> list[View]:
    """The caller's trials, in order of code. One that cannot be read does not hide the rest."""
    query = select(TrialRow).order_by(TrialRow.folded_code)
    if caller.trial_id is None:
        query = query.join(MemberRow).where(MemberRow.user_id == caller.actor.user_id)
    else:
        query = query.where(TrialRow.id == caller.trial_id)
    views = []
    for row in session.scalars(query.execution_options(populate_existing=True)).all():
        with suppress(Refused, NotFound):
            views.append(_view(session, caller, row, _access(session, caller, row)))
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
    with transaction(session, caller, code) as ledger:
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
    session: Session, caller: Caller, code: str, *, preview: bool = False
) -> Iterator[Ledger]:
    """Several commands, and whatever else the block does in the session: all or nothing.

    The block must not commit. A preview is always rolled back, and cannot draw.
    """
    try:
        row = _find(session, code, lock=not preview)
        view = _view(session, caller, row, _access(session, caller, row))
        if not view.intact or draws.key_hash(row.randomization_key) != view.trial.key_hash:
            raise history.broken()
        key = None if preview else row.randomization_key
        ledger = Ledger(view.trial, caller, view.access, view.now, key, ask_feeds=view.ask_feeds)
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
    if added:
        values = [
            {"trial_id": row.id, "sequence": event.sequence, "body": event.body, "hash": event.hash}
            for event in added
        ]
        session.connection().execute(_ADD_EVENTS, values)
        row.head_sequence, row.head_hash = added[-1].sequence, added[-1].hash


def released_key(session: Session, view: View) -> bytes | None:
    """The randomization key, once the trial is closed and no draw can follow."""
    if not (view.trial.is_closed and view.intact):
        return None
    return session.get_one(TrialRow, view.trial.id).randomization_key


def code_of(session: Session, trial_id: str) -> str:
    """A code that finds this trial, for an integration that knows only its id."""
    return session.get_one(TrialRow, trial_id).folded_code


def _no_such_trial() -> NotFound:
    return NotFound("There is no such trial.")


def _find(session: Session, code: str, *, lock: bool) -> TrialRow:
    if "\0" in code:
        raise _no_such_trial()
    row = session.scalar(_LOCK if lock else _READ, {"code": folded(code)})
    if row is None:
        raise _no_such_trial()
    return row


def _access(session: Session, caller: Caller, row: TrialRow) -> Access:
    if caller.trial_id == row.id:
        return Access(Member(roles=("coordinator",)))
    member = session.execute(_MEMBER, {"trial": row.id, "user": caller.actor.user_id}).first()
    if member is None:
        raise _no_such_trial()
    return Access(Member(roles=member.roles, site=member.site))


def _view(session: Session, caller: Caller, row: TrialRow, access: Access) -> View:
    trial, intact = history.load(session, row)
    feeds = partial(_ask_feeds, session)
    return View(trial, caller, access, dates.now(), intact=intact, ask_feeds=feeds)


def _ask_feeds(session: Session, view: View) -> list[Notice]:
    return [notice for check in FEED_CHECKS for notice in check(session, view)]
