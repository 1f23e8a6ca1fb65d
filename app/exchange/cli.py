"""`bard verify`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from app.database.connection import open_database
from app.errors import Invalid
from app.exchange.exports.archive import read_archive, verify_archive
from app.settings import load_settings
from app.trials.dosing.verification import Verification
from app.trials.storage.inspection import verify_all


def verify(
    export: Annotated[
        Path | None, typer.Argument(help="A trial's JSON archive. Needs no database.")
    ] = None,
) -> None:
    """Check the hash chain and the signatures, and derive each assignment again.

    Without an archive, checks every trial in the database. Exits with 1 if any check fails.
    """
    results = [verify_archive(read_archive(_content(export)))] if export else _stored()
    if not results:
        print("The database has no trials.")
    for result in results:
        for line in _lines(result):
            print(_printable(line))
    if not all(result.ok for result in results):
        raise typer.Exit(1)


def _printable(line: str) -> str:
    """An archive's text is a stranger's, and must neither steer the terminal nor stop the check."""
    line = "".join(letter if letter.isprintable() else "?" for letter in line)
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "replace").decode(encoding)


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise Invalid(f"Cannot read {path}: {error.strerror}.") from None


def _stored() -> list[Verification]:
    with open_database(load_settings()) as database, database.session() as session:
        return list(verify_all(session))


def _lines(result: Verification) -> Iterator[str]:
    yield f"{result.code or 'Unknown trial'}: {'verified' if result.ok else 'FAILED'}"
    yield from (f"  Failure: {failure}" for failure in result.failures)
    if result.ok:
        yield f"  Events: {result.events:,}"
        yield f"  Assignments derived again: {result.assignments_derived:,}"
        unchecked = "taken as recorded, since the key is withheld until the trial is closed"
        yield f"  Random draws: {'checked against the key' if result.draws_checked else unchecked}"
        yield f"  Latest hash: {result.head_hash}"
    yield from (f"  Note: {note}" for note in result.notes)
