"""The table of side jobs. A row is a question and its answer, and is not kept for long."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import ForeignKey, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base
from app.dates import now
from app.plans.models import UNDER_WAY, Status

Kind = Literal["rough", "merit", "timing"]


class SideJob(Base):
    __tablename__ = "side_jobs"
    __table_args__ = (UniqueConstraint("user_id", "page"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    kind: Mapped[Kind] = mapped_column(Text)
    # The open form that rough figures are for, or the plan that is timed. It has one job at a time.
    page: Mapped[UUID | None]
    question: Mapped[dict[str, Any]]
    status: Mapped[Status] = mapped_column(Text, default="queued")
    progress: Mapped[float] = mapped_column(default=0.0)
    answer: Mapped[dict[str, Any]] = mapped_column(default=dict)
    created_at: Mapped[datetime] = mapped_column(default=now)

    @property
    def is_under_way(self) -> bool:
        return self.status in UNDER_WAY
