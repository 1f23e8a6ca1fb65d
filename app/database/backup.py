"""Whole-database backups, in the archive format of PostgreSQL's own `pg_dump`."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import inspect, text

from app.database.connection import Database
from app.database.embedded import shipped_programs
from app.errors import Invalid, Refused, Unavailable

# A table that every database of ours has, and another program's is unlikely to.
_OUR_TABLE = "account_log"
_TABLES = text("""
    SELECT count(*) FROM pg_tables WHERE schemaname NOT IN ('pg_catalog', 'information_schema')
""")


def write_backup(database: Database, file: Path) -> None:
    """One consistent moment of a database that may be in use. The file appears only when whole."""
    database = database.owner
    if not inspect(database.engine).has_table(_OUR_TABLE):
        raise Refused("This database holds no BARD data. Check DATABASE_URL and BARD_DATA_DIR.")
    target, environment = _connection(database)
    command = [_program(database, "pg_dump"), "--format=custom", "--no-password", target]
    try:
        # Typing `backup` for `restore` must not destroy the backup.
        if file.exists() and not (file.is_file() and file.stat().st_size == 0):
            raise Refused(f"{file} already exists. Choose another name.")
        handle, draft = tempfile.mkstemp(dir=file.parent, prefix=".bard-", suffix=".partial")
        os.close(handle)
        try:
            dump = subprocess.run(
                [*command, f"--file={draft}"], env=environment, capture_output=True
            )
            if dump.returncode:
                raise Unavailable(f"The backup failed: {_cause(dump.stderr)}")
            Path(draft).replace(file)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise Invalid(f"Cannot write {file} ({error.strerror}).") from error


def restore_backup(database: Database, file: Path) -> None:
    """All of it or none, into a database with no tables; then brings it up to date."""
    with database.owner.engine.connect() as connection:
        if connection.scalar(_TABLES):
            raise Refused(
                "This database is not empty, so nothing was restored. "
                "Set DATABASE_URL to a new database, or BARD_DATA_DIR to a new folder."
            )
    target, environment = _connection(database.owner)
    # pg_restore only reads the file here; it needs no TLS, but must be new enough for the archive.
    reader = _program(database, "pg_restore", newest=True)
    _check_ours(reader, file)
    unpack = [reader, "--no-owner", "--no-privileges", "--file=-", str(file.absolute())]
    load = [_program(database.owner, "psql"), "-X", "-w", "--set=ON_ERROR_STOP=1", target]
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with tempfile.TemporaryFile() as messages:
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(unpack, stdout=pipe, stderr=messages) as source,
            subprocess.Popen(
                load, env=environment, stdin=pipe, stdout=nowhere, stderr=messages
            ) as loader,
        ):
            assert source.stdout and loader.stdin
            loader.stdin.write(b"BEGIN;\n")
            loader.stdin.writelines(_for_older_servers(source.stdout))
            # A file that was cut short must not be committed as far as it goes.
            if source.wait() == 0:
                loader.stdin.write(b"COMMIT;\n")
        if source.returncode or loader.returncode:
            messages.seek(0)
            raise Invalid(f"Nothing was restored from {file}: {_cause(messages.read())}")
    database.upgrade()


def _check_ours(reader: str, file: Path) -> None:
    listing = subprocess.run([reader, "--list", file.absolute()], capture_output=True)
    if listing.returncode:
        raise Invalid(f"{file} cannot be read as a backup: {_cause(listing.stderr)}")
    if f" {_OUR_TABLE} ".encode() not in listing.stdout:
        raise Invalid(f"{file} is not a backup of BARD.")


def _for_older_servers(script: Iterable[bytes]) -> Iterator[bytes]:
    """The preamble turns off a timeout that PostgreSQL 15 and 16 do not know."""
    in_preamble = True
    for line in script:
        in_preamble = in_preamble and not line.startswith(b"CREATE ")
        if not (in_preamble and line.startswith(b"SET transaction_timeout")):
            yield line


def _program(database: Database, name: str, *, newest: bool = False) -> str:
    """The system's program where it is new enough, because the shipped ones cannot speak TLS."""
    shipped, installed = str(shipped_programs() / name), shutil.which(name)
    if database.embedded or not installed:
        return shipped
    needed = _version(shipped) if newest else database.server_version
    return installed if _version(installed) >= needed else shipped


def _version(program: str) -> int:
    found = re.search(rb"\d+", subprocess.run([program, "--version"], capture_output=True).stdout)
    return int(found[0]) if found else 0


def _connection(database: Database) -> tuple[str, dict[str, str]]:
    """The password goes by the environment, as every user can read a process's arguments."""
    parts = conninfo_to_dict(database.conninfo)
    password = parts.pop("password", None)
    environment = {**os.environ, **({"PGPASSWORD": str(password)} if password else {})}
    return f"--dbname={make_conninfo('', **parts)}", environment


def _cause(messages: bytes) -> str:
    lines = messages.decode(errors="replace").splitlines()
    errors = [line for line in lines if "error" in line.lower()] or lines or ["no reason given"]
    return " ".join(errors[0].split())
