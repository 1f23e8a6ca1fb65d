"""Throwaway databases on a real server."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import cached_property
from pathlib import Path
from weakref import WeakKeyDictionary

import psycopg
from psycopg.conninfo import make_conninfo

from app.database.connection import Database
from app.database.embedded import EmbeddedServer, server_account
from tests.support.servers import free_port, missing

_owners = WeakKeyDictionary()


def as_owner(session):
    """A transaction of the tables' owner, on the database of this session."""
    session.commit()
    return _owners.get(session.bind, session.bind).begin()


@contextmanager
def open_folder():
    """Not under pytest's own folder, which is closed to the user that runs PostgreSQL for root."""
    folder = Path(tempfile.mkdtemp(prefix="bard-test-")).resolve()
    folder.chmod(0o711)
    try:
        yield folder
    finally:
        for cluster in folder.glob("**/postgres/postmaster.pid"):
            if EmbeddedServer(cluster.parents[1]).process():
                # The last user to leave stops the server.
                with EmbeddedServer(cluster.parents[1]):
                    pass
        shutil.rmtree(folder, ignore_errors=True)


class Postgres:
    def __init__(self, conninfo):
        self.conninfo = conninfo

    @cached_property
    def _server_login(self):
        """None if DATABASE_URL's user may not make one."""
        name, password = f"bard_test_{secrets.token_hex(6)}", secrets.token_hex(16)
        try:
            self.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{password}'")
        except psycopg.errors.InsufficientPrivilege:
            return None
        return {"user": name, "password": password}

    def open(self, conninfo):
        """One of this server's databases, by a login that cannot alter a ledger."""
        login = self._server_login
        return Database(make_conninfo(conninfo, **login or {}), owner_url=login and conninfo)

    def drop_login(self):
        if login := vars(self).pop("_server_login", None):
            self.execute(f"DROP ROLE {login['user']}")

    def execute(self, *statements):
        with psycopg.connect(self.conninfo, autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    @contextmanager
    def database(self, template="template0"):
        """Yields the connection string of a new database."""
        name = f"bard_test_{secrets.token_hex(6)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template} ENCODING 'UTF8'")
        try:
            yield make_conninfo(self.conninfo, dbname=name)
        finally:
            self.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Recycled:
    """A migrated database that is emptied for each test, since a new one is slow to make and to
    warm. It is replaced after a test that changed its schema or left a transaction open."""

    _STATE = """
        SELECT (SELECT version_num FROM alembic_version),
            (SELECT sum(xmin::text::bigint) FROM pg_trigger),
            (SELECT count(*) FROM pg_class),
            (SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()
                AND backend_type = 'client backend' AND state <> 'idle')
    """
    _EMPTYING = """
        SELECT string_agg(CASE relkind WHEN 'r' THEN format('DELETE FROM %%I', relname)
            ELSE format('SELECT setval(%%L, 1, false)', relname) END, ';')
        FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'S')
            AND relname <> 'alembic_version'
    """

    def __init__(self, postgres, template):
        self.postgres, self.template, self.stack = postgres, template, ExitStack()
        self._renew()

    def _renew(self):
        self.stack.close()
        conninfo = self.stack.enter_context(self.postgres.database(self.template))
        self.database = self.postgres.open(conninfo)
        self.stack.callback(self.database.close)
        _owners[self.database.engine] = self.database.owner.engine
        with self.database.owner.engine.connect() as connection:
            self.as_new = connection.exec_driver_sql(self._STATE).one()
            self.emptying = connection.exec_driver_sql(self._EMPTYING).scalar()

    @contextmanager
    def lent(self):
        # A copy, so that nothing that is cached by database outlives its test.
        yield copy(self.database)
        if self.database.engine.pool.checkedout() or not self._emptied():
            self._renew()

    def _emptied(self):
        with self.database.owner.engine.begin() as connection:
            may = connection.exec_driver_sql("SHOW is_superuser").scalar() == "on"
            if not may or connection.exec_driver_sql(self._STATE).one() != self.as_new:
                return False
            # As a replica, past the foreign keys and the triggers that guard the ledger.
            connection.exec_driver_sql(
                f"SET LOCAL session_replication_role = replica; {self.emptying}"
            )
        return True


class DebianPostgres(Postgres):
    """Debian's own server, on loopback with a password, as a deployment would have it."""

    def __init__(self, folder):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self.programs = installed[0].parent if installed else missing("Debian's PostgreSQL server")
        self.folder, self.port, self.password = folder, free_port(), secrets.token_hex(16)
        super().__init__(f"postgresql://bard:{self.password}@127.0.0.1:{self.port}/postgres")
        (folder / "password").write_text(self.password)
        if account := server_account():
            os.chown(folder, account["user"], account["group"])
        login = "--username=bard", "--pwfile=password", "--auth=scram-sha-256"
        self._run("initdb", "--no-sync", "--encoding=UTF8", "--locale=C", *login)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "--log=log", "-o", options)

    def stop(self):
        """As abruptly as a crash."""
        if (self.folder / "cluster" / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def _run(self, program, *arguments):
        command = [self.programs / program, "-D", "cluster", *arguments]
        subprocess.run(
            command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **server_account()
        )
