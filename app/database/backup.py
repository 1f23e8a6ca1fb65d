"""Backups of all that BARD keeps in a database, in the archive format of `pg_dump`."""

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

from app.database.base import our_tables
from app.database.connection import Database
from app.database.dumps import OUR_TABLE, choose
from app.database.embedded import shipped_programs
from app.database.migrations import UNRECORDED_RESTORE
from app.errors import Invalid, Refused, Unavailable

# Those of this login's own. An extension's, or another owner's, are not in the way.
_TABLES = text("""
    SELECT count(*) FROM pg_class c
    WHERE relkind = 'r' AND (relname = :ours
            OR relnamespace = to_regnamespace(quote_ident(current_schema()))
                AND pg_get_userbyid(relowner) = current_user)
        AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND deptype = 'e')
""")
_SCHEMA = text(
    "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = to_regclass(:ours)"
)
# What shares our schema, and is another owner's or closed to this login.
_FOREIGN = text("""
    SELECT format('%s.%I', c.relnamespace::regnamespace, c.relname)
    FROM pg_class c JOIN pg_class ours ON ours.oid = to_regclass(:ours)
    WHERE c.relnamespace = ours.relnamespace AND c.relkind IN ('r', 'p', 'S', 'v', 'm', 'f')
        AND (c.relowner <> ours.relowner OR NOT has_table_privilege(c.oid, 'SELECT'))
        AND c.relname <> ALL(:names)
        AND NOT EXISTS (
            SELECT FROM pg_depend JOIN pg_class whole ON whole.oid = refobjid
            WHERE c.relkind = 'S' AND objid = c.oid AND whole.relname = ANY(:names))
""")


def require_ours(database: Database) -> None:
    if not inspect(database.owner.engine).has_table(OUR_TABLE):
        raise Refused("This database holds no BARD data. Check DATABASE_URL and BARD_DATA_DIR.")


def write_backup(database: Database, file: Path) -> None:
    """One consistent moment of a database that may be in use. The file appears only when whole."""
    require_ours(database)
    database, ours = database.owner, {"ours": OUR_TABLE, "names": our_tables()}
    target, environment = _connection(database)
    command = [_program(database, "pg_dump"), "--format=custom", "--no-password", target]
    with database.engine.connect() as connection:
        command.append(f"--schema={connection.scalar(_SCHEMA, ours)}")
        command += (f"--exclude-table={name}" for name in connection.scalars(_FOREIGN, ours))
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


def restore_backup(database: Database, file: Path, *, to_be_recorded: bool = False) -> list[str]:
    """All of BARD's part or none, into a database with no tables; then brings it up to date.

    Gives the file's other tables, which are left out.
    With `to_be_recorded`, BARD will not start until the caller has dropped `UNRECORDED_RESTORE`.
    """
    owner = database.owner
    with owner.engine.connect() as connection:
        schemas = connection.scalars(text("SELECT nspname FROM pg_namespace")).all()
        if connection.scalar(_TABLES, {"ours": OUR_TABLE}):
            raise Refused(
                "This database is not empty, so nothing was restored. "
                "Set DATABASE_URL to a new database, or BARD_DATA_DIR to a new folder."
            )
    target, environment = _connection(owner)
    # pg_restore only reads the file here; it needs no TLS, but must be new enough for the archive.
    reader = _program(owner, "pg_restore", newest=True)
    listing = _read(reader, file, "--list", "--verbose")
    entries, left_out = choose(listing, our_tables(), schemas)
    if not entries:
        raise Invalid(f"{file} is not a backup of BARD.")
    load = [_program(owner, "psql"), "-X", "-w", "--set=ON_ERROR_STOP=1", target]
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as messages:
        (chosen := Path(folder, "entries")).write_text("\n".join(entries) + "\n", "utf-8")
        unpack = [reader, "--no-owner", "--no-privileges", "--no-tablespaces", "--file=-"]
        unpack += [f"--use-list={chosen}", str(file.absolute())]
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(unpack, stdout=pipe, stderr=messages) as source,
            subprocess.Popen(
                load, env=environment, stdin=pipe, stdout=nowhere, stderr=messages
            ) as loader,
        ):
            assert source.stdout and loader.stdin
            loader.stdin.write(b"BEGIN;\n")
            loader.stdin.writelines(_for_older_programs(source.stdout, load[0]))
            if to_be_recorded:
                mark = f"RESET search_path; CREATE TABLE {UNRECORDED_RESTORE} ();\n"
                loader.stdin.write(mark.encode())
            # A file that was cut short must not be committed as far as it goes.
            if source.wait() == 0:
                loader.stdin.write(b"COMMIT;\n")
        if source.returncode or loader.returncode:
            messages.seek(0)
            raise Invalid(f"Nothing was restored from {file}: {_cause(messages.read())}")
    database.upgrade()
    return left_out


def heads_in(file: Path) -> list[tuple[str, int, str]]:
    """Each trial's code, as it is compared, and its last event's sequence and hash."""
    reader = str(shipped_programs() / "pg_restore")
    script = _read(reader, file, "--data-only", "--table=trials", "--file=-")
    if not (found := re.search(r"^COPY .*\((.*)\) FROM stdin;\n((?s:.*?))^\\\.$", script, re.M)):
        raise Invalid(f"{file} is not a backup of BARD.")
    columns = found[1].split(", ")
    rows = (dict(zip(columns, row.split("\t"), strict=True)) for row in found[2].split("\n")[:-1])
    return [(row["folded_code"], int(row["head_sequence"]), row["head_hash"]) for row in rows]


def _read(reader: str, file: Path, *options: str) -> str:
    result = subprocess.run([reader, *options, file.absolute()], capture_output=True)
    if result.returncode:
        raise Invalid(f"{file} cannot be read as a backup: {_cause(result.stderr)}")
    return result.stdout.decode(errors="replace")


def _for_older_programs(script: Iterable[bytes], psql: str) -> Iterator[bytes]:
    """Less a timeout that PostgreSQL 15 and 16 do not know, and a guard if this psql lacks it."""
    has_guard = (
        b"\\restrict" in subprocess.run([psql, "--help=commands"], capture_output=True).stdout
    )
    in_preamble, unknown = True, set[bytes]()
    for line in script:
        in_preamble = in_preamble and not line.startswith(b"CREATE ")
        if in_preamble and line.startswith(b"\\restrict ") and not has_guard:
            unknown = {line, line.replace(b"restrict", b"unrestrict", 1)}
        if not (line in unknown or (in_preamble and line.startswith(b"SET transaction_timeout"))):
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
