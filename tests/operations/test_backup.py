import stat
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import inspect, text
from sqlalchemy.exc import DBAPIError

from app.database.backup import restore_backup, write_backup
from app.database.connection import Database
from app.errors import Invalid, Refused
from tests.support.trials import Scenario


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


@pytest.fixture
def archive(database, user, tmp_path):
    write_backup(database, tmp_path / "bard.dump")
    return tmp_path / "bard.dump"


def test_a_restored_trial_verifies_and_goes_on(bard, session, user, database, postgres, folder):
    trial = Scenario(session, user, code="SYN-1")
    trial.play("NNR NTN")
    file = folder / "a backup.dump"
    assert bard.run("backup", file).returncode == 0
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    with empty_database(postgres) as copy:
        restored = bard.run("restore", file, DATABASE_URL=copy.conninfo)
        assert restored.returncode == 0, restored.stderr
        assert contents(copy) == contents(database)
        with copy.session() as trial.session:
            trial.enrol()
        assert len(contents(copy)["events"]) > len(contents(database)["events"])
        verified = bard.run("verify", DATABASE_URL=copy.conninfo)
        assert (verified.returncode, "SYN-1" in verified.stdout) == (0, True), verified
        with pytest.raises(DBAPIError, match="append-only"), copy.engine.begin() as connection:
            connection.execute(text("DELETE FROM events"))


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
