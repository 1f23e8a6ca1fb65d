"""An act that has some of its signatures. They hold only while what was signed on stays so."""

from dataclasses import replace

from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Motion, Trial

# No rule reads these, so the act would still be just the same.
_HARMLESS = frozenset(
    {
        "slot_held",
        "slot_released",
        "slot_lapsed",
        "identifier_corrected",
        "evidence_planned",
        "meeting_recorded",
        "import_answered",
        "flag_acknowledged",
        "token_issued",
        "token_revoked",
        "token_kept",
        "account_reset",
        "identity_confirmed",
    }
)


def follow(trial: Trial, event: Event) -> None:
    fact, motion = event.payload, trial.motion
    if _is_harmless(fact, motion):
        return
    trial.motion = None
    if event.signature and not isinstance(fact, events.PatientFact):
        trial.void_motion = None
    if isinstance(fact, events.SignatureGiven):
        trial.committee_deciding |= isinstance(fact.fact, events.Decided)
        if fact.joins and motion and motion.fact == fact.fact:
            trial.motion = replace(motion, signatures=(*motion.signatures, event))
        else:
            trial.motion, trial.void_motion = Motion(fact.act, fact.fact, (event,)), motion
    elif motion and event.signature and fact == motion.fact:
        trial.earlier_signatures[event.sequence] = motion.signatures
    elif motion and isinstance(fact, events.MotionWithdrawn):
        trial.committee_deciding &= not isinstance(motion.fact, events.Decided)
    elif motion:
        trial.void_motion = motion


def _is_harmless(fact: events.Payload, motion: Motion | None) -> bool:
    if fact.kind == "evidence_recorded":
        # An EDC may send evidence all day, so only what a signer must see counts.
        return not fact.is_grave
    if fact.kind == "member_changed":
        signers = [each.actor.user_id for each in motion.signatures] if motion else []
        return "investigator" in fact.new.roles or fact.user_id not in signers
    return fact.kind in _HARMLESS
