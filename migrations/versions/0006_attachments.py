"""The files of a committee's meetings."""

import sqlalchemy as sa
from alembic import op

revision = "0006_attachments"
down_revision = "0005_exchange"


def upgrade() -> None:
    op.create_table(
        "attachments",
        sa.Column("trial_id", sa.Text, sa.ForeignKey("trials.id"), primary_key=True),
        sa.Column("sha256", sa.Text, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.execute("""
        CREATE TRIGGER attachments_are_append_only
        BEFORE UPDATE OR DELETE OR TRUNCATE ON attachments
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()
    """)
