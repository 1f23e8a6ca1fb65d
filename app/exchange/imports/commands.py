"""Previewing an import and committing it. They do the same work, but a preview is rolled back."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Protocol

from pydantic import ValidationError
from sqlalchemy.orm import Session

from app.dates import format_date
from app.engine.base.faults import Fault, faults_from
from app.errors import Invalid, Refused
from app.exchange import identifiers
from app.exchange.columns import PRACTICE_MARK
from app.exchange.imports import memory, outcome, skips
from app.exchange.imports.entry import Entry, level_of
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
from app.exchange.imports.visits import by_visit
from app.tables.reading import read_table
from app.tables.table import Table
from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.callers import Caller
from app.trials.commands.checks import correcting_together
from app.trials.commands.ledger import Ledger, View
from app.trials.dosing.standing import holds_cohort_place
from app.trials.record.state import folded
from app.trials.storage import store

HAS_PROBLEMS = "The file has problems, so nothing was imported."
STALE = "The import would no longer do what its preview showed. Check it again."
NEEDS_REASON = "is required, because the file changes what is recorded"
FROM_PRACTICE = "This is an export of a practice trial, and this trial is a real one."
GUESSED_ENCODING = "The file is read as Windows-1252. If a letter is wrong, save it as UTF-8."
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
    table = by_visit(table, ledger.trial.design)
    trial, headings = ledger.trial, headings_of(table)
    mapping, chosen = recalled(table, trial.design, request.columns, request.memory)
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
        _enter_records(entry, records, request.arms)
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
        report.notes += _assumptions(entry, records)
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


def _enter_records(entry: Entry, records: list[Record], arms: tuple[int, ...]) -> None:
    """Known patients first, so that their new results count in the decisions that followed."""
    known = {folded(patient.subject_id): patient for patient in entry.ledger.patients}
    new: dict[bool, list[Record]] = defaultdict(list)
    for record in records:
        if patient := known.get(folded(record.subject_id)):
            entry.update(record, patient)
        else:
            new[record.values.get("assignment") == "randomized"].append(record)
    for record in _in_order_of_enrolment(new[False]):
        entry.add(record)
    if new[True] and (entry.ledger.trial.arm_ids or _open_stage_two(entry, new[True], arms)):
        for record in _in_order_of_enrolment(new[True]):
            entry.add(record)


def _in_order_of_enrolment(records: list[Record]) -> list[Record]:
    """On one day, by the cohort's number; a patient who has none stays after the row above."""
    places, cohort = {}, 0
    for record in records:
        if number := re.search("[0-9]+", record.values.get("cohort", "")):
            cohort = int(number[0])
        places[record.row] = record.values.get("enrolled_on", date.max), cohort
    return sorted(records, key=lambda record: places[record.row])


def _open_stage_two(entry: Entry, randomized: list[Record], arms: tuple[int, ...]) -> bool:
    source, stage2 = entry.source, entry.ledger.trial.design.randomization
    if source.report.problems:
        return False
    seen = sorted({level for record in randomized if (level := level_of(record))})
    source.report.arms = sorted(set(arms)) or seen
    # An arm that has had no patient yet leaves no trace in the file.
    if not arms and stage2 and len(seen) < stage2.arms:
        source.report.arms = []
        text = f"The design has {stage2.arms} arms, and the file shows fewer. Say which they are."
        source.ask("arms", text)
        return False
    try:
        request = requests.PastArms(levels=tuple(source.report.arms), reason=f"{entry.origin}.")
        commands.import_arms(entry.ledger, request)
    except ValueError:
        source.ask("arms", "The arms must be one to five of the trial's levels.")
    except (Invalid, Refused) as error:
        causes = [f"The arms {fault.message}." for fault in error.faults] or [error.message]
        if error.code == "level_forbidden":
            causes += skips.way_to_stage_two(entry.ledger, source.report.arms)
        source.refuse(randomized[0].row, "assignment", " ".join(causes))
    return not source.report.problems


def _assumptions(entry: Entry, records: list[Record]) -> list[str]:
    notes, mapping, ledger = [], entry.source.mapping, entry.ledger
    if any(entry.is_new(ledger.patient(record.subject_id)) for record in records):
        if "dlt" not in mapping:
            notes.append("No column is read as DLT, so every new patient's result is pending.")
        if not any("assignment" in record.values for record in records):
            kind = "randomized" if ledger.trial.arm_ids else "escalation"
            notes.append(f"The file gives no assignments, so new patients count as {kind}.")
        if "cohort" not in mapping and not ledger.trial.arm_ids:
            notes.append("The file gives no cohorts, so they are filled in order of enrolment.")
        if "enrolled_on" not in mapping:
            notes.append("The file has no date of enrolment, so the first dose's stands for it.")
        escalation = ledger.trial.design.escalation
        least, most = escalation.cohort_size, escalation.max_cohort_size or escalation.cohort_size
        size = f"{least} to {most}" if most > least else least
        cohorts = Counter(
            p.enrolment.cohort
            for p in ledger.patients
            if holds_cohort_place(p) and p.dlt.status != "not_evaluable"
        )
        notes += [
            f"Cohort {number} has {patients} patients, where the design has {size}."
            for number, patients in cohorts.items()
            if patients > most
        ]
    # Saving a CSV file from Excel turns 007 into 7, which would enter the patient twice.
    for record in records:
        if entry.is_new(ledger.patient(record.subject_id)):
            for other in ledger.lookalikes(record.subject_id)[:1]:
                notes.append(f"{record.subject_id} is added as another patient than {other}.")
    if entry.source.table.encoding_guessed:
        notes.append(GUESSED_ENCODING)
    if entry.undated:
        today = format_date(ledger.today)
        notes.append(f"Results with no date ({entry.undated}) are dated today, {today}.")
    if entry.kept:
        notes.append(f"Recorded results that the file leaves empty ({entry.kept}) are kept.")
    return notes
