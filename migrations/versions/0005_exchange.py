"""REDCap connections."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0005_exchange"
down_revision = "0004_trials"

MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "redcap_connections",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("trial_id", sa.Text, sa.ForeignKey("trials.id"), nullable=False, unique=True),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("address", sa.Text, nullable=False),
        sa.Column("sealed_token", sa.LargeBinary),
        sa.Column("sealed_trigger", sa.LargeBinary),
        sa.Column("trigger_hash", sa.Text, unique=True),
        sa.Column("project", JSONB, nullable=False),
        sa.Column("mapping", JSONB, nullable=False),
        sa.Column("triggered_at", MOMENT),
        sa.Column("poll_due", sa.Boolean, nullable=False),
        sa.Column("polled_at", MOMENT),
        sa.Column("polled_sequence", sa.Integer, nullable=False),
        sa.Column("problem", sa.Text),
    )
    op.create_table(
        "redcap_records",
        sa.Column(
            "connection_id", sa.Integer, sa.ForeignKey("redcap_connections.id"), primary_key=True
        ),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("reason", sa.Text),
        sa.Column("subject_id", sa.Text),
        sa.Column("site", sa.Text),
        sa.Column("changed_at", MOMENT, nullable=False),
        sa.Column("prompt", JSONB, nullable=False),
        sa.Column("triggered_at", MOMENT),
        sa.Column("entered", JSONB, nullable=False),
        sa.Column("seen", JSONB, nullable=False),
        sa.Column("written_at", MOMENT),
        sa.Column("write_due_at", MOMENT),
        sa.Column("write_failures", sa.Integer, nullable=False),
        sa.Column("write_problem", sa.Text),
    )
    op.create_table(
        "redcap_activity",
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column(
            "connection_id",
            sa.Integer,
            sa.ForeignKey("redcap_connections.id"),
            nullable=False,
            index=True,
        ),
        sa.Column("at", MOMENT, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("record", sa.Text),
        sa.Column("text", sa.Text, nullable=False),
    )
    op.create_table(
        "redcap_request_counts",
        sa.Column("host", sa.Text, primary_key=True),
        sa.Column("minute", MOMENT, nullable=False),
        sa.Column("requests", sa.Integer, nullable=False),
    )
