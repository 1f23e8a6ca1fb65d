"""The tables of plans and runs. `content` is a plan file, with every default written out."""

from datetime import datetime
from functools import cached_property
from typing import Any, Literal

from sqlalchemy import JSON, ForeignKey, Text, UniqueConstraint
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.accounts.models import User
from app.database.base import Base
from app.dates import now
from app.simulation.plan import Plan

MAX_ID = 2**31 - 1
Status = Literal["queued", "compiling", "running", "finished", "cancelled", "failed"]
NOISE_TYPE = "<f4"
UNDER_WAY = ("queued", "compiling", "running")


class PlanRow(Base):
    __tablename__ = "plans"

    id: Mapped[int] = mapped_column(primary_key=True)
    owner_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    version: Mapped[int] = mapped_column(default=1)
    # A deleted run's number is never used again, since a protocol may cite it.
    runs_started: Mapped[int] = mapped_column(default=0)
    content: Mapped[dict[str, Any]]
    created_at: Mapped[datetime] = mapped_column(default=now)
    updated_at: Mapped[datetime] = mapped_column(default=now)
    updated_by_id: Mapped[int] = mapped_column(ForeignKey("users.id"))

    owner: Mapped[User] = relationship(foreign_keys=owner_id)
    updated_by: Mapped[User] = relationship(foreign_keys=updated_by_id)


class Share(Base):
    __tablename__ = "plan_shares"

    plan_id: Mapped[int] = mapped_column(
        ForeignKey("plans.id", ondelete="CASCADE"), primary_key=True
    )
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True, index=True)
    can_edit: Mapped[bool]

    user: Mapped[User] = relationship()


class Run(Base):
    """A plan as it stood, simulated once, or once for each value of a calibration."""

    __tablename__ = "runs"
    __table_args__ = (UniqueConstraint("plan_id", "number"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    plan_id: Mapped[int] = mapped_column(ForeignKey("plans.id", ondelete="CASCADE"))
    number: Mapped[int]
    content: Mapped[dict[str, Any]]
    calibration: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    engine_version: Mapped[str]
    # Of the code that simulated it; set by the first worker.
    source_hash: Mapped[str | None]
    status: Mapped[Status] = mapped_column(Text, default="queued")
    failure: Mapped[str | None]
    chunks: Mapped[int]
    chunks_done: Mapped[int] = mapped_column(default=0)
    created_by_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[datetime] = mapped_column(default=now)
    started_at: Mapped[datetime | None]
    ended_at: Mapped[datetime | None]

    created_by: Mapped[User] = relationship()

    @cached_property
    def plan(self) -> Plan:
        return Plan.model_validate(self.content)

    @property
    def is_under_way(self) -> bool:
        return self.status in UNDER_WAY


class ChunkTotals(Base):
    """Kept only while the run is under way. `totals` are little-endian doubles."""

    __tablename__ = "run_chunks"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    totals: Mapped[bytes]


class FigureSet(Base):
    """The figures of one design in one scenario. Positions count from 0."""

    __tablename__ = "run_figures"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
    variant: Mapped[int] = mapped_column(primary_key=True)
    design: Mapped[int] = mapped_column(primary_key=True)
    scenario: Mapped[int] = mapped_column(primary_key=True)
    # Each metric's value, standard error and (after release 0.1) number of trials. Not JSONB,
    # which would reorder them.
    figures: Mapped[dict[str, Any]] = mapped_column(JSON)


class FigureNoise(Base):
    """What pairs a figure's error with another's: `Estimate.noise`, as `NOISE_TYPE`."""

    __tablename__ = "run_noise"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
    metric: Mapped[str] = mapped_column(primary_key=True)
    variant: Mapped[int] = mapped_column(primary_key=True)
    design: Mapped[int] = mapped_column(primary_key=True)
    scenario: Mapped[int] = mapped_column(primary_key=True)
    noise: Mapped[bytes]


class SupportedTrial(Base):
    """A live trial that was started from a run, which must then be kept."""

    __tablename__ = "run_trials"

    trial_code: Mapped[str] = mapped_column(primary_key=True)
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"), index=True)
