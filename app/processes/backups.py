"""`bard backup`, `bard restore` and `bard migrate`."""

import hashlib
from pathlib import Path
from typing import Annotated

import typer

from app.database import backup as backups
from app.database.connection import Database, open_database
from app.database.migrations import UNRECORDED_RESTORE, is_current
from app.errors import Invalid, NotFound, Refused
from app.settings import load_settings

_CHECKLIST = """\
Enrolment is paused in every running trial, and its members have been told. Before it resumes:
  1. Run `bard verify`, with the latest hash that a notice or report has, to see what is lost.
  2. Repeat each deactivation, removal from a trial and password reset since the backup.
  3. Issue new tokens, and replace any REDCap or webhook secret that had been replaced.
  4. Have the sites enter again what they recorded since: past doses as paper assignments.
  5. Have an investigator resume each trial."""


def backup(file: Annotated[Path, typer.Argument(help="The file to create.")]) -> None:
    """Write BARD's data to a file, then verify every trial. BARD may be running.

    Exits with 1 if a trial has a fault that nobody has signed for. The file is still written.
    """
    from app.processes.verify import printable, report
    from app.trials.storage.holds import examine_all

    with open_database(load_settings(), upgrade=False) as database:
        backups.write_backup(database, file)
        print(f"Wrote {file}. It holds trial data, so keep it as safe as the database.")
        if not is_current(database.owner.engine):
            print("It is not verified, since another version of BARD made this database.")
            return
        with database.owner.session() as session:
            results = list(examine_all(session))
    for result in results:
        if result.ok:
            print(printable(f"Verified {result.code}:{result.events}:{result.head_hash}"))
        else:
            report(result)
    if any(result.unaccepted for result in results):
        raise Refused(
            f"{file} is written, but the database fails verification. Keep older backups."
        )


def restore(
    file: Annotated[Path | None, typer.Argument(help="A file from `bard backup`.")] = None,
    already_done: Annotated[
        bool,
        typer.Option("--already-done", help="Only record a restore that was made by other means."),
    ] = False,
    keep_tokens: Annotated[
        bool,
        typer.Option("--keep-tokens", help="For a move: BARD has not run since the backup."),
    ] = False,
) -> None:
    """Load a backup into an empty database, before BARD is started on it, and record that.

    Ends every sign-in and link, revokes every token, and pauses enrolment.
    """
    if (file is None) != already_done:
        raise Invalid("Give either a backup's file or --already-done.")
    if file and not file.is_file():
        raise NotFound(f"There is no file {file}.")
    with open_database(load_settings(), upgrade=False) as database:
        digest = None
        if file:
            with file.open("rb") as content:
                digest = hashlib.file_digest(content, "sha256").hexdigest()
            if others := backups.restore_backup(database, file, to_be_recorded=True):
                print(f"Left in the file, as they are not BARD's: {', '.join(others)}.")
        else:
            backups.require_ours(database)
            database.upgrade()
        damaged = _record(database, digest, keep_tokens)
    print(f"Restored {file}." if file else "The restore is recorded.", _CHECKLIST)
    if damaged:
        raise Refused(f"These ledgers are too damaged to record it: {', '.join(damaged)}.")


def _record(database: Database, digest: str | None, keep_tokens: bool) -> list[str]:
    from app.accounts.restoring import end_all_access
    from app.processes.verify import report
    from app.trials.record.integrity import Restored
    from app.trials.storage.holds import examine_all
    from app.trials.storage.restoring import record_in_every_trial

    with database.owner.session() as session:
        # First, since a further event would hide a head that is out of place.
        for result in examine_all(session):
            if not result.ok:
                report(result)
        end_all_access(session, digest, keep_tokens=keep_tokens)
        restored = Restored(backup_sha256=digest, tokens_kept=keep_tokens)
        damaged = record_in_every_trial(session, restored)
        session.connection().exec_driver_sql(f"DROP TABLE IF EXISTS {UNRECORDED_RESTORE}")
        session.commit()
    return damaged


def migrate() -> None:
    """Bring the tables up to date as their owner, and give the server's login its rights."""
    with open_database(load_settings(), upgrade=False) as database:
        database.upgrade(renew_password=True)
    print("The database is up to date.")
