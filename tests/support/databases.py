"""Throwaway databases on a real server."""

import secrets
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
from psycopg.conninfo import make_conninfo

from app.database.embedded import EmbeddedServer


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
