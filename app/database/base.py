"""The base of every table. Constraints are named, so that a migration can refer to them."""

from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

from sqlalchemy import DateTime, MetaData, Text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import DeclarativeBase

# No model describes these. A table that a migration drops belongs here too, for older backups.
_OTHER_TABLES = (
    "alembic_version",
    "procrastinate_events",
    "procrastinate_jobs",
    "procrastinate_periodic_defers",
    "procrastinate_workers",
)


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        datetime: DateTime(timezone=True),
        dict[str, Any]: JSONB,
    }


def load_models() -> None:
    package = Path(__file__).parents[1]
    for models in sorted(package.rglob("models.py")):
        import_module(".".join(models.relative_to(package.parent).with_suffix("").parts))


def our_tables() -> list[str]:
    """The database may hold other people's too."""
    load_models()
    return [*Base.metadata.tables, *_OTHER_TABLES]
