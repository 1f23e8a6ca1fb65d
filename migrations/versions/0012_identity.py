"""Second factors, single sign-on, resets, tokens' limits and makers, and downloads."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

revision = "0012_identity"
down_revision = "0011_guarded_trials"

_TIME = sa.DateTime(timezone=True)


def _user(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.ForeignKey("users.id"))


def _flag(name: str, default: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean, nullable=False, server_default=default)


def upgrade() -> None:
    added = {
        "users": [
            sa.Column("factor_secret", sa.LargeBinary),
            sa.Column("factor_since", _TIME),
            sa.Column("factor_step", sa.BigInteger),
            sa.Column("recovery_codes", ARRAY(sa.Text)),
            sa.Column("provider_issuer", sa.Text),
            sa.Column("provider_subject", sa.Text),
            _user("readdressed_by"),
        ],
        "sign_ins": [_flag("awaits_code", "false")],
        "one_time_links": [_user("issued_by"), _flag("is_mailed", "false")],
        "api_tokens": [
            sa.Column("expires_on", sa.Date),
            _flag("read_only", "false"),
            _flag("can_sign", "true"),
            _user("created_by"),
            _user("kept_by"),
        ],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_unique_constraint(None, "users", ["provider_issuer", "provider_subject"])
    # Who made each earlier token and link is in the account log, written at the same moment.
    op.execute("""
        UPDATE api_tokens token SET created_by = (
            SELECT actor_id FROM account_log
            WHERE action = 'token_issued' AND subject_id IS NOT DISTINCT FROM token.user_id
                AND strpos(detail, '“' || token.label || '”') > 0
            ORDER BY abs(extract(epoch FROM at - token.created_at)) LIMIT 1)
    """)
    op.execute("""
        UPDATE one_time_links link SET issued_by = (
            SELECT actor_id FROM account_log
            WHERE action IN ('invited', 'link_issued') AND subject_id = link.user_id
            ORDER BY id DESC LIMIT 1)
    """)
    op.create_table(
        "account_resets",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("user_id", sa.Integer, sa.ForeignKey("users.id"), nullable=False, index=True),
        sa.Column("at", _TIME, nullable=False),
        sa.Column("cause", sa.Text, nullable=False),
        _user("by_id"),
    )
    op.create_table(
        "provider_visits",
        sa.Column("state", sa.Text, primary_key=True),
        sa.Column("browser", sa.Text, nullable=False, index=True),
        sa.Column("created_at", _TIME, nullable=False, index=True),
        sa.Column("path", sa.Text, nullable=False),
        sa.Column("act", sa.Text),
        sa.Column("typed", JSONB),
        sa.Column("is_answered", sa.Boolean, nullable=False),
        sa.Column("is_proved", sa.Boolean, nullable=False),
        sa.Column("problem", sa.Text),
    )
    op.create_table(
        "trial_downloads",
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("trial_id", sa.Text, sa.ForeignKey("trials.id"), nullable=False, index=True),
        sa.Column("at", _TIME, nullable=False),
        sa.Column("user_id", sa.Integer),
        sa.Column("token_id", sa.Integer),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("file", sa.Text, nullable=False),
        sa.Column("sequence", sa.Integer, nullable=False),
    )
    op.execute("""
        CREATE TRIGGER trial_downloads_are_append_only
        BEFORE UPDATE OR DELETE OR TRUNCATE ON trial_downloads
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()
    """)
