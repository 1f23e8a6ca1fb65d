"""What pairs the errors of a run's figures."""

import sqlalchemy as sa
from alembic import op

revision = "0008_paired_errors"
down_revision = "0007_notifications"


def upgrade() -> None:
    op.create_table(
        "run_noise",
        sa.Column(
            "run_id", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("metric", sa.Text, primary_key=True),
        sa.Column("variant", sa.Integer, primary_key=True),
        sa.Column("design", sa.Integer, primary_key=True),
        sa.Column("scenario", sa.Integer, primary_key=True),
        sa.Column("noise", sa.LargeBinary, nullable=False),
    )
