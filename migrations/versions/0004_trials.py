"""Trials and their ledgers."""

revision = "0004_trials"
down_revision = "0003_plans"


def upgrade() -> None:
    pass
