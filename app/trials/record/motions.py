"""An act that has some of its signatures. They hold only while the data stay as they were."""

from dataclasses import replace

from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Motion, Trial

# No rule reads these, so the act would still be just the same.
_HARMLESS = frozenset(
    {
        "member_changed",
        "slot_held",
        "slot_released",
        "slot_lapsed",
        "identifier_corrected",
        "evidence_planned",
        "evidence_recorded",
        "meeting_recorded",
        "flag_acknowledged",
    }
)


def follow(trial: Trial, event: Event) -> None:
    fact, motion = event.payload, trial.motion
    if fact.kind in _HARMLESS:
        return
    trial.motion = None
    if event.signature and not isinstance(fact, events.PatientFact):
        trial.void_motion = None
    if isinstance(fact, events.SignatureGiven):
        if fact.joins and motion and motion.fact == fact.fact:
            trial.motion = replace(motion, signatures=(*motion.signatures, event))
        else:
            trial.motion = Motion(fact.act, fact.fact, (event,))
    elif motion and event.signature and fact == motion.fact:
        trial.earlier_signatures[event.sequence] = motion.signatures
    elif motion and fact.kind != "motion_withdrawn" and fact.kind != motion.fact.kind:
        trial.void_motion = motion
