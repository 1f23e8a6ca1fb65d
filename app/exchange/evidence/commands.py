"""Previewing an import of evidence and committing it. A preview is the same work, rolled back."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy.orm import Session

from app.errors import Invalid
from app.exchange import identifiers
from app.exchange.evidence import recording
from app.exchange.evidence.dlts import unrecorded_dlts
from app.exchange.evidence.forms import odm_sheets
from app.exchange.evidence.layout import Layout, recalled, recogniser
from app.exchange.evidence.recording import Given
from app.exchange.evidence.report import (
    EvidenceImport,
    EvidenceImportReport,
    EvidenceProblem,
    SheetAnswers,
)
from app.exchange.evidence.rows import DATES, Source
from app.exchange.imports import commands as imports
from app.exchange.imports import forms, memory
from app.exchange.imports.batch import GUESSED_ENCODING
from app.exchange.imports.date_order import date_order
from app.exchange.imports.mapping import headings_of
from app.exchange.imports.questions import Questions
from app.exchange.imports.records import MIXED_DATES
from app.exchange.imports.struck import without_struck
from app.tables import dates
from app.tables.reading import is_markup, read_tables
from app.tables.table import MOST_BYTES, Table
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger, View
from app.trials.dosing import words
from app.trials.storage import store


def read_file(session: Session, view: View, content: bytes) -> list[Table]:
    """Comes first, so that neither the trial nor a connection is held while a file is read."""
    view.require("record_evidence")
    session.rollback()
    return tables_in(view, content)


def tables_in(view: View, content: bytes) -> list[Table]:
    if is_markup(content) and len(content) <= MOST_BYTES:
        return odm_sheets(content)
    return read_tables(content, recognise=recogniser(view.trial.evidence_plan.measures))


def preview(
    session: Session, caller: Caller, code: str, request: EvidenceImport, tables: Sequence[Table]
) -> EvidenceImportReport:
    with store.transaction(session, caller.importing(), code, preview=True) as ledger:
        known = memory.recall(session, ledger, _shape(ledger, tables))
        return enter(ledger, replace(request, reason=None, memory=known), tables)


def commit(
    session: Session,
    caller: Caller,
    code: str,
    request: EvidenceImport,
    tables: Sequence[Table],
    fingerprint: str | None,
) -> EvidenceImportReport:
    reason = imports.checked_reason(request.reason)
    with store.transaction(session, caller.importing(), code) as ledger:
        shape = _shape(ledger, tables)
        known = memory.recall(session, ledger, shape)
        report = enter(ledger, replace(request, reason=reason, memory=known), tables)
        imports.require_sound(report, fingerprint, reason)
        memory.keep(session, ledger, shape, known)
        return report


def _shape(view: View, tables: Sequence[Table]) -> str:
    """Apart from that of the same file, imported for its patients."""
    return f"evidence {memory.shape_of(view, tables)}"


def enter(ledger: Ledger, request: EvidenceImport, tables: Sequence[Table]) -> EvidenceImportReport:
    """If the report has problems, the ledger is half written and must be discarded."""
    ledger.require("record_evidence")
    trial = ledger.trial
    report = EvidenceImportReport(practice=trial.practice)
    questions = imports.questions_for(ledger, request, report)
    if unknown := request.sheets.keys() - {table.sheet or "" for table in tables}:
        raise Invalid.field("sheets", f"names “{min(unknown)[:64]}”, which the file lacks")
    layouts = []
    for table in map(forms.marked, tables):
        answers = request.sheets.get(table.sheet or "", SheetAnswers())
        if layout := recalled(table, trial.evidence_plan.measures, answers, report, request.memory):
            layouts.append(replace(layout, table=without_struck(table, questions)))
            report.notes += unrecorded_dlts(ledger, layouts[-1], questions)
    if not trial.practice and any(map(imports.is_from_practice, tables)):
        report.ask("file", imports.FROM_PRACTICE)
    order = _date_order(layouts, request.date_order, report, questions)
    sources = [Source(layout, trial, order, report, questions) for layout in layouts]
    given = [each for source in sources for each in source.entries()]
    _account_for_the_rest(tables, sources, request, report, questions)
    if given:
        _record(ledger, request, given, report, questions)
    elif not report.problems:
        report.ask("file", "The file has no adverse events, dose changes, measurements or dates.")
    request.memory.answers |= questions.lasting
    places = {table.sheet or "": place for place, table in enumerate(tables)}
    report.problems = [EvidenceProblem(**vars(problem)) for problem in report.problems]
    report.problems.sort(
        key=lambda p: (p.row is not None, places.get(p.sheet or "", 0), p.row or 0)
    )
    del report.problems[imports.MOST_PROBLEMS :]
    return report


def _date_order(
    layouts: list[Layout],
    order: dates.DateOrder | None,
    report: EvidenceImportReport,
    questions: Questions,
) -> dates.DateOrder | None:
    places: dict[str, str] = {}
    headings = []
    for layout in layouts:
        for number in filter(None, map(layout.mapping.get, DATES)):
            headings.append(layout.table.header.text(number))
            for row in layout.table.rows:
                if (text := row.text(number)) not in places:
                    places[text] = layout.place(row.number, number)
    order = date_order(questions, [*places.items()], headings, order)
    if any(map(dates.depends_on_order, places)):
        report.date_order = order
        if layouts[0].table.kind == "excel" and any(text[4:5] == "-" for text in places):
            report.notes.append(MIXED_DATES)
    return order


def _account_for_the_rest(
    tables: Sequence[Table],
    sources: list[Source],
    request: EvidenceImport,
    report: EvidenceImportReport,
    questions: Questions,
) -> None:
    """Whatever is not entered is asked about, or noted."""
    others = sorted({name for source in sources for name in source.other_measures})
    report.other_measures = others[:100]
    names = words.listed(others[:10] + ["others"] * (len(others) > 10)) if others else ""
    if others and (request.skip_other_measures or _may_leave_out(others, names, questions)):
        report.notes.append(f"Left out, as the trial names no such measure: {names}.")
    if empty := sum(source.blanks for source in sources):
        report.notes.append(f"Rows and measurements with no value ({empty}) are left out.")
    for source in sources:
        read = next(sheet for sheet in report.sheets if sheet.name == source.layout.name)
        checked = source.checked_columns
        read.checked = [text for text, n in headings_of(source.table).items() if n in checked]
    unread = [f"“{sheet.name}”" for sheet in report.sheets if not sheet.holds and sheet.name]
    unread += [f"“{name}” (hidden)" for name in tables[0].hidden_sheets]
    if unread:
        report.notes.append(f"Sheets that are not read: {words.listed(unread)}.")
    if tables[0].encoding_guessed:
        report.notes.append(GUESSED_ENCODING)


def _may_leave_out(measures: list[str], names: str, questions: Questions) -> bool:
    text = f"The trial names no such measure: {names}. The statistician can add a measure"
    fault = f"{text}; or say that these rows are to be left out."
    problem = EvidenceProblem(field="skip_other_measures", message=fault)
    choices = {"leave": "Leave these rows out"}
    return bool(questions.ask("measures", measures, f"{text}.", choices, problem=problem))


def _record(
    ledger: Ledger,
    request: EvidenceImport,
    given: list[Given],
    report: EvidenceImportReport,
    questions: Questions,
) -> None:
    start, origin = ledger.trial.sequence, imports.origin_of(request.filename, request.content)
    report.fingerprint = recording.record(ledger, given, origin, request.reason, report)
    report.reused_ids = identifiers.reused_since(ledger, start)
    if question := identifiers.question(ledger, report.reused_ids, request.reused_ids):
        report.ask("reused_ids", question)
    if report.changes_something and not report.problems:
        questions.record(ledger, origin)
