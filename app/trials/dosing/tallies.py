"""Counts that are kept up to date patient by patient, so that a long run of events stays quick."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from app.engine.base.counts import Arms, Stage1
from app.engine.base.participants import Participant
from app.trials.record.events import PatientFact
from app.trials.record.state import Patient, Trial, folded

Counts = TypeVar("Counts", Stage1, Arms)


@dataclass
class _Tally(Generic[Counts]):
    sequence: int
    counts: Counts
    # What each patient adds to the counts, by folded identifier.
    members: dict[str, Participant | None]


def tallied(
    trial: Trial,
    name: str,
    member: Callable[[Patient], Participant | None],
    count: Callable[[Iterable[Participant]], Counts],
) -> Counts:
    """A copy of `count` over the trial's members. Any event but a patient's starts it afresh."""
    kept: _Tally[Counts] | None = trial.tallies.get(name)
    since = [event.payload for event in trial.events[kept.sequence :]] if kept else []
    theirs = [folded(fact.subject_id) for fact in since if isinstance(fact, PatientFact)]
    if kept is None or len(theirs) < len(since):
        members = {key: member(patient) for key, patient in trial.patients.items()}
        kept = _Tally(trial.sequence, count(filter(None, members.values())), members)
    elif since:
        changed = {key: member(trial.patients[key]) for key in theirs}
        old = count(filter(None, map(kept.members.get, changed)))
        new = count(filter(None, changed.values()))
        kept.members.update(changed)
        kept = _Tally(trial.sequence, _shifted(kept.counts, old, new), kept.members)
    trial.tallies[name] = kept
    return _copied(kept.counts)


def _copied(counts: Counts) -> Counts:
    # A command asks a dozen times, and `replace` would take longer than the rules do.
    copy = object.__new__(type(counts))
    items = vars(counts).items()
    vars(copy).update({name: v.copy() if type(v) in (list, np.ndarray) else v for name, v in items})
    return copy


def _shifted(total: Counts, old: Counts, new: Counts) -> Counts:
    """Whatever is not a sum over patients is the same in all three, and is left alone."""

    def shift(value: Any, less: Any, more: Any) -> Any:
        if type(value) is np.ndarray:
            return value - less + more
        if less == more:
            return value
        if type(value) is list:
            return [each - out + into for each, out, into in zip(value, less, more, strict=True)]
        return value - less + more

    without, with_them = vars(old), vars(new)
    return type(total)(**{f: shift(v, without[f], with_them[f]) for f, v in vars(total).items()})
