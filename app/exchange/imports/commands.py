"""Previewing an import and committing it. They do the same work, but a preview is rolled back."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from pydantic import ValidationError
from sqlalchemy.orm import Session

from app.engine.base.faults import Fault, faults_from
from app.errors import Invalid, Refused
from app.exchange import identifiers
from app.exchange.columns import PRACTICE_MARK
from app.exchange.imports import batch, memory, outcome, qualifiers
from app.exchange.imports.entry import Entry
from app.exchange.imports.mapping import headings_of, recalled, recogniser
from app.exchange.imports.questions import Questions
from app.exchange.imports.records import Record, Source
from app.exchange.imports.report import (
    LONGEST_REASON,
    ImportProblem,
    ImportReport,
    ImportRequest,
    Memory,
)
from app.exchange.imports.struck import without_struck
from app.exchange.imports.visits import by_visit
from app.tables.reading import read_table
from app.tables.table import Table
from app.trials.commands import requests
from app.trials.commands.callers import Caller
from app.trials.commands.checks import correcting_together
from app.trials.commands.ledger import Ledger, View
from app.trials.dosing import words
from app.trials.storage import store

HAS_PROBLEMS = "The file has problems, so nothing was imported."
STALE = "The import would no longer do what its preview showed. Check it again."
NEEDS_REASON = "is required, because the file changes what is recorded"
FROM_PRACTICE = "This is an export of a practice trial, and this trial is a real one."
REMEMBERED_COLUMNS = "The columns are read as was chosen for an earlier file with these headings."
MOST_PROBLEMS = 200


def read_file(session: Session, view: View, content: bytes, sheet: str | None) -> Table:
    """Comes first, so that neither the trial nor a connection is held while a file is read."""
    view.require("record")
    session.rollback()
    design = view.trial.design
    return by_visit(read_table(content, recognise=recogniser(design), sheet=sheet), design)


class Several(Protocol):
    """Tables that are entered together, as an SDTM delivery's are."""

    # Stands for them in the trial's memory of files.
    shape: list[Table]

    def enter(self, ledger: Ledger, request: ImportRequest) -> ImportReport: ...


def preview(
    session: Session, caller: Caller, code: str, request: ImportRequest, table: Table | Several
) -> ImportReport:
    """On a page, it shows what would follow once an investigator has given the password."""
    signing = replace(caller, signs_with="password") if caller.source == "page" else caller
    with store.transaction(session, signing.importing(), code, preview=True) as ledger:
        known = memory.recall(session, ledger, _shape(ledger, table))
        return enter(ledger, replace(request, reason="Preview", memory=known), table)


def commit(
    session: Session,
    caller: Caller,
    code: str,
    request: ImportRequest,
    table: Table | Several,
    fingerprint: str | None,
) -> ImportReport:
    reason = checked_reason(request.reason)
    with store.transaction(session, caller.importing(), code) as ledger:
        shape = _shape(ledger, table)
        known = memory.recall(session, ledger, shape)
        report = enter(ledger, replace(request, reason=reason, memory=known), table)
        require_sound(report, fingerprint, reason)
        memory.keep(session, ledger, shape, known)
        return report


def _shape(view: View, table: Table | Several) -> str:
    return memory.shape_of(view, [table] if isinstance(table, Table) else table.shape)


class _Previewed(Protocol):
    problems: list[Any]
    fingerprint: str | None

    @property
    def changes_something(self) -> bool: ...

    @property
    def needs_reason(self) -> bool: ...


def require_sound(report: _Previewed, fingerprint: str | None, reason: str) -> None:
    """What any import must meet before it is committed."""
    require_no_problems(report.problems)
    if report.changes_something and fingerprint not in (None, report.fingerprint):
        raise Refused(STALE, code="stale")
    if report.needs_reason and not reason:
        raise Invalid.field("reason", NEEDS_REASON, code="reason_required")


def require_no_problems(problems: Sequence[ImportProblem]) -> None:
    if problems:
        raise Invalid(
            HAS_PROBLEMS,
            code="import_problems",
            faults=[Fault(problem.field, problem.message) for problem in problems],
            details={"problems": [problem.model_dump() for problem in problems]},
        )


def checked_reason(reason: str | None) -> str:
    reason = (reason or "").strip()
    if len(reason) > LONGEST_REASON:
        raise Invalid.field("reason", f"may have at most {LONGEST_REASON:,} characters")
    try:
        return reason and requests.Explained(reason=reason).reason
    except ValidationError as error:
        raise Invalid.fields(faults_from(error)) from None


def enter(ledger: Ledger, request: ImportRequest, table: Table | Several) -> ImportReport:
    """If the report has problems, the ledger is half written and must be discarded."""
    if not isinstance(table, Table):
        return table.enter(ledger, request)
    report, questions = begin(ledger, request)
    source, records = read_records(ledger, request, table, report, questions)
    if not report.problems:
        start, origin = ledger.trial.sequence, origin_of(request.filename, request.content)
        conclude(request, enter_records(ledger, request, source, records, origin), start, records)
    return end(request, report, questions)


def begin(ledger: Ledger, request: ImportRequest) -> tuple[ImportReport, Questions]:
    ledger.require("record")
    report = ImportReport(practice=ledger.trial.practice, sheets=[], headings=[], columns={})
    return report, questions_for(ledger, request, report)


class _Answering(Protocol):
    @property
    def answers(self) -> Mapping[str, str]: ...

    @property
    def date_order(self) -> str | None: ...

    @property
    def memory(self) -> Memory: ...


def questions_for(view: View, request: _Answering, report: Any) -> Questions:
    given = {"date_order": request.date_order} if request.date_order else {}
    answers, actor = {**request.answers, **given}, view.caller.actor
    person = f"user {actor.user_id}" if actor.user_id else f"token {actor.token_id}"
    return Questions(report, view.trial.ladder, answers, request.memory.answers, person)


def read_records(
    ledger: Ledger, request: ImportRequest, table: Table, report: ImportReport, questions: Questions
) -> tuple[Source, list[Record]]:
    table = by_visit(without_struck(table, questions), ledger.trial.design)
    if table.removed:
        removed = words.listed([*table.removed[:10], *["more"] * (len(table.removed) > 10)])
        report.notes.append(f"Left out, as the file marks them as removed: {removed}.")
    trial, headings = ledger.trial, headings_of(table)
    guessed, chosen = recalled(table, trial.design, request.columns, request.memory)
    mapping = qualifiers.confirmed(table, guessed, trial.design, questions)
    chosen |= dict.fromkeys(guessed.keys() - mapping.keys())
    names = {number: heading for heading, number in headings.items()}
    report.sheet, report.sheets, report.headings = table.sheet, [*table.sheets], [*headings]
    report.columns = {key: names[number] for key, number in mapping.items()}
    if any(key not in request.columns for key in request.memory.columns):
        report.notes.append(REMEMBERED_COLUMNS)
    source = Source(table, mapping, trial.design, report, questions, ledger)
    if not trial.practice and is_from_practice(table):
        source.ask("file", FROM_PRACTICE)
    return source, source.records(request.date_order, chosen)


def enter_records(
    ledger: Ledger, request: ImportRequest, source: Source, records: list[Record], origin: str
) -> Entry:
    entry = Entry(ledger, source, origin, request.reason)
    with correcting_together(ledger):
        batch.enter_all(entry, records, request.arms)
    return entry


def conclude(
    request: ImportRequest, entry: Entry, start: int, records: list[Record], besides: str = ""
) -> None:
    """Says what has been entered since `start`. `besides` is the fingerprint of any evidence."""
    ledger, source, report = entry.ledger, entry.source, entry.source.report
    report.reused_ids = identifiers.reused_since(ledger, start)
    if question := identifiers.question(ledger, report.reused_ids, request.reused_ids):
        source.ask("reused_ids", question)
    if not report.problems:
        report.notes += batch.assumptions(entry, records)
        outcome.describe(report, ledger, start, records, entry.corrected)
        if besides:
            both = f"{report.fingerprint} {besides}".encode()
            report.fingerprint = hashlib.sha256(both).hexdigest()[:32]
        if report.changes_something:
            source.questions.record(ledger, entry.origin)


def end(request: ImportRequest, report: ImportReport, questions: Questions) -> ImportReport:
    request.memory.answers |= questions.lasting
    report.problems.sort(key=lambda problem: problem.row or 0)
    del report.problems[MOST_PROBLEMS:]
    return report


def is_from_practice(table: Table) -> bool:
    return any(
        text.endswith(PRACTICE_MARK) for text in table.column(headings_of(table).get("Trial"))
    )


def origin_of(filename: str, content: bytes) -> str:
    return origin_of_all([(filename, content)])


def origin_of_all(files: Sequence[tuple[str, bytes]]) -> str:
    # Each event holds it, in a reason of limited length.
    length = min(100, 400 // len(files))
    return "Imported from " + ", ".join(
        f"{shown_name(name)[:length]} (SHA-256 {hashlib.sha256(content).hexdigest()[:16]})"
        for name, content in files
    )


def shown_name(filename: str) -> str:
    name = re.split(r"[/\\]", filename)[-1][:100]
    return "".join(letter for letter in name if letter.isprintable()) or "a file"
