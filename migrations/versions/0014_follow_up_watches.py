"""The trials in which a new day may bring a decision."""

import sqlalchemy as sa
from alembic import op

revision = "0014_follow_up_watches"
down_revision = "0013_exposed_accounts"


def upgrade() -> None:
    op.create_table(
        "follow_up_watches",
        sa.Column("trial_id", sa.Text, sa.ForeignKey("trials.id"), primary_key=True),
        sa.Column("told_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("day_ends_at", sa.DateTime(timezone=True), nullable=False),
    )
