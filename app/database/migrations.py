"""Bringing a database's tables up to date."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from psycopg.errors import InsufficientPrivilege
from sqlalchemy import Connection, Engine, func, select
from sqlalchemy.exc import ProgrammingError

from app.database.logins import grant_rights
from app.errors import Unavailable
from app.files import shipped

# A table that exists from the loading of a backup until the restore has been recorded.
UNRECORDED_RESTORE = "unrecorded_restore"
_SCHEMA_LOCK = int.from_bytes(b"BARD")


def alembic_config(connection: Connection) -> Config:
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
        head = ScriptDirectory.from_config(alembic_config(connection)).get_current_head()
        return MigrationContext.configure(connection).get_current_revision() == head


def require_no_restore_under_way(engine: Engine) -> None:
    with engine.connect() as connection:
        if connection.scalar(select(func.to_regclass(UNRECORDED_RESTORE))):
            raise Unavailable("A restore was interrupted. Finish it: bard restore --already-done")


def _upgrade(connection: Connection) -> bool:
    config = alembic_config(connection)
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current == scripts.get_current_head():
        return False
    if current and current not in {script.revision for script in scripts.walk_revisions()}:
        raise Unavailable("This database was made by a newer version of BARD. Upgrade BARD.")
    command.upgrade(config, "head")
    return True
