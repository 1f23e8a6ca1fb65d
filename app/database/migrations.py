"""Bringing a database's tables up to date."""

from typing import TYPE_CHECKING

from psycopg.errors import InsufficientPrivilege
from sqlalchemy import Connection, Engine, func, select, text
from sqlalchemy.exc import ProgrammingError

from app.database.logins import grant_rights
from app.errors import Unavailable
from app.files import shipped

if TYPE_CHECKING:
    from alembic.config import Config

# A table that exists from the loading of a backup until the restore has been recorded.
UNRECORDED_RESTORE = "unrecorded_restore"
_SCHEMA_LOCK = int.from_bytes(b"BARD")


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    return config


def take_turn(connection: Connection) -> None:
    """Processes that start together change the schema one at a time."""
    connection.execute(select(func.pg_advisory_xact_lock(_SCHEMA_LOCK)))


def migrate(engine: Engine, login: str | None = None) -> None:
    """All revisions or none, with the rights that the server's `login` needs on what they make."""
    with engine.begin() as connection:
        take_turn(connection)
        try:
            grant_rights(connection, login, migrated=_upgrade(connection))
        except ProgrammingError as error:
            if isinstance(error.orig, InsufficientPrivilege):
                raise Unavailable(
                    "The user in DATABASE_URL may not create tables. Make it the database's owner, "
                    "or run “bard migrate” with the owner's login in BARD_OWNER_DATABASE_URL."
                ) from error
            raise


def is_current(engine: Engine) -> bool:
    with engine.connect() as connection:
        return _current(connection) == _revisions()[-1]


def require_no_restore_under_way(engine: Engine) -> None:
    with engine.connect() as connection:
        if connection.scalar(select(func.to_regclass(UNRECORDED_RESTORE))):
            raise Unavailable("A restore was interrupted. Finish it: bard restore --already-done")


def _revisions() -> list[str]:
    """In order. Each is its file's name, so that a start with nothing to do needs no Alembic."""
    return sorted(path.stem for path in (shipped("migrations") / "versions").glob("[0-9]*.py"))


def _current(connection: Connection) -> str | None:
    if not connection.scalar(select(func.to_regclass("alembic_version"))):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def _upgrade(connection: Connection) -> bool:
    current, revisions = _current(connection), _revisions()
    if current == revisions[-1]:
        return False
    if current and current not in revisions:
        raise Unavailable("This database was made by a newer version of BARD. Upgrade BARD.")
    from alembic import command

    command.upgrade(alembic_config(connection), "head")
    return True
