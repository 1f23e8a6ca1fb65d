"""The answers and columns that a trial remembers between imports."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0010_import_memories"
down_revision = "0009_side_jobs"


def upgrade() -> None:
    op.create_table(
        "import_memories",
        sa.Column("trial_id", sa.Text, sa.ForeignKey("trials.id"), primary_key=True),
        sa.Column("shape", sa.Text, primary_key=True),
        sa.Column("answers", JSONB, nullable=False),
        sa.Column("columns", JSONB, nullable=False),
    )
