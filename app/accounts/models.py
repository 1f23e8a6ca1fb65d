"""The tables of accounts. A secret that was handed out is kept only as its digest."""

import hashlib
from datetime import date, datetime

from sqlalchemy import BigInteger, CheckConstraint, ForeignKey, LargeBinary, Text, UniqueConstraint
from sqlalchemy.dialects.postgresql import ARRAY, JSONB
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.database.base import Base
from app.dates import now


def digest_of(secret: str) -> str:
    """A fast hash is enough, since these secrets are long and random."""
    return hashlib.sha256(secret.encode()).hexdigest()


class User(Base):
    """Never deleted, since signatures and the log refer to it. The address is in lower case."""

    __tablename__ = "users"
    __table_args__ = (UniqueConstraint("provider_issuer", "provider_subject"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    email: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    password_hash: Mapped[str | None]
    is_admin: Mapped[bool] = mapped_column(default=False)
    is_active: Mapped[bool] = mapped_column(default=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
    # The second factor: its sealed secret, the time step of the last code used, and the digests
    # of the recovery codes that are left.
    factor_secret: Mapped[bytes | None] = mapped_column(LargeBinary)
    factor_since: Mapped[datetime | None]
    factor_step: Mapped[int | None] = mapped_column(BigInteger)
    recovery_codes: Mapped[list[str] | None] = mapped_column(ARRAY(Text))
    # Who they are under single sign-on.
    provider_issuer: Mapped[str | None]
    provider_subject: Mapped[str | None]
    # The administrator who last gave the account another address, and may read its mail.
    readdressed_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    # Its password, tokens and second factor may not be those of whoever has its address now.
    is_exposed: Mapped[bool] = mapped_column(default=False, server_default="false")

    @property
    def is_invited(self) -> bool:
        """They have yet to sign in, by any means."""
        return self.password_hash is None and self.provider_subject is None


class Reset(Base):
    """Something that may have put an account in other hands. Kept until that is ruled out."""

    __tablename__ = "account_resets"

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    at: Mapped[datetime] = mapped_column(default=now)
    cause: Mapped[str]
    # None for the operator.
    by_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    # For a change of address.
    old_email: Mapped[str | None]
    new_email: Mapped[str | None]


class ProviderVisit(Base):
    """One browser's trip to the single sign-on provider: to sign in, or to prove one act."""

    __tablename__ = "provider_visits"

    state: Mapped[str] = mapped_column(primary_key=True)
    # The digest of the browser's secret, without which the state is worth nothing.
    browser: Mapped[str] = mapped_column(index=True)
    created_at: Mapped[datetime] = mapped_column(default=now, index=True)
    # Where the browser goes afterwards.
    path: Mapped[str]
    # For an act: the digest of all that was sent, and the values to send again.
    act: Mapped[str | None]
    typed: Mapped[dict[str, list[str]] | None] = mapped_column(JSONB(none_as_null=True))
    is_answered: Mapped[bool] = mapped_column(default=False)
    is_proved: Mapped[bool] = mapped_column(default=False)
    problem: Mapped[str | None]


class SignIn(Base):
    __tablename__ = "sign_ins"

    digest: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
    last_seen_at: Mapped[datetime] = mapped_column(default=now)
    # It opens nothing until the second factor has been given.
    awaits_code: Mapped[bool] = mapped_column(default=False, server_default="false")


class OneTimeLink(Base):
    """Sets its user's password or, with no user, creates the first account."""

    __tablename__ = "one_time_links"

    digest: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"), index=True)
    expires_at: Mapped[datetime]
    # The administrator, or None for the operator.
    issued_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    is_mailed: Mapped[bool] = mapped_column(default=False, server_default="false")


class ApiToken(Base):
    """A personal token has a user; an integration token has a trial, whose id is opaque here."""

    __tablename__ = "api_tokens"
    __table_args__ = (CheckConstraint("(user_id IS NULL) <> (trial_id IS NULL)", name="one_owner"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    digest: Mapped[str] = mapped_column(unique=True)
    label: Mapped[str]
    user_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"), index=True)
    trial_id: Mapped[str | None] = mapped_column(index=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
    last_used_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]
    # The last day on which it works, in UTC.
    expires_on: Mapped[date | None]
    read_only: Mapped[bool] = mapped_column(default=False, server_default="false")
    can_sign: Mapped[bool] = mapped_column(default=True, server_default="true")
    created_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    # Who took over answering for an integration token when its maker left.
    kept_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))

    @property
    def has_expired(self) -> bool:
        return self.expires_on is not None and self.expires_on < now().date()

    @property
    def is_live(self) -> bool:
        return self.revoked_at is None and not self.has_expired


class PasswordAttempts(Base):
    __tablename__ = "password_attempts"

    key: Mapped[str] = mapped_column(primary_key=True)
    count: Mapped[int]
    since: Mapped[datetime] = mapped_column(index=True)


class LogEntry(Base):
    """PostgreSQL refuses to change or delete these."""

    __tablename__ = "account_log"

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    at: Mapped[datetime] = mapped_column(default=now)
    action: Mapped[str]
    actor_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    subject_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"), index=True)
    detail: Mapped[str]

    actor: Mapped[User | None] = relationship(foreign_keys=[actor_id], lazy="selectin")
    subject: Mapped[User | None] = relationship(foreign_keys=[subject_id], lazy="selectin")
