"""Reaching the database, embedded or not."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import create_engine, event, exc
from sqlalchemy.orm import Session

from app.database.embedded import EmbeddedServer
from app.database.health import full_disk
from app.errors import Invalid, Unavailable
from app.settings import Settings

POOL_SIZE = 16
OLDEST_SERVER = 15
OUTAGE_ERRORS = (
    exc.OperationalError,
    exc.InterfaceError,
    exc.TimeoutError,
    psycopg.OperationalError,
)
# Without these, a request waits many minutes on a server that has vanished from the network.
_PATIENCE = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "15000"}


class Database:
    """`conninfo` is a libpq connection string. Nothing is stored until a session commits.

    `owner` is the same database by the login that may change its tables, which may be this one.
    """

    def __init__(
        self, url: str, embedded: EmbeddedServer | None = None, owner_url: str | None = None
    ) -> None:
        self.conninfo = _conninfo(url)
        self.embedded = embedded
        self.engine = create_engine(
            "postgresql+psycopg://",
            connect_args=conninfo_to_dict(self.conninfo),
            pool_size=POOL_SIZE,
            # A request may briefly need a second connection, to record a wrong password.
            max_overflow=POOL_SIZE,
            pool_timeout=10,
            pool_pre_ping=True,
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", _use_utc)
        self.owner: Database = self
        if owner_url:
            self.owner = Database(_conninfo(owner_url, "BARD_OWNER_DATABASE_URL"), embedded)

    def session(self) -> Session:
        return Session(self.engine, expire_on_commit=False)

    @property
    def server_version(self) -> int:
        """The major version, known once a connection has been made."""
        return int((self.engine.dialect.server_version_info or (0,))[0])

    def upgrade(self, *, renew_password: bool = False) -> None:
        """Migrates as the owner, who then gives this login the rights that a server needs."""
        from app.database.migrations import migrate

        if self.owner is self:
            migrate(self.engine)
            return
        migrate(self.owner.engine, self._own_login(renew_password or self.embedded is not None))
        # A server does not stay connected as the owner.
        self.owner.close()

    def _own_login(self, renew_password: bool) -> str | None:
        """None if it is the owner's."""
        from app.database.logins import provide_login
        from app.database.migrations import take_turn

        try:
            login, name = self._who_and_where()
        except exc.OperationalError:
            given = conninfo_to_dict(self.conninfo)
            password = given.get("password") or os.environ.get("PGPASSWORD")
            if not (password and "user" in given):
                raise
            with self.owner.engine.begin() as owner:
                take_turn(owner)
                provide_login(owner, str(given["user"]), str(password), renew=renew_password)
            login, name = self._who_and_where()
        owner_login, owner_name = self.owner._who_and_where()
        if name != owner_name:
            raise Invalid("BARD_OWNER_DATABASE_URL and DATABASE_URL must name the same database.")
        return None if login == owner_login else login

    def _who_and_where(self) -> tuple[str, str]:
        with self.engine.connect() as connection:
            row = connection.exec_driver_sql("SELECT current_user, current_database()").one()
        return row[0], row[1]

    def close(self) -> None:
        self.engine.dispose()
        if self.owner is not self:
            self.owner.close()


def _conninfo(url: str, setting: str = "DATABASE_URL") -> str:
    try:
        given = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.ProgrammingError:
        raise Invalid(f"{setting} must look like postgresql://user:password@host/name.") from None
    usual = dict(_PATIENCE)
    if os.environ.get("PGCONNECT_TIMEOUT"):
        del usual["connect_timeout"]
    return make_conninfo("", **{**usual, **given, "client_encoding": "UTF8"})


def _use_utc(connection: psycopg.Connection, _record: object) -> None:
    """Not as a startup option, which a pooler refuses and which would hide PGOPTIONS."""
    connection.execute("SET TIME ZONE 'UTC'")
    connection.commit()


@contextmanager
def open_database(settings: Settings, *, upgrade: bool = True) -> Iterator[Database]:
    """The configured database, migrated. An embedded server is started or joined."""
    with ExitStack() as stack:
        if settings.database_url:
            database = Database(settings.database_url, owner_url=settings.owner_database_url)
        else:
            server = stack.enter_context(EmbeddedServer(settings.data_folder()))
            database = Database(server.server_conninfo, server, server.conninfo)
        stack.callback(database.close)
        try:
            _check_server(database.owner)
            if upgrade:
                from app.database.migrations import require_no_restore_under_way

                database.upgrade()
                require_no_restore_under_way(database.engine)
            yield database
        except OUTAGE_ERRORS as error:
            if full := full_disk(error, database.embedded):
                raise full from error
            cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
            raise Unavailable(f"Cannot reach the database: {' '.join(cause.split())}") from error


def _check_server(database: Database) -> None:
    with database.engine.connect() as connection:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    version = database.server_version
    if version < OLDEST_SERVER:
        raise Unavailable(f"BARD needs PostgreSQL {OLDEST_SERVER} or newer, not {version}.")
    if encoding != "UTF8":
        raise Unavailable(f"BARD needs a database with the UTF8 encoding, not {encoding}.")
