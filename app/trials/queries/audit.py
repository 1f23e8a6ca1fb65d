"""Every event in plain words: who, in what role, when, the old and the new value, and why."""

from dataclasses import dataclass
from datetime import datetime

from app.dates import format_time
from app.trials.dosing import words
from app.trials.queries.changes import Change as Change
from app.trials.queries.changes import changes_of
from app.trials.queries.titles import TITLES as TITLES
from app.trials.record import events
from app.trials.record.chain import BARD, Event
from app.trials.record.state import Motion, Trial

_RESULTS = (events.DltRecorded, events.ResponseRecorded, events.Grade2Recorded)


@dataclass(frozen=True)
class Description:
    sequence: int
    kind: str
    title: str
    at: datetime
    who: str
    role: str
    source: str
    subject_id: str | None
    changes: list[Change]
    reason: str | None
    # The signer's name, the time, the method and the meaning.
    signature: str | None
    hash: str
    # Such as "Account 12" or "Integration token 3", since names may be shared.
    account: str | None = None

    def who_in(self, trial: Trial) -> str:
        """For where `account` is not shown beside it."""
        number = (self.account or "").removeprefix("Account ")
        return trial.person(int(number), self.who) if number.isdigit() else self.who


def describe(trial: Trial, event: Event) -> Description:
    fact, title = event.payload, TITLES[event.payload.kind]
    if isinstance(fact, events.DltRecorded) and event.signature:
        title = "DLT after the window signed for"
    elif isinstance(fact, events.DltRecorded) and fact.adds_details:
        title = "Details of a DLT recorded"
    elif isinstance(fact, events.ResponseRecorded) and fact.further:
        title = "Further response assessment recorded"
    elif isinstance(fact, _RESULTS) and fact.old.status != "pending":
        retracted = fact.new.status == "pending"
        title = title.replace("recorded", "retracted" if retracted else "corrected")
    elif isinstance(fact, events.DetailsCorrected) and fact.adds_first_dose:
        title = "First dose recorded"
    elif isinstance(fact, events.DecisionFlagged) and fact.text is None:
        title = "Flag lifted after a correction"
    # Version 1 stored a flag under the name of whoever made the correction.
    by_bard = event.actor == BARD or isinstance(fact, events.DecisionFlagged)
    return Description(
        sequence=event.sequence,
        kind=fact.kind,
        title=title,
        at=event.at,
        who=BARD.name if by_bard else event.actor.shown,
        role="Automatic" if by_bard else event.role.capitalize(),
        source=words.SOURCES[event.source],
        subject_id=event.subject_id,
        changes=[change for change in changes_of(trial, event) if change.old != change.new],
        reason=event.reason,
        signature=_signature(trial, event),
        hash=event.hash,
        account=None if by_bard else event.actor.account,
    )


def motion_text(trial: Trial, motion: Motion) -> str:
    """What the signatures are for, in a line."""
    first = next(
        changes_of(trial, motion.signatures[0].model_copy(update={"payload": motion.fact}))
    )
    if isinstance(motion.fact, events.Amended):
        return "Amend the design"
    if isinstance(motion.fact, events.Decided):
        return first.new
    return (
        f"{first.label}: {first.old} → {first.new}" if first.old else f"{first.label}: {first.new}"
    )


def _signature(trial: Trial, event: Event) -> str | None:
    if event.signature is None:
        return None
    method = words.SIGNED_WITH[event.signature.method]
    signed = f"Signed by {trial.who(event)} on {format_time(event.at)} with {method}"
    if meeting := event.signature.meeting:
        signed += f", carrying the meeting in event {meeting.sequence}"
    return f"{signed}: “{event.signature.meaning}”"
