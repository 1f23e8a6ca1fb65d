"""The job queue."""

revision = "0002_queue"
down_revision = "0001_accounts"


def upgrade() -> None:
    pass
