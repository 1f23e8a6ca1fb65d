"""A trial is never deleted and its head never moves back; its faults; who has read it again."""

import sqlalchemy as sa
from alembic import op

revision = "0011_guarded_trials"
down_revision = "0010_import_memories"


def upgrade() -> None:
    op.execute("""
        CREATE TRIGGER trials_are_kept
        BEFORE DELETE OR TRUNCATE ON trials
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()
    """)
    op.execute("""
        CREATE TRIGGER trials_only_move_forward
        BEFORE UPDATE ON trials FOR EACH ROW
        WHEN (NEW.head_sequence <= OLD.head_sequence AND NEW IS DISTINCT FROM OLD)
        EXECUTE FUNCTION refuse_change()
    """)
    op.create_table(
        "record_faults",
        sa.Column("trial_id", sa.Text, sa.ForeignKey("trials.id"), primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("found_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.execute("""
        CREATE TRIGGER record_faults_are_append_only
        BEFORE UPDATE OR DELETE OR TRUNCATE ON record_faults
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()
    """)
    op.create_table(
        "token_readings",
        sa.Column("trial_id", sa.Text, sa.ForeignKey("trials.id"), primary_key=True),
        sa.Column("token_id", sa.Integer, sa.ForeignKey("api_tokens.id"), primary_key=True),
        sa.Column("shown", sa.Integer, nullable=False),
        sa.Column("fed", sa.Integer, nullable=False),
    )
