"""How many investigators must sign an act. What only makes a trial safer never waits."""

from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial


def needed(trial: Trial, fact: events.Payload) -> int:
    return trial.signatures_needed if trial.signatures_needed > 1 and _waits(trial, fact) else 1


def _waits(trial: Trial, fact: events.Payload) -> bool:
    match fact:
        case events.Decided(origin="committee", cohort=events.CohortPlan(dose_id=str(dose_id))):
            return trial.level(dose_id) >= trial.cohort_level
        case events.Decided():
            return False
        case events.ArmsChosen():
            return fact.origin == "committee"
        case events.LookTaken():
            return not (fact.closed_ids and set(fact.closed_ids) >= set(fact.recommended_ids))
        case events.SignaturesSet():
            return fact.new < fact.old
    return isinstance(fact, events.Moved)


def given(trial: Trial, fact: events.Payload) -> tuple[Event, ...]:
    """The signatures that this very act has, and that still hold."""
    return trial.motion.signatures if trial.motion and trial.motion.fact == fact else ()


def investigators(trial: Trial) -> int:
    return sum("investigator" in member.roles for member in trial.members.values())
