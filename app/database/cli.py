"""`bard backup`, `bard restore` and `bard migrate`."""

from pathlib import Path
from typing import Annotated

import typer

from app.database.backup import restore_backup, write_backup
from app.database.connection import open_database
from app.errors import NotFound
from app.settings import load_settings


def backup(file: Annotated[Path, typer.Argument(help="The file to create.")]) -> None:
    """Write the whole database to a file. BARD may be running."""
    with open_database(load_settings(), upgrade=False) as database:
        write_backup(database, file)
    print(f"Wrote {file}. It holds trial data, so keep it as safe as the database.")


def restore(file: Annotated[Path, typer.Argument(help="A file from `bard backup`.")]) -> None:
    """Load a backup into an empty database, before BARD is started on it."""
    if not file.is_file():
        raise NotFound(f"There is no file {file}.")
    with open_database(load_settings(), upgrade=False) as database:
        restore_backup(database, file)
    print(f"Restored {file}. Check the ledgers with `bard verify`.")


def migrate() -> None:
    """Bring the tables up to date as their owner, and give the server's login its rights."""
    with open_database(load_settings(), upgrade=False) as database:
        database.upgrade(renew_password=True)
    print("The database is up to date.")
