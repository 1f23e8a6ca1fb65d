"""The job queue."""

from pathlib import Path

from alembic import op

revision = "0002_queue"
down_revision = "0001_accounts"


def upgrade() -> None:
    # A copy, so that this revision means the same whichever version of the library is installed.
    schema = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    op.get_bind().exec_driver_sql(schema.replace("%", "%%"))
