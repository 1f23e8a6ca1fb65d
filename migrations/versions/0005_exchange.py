"""Imports and REDCap connections."""

revision = "0005_exchange"
down_revision = "0004_trials"


def upgrade() -> None:
    pass
