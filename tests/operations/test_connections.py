"""What a connection keeps from one transaction to the next."""

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError, OperationalError

PREPARED = text("SELECT count(*) FROM pg_prepared_statements WHERE statement LIKE '%AS kept'")


def test_a_rollback_undoes_the_work_and_keeps_the_plans_unless_it_follows_an_error(database, user):
    with database.engine.connect() as connection:
        for _ in range(8):
            assert connection.scalar(text("SELECT min(name) FROM users AS kept")) == user.name
            connection.execute(text("UPDATE users SET name = 'Undone'"))
            connection.rollback()
        assert connection.scalar(PREPARED) == 1
        with pytest.raises(DBAPIError):
            connection.execute(text("SELECT 1 / 0"))
        connection.rollback()
        assert connection.scalar(PREPARED) == 0


def test_a_rollback_on_a_lost_connection_is_an_outage(database, postgres):
    with database.engine.connect() as connection:
        pid = connection.scalar(text("SELECT pg_backend_pid()"))
        postgres.execute(f"SELECT pg_terminate_backend({pid}, 600000)")
        with pytest.raises(OperationalError):
            connection.rollback()
        assert connection.invalidated
