import os
import stat
import subprocess
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import inspect, text
from sqlalchemy.exc import DBAPIError

from app.database.backup import heads_in, restore_backup, write_backup
from app.database.connection import Database
from app.database.embedded import shipped_programs
from app.errors import Invalid, Refused
from app.processes.backups import backup
from app.trials import commands
from tests.support.databases import Postgres
from tests.support.servers import AFRESH
from tests.support.trials import Scenario, behind_the_back


@contextmanager
def empty_database(server):
    with server.database() as conninfo, closing(Database(conninfo)) as database:
        yield database


def contents(database):
    with database.engine.connect() as connection:
        return {
            table: sorted(connection.scalars(text(f"SELECT t::text FROM {table} t")))
            for table in inspect(connection).get_table_names()
        }


def definitions(database):
    """A restore picks out what is BARD's, and must miss nothing that a migration makes."""
    dump = [shipped_programs() / "pg_dump", "-sxO", "--restrict-key=a", database.owner.conninfo]
    return subprocess.run(dump, check=True, capture_output=True, text=True).stdout.splitlines()


@pytest.fixture
def archive(database, user, tmp_path):
    write_backup(database, tmp_path / "bard.dump")
    return tmp_path / "bard.dump"


def test_a_restored_trial_verifies_and_goes_on(bard, session, user, postgres, folder):
    bard.command = AFRESH
    trial = Scenario(session, user, code="SYN-1")
    trial.play("NNR NTN")
    file, head = folder / "a backup.dump", trial.state.head_hash
    written = bard.run("backup", file)
    assert (written.returncode, head in written.stdout) == (0, True), written
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    with postgres.database() as conninfo, closing(postgres.open(conninfo)) as copy:
        logins = {"DATABASE_URL": copy.conninfo, "BARD_OWNER_DATABASE_URL": conninfo}
        restored = bard.run("restore", file, **logins)
        assert restored.returncode == 0, restored.stderr
        with copy.session() as trial.session:
            assert len(contents(copy)["inbox_entries"]) > 1
            trial.act(commands.resume)
            trial.enrol()
        verified = bard.run("verify", "--backup", file, DATABASE_URL=copy.conninfo)
        assert (verified.returncode, "SYN-1" in verified.stdout) == (0, True), verified
        with pytest.raises(DBAPIError, match="append-only"), copy.owner.engine.begin() as owner:
            owner.execute(text("DELETE FROM events"))


def test_a_failing_database_is_backed_up_and_says_so(
    session, user, database, tmp_path, monkeypatch
):
    monkeypatch.setenv("DATABASE_URL", database.conninfo)
    trial = Scenario(session, user, code="SYN-1")
    behind_the_back(session, "UPDATE events SET body = body || ' ' WHERE sequence = 2")
    with pytest.raises(Refused, match="is written, but the database fails verification"):
        backup(tmp_path / "first")
    assert heads_in(tmp_path / "first") == [("syn-1", 2, trial.state.head_hash)]
    trial.act(commands.accept_faults, faults=1, pause=False)
    backup(tmp_path / "second")


def test_whatever_else_the_database_holds(debian_postgres, postgres, tmp_path):
    debian_postgres.execute("CREATE ROLE somebody")
    theirs = """
        CREATE EXTENSION pg_stat_statements; CREATE EXTENSION citext;
        CREATE SCHEMA theirs AUTHORIZATION somebody; CREATE TABLE theirs.notes (note citext);
        CREATE TABLE "Their table" (id serial); ALTER TABLE "Their table" OWNER TO somebody;
    """
    beside = """
        CREATE VIEW slow AS SELECT query FROM pg_stat_statements; CREATE TABLE t (c citext UNIQUE);
        CREATE FUNCTION theirs.audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
        CREATE TRIGGER audit AFTER INSERT ON users EXECUTE FUNCTION theirs.audit();
    """
    with debian_postgres.database() as conninfo, closing(debian_postgres.open(conninfo)) as source:
        source.upgrade()
        ours = contents(source)
        Postgres(conninfo).execute(theirs, beside)
        write_backup(source, tmp_path / "by the owner")
        with closing(Database(source.conninfo)) as server:
            write_backup(server, tmp_path / "by the server")
        # As the release made them.
        whole = [shipped_programs() / "pg_dump", "-Fc", "-f", tmp_path / "whole", conninfo]
        subprocess.run(whole, check=True)
    for name in ("by the owner", "by the server", "whole"):
        with empty_database(postgres) as target:
            assert ("public.t" in restore_backup(target, tmp_path / name)) == (
                name != "by the server"
            )
            assert contents(target) == ours
    with empty_database(debian_postgres) as shared:
        Postgres(shared.conninfo).execute(theirs)
        restore_backup(shared, tmp_path / "whole")


def test_a_psql_from_before_the_restrict_command(archive, debian_postgres, tmp_path, monkeypatch):
    """It stands in for psql 16.4, to which that command is as unknown as any other."""
    (old := tmp_path / "bin" / "psql").parent.mkdir()
    real = shipped_programs() / "psql"
    old.write_text(f"""#!/bin/sh
        case $1 in --version) echo 'psql (PostgreSQL) 16.4';;
        --help*) '{real}' "$@" | grep -v restrict;;
        *) touch "$0.ran"; sed -E 's/^.(un)?restrict /\\\\unknown /' | '{real}' "$@";; esac
    """)
    old.chmod(0o755)
    monkeypatch.setenv("PATH", f"{old.parent}{os.pathsep}{os.environ['PATH']}")
    with empty_database(debian_postgres) as target:
        restore_backup(target, archive)
        assert len(contents(target)["users"]) == 1 and old.with_suffix(".ran").exists()


def test_a_backup_moves_to_an_older_server_and_back(
    session, user, database, postgres, debian_postgres, tmp_path
):
    Scenario(session, user).play("NNR")
    write_backup(database, tmp_path / "there")
    with empty_database(debian_postgres) as older, empty_database(postgres) as again:
        restore_backup(older, tmp_path / "there")
        write_backup(older, tmp_path / "back")
        restore_backup(again, tmp_path / "back")
        assert contents(older) == contents(again) == contents(database)
        assert definitions(again) == definitions(database)


def test_a_damaged_backup_restores_nothing(archive, postgres):
    whole = archive.read_bytes()
    with empty_database(postgres) as target:
        for damaged in (b"", b"subject,dose\n", whole[: len(whole) // 2], whole[:-200]):
            archive.write_bytes(damaged)
            with pytest.raises(Invalid, match=r"cannot be read as a backup|Nothing was restored"):
                restore_backup(target, archive)
            assert contents(target) == {}


def test_a_statement_that_fails_part_way_undoes_the_restore(archive, postgres):
    with empty_database(postgres) as target:
        with target.engine.begin() as connection:
            connection.execute(text("CREATE SEQUENCE users_id_seq"))
        with pytest.raises(Invalid, match=r"Nothing was restored.*already exists"):
            restore_backup(target, archive)
        assert contents(target) == {}


def test_neither_command_overwrites_anything(archive, database, postgres):
    before = archive.read_bytes()
    with pytest.raises(Refused, match="not empty"):
        restore_backup(database, archive)
    with pytest.raises(Refused, match="already exists"):
        write_backup(database, archive)
    with pytest.raises(Invalid, match="Cannot write"):
        write_backup(database, archive.parent / "no folder" / "bard.dump")
    with empty_database(postgres) as empty, pytest.raises(Refused, match="holds no BARD data"):
        write_backup(empty, archive.parent / "nothing.dump")
    assert list(archive.parent.iterdir()) == [archive]
    assert archive.read_bytes() == before
