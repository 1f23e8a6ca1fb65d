"""What a trial remembers of how its files are read. Its own record is its ledger, not this."""

from sqlalchemy import ForeignKey
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class ImportMemory(Base):
    __tablename__ = "import_memories"

    trial_id: Mapped[str] = mapped_column(ForeignKey("trials.id"), primary_key=True)
    shape: Mapped[str] = mapped_column(primary_key=True)
    answers: Mapped[dict[str, str]] = mapped_column(JSONB)
    columns: Mapped[dict[str, str | None]] = mapped_column(JSONB)
