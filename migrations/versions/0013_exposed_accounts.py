"""Which accounts an administrator could have held, and the addresses of a reset."""

import sqlalchemy as sa
from alembic import op

revision = "0013_exposed_accounts"
down_revision = "0012_identity"


def upgrade() -> None:
    op.add_column("account_resets", sa.Column("old_email", sa.Text))
    op.add_column("account_resets", sa.Column("new_email", sa.Text))
    op.add_column(
        "users", sa.Column("is_exposed", sa.Boolean, nullable=False, server_default="false")
    )
    # Nothing says which earlier links were mailed.
    op.execute(
        """
        UPDATE users SET is_exposed = true
        WHERE readdressed_by IS NOT NULL OR password_hash IS NOT NULL AND id IN (
            SELECT subject_id FROM account_log
            WHERE action IN ('invited', 'link_issued') AND actor_id <> subject_id
        )
        """
    )
