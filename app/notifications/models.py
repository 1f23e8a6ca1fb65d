"""The tables of notices. They point into a trial's ledger, and are no part of it."""

import uuid
from datetime import date, datetime
from typing import Any, Literal

from sqlalchemy import BigInteger, ForeignKey, Index, LargeBinary, Text, text
from sqlalchemy.dialects.postgresql import ARRAY, JSONB
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app import dates
from app.accounts.models import User
from app.database.base import Base
from app.notifications.kinds import Channel, Kind, Topic

DeliveryState = Literal["waiting", "sent", "failed", "withheld"]


class Notification(Base):
    """All that one transaction has to tell of one kind."""

    __tablename__ = "notifications"

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), index=True)
    kind: Mapped[Kind] = mapped_column(Text)
    at: Mapped[datetime]
    # The ledger's last event at the time.
    head_sequence: Mapped[int]
    head_hash: Mapped[str]
    # Nobody reads these but through `items.shown`.
    items: Mapped[list[dict[str, Any]]] = mapped_column(JSONB)


class InboxEntry(Base):
    __tablename__ = "inbox_entries"
    __table_args__ = (
        Index("ix_inbox_entries_unread", "user_id", postgresql_where=text("NOT is_read")),
    )

    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    notification_id: Mapped[int] = mapped_column(
        BigInteger, ForeignKey("notifications.id"), primary_key=True
    )
    is_read: Mapped[bool]

    notification: Mapped[Notification] = relationship(lazy="selectin")


class Delivery(Base):
    """A mail to its user or, with no user, a call to the trial's webhook."""

    __tablename__ = "deliveries"

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    notification_id: Mapped[int] = mapped_column(
        BigInteger, ForeignKey("notifications.id"), index=True
    )
    user_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    # By which a receiver knows a repeat. Unlike the id, no restored database gives it out again.
    key: Mapped[uuid.UUID] = mapped_column(default=uuid.uuid4)
    state: Mapped[DeliveryState] = mapped_column(Text, default="waiting")
    attempts: Mapped[int] = mapped_column(default=0)
    changed_at: Mapped[datetime] = mapped_column(default=dates.now)
    problem: Mapped[str | None]

    notification: Mapped[Notification] = relationship(lazy="selectin")
    user: Mapped[User | None] = relationship(lazy="selectin")


class Choice(Base):
    """Without one, a person's roles in each trial decide."""

    __tablename__ = "notification_choices"

    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    topic: Mapped[Topic] = mapped_column(Text, primary_key=True)
    channel: Mapped[Channel] = mapped_column(Text, primary_key=True)
    is_wanted: Mapped[bool]


class Webhook(Base):
    __tablename__ = "webhooks"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    url: Mapped[str]
    topics: Mapped[list[Topic]] = mapped_column(ARRAY(Text))
    sealed_secret: Mapped[bytes] = mapped_column(LargeBinary)


class SlotWatch(Base):
    """A slot whose end has yet to be seen, so that the clock need not read every trial."""

    __tablename__ = "slot_watches"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    sequence: Mapped[int] = mapped_column(primary_key=True)
    expires_on: Mapped[date]
    is_warned: Mapped[bool]


class FollowUpWatch(Base):
    """A trial that weighs pending patients, so that the clock need not read every trial."""

    __tablename__ = "follow_up_watches"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    # What held at this moment has been told.
    told_at: Mapped[datetime]
    # In the trial's time zone.
    day_ends_at: Mapped[datetime]
