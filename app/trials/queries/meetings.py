"""The committee's meetings, the signatures on an act, and a closed trial's addenda."""

from dataclasses import dataclass

from app.trials.record.chain import Event
from app.trials.record.events import AddendumSigned
from app.trials.record.meetings import MeetingRecorded
from app.trials.record.state import Trial


@dataclass(frozen=True)
class HeldMeeting:
    event: Event
    meeting: MeetingRecorded
    # The acts whose signatures carry it.
    acts: tuple[Event, ...]


def meetings(trial: Trial) -> list[HeldMeeting]:
    """In the order recorded."""
    acts = [e for e in trial.events if e.signature and e.payload.kind != "signature_given"]
    return [
        HeldMeeting(event, fact, tuple(act for act in acts if meeting_of(trial, act) is event))
        for event in trial.events
        if (fact := event.payload).kind == "meeting_recorded"
    ]


def meeting_of(trial: Trial, act: Event) -> Event | None:
    link = act.signature.meeting if act.signature else None
    return trial.events[link.sequence - 1] if link else None


def signatures_of(trial: Trial, act: Event) -> tuple[Event, ...]:
    """Each has a signer, a time and perhaps a reason. The last is the act's own event."""
    return (*trial.earlier_signatures.get(act.sequence, ()), act) if act.signature else ()


def addenda(trial: Trial) -> list[tuple[Event, AddendumSigned]]:
    return [(e, fact) for e in trial.events if (fact := e.payload).kind == "addendum_signed"]
