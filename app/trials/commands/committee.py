"""The committee's own business: its meetings, its signatures, and an addendum after closure."""

from collections.abc import Iterator, Sequence
from typing import cast

from app.engine.base.faults import Fault
from app.engine.base.reasons import counted
from app.errors import Invalid
from app.trials.commands.checks import date_faults
from app.trials.commands.ledger import Ledger
from app.trials.commands.permissions import Act
from app.trials.commands.requests import (
    Addendum,
    Countersignature,
    Explained,
    Meeting,
    RevisedResult,
    SignatureRule,
)
from app.trials.dosing import addenda, signatures
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.meetings import Attachment, MeetingRecorded
from app.trials.record.state import Trial, folded


def record_meeting(
    ledger: Ledger, request: Meeting, attachments: Sequence[Attachment] = ()
) -> Event:
    """The same meeting again is answered with the first. Storing the files is for the caller."""
    ledger.require("record_meeting")
    if faults := list(date_faults(ledger, "held_on", request.held_on)):
        raise Invalid.fields(faults)
    meeting = MeetingRecorded(
        held_on=request.held_on,
        attendees=request.attendees,
        minutes=request.minutes,
        attachments=tuple(attachments),
    )
    last = ledger.trial.last(MeetingRecorded)
    return last[0] if last and last[1] == meeting else ledger.append("record_meeting", meeting)


def set_signatures(ledger: Ledger, request: SignatureRule) -> Event:
    """Asking for fewer takes as many as are asked for now."""
    ledger.require("set_signatures", request.sequence, request.hash)
    trial, wanted = ledger.trial, request.signatures
    if wanted == trial.signatures_needed:
        raise Invalid.field("signatures", "is what the trial asks for already")
    if wanted > max(trial.signatures_needed, people := signatures.investigators(trial)):
        text = f"cannot be more than the trial's {counted(people, 'investigator')}"
        raise Invalid.field("signatures", text)
    fact = events.SignaturesSet(old=trial.signatures_needed, new=wanted)
    return ledger.sign("set_signatures", fact, request.reason, request.meeting)


def countersign(ledger: Ledger, request: Countersignature) -> Event:
    """Signs the act that waits, as it is. The last signature records it."""
    ledger.require("countersign", request.sequence, request.hash)
    motion = ledger.trial.motion
    assert motion is not None
    return ledger.sign(cast(Act, motion.act), motion.fact, request.reason, request.meeting)


def withdraw_motion(ledger: Ledger, request: Explained) -> Event:
    ledger.require("withdraw_motion")
    motion = ledger.trial.motion
    assert motion is not None
    withdrawn = events.MotionWithdrawn(motion=motion.signatures[0].sequence)
    return ledger.append("withdraw_motion", withdrawn, request.reason)


def add_addendum(ledger: Ledger, request: Addendum) -> Event:
    """The patients' recorded results, and the signed OBD, stay as they were."""
    ledger.require("add_addendum", request.sequence, request.hash)
    trial = ledger.trial
    if faults := list(_revision_faults(trial, request.revisions)):
        raise Invalid.fields(faults)
    revisions = [
        events.Revision(
            subject_id=ledger.patient(each.subject_id).subject_id,
            dlt=each.dlt,
            response=each.response,
        )
        for each in request.revisions
    ]
    fact = addenda.addendum(trial, request.title, revisions)
    return ledger.sign("add_addendum", fact, request.reason, request.meeting)


def _revision_faults(trial: Trial, revisions: Sequence[RevisedResult]) -> Iterator[Fault]:
    seen = set()
    for position, each in enumerate(revisions):
        field, key = f"revisions.{position}", folded(each.subject_id)
        if (patient := trial.patients.get(key)) is None:
            yield Fault(f"{field}.subject_id", f"is not a patient of this trial: {each.subject_id}")
        elif key in seen:
            yield Fault(f"{field}.subject_id", f"is given twice: {each.subject_id}")
        elif patient.treatment.status == "never_dosed":
            yield Fault(f"{field}.subject_id", f"was never dosed: {each.subject_id}")
        elif not (each.dlt or each.response):
            yield Fault(field, "must give a DLT result, a response or both")
        seen.add(key)
