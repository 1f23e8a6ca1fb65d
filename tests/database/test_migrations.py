from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic import command
from alembic.script import ScriptDirectory
from sqlalchemy import text

from app.database.migrations import alembic_config, migrate
from app.errors import Unavailable


def test_the_migrations_give_the_tables_that_the_models_describe(database):
    with database.engine.connect() as connection:
        command.check(alembic_config(connection))


def test_each_revision_is_its_files_name_and_they_sort_in_order():
    scripts = list(ScriptDirectory.from_config(alembic_config(None)).walk_revisions())[::-1]
    assert [each.revision for each in scripts] == sorted(Path(each.path).stem for each in scripts)


def test_commands_that_start_together_on_an_empty_database_all_succeed(postgres, bard_alone):
    def create(number):
        arguments = "user", "create", f"person{number}@example.org", "--name", "Test Person"
        return bard_alone.run(*arguments, input="synthetic password", DATABASE_URL=conninfo)

    with postgres.database() as conninfo, ThreadPoolExecutor(3) as pool:
        results = list(pool.map(create, range(3)))
    assert [result.returncode for result in results] == [0, 0, 0], results


def test_a_database_from_a_newer_version_is_refused(database):
    with database.owner.engine.begin() as owner:
        owner.execute(text("UPDATE alembic_version SET version_num = '9999_future'"))
    with pytest.raises(Unavailable, match="newer version of BARD"):
        migrate(database.engine)
