"""Reading a trial's events. They never change, so each process keeps the state that they leave."""

import threading
from collections import OrderedDict

from pydantic import ValidationError
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.errors import Refused
from app.trials.record.chain import NO_HASH, Event, hash_of
from app.trials.record.replay import apply, replay
from app.trials.record.state import Trial
from app.trials.storage.models import EventRow, TrialRow

BROKEN = (
    "This trial's record does not match its hashes, so nothing can be added to it. "
    "Ask the operator to run “bard verify” and to restore a backup."
)
_MOST_BYTES_KEPT = 24_000_000
_EVENTS = (
    select(EventRow.body, EventRow.hash)
    .where(EventRow.trial_id == bindparam("trial"))
    .where(EventRow.sequence.between(bindparam("first"), bindparam("last")))
    .order_by(EventRow.sequence)
)

# Each with the size of its stored events. Only copies are handed out.
_kept: OrderedDict[str, tuple[Trial, int]] = OrderedDict()
_keeping = threading.Lock()


def broken() -> Refused:
    return Refused(BROKEN, code="ledger_broken")


def load(session: Session, row: TrialRow) -> tuple[Trial, bool]:
    """The trial, which is the caller's own to change, and whether its chain is intact."""
    known, size = _kept.get(row.id, (None, 0))
    try:
        trial, intact = _extended(session, row, known)
        if known and not intact:
            # What was kept may have been rolled back, or the database restored.
            known = None
            trial, intact = _extended(session, row, None)
    except (ValidationError, ValueError, LookupError) as error:
        raise broken() from error
    since, size = (known.sequence, size) if known else (0, 0)
    if intact and trial.sequence > since:
        _keep(trial.copied(), size + sum(len(event.body) for event in trial.events[since:]))
    return trial, intact


def _extended(session: Session, row: TrialRow, known: Trial | None) -> tuple[Trial, bool]:
    if known and known.sequence > row.head_sequence:
        known = replay(known.events[: row.head_sequence])
    added, intact = list[Event](), True
    since, last_hash = (known.sequence, known.head_hash) if known else (0, NO_HASH)
    if since < row.head_sequence:
        wanted = {"trial": row.id, "first": since + 1, "last": row.head_sequence}
        for body, stored_hash in session.connection().execute(_EVENTS, wanted):
            event = Event.stored(body, stored_hash)
            intact &= event.previous_hash == last_hash and hash_of(body) == stored_hash
            added.append(event)
            last_hash = stored_hash
    intact &= last_hash == row.head_hash
    if known is None:
        return replay(added), intact
    trial = known.copied()
    for event in added if intact else ():
        apply(trial, event)
    return trial, intact


def _keep(trial: Trial, size: int) -> None:
    with _keeping:
        _kept[trial.id] = trial, size
        _kept.move_to_end(trial.id)
        while len(_kept) > 1 and sum(size for _, size in _kept.values()) > _MOST_BYTES_KEPT:
            _kept.popitem(last=False)
