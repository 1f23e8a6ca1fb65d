"""`bard verify`."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import select

import app.notifications  # noqa: F401 (it tells the members of a failure)
from app.database.backup import heads_in
from app.database.connection import open_database
from app.errors import Invalid
from app.exchange.exports.archive import read_archive, verify_archive
from app.settings import load_settings
from app.trials.checking.verification import Remark, Verification
from app.trials.record.integrity import Head
from app.trials.record.state import folded
from app.trials.storage.holds import examine, examine_all
from app.trials.storage.inspection import missing_trials, verify_stored
from app.trials.storage.models import TrialRow

_HEAD = re.compile(r"(.+):\s*([1-9][0-9]{0,8})\s*:\s*([0-9a-fA-F]{64})\s*")
_Kept = dict[str, list[Head]]


def verify(
    export: Annotated[
        Path | None, typer.Argument(help="A trial's JSON archive. Needs no database.")
    ] = None,
    head: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CODE:EVENT:HASH",
            help="An event that a trial must still have, from a notice or report. May be repeated.",
        ),
    ] = None,
    backup: Annotated[
        Path | None, typer.Option(help="An earlier backup, whose events must all still be there.")
    ] = None,
    hold: Annotated[
        bool, typer.Option("--hold", help="Let a failure of --head or --backup hold enrolment too.")
    ] = False,
) -> None:
    """Check the hash chain, the roles and the signatures, and derive each assignment again.

    Without an archive, checks every trial in the database, and holds enrolment in one that fails.
    Exits with 1 if any check fails.
    """
    kept, others = _heads(head or ()), heads_in(backup) if backup else []
    if export:
        archive = read_archive(_content(export))
        # A backup has other trials too.
        others = [each for each in others if each[0] == folded(archive.code)]
    for code, sequence, its_hash in others:
        kept[code].append(Head(sequence, its_hash))
    if export:
        results = [verify_archive(archive, kept.pop(folded(archive.code), ()))]
        absent = Remark(None, "The archive is of another trial.")
        results += [Verification(code, failures=[absent]) for code in kept]
    else:
        results = _stored(kept, hold)
    if not results:
        print("The database has no trials.")
    for result in results:
        report(result)
    if failed := [result.code or "an unknown trial" for result in results if not result.ok]:
        if len(results) > 1:
            print(printable(f"FAILED, {len(failed)} of {len(results)}: {', '.join(failed)}"))
        raise typer.Exit(1)


def _heads(typed: Sequence[str]) -> _Kept:
    kept: _Kept = defaultdict(list)
    for each in typed:
        if not (found := _HEAD.fullmatch(each)):
            raise Invalid("--head must be CODE:EVENT:HASH, with all 64 characters of the hash.")
        kept[folded(found[1])].append(Head(int(found[2]), found[3].lower()))
    return kept


def report(result: Verification) -> None:
    for line in _lines(result):
        print(printable(line))


def printable(line: str) -> str:
    """An archive's text is a stranger's, and must neither steer the terminal nor stop the check."""
    line = "".join(letter if letter.isprintable() else "?" for letter in line)
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "replace").decode(encoding)


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise Invalid(f"Cannot read {path}: {error.strerror}.") from None


def _stored(kept: _Kept, hold: bool) -> list[Verification]:
    with open_database(load_settings()) as database, database.session() as session:
        results = list(examine_all(session))
        # A hash may be mistyped, and so holds nothing until the operator says so.
        again = examine if hold else verify_stored
        query = select(TrialRow.folded_code, TrialRow.id).where(TrialRow.folded_code.in_(kept))
        for code, trial_id in session.execute(query).all():
            results.append(again(session, trial_id, kept[code]))
        results += missing_trials(session, kept)
    latest = {(folded(each.code), each.head_hash): each for each in results}
    return [latest[key] for key in sorted(latest)]


def _lines(result: Verification) -> Iterator[str]:
    yield f"{result.code or 'Unknown trial'}: {'verified' if result.ok else 'FAILED'}"
    for failure in result.failures:
        signed = result.accepted.get(str(failure))
        yield f"  Failure: {failure}{f' (Signed for in event {signed}.)' if signed else ''}"
    if result.ok:
        yield f"  Events: {result.events:,}"
        yield f"  Assignments derived again: {result.assignments_derived:,}"
        unchecked = "taken as recorded, since the key is withheld until the trial is closed"
        yield f"  Random draws: {'checked against the key' if result.draws_checked else unchecked}"
        yield f"  Latest hash: {result.head_hash}"
    yield from (f"  Note: {note}" for note in result.notes)
