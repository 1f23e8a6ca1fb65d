"""The committee's meetings, as they are stored."""

from datetime import date
from typing import Literal

from app.engine.base.values import Value
from app.trials.record.facts import Fact


class Attachment(Value):
    """The file itself is kept beside the ledger, under this hash."""

    name: str
    size: int
    sha256: str


class MeetingRecorded(Fact):
    kind: Literal["meeting_recorded"] = "meeting_recorded"
    held_on: date
    attendees: tuple[str, ...]
    minutes: str | None
    attachments: tuple[Attachment, ...]


class MeetingLink(Value):
    """A meeting's event. Its hash covers the minutes, and the hash of each file."""

    sequence: int
    hash: str
