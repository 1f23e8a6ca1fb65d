"""Reading a trial's events. They never change, so each process keeps the state that they leave."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError
from sqlalchemy import Row, bindparam, select
from sqlalchemy.orm import Session

from app.errors import Refused
from app.trials.record.chain import NO_HASH, Event, digest_of, hash_of
from app.trials.record.integrity import FaultsAccepted, Head, Restored
from app.trials.record.replay import apply, replay
from app.trials.record.state import Trial
from app.trials.storage.models import EventRow, TrialRow
from app.web.heavy import hand_over_if

BROKEN = (
    "This trial's record does not match its hashes, so nothing can be added to it until the "
    "operator has restored a backup, or an investigator has reviewed the faults that "
    "“bard verify” finds and signed to go on."
)
# Of stored events, which take about ten times as much once they are read.
_MOST_BYTES_KEPT = 16_000_000
# Even parsing more is heavy, however few the events.
_HEAVY_BYTES = 1_000_000
_APPENDING = "the transaction that has added events"
_UNREADABLE = (ValidationError, ValueError, LookupError)
_EVENTS = (
    select(EventRow.body, EventRow.hash)
    .where(EventRow.trial_id == bindparam("trial"))
    .where(EventRow.sequence.between(bindparam("first"), bindparam("last")))
    .order_by(EventRow.sequence)
)

# Each with the size of its stored events. Only copies are handed out.
_kept: OrderedDict[str, tuple[Trial, int]] = OrderedDict()
_keeping = threading.Lock()


class Loaded(NamedTuple):
    # The caller's own, to change.
    trial: Trial
    intact: bool
    # An event that this process has seen and the database no longer has, if that is news.
    lost: Head | None = None


def broken() -> Refused:
    return Refused(BROKEN, code="ledger_broken")


def load(session: Session, row: TrialRow) -> tuple[Trial, bool]:
    """The trial, which is the caller's own to change, and whether its chain is intact."""
    return read(session, row)[:2]


def read(session: Session, row: TrialRow) -> Loaded:
    known, size = _kept.get(row.id, (None, 0))
    faults, lost = tuple(row.faults), None
    try:
        # After a new fault, what is stored may not be what is remembered.
        trial = _extended(session, row, known) if known and known.faults == faults else None
        if known and trial:
            since, intact = known.sequence, True
        else:
            events = _events(_stored(session, row, 1, _end(row)))
            trial, intact, since, size = replay(events), _is_chained(events, 0), 0, 0
            lost = _lost(known, trial, faults) if known else None
    except _UNREADABLE as error:
        raise broken() from error
    trial.faults, head = faults, Head(row.head_sequence, row.head_hash)
    ends_well = head == (trial.sequence, trial.head_hash) or head.not_the_end in trial.accepted
    intact = intact and ends_well and not lost
    # Its own transaction may yet be rolled back, and the events would then seem to be lost.
    is_committed = session.info.get(_APPENDING) is not session.get_transaction()
    if intact and is_committed and trial.sequence > since:
        _keep(trial.copied(), size + sum(len(event.body) for event in trial.events[since:]))
    return Loaded(trial, intact, lost)


def note_appending(session: Session) -> None:
    session.info[_APPENDING] = session.get_transaction()


def readable_part(session: Session, row: TrialRow) -> Trial:
    """As far as a damaged ledger goes: enough to tell its members, and for nothing else."""
    trial = None
    with suppress(*_UNREADABLE):
        for body, stored_hash in _stored(session, row, 1, _end(row)):
            event = Event.stored(body, stored_hash)
            if trial is None:
                trial = replay([event])
            else:
                apply(trial, event)
    if trial is None:
        raise broken()
    return trial


def _end(row: TrialRow) -> int:
    """Events past a head that was moved back are still part of the trial."""
    return max(row.head_sequence, row.last_stored)


def _stored(session: Session, row: TrialRow, first: int, last: int) -> Sequence[Row[str, str]]:
    wanted = {"trial": row.id, "first": first, "last": last}
    stored = session.connection().execute(_EVENTS, wanted).all()
    hand_over_if(sum(len(body) for body, _ in stored) > _HEAVY_BYTES)
    return stored


def _events(stored: Sequence[Row[str, str]]) -> list[Event]:
    return [Event.stored(body, stored_hash) for body, stored_hash in stored]


def _extended(session: Session, row: TrialRow, known: Trial) -> Trial | None:
    """None unless what is stored follows soundly from what is known."""
    if known.sequence == row.head_sequence == row.last_stored:
        return known.copied() if known.head_hash == row.head_hash else None
    stored = _stored(session, row, known.sequence, max(known.sequence, _end(row)))
    if not stored or stored[0].hash != known.head_hash:
        return None
    if known.sequence > _end(row):
        # Another request has committed since this one read the row.
        return replay(known.events[: _end(row)])
    added = _events(stored[1:])
    if not _is_chained([*known.events, *added], known.sequence):
        return None
    trial = known.copied()
    for event in added:
        apply(trial, event)
    return trial


def _is_chained(events: Sequence[Event], since: int) -> bool:
    """A signature for its faults vouches for all that is before it, as that then was."""
    intact = True
    for index in range(since, len(events)):
        event, last_hash = events[index], events[index - 1].hash if index else NO_HASH
        if isinstance(event.payload, FaultsAccepted):
            intact = event.payload.digest == digest_of(each.document for each in events[:index])
        intact &= event.previous_hash == last_hash and hash_of(event.body) == event.hash
    return intact


def _lost(known: Trial, stored: Trial, faults: Sequence[str]) -> Head | None:
    shared = sum(
        old.hash == new.hash for old, new in zip(known.events, stored.events, strict=False)
    )
    head = Head(known.sequence, known.head_hash)
    if stored.has(head) or head.not_there in faults:
        return None
    since = (event.payload for event in stored.events[shared:])
    return None if any(isinstance(fact, Restored | FaultsAccepted) for fact in since) else head


def _keep(trial: Trial, size: int) -> None:
    with _keeping:
        _kept[trial.id] = trial, size
        _kept.move_to_end(trial.id)
        while len(_kept) > 1 and sum(size for _, size in _kept.values()) > _MOST_BYTES_KEPT:
            _kept.popitem(last=False)
