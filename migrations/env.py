"""Runs on the connection that `app.database.migrations` hands over."""

from alembic import context

from app.database.base import Base, load_models

load_models()


def is_ours(name: str | None, kind: str, _parents: object) -> bool:
    """The job queue's tables are defined by its library, not by our models."""
    return not (kind == "table" and name and name.startswith("procrastinate_"))


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    include_name=is_ours,
)
with context.begin_transaction():
    context.run_migrations()
