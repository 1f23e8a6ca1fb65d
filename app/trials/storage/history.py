"""Reading a trial's events. They never change, so each process keeps those that it has parsed."""

import threading
from collections import OrderedDict

from pydantic import ValidationError
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.errors import Refused
from app.trials.record.chain import NO_HASH, Event, hash_of
from app.trials.record.replay import replay
from app.trials.record.state import Trial
from app.trials.storage.models import EventRow, TrialRow

BROKEN = (
    "This trial's record does not match its hashes, so nothing can be added to it. "
    "Ask the operator to run “bard verify” and to restore a backup."
)
_MOST_EVENTS_KEPT = 20_000
_EVENTS = (
    select(EventRow.body, EventRow.hash)
    .where(EventRow.trial_id == bindparam("trial"))
    .where(EventRow.sequence.between(bindparam("first"), bindparam("last")))
    .order_by(EventRow.sequence)
)

_kept: OrderedDict[str, list[Event]] = OrderedDict()
_keeping = threading.Lock()


def broken() -> Refused:
    return Refused(BROKEN, code="ledger_broken")


def load(session: Session, row: TrialRow) -> tuple[Trial, bool]:
    """The trial, and whether its chain is intact."""
    known = _kept.get(row.id, [])
    try:
        history, intact = _extended(session, row, known)
        if known and not intact:
            # What was kept may have been rolled back, or the database restored.
            history, intact = _extended(session, row, [])
        trial = replay(history)
    except (ValidationError, ValueError, LookupError) as error:
        raise broken() from error
    if intact:
        _keep(row.id, history)
    return trial, intact


def _extended(session: Session, row: TrialRow, known: list[Event]) -> tuple[list[Event], bool]:
    history, intact = known[: row.head_sequence], True
    last_hash = history[-1].hash if history else NO_HASH
    if len(history) < row.head_sequence:
        wanted = {"trial": row.id, "first": len(history) + 1, "last": row.head_sequence}
        for body, stored_hash in session.connection().execute(_EVENTS, wanted):
            event = Event.stored(body, stored_hash)
            intact &= event.previous_hash == last_hash and hash_of(body) == stored_hash
            history.append(event)
            last_hash = stored_hash
    return history, intact and last_hash == row.head_hash


def _keep(trial_id: str, history: list[Event]) -> None:
    with _keeping:
        _kept[trial_id] = history
        _kept.move_to_end(trial_id)
        while len(_kept) > 1 and sum(map(len, _kept.values())) > _MOST_EVENTS_KEPT:
            _kept.popitem(last=False)
