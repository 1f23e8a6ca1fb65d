"""What a report says of a meeting, and of an act that waits for further signatures."""

from dataclasses import dataclass

from app.dates import format_date
from app.engine.base.reasons import Reason, counted
from app.reports.document import Block, Facts, Heading, Notice, Paragraph, Table
from app.reports.estimates import NOTHING
from app.trials import queries
from app.trials.dosing import backdating
from app.trials.queries.decisions import motion_cautions
from app.trials.record.chain import Event
from app.trials.record.meetings import MeetingRecorded
from app.trials.record.state import Trial


@dataclass(frozen=True)
class Waiting:
    """An act that has some of its signatures, in words."""

    headline: str
    changes: list[queries.Change]
    warnings: tuple[Reason, ...]
    bolder: bool
    signatures: tuple[Event, ...]
    needed: int

    @property
    def grave(self) -> bool:
        return self.bolder or any(each.code in backdating.CODES for each in self.warnings)

    @property
    def progress(self) -> str:
        return f"It has {len(self.signatures)} of {self.needed} signatures, and is not in force."


def waiting(trial: Trial) -> Waiting | None:
    if (motion := trial.motion) is None:
        return None
    told = queries.describe(trial, motion.signatures[0].model_copy(update={"payload": motion.fact}))
    # The headline is the first change, but for an amendment. Nobody has "taken" it yet.
    changes = told.changes if motion.fact.kind == "amended" else told.changes[1:]
    return Waiting(
        queries.motion_text(trial, motion),
        [each for each in changes if each.label != "Taken by"],
        motion_cautions(trial),
        getattr(motion.fact, "bolder", False),
        motion.signatures,
        trial.signatures_needed,
    )


def waiting_notice(trial: Trial) -> list[Block]:
    if (found := waiting(trial)) is None:
        return []
    names = ", ".join(map(trial.who, found.signatures))
    text = f"{found.progress} Signed so far by {names}."
    text = " ".join([text, *(each.text for each in found.warnings)])
    return [Notice(f"Waiting for signatures: {found.headline}", text, "warning")]


def contents(meeting: MeetingRecorded) -> str:
    """ "3 present, minutes, 1 file" """
    parts = [f"{len(meeting.attendees)} present"] * bool(meeting.attendees)
    parts += ["minutes"] * bool(meeting.minutes)
    parts += [counted(len(meeting.attachments), "file")] * bool(meeting.attachments)
    return ", ".join(parts).capitalize() or "The date alone"


def meeting_section(event: Event | None, title: str = "The meeting") -> list[Block]:
    if event is None or not isinstance(meeting := event.payload, MeetingRecorded):
        return []
    facts = [
        ("Held on", format_date(meeting.held_on)),
        ("Present", "\n".join(meeting.attendees) or "Not given"),
        ("Recorded by", f"{event.actor.name}, as event {event.sequence}"),
        ("Its hash", event.hash),
        *(("File", f"{file.name}\nSHA-256 {file.sha256}") for file in meeting.attachments),
    ]
    blocks: list[Block] = [Heading(title), Facts(facts)]
    if meeting.minutes:
        blocks += [Heading("Minutes", 2), *map(Paragraph, meeting.minutes.split("\n\n"))]
    return blocks


def meetings_section(trial: Trial) -> list[Block]:
    """The minutes are left to the report of the decision that carries them."""
    held, rows, files = queries.meetings(trial), [], []
    for each in held:
        day = f"{format_date(each.meeting.held_on)}\nEvent {each.event.sequence}"
        acts = [f"{queries.describe(trial, a).title} (event {a.sequence})" for a in each.acts]
        rows.append([day, "\n".join(each.meeting.attendees) or NOTHING, "\n".join(acts) or NOTHING])
        files += [[day, file.name, file.sha256] for file in each.meeting.attachments]
    if not held:
        return []
    blocks: list[Block] = [
        Heading("Meetings"),
        Table("The committee’s meetings", ["Held on", "Present", "Signed with it"], rows),
    ]
    return [
        *blocks,
        *[Table("Attached files", ["Meeting", "File", "SHA-256"], files)] * bool(files),
    ]
