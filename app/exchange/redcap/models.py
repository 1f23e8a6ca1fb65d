"""What BARD remembers of a REDCap project. The trial's own record is its ledger, not these."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import BigInteger, ForeignKey, LargeBinary, Text
from sqlalchemy.orm import Mapped, mapped_column

from app import dates
from app.database.base import Base

ConnectionState = Literal["disconnected", "paused", "running"]
RecordState = Literal["waiting", "held", "refused", "assigned", "missing"]
ActivityKind = Literal["received", "recorded", "sent", "failed", "setup"]
# The key of `Record.seen` that holds the questions which the record has raised.
QUESTIONS = "questions"


class Connection(Base):
    __tablename__ = "redcap_connections"

    id: Mapped[int] = mapped_column(primary_key=True)
    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), unique=True)
    state: Mapped[ConnectionState] = mapped_column(Text)
    # Rises when a person changes the connection, so that a job under way knows to stop.
    revision: Mapped[int] = mapped_column(default=0)
    address: Mapped[str]
    sealed_token: Mapped[bytes | None] = mapped_column(LargeBinary)
    sealed_trigger: Mapped[bytes | None] = mapped_column(LargeBinary)
    trigger_hash: Mapped[str | None] = mapped_column(unique=True)
    project: Mapped[dict[str, Any]]
    # Empty until one is saved.
    mapping: Mapped[dict[str, Any]] = mapped_column(default=dict)
    triggered_at: Mapped[datetime | None]
    poll_due: Mapped[bool] = mapped_column(default=False)
    polled_at: Mapped[datetime | None]
    # The trial's sequence at the last poll. Any other makes the next poll read every record.
    polled_sequence: Mapped[int] = mapped_column(default=0)
    problem: Mapped[str | None]


class Record(Base):
    __tablename__ = "redcap_records"

    connection_id: Mapped[int] = mapped_column(
        ForeignKey("redcap_connections.id"), primary_key=True
    )
    name: Mapped[str] = mapped_column(primary_key=True)
    state: Mapped[RecordState] = mapped_column(Text, default="waiting")
    # Why it is not assigned.
    reason: Mapped[str | None]
    subject_id: Mapped[str | None]
    site: Mapped[str | None]
    changed_at: Mapped[datetime] = mapped_column(default=dates.now)
    # Saves and a person's request that have yet to be acted on: see `Prompt`.
    prompt: Mapped[dict[str, Any]] = mapped_column(default=dict)
    triggered_at: Mapped[datetime | None]
    # What was typed on the enrolment form at the last reading.
    entered: Mapped[dict[str, Any]] = mapped_column(default=dict)
    # For each mapped item, its value at the last reading and what came of it: see `Sighting`.
    seen: Mapped[dict[str, Any]] = mapped_column(default=dict)
    written_at: Mapped[datetime | None]
    write_due_at: Mapped[datetime | None]
    write_failures: Mapped[int] = mapped_column(default=0)
    write_problem: Mapped[str | None]

    @property
    def data_problems(self) -> list[str]:
        return [item["problem"] for _, item in sorted(self.seen.items()) if item["problem"]]


class Activity(Base):
    __tablename__ = "redcap_activity"

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    connection_id: Mapped[int] = mapped_column(ForeignKey("redcap_connections.id"), index=True)
    at: Mapped[datetime] = mapped_column(default=dates.now)
    kind: Mapped[ActivityKind] = mapped_column(Text)
    record: Mapped[str | None]
    text: Mapped[str]


class RequestCount(Base):
    """Requests to a host in one minute, over all trials and processes."""

    __tablename__ = "redcap_request_counts"

    host: Mapped[str] = mapped_column(primary_key=True)
    minute: Mapped[datetime]
    requests: Mapped[int]


def activity(about: Connection | Record, kind: ActivityKind, text: str) -> Activity:
    if isinstance(about, Record):
        return Activity(connection_id=about.connection_id, record=about.name, kind=kind, text=text)
    return Activity(connection_id=about.id, kind=kind, text=text)
