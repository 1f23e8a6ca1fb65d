"""Plans and their runs."""

revision = "0003_plans"
down_revision = "0002_queue"


def upgrade() -> None:
    pass
