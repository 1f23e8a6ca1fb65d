"""Counts that are kept up to date patient by patient, so that a long run of events stays quick."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from app.engine.base.counts import Arms, Stage1
from app.engine.base.participants import Participant
from app.trials.record import events
from app.trials.record.state import Patient, Trial, folded

Counts = TypeVar("Counts", Stage1, Arms)
# These move a patient only out of the open cohort, or make their DLT an old one.
_PASSING_ON = (
    events.Decided,
    events.LookTaken,
    events.DecisionFlagged,
    events.FlagAcknowledged,
    events.Paused,
    events.Resumed,
)


@dataclass
class _Tally(Generic[Counts]):
    sequence: int
    counts: Counts
    count: Callable[[Iterable[Participant]], Counts]
    # What each patient adds to the counts, by folded identifier.
    members: dict[str, Participant | None]
    # Those for whom it turns on which cohort is open.
    recent: set[str]


def tallied(
    trial: Trial,
    name: str,
    member: Callable[[Patient], Participant | None],
    count: Callable[[Iterable[Participant]], Counts],
) -> Counts:
    """A copy of `count` over the trial's members. It must not read the trial, which moves on."""
    kept: _Tally[Counts] | None = trial.tallies.get(name)
    since = [event.payload for event in trial.events[kept.sequence :]] if kept else []
    theirs = [folded(fact.subject_id) for fact in since if isinstance(fact, events.PatientFact)]
    if kept is None or not all(isinstance(f, (events.PatientFact, *_PASSING_ON)) for f in since):
        members = {key: member(patient) for key, patient in trial.patients.items()}
        counts = count(filter(None, members.values()))
        kept = _Tally(trial.sequence, counts, count, members, _recent(members))
    elif since:
        theirs += kept.recent if len(theirs) < len(since) else ()
        changed = {key: member(trial.patients[key]) for key in theirs}
        old = kept.count(filter(None, map(kept.members.get, changed)))
        kept.counts = _shifted(kept.counts, old, count(filter(None, changed.values())))
        kept.sequence, kept.count = trial.sequence, count
        kept.members.update(changed)
        kept.recent.difference_update(changed)
        kept.recent.update(_recent(changed))
    trial.tallies[name] = kept
    return _copied(kept.counts)


def members_tallied(trial: Trial, name: str) -> list[Participant]:
    """Those who were last counted under this name."""
    return [*filter(None, trial.tallies[name].members.values())]


def _recent(members: dict[str, Participant | None]) -> set[str]:
    return {key for key, each in members.items() if each and (each.in_cohort or each.new_dlt)}


def cleared_doses(trial: Trial) -> frozenset[events.DoseId]:
    """Those that the cohorts so far have cleared for backfill."""
    cohorts, cleared = trial.tallies.get("cleared", ((), frozenset()))
    if trial.cohorts[: len(cohorts)] != cohorts:
        cohorts, cleared = (), frozenset()
    new = (each.clears for each in trial.cohorts[len(cohorts) :] if each.skips is None)
    found: frozenset[events.DoseId] = cleared.union(*new)
    trial.tallies["cleared"] = trial.cohorts, found
    return found


def _copied(counts: Counts) -> Counts:
    # A command asks a dozen times, and `replace` would take longer than the rules do.
    copy = object.__new__(type(counts))
    items = vars(counts).items()
    vars(copy).update({name: v.copy() if type(v) in (list, np.ndarray) else v for name, v in items})
    return copy


def _shifted(total: Counts, old: Counts, new: Counts) -> Counts:
    """Whatever is not a sum over patients is the same in `total` as in `old`, and is renewed."""

    def shift(value: Any, less: Any, more: Any) -> Any:
        if type(value) is np.ndarray:
            return value - less + more
        if less == more:
            return value
        if value == less:
            return more
        if type(value) is list:
            return [each - out + into for each, out, into in zip(value, less, more, strict=True)]
        return value - less + more

    without, with_them = vars(old), vars(new)
    return type(total)(**{f: shift(v, without[f], with_them[f]) for f, v in vars(total).items()})
