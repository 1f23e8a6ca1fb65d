"""Counts that are kept up to date patient by patient, so that a long run of events stays quick."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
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
    lists = (item for item in vars(kept.counts).items() if isinstance(item[1], list | np.ndarray))
    return replace(kept.counts, **{field: values.copy() for field, values in lists})


def _shifted(total: Counts, old: Counts, new: Counts) -> Counts:
    """Whatever is not a sum over patients is the same in all three, and is left alone."""

    def shift(value: Any, less: Any, more: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value - less + more
        if less == more:
            return value
        return [*map(shift, value, less, more)] if isinstance(value, list) else value - less + more

    fields = vars(total).items()
    return replace(total, **{f: shift(value, vars(old)[f], vars(new)[f]) for f, value in fields})
