"""The server's login can add to a ledger, and do nothing else to it."""

from contextlib import closing

import pytest
from alembic import command
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import exc, text

from app.database.connection import Database, open_database
from app.database.embedded import EmbeddedServer
from app.database.migrations import alembic_config, migrate
from app.errors import Invalid, Unavailable
from app.settings import Settings
from tests.support.trials import Scenario

FORBIDDEN = [
    *(f"{verb} {table}" for verb in ("DELETE FROM", "TRUNCATE", "DROP TABLE") for table in
      ("events", "attachments", "account_log", "record_faults", "trials")),
    "UPDATE events SET body = ''",
    "UPDATE trials SET randomization_key = '', head_sequence = 99",
    "UPDATE alembic_version SET version_num = ''",
    "ALTER TABLE events DISABLE TRIGGER USER",
    "CREATE TRIGGER mine BEFORE INSERT ON events EXECUTE FUNCTION refuse_change()",
    "DROP FUNCTION refuse_change CASCADE",
    "SET session_replication_role = replica",
    "CREATE TABLE mine ()",
]  # fmt: skip


def refuses(database, statement, cause="permission denied|must be owner"):
    with pytest.raises(exc.DBAPIError, match=cause), database.engine.begin() as connection:
        connection.execute(text(statement))


def test_the_application_s_login_cannot_alter_a_ledger(database, session, user):
    Scenario(session, user).enrol()
    for statement in FORBIDDEN:
        refuses(database, statement)
    refuses(database, "UPDATE trials SET head_sequence = 2", "append-only")


def test_an_embedded_database_with_one_login_gets_the_second(folder):
    with EmbeddedServer(folder) as server, closing(Database(server.conninfo)) as released:
        with released.engine.begin() as connection:
            command.upgrade(alembic_config(connection), "0005_exchange")
        for _ in range(2):
            with open_database(Settings(data_dir=folder)) as database, database.session() as db:
                assert db.scalar(text("SELECT count(*) FROM record_faults")) == 0
                refuses(database, "DELETE FROM events")
            (folder / "postgres.server-password").unlink()


def test_rights_follow_a_migration_by_whichever_route(database, session):
    with database.owner.engine.begin() as owner:
        head = owner.scalar(text("SELECT version_num FROM alembic_version"))
        owner.execute(text("REVOKE ALL ON plans FROM " + session.scalar(text("SELECT user"))))
    refuses(database, "SELECT FROM plans")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("app.database.migrations._revisions", lambda: [head, head + "+1"])
        migrate(database.owner.engine)
    assert session.scalar(text("SELECT count(*) FROM plans")) == 0


def test_a_login_with_too_much_or_too_little_power_is_refused(postgres, database):
    login = conninfo_to_dict(database.conninfo)["user"]
    postgres.execute(f"GRANT pg_write_all_data TO {login}")
    try:
        with pytest.raises(Unavailable, match="granted more than it needs"):
            database.upgrade()
    finally:
        postgres.execute(f"REVOKE pg_write_all_data FROM {login}")
    with postgres.database() as empty:
        name = conninfo_to_dict(empty)["dbname"]
        alone = Database(make_conninfo(database.conninfo, dbname=name))
        with closing(alone), pytest.raises(Unavailable, match="bard migrate"):
            alone.upgrade()
        apart = Database(database.conninfo, owner_url=empty)
        with closing(apart), pytest.raises(Invalid, match="the same database"):
            apart.upgrade()
