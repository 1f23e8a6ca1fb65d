"""Bringing a database's tables up to date."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from psycopg.errors import InsufficientPrivilege
from sqlalchemy import Connection, Engine, func, select
from sqlalchemy.exc import ProgrammingError

from app.errors import Unavailable
from app.files import shipped

_SCHEMA_LOCK = int.from_bytes(b"BARD")


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    return config


def migrate(engine: Engine) -> None:
    """All revisions or none. Processes that start together take turns."""
    with engine.begin() as connection:
        connection.execute(select(func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
        config = alembic_config(connection)
        scripts = ScriptDirectory.from_config(config)
        current = MigrationContext.configure(connection).get_current_revision()
        if current == scripts.get_current_head():
            return
        if current and current not in {script.revision for script in scripts.walk_revisions()}:
            raise Unavailable("This database was made by a newer version of BARD. Upgrade BARD.")
        try:
            command.upgrade(config, "head")
        except ProgrammingError as error:
            if isinstance(error.orig, InsufficientPrivilege):
                raise Unavailable(
                    "The user in DATABASE_URL may not create tables. Make it the database's owner."
                ) from error
            raise
