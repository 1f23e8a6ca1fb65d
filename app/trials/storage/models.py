"""The tables of live trials. Only `events` is the record; the others find, lock and guard it."""

from datetime import datetime
from typing import TYPE_CHECKING

from sqlalchemy import (
    BigInteger,
    ForeignKey,
    Identity,
    LargeBinary,
    Text,
    column,
    func,
    literal_column,
    select,
    table,
)
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, column_property, mapped_column

from app.database.base import Base


class TrialRow(Base):
    """PostgreSQL refuses to delete one, or to move its head back."""

    __tablename__ = "trials"

    id: Mapped[str] = mapped_column(primary_key=True)
    # As identifiers are compared. The code as it was typed is in the first event.
    folded_code: Mapped[str] = mapped_column(unique=True)
    randomization_key: Mapped[bytes] = mapped_column(LargeBinary)
    # The last event. A chain alone would not show that its end had been cut off.
    head_sequence: Mapped[int]
    head_hash: Mapped[str]

    if TYPE_CHECKING:
        last_stored: Mapped[int]
        faults: Mapped[list[str]]
        has_feed: Mapped[bool]


class MemberRow(Base):
    __tablename__ = "trial_members"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True, index=True)
    roles: Mapped[list[str]] = mapped_column(ARRAY(Text))
    site: Mapped[str | None]


class EventRow(Base):
    """PostgreSQL refuses to change or delete these."""

    __tablename__ = "events"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    sequence: Mapped[int] = mapped_column(primary_key=True)
    # Text and not JSONB, so that it holds the very bytes that were hashed.
    body: Mapped[str]
    hash: Mapped[str]


class AttachmentRow(Base):
    """A meeting's file. PostgreSQL refuses to change or delete these too."""

    __tablename__ = "attachments"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    sha256: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[bytes] = mapped_column(LargeBinary)


class FaultRow(Base):
    """What verification has found. It is kept beside the ledger, which may be what is broken."""

    __tablename__ = "record_faults"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    # Of the text, which may be too long for a key.
    digest: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(BigInteger, Identity())
    text: Mapped[str]
    found_at: Mapped[datetime]


class ReadingRow(Base):
    """What a token has been given of a trial since a restore. Other trials have none."""

    __tablename__ = "token_readings"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    token_id: Mapped[int] = mapped_column(ForeignKey("api_tokens.id"), primary_key=True)
    # The latest sequence that it was shown in any way, and by the events feed.
    shown: Mapped[int]
    fed: Mapped[int]


class DownloadRow(Base):
    """A file that left the trial. It is no event, or it would make a waiting signature stale."""

    __tablename__ = "trial_downloads"

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), index=True)
    at: Mapped[datetime]
    # The actor, as an event would have it.
    user_id: Mapped[int | None]
    token_id: Mapped[int | None]
    name: Mapped[str]
    file: Mapped[str]
    # The trial's latest event then.
    sequence: Mapped[int]


# Read with the trial's row: at the same moment as its head, and for no further query.
TrialRow.last_stored = column_property(
    func.coalesce(
        # Quicker to plan than `max`.
        select(EventRow.sequence)
        .where(EventRow.trial_id == TrialRow.id)
        .order_by(EventRow.sequence.desc())
        .limit(literal_column("1"))
        .correlate_except(EventRow)
        .scalar_subquery(),
        0,
    )
)
TrialRow.faults = column_property(
    func.array(
        select(FaultRow.text)
        .where(FaultRow.trial_id == TrialRow.id)
        .order_by(FaultRow.number)
        .correlate_except(FaultRow)
        .scalar_subquery()
    )
)
# By name, since this package cannot import the connector.
_FEEDS = table("redcap_connections", column("trial_id"))
TrialRow.has_feed = column_property(
    select(_FEEDS).where(_FEEDS.c.trial_id == TrialRow.id).correlate_except(_FEEDS).exists()
)
