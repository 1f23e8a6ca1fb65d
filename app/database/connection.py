"""Reaching the database, embedded or not."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import create_engine, exc
from sqlalchemy.orm import Session

from app.database.embedded import EmbeddedServer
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
    """`conninfo` is a libpq connection string. Nothing is stored until a session commits."""

    def __init__(self, url: str, embedded: EmbeddedServer | None = None) -> None:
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

    def session(self) -> Session:
        return Session(self.engine, expire_on_commit=False)

    @property
    def server_version(self) -> int:
        """The major version, known once a connection has been made."""
        return int((self.engine.dialect.server_version_info or (0,))[0])

    def close(self) -> None:
        self.engine.dispose()


def _conninfo(url: str) -> str:
    try:
        given = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.ProgrammingError:
        raise Invalid("DATABASE_URL must look like postgresql://user:password@host/name.") from None
    options = f"{given.get('options', '')} -c timezone=UTC".strip()
    return make_conninfo(
        "", **{**_PATIENCE, **given, "options": options, "client_encoding": "UTF8"}
    )


@contextmanager
def open_database(settings: Settings, *, upgrade: bool = True) -> Iterator[Database]:
    """The configured database, migrated. An embedded server is started or joined."""
    with ExitStack() as stack:
        if settings.database_url:
            database = Database(settings.database_url)
        else:
            server = stack.enter_context(EmbeddedServer(settings.data_folder()))
            database = Database(server.conninfo, server)
        stack.callback(database.close)
        try:
            _check_server(database)
            if upgrade:
                from app.database.migrations import migrate

                migrate(database.engine)
            yield database
        except OUTAGE_ERRORS as error:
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
