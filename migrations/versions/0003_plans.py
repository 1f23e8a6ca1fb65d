"""Plans, who they are shared with, and their runs."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0003_plans"
down_revision = "0002_queue"

MOMENT = sa.DateTime(timezone=True)


def _part_of(table: str) -> sa.ForeignKey:
    return sa.ForeignKey(f"{table}.id", ondelete="CASCADE")


def upgrade() -> None:
    op.create_table(
        "plans",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("owner_id", sa.Integer, sa.ForeignKey("users.id"), nullable=False, index=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("runs_started", sa.Integer, nullable=False),
        sa.Column("content", JSONB, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("updated_at", MOMENT, nullable=False),
        sa.Column("updated_by_id", sa.Integer, sa.ForeignKey("users.id"), nullable=False),
    )
    op.create_table(
        "plan_shares",
        sa.Column("plan_id", sa.Integer, _part_of("plans"), primary_key=True),
        sa.Column("user_id", sa.Integer, sa.ForeignKey("users.id"), primary_key=True, index=True),
        sa.Column("can_edit", sa.Boolean, nullable=False),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("plan_id", sa.Integer, _part_of("plans"), nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("content", JSONB, nullable=False),
        sa.Column("calibration", JSONB),
        sa.Column("engine_version", sa.Text, nullable=False),
        sa.Column("source_hash", sa.Text),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("failure", sa.Text),
        sa.Column("chunks", sa.Integer, nullable=False),
        sa.Column("chunks_done", sa.Integer, nullable=False),
        sa.Column("created_by_id", sa.Integer, sa.ForeignKey("users.id"), nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("started_at", MOMENT),
        sa.Column("ended_at", MOMENT),
        sa.UniqueConstraint("plan_id", "number"),
    )
    op.create_table(
        "run_chunks",
        sa.Column("run_id", sa.Integer, _part_of("runs"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("totals", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "run_figures",
        sa.Column("run_id", sa.Integer, _part_of("runs"), primary_key=True),
        sa.Column("variant", sa.Integer, primary_key=True),
        sa.Column("design", sa.Integer, primary_key=True),
        sa.Column("scenario", sa.Integer, primary_key=True),
        sa.Column("figures", sa.JSON, nullable=False),
    )
    op.create_table(
        "run_trials",
        sa.Column("trial_code", sa.Text, primary_key=True),
        sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), nullable=False, index=True),
    )
