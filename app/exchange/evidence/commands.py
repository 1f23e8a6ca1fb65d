"""Previewing an import of evidence and committing it. A preview is the same work, rolled back."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError
from sqlalchemy.orm import Session

from app.engine.base.faults import faults_from
from app.errors import Invalid, Refused
from app.exchange import identifiers
from app.exchange.evidence.columns import Holds
from app.exchange.evidence.layout import Layout, lay_out, recogniser
from app.exchange.evidence.report import (
    MOST_CHANGES_SHOWN,
    EvidenceChange,
    EvidenceImport,
    EvidenceImportReport,
    SheetAnswers,
)
from app.exchange.evidence.rows import DATES, Given, Source
from app.exchange.imports import commands as imports
from app.exchange.imports.mapping import headings_of
from app.exchange.imports.records import MIXED_DATES
from app.tables import dates
from app.tables.reading import read_tables
from app.tables.table import Table, tidy, unreadable
from app.trials import commands, queries
from app.trials.commands import evidence_requests as requests
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger, View
from app.trials.dosing import words
from app.trials.record import evidence
from app.trials.record.state import folded
from app.trials.storage import store

_MODELS: dict[Holds, tuple[type[requests.EvidenceRow], type[evidence.Entry]]] = {
    "adverse_events": (requests.AdverseEventRow, evidence.AdverseEvent),
    "dose_changes": (requests.DoseChangeRow, evidence.DoseChange),
    "measurements": (requests.MeasurementRow, evidence.Measurement),
    "follow_up": (requests.FollowUpRow, evidence.FollowUp),
}


def read_file(session: Session, view: View, content: bytes) -> list[Table]:
    """Comes first, so that neither the trial nor a connection is held while a file is read."""
    view.require("record_evidence")
    session.rollback()
    return tables_in(view, content)


def tables_in(view: View, content: bytes) -> list[Table]:
    tables = read_tables(content, recognise=recogniser(view.trial.evidence_plan.measures))
    if tables[0].kind == "odm":
        raise unreadable("Evidence is not read from ODM. Export it as CSV or Excel.")
    return tables


def preview(
    session: Session, caller: Caller, code: str, request: EvidenceImport, tables: Sequence[Table]
) -> EvidenceImportReport:
    with store.transaction(session, caller.importing(), code, preview=True) as ledger:
        return enter(ledger, replace(request, reason=None), tables)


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
        report = enter(ledger, replace(request, reason=reason), tables)
        imports.require_no_problems(report.problems)
        if report.changes_something and fingerprint not in (None, report.fingerprint):
            raise Refused(imports.STALE, code="stale")
        if report.needs_reason and not reason:
            raise Invalid.field("reason", imports.NEEDS_REASON, code="reason_required")
        return report


def enter(ledger: Ledger, request: EvidenceImport, tables: Sequence[Table]) -> EvidenceImportReport:
    """If the report has problems, the ledger is half written and must be discarded."""
    ledger.require("record_evidence")
    trial = ledger.trial
    report = EvidenceImportReport(practice=trial.practice)
    if unknown := request.sheets.keys() - {table.sheet or "" for table in tables}:
        raise Invalid.field("sheets", f"names “{min(unknown)[:64]}”, which the file lacks")
    layouts = []
    for table in tables:
        answers = request.sheets.get(table.sheet or "", SheetAnswers())
        if layout := lay_out(table, trial.evidence_plan.measures, answers, report):
            layouts.append(layout)
    if not trial.practice and any(map(imports.is_from_practice, tables)):
        report.ask("file", imports.FROM_PRACTICE)
    order = _date_order(layouts, request.date_order, report)
    sources = [Source(layout, trial, order, report) for layout in layouts]
    given = [each for source in sources for each in source.entries()]
    _account_for_the_rest(tables, sources, request, report)
    if given:
        _record(ledger, request, given, report)
    elif not report.problems:
        report.ask("file", "The file has no adverse events, dose changes, measurements or dates.")
    places = {table.sheet or "": place for place, table in enumerate(tables)}
    report.problems.sort(
        key=lambda p: (p.row is not None, places.get(p.sheet or "", 0), p.row or 0)
    )
    del report.problems[imports.MOST_PROBLEMS :]
    return report


def _date_order(
    layouts: list[Layout], order: dates.DateOrder | None, report: EvidenceImportReport
) -> dates.DateOrder | None:
    columns = ((each.table, each.mapping.get(key)) for each in layouts for key in DATES)
    texts = {text for table, number in columns for text in table.column(number)}
    order = order or dates.evident_order(texts)
    if any(map(dates.depends_on_order, texts)):
        report.date_order = order
        if layouts[0].table.kind == "excel" and any(text[4:5] == "-" for text in texts):
            report.notes.append(MIXED_DATES)
    return order


def _account_for_the_rest(
    tables: Sequence[Table],
    sources: list[Source],
    request: EvidenceImport,
    report: EvidenceImportReport,
) -> None:
    """Whatever is not entered is asked about, or noted."""
    others = sorted({name for source in sources for name in source.other_measures})
    report.other_measures = others[:100]
    names = words.listed(others[:10] + ["others"] * (len(others) > 10)) if others else ""
    if others and request.skip_other_measures:
        report.notes.append(f"Left out, as the trial names no such measure: {names}.")
    elif others:
        text = f"The trial names no such measure: {names}. The statistician can add a measure"
        report.ask("skip_other_measures", f"{text}; or say that these rows are to be left out.")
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
        report.notes.append(imports.GUESSED_ENCODING)


def _record(
    ledger: Ledger, request: EvidenceImport, given: list[Given], report: EvidenceImportReport
) -> None:
    recorded = {
        folded(p.subject_id): {
            _plain(k): e for k, e in evidence.present_entries(p.evidence).items()
        }
        for p in ledger.patients
    }
    rows: dict[str, list[Any]] = {holds: [] for holds in _MODELS}
    origins: dict[str, Given] = {}
    for each in given:
        holds = each.source.layout.holds
        try:
            row = _as_recorded(holds, _MODELS[holds][0](**each.fields), recorded)
        except ValidationError as error:
            for fault in faults_from(error):
                each.refuse(fault.field, fault.message)
        else:
            origins[f"{holds}.{len(rows[holds])}"] = each
            rows[holds].append(row)
    origin = imports.origin_of(request.filename, request.content)
    why = f"{request.reason}\n{origin}." if request.reason else f"{origin}."
    # Not validated again: the reader has its own limits, and a wide sheet gives several a row.
    unexplained = requests.Evidence().model_copy(update={k: tuple(v) for k, v in rows.items()})
    start, before = ledger.trial.sequence, replace(ledger, trial=ledger.trial.copied())
    try:
        outcome = commands.record_evidence(ledger, unexplained.model_copy(update={"reason": why}))
    except Invalid as error:
        for fault in error.faults:
            holds_in, position, field = [*fault.field.split("."), ""][:3]
            origins[f"{holds_in}.{position}"].refuse(field, fault.message)
        return
    report.added, report.changed = outcome.added, outcome.changed
    report.removed, report.unchanged = outcome.removed, outcome.unchanged
    if outcome.changed or outcome.removed:
        report.needs_reason = _needs_reason(before, unexplained)
    _describe(ledger, start, report)
    report.reused_ids = identifiers.reused_since(ledger, start)
    if question := identifiers.question(ledger, report.reused_ids, request.reused_ids):
        report.ask("reused_ids", question)


def _as_recorded(
    holds: Holds, row: requests.EvidenceRow, recorded: dict[str, dict[evidence.Key, evidence.Entry]]
) -> requests.EvidenceRow:
    """What differs only as a spreadsheet or another's typing would make it differ is no change."""
    if not (theirs := recorded.get(folded(row.subject_id))):
        return row
    fields = row.model_dump(exclude={"subject_id", "remove", "unit"})
    old = theirs.get(_plain(_MODELS[holds][1](**fields).key))
    same = {name: value for name, value in old or () if _looks_the_same(value, fields.get(name))}
    return row.model_copy(update=same)


def _looks_the_same(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= 1e-14 * abs(old)
    return isinstance(old, str) and isinstance(new, str) and _as_read(old) == _as_read(new)


def _plain(key: evidence.Key) -> evidence.Key:
    return tuple(_as_read(part) if isinstance(part, str) else part for part in key)


def _as_read(text: str) -> str:
    return " ".join(folded(tidy(text)).split())


def _needs_reason(scratch: Ledger, unexplained: requests.Evidence) -> bool:
    """The command itself says, since filling a blank corrects nothing."""
    try:
        commands.record_evidence(scratch, unexplained)
    except Invalid as error:
        return error.code == "reason_required"
    return False


def _describe(ledger: Ledger, start: int, report: EvidenceImportReport) -> None:
    added, altered, digest = list[EvidenceChange](), list[EvidenceChange](), hashlib.sha256()
    for event in ledger.trial.events[start:]:
        if isinstance(fact := event.payload, evidence.EvidenceRecorded):
            patient = ledger.patient(fact.subject_id)
            digest.update(f"{patient.sequence} {fact.model_dump_json()}".encode())
            for change in queries.describe(ledger.trial, event).changes:
                shown = EvidenceChange(subject_id=fact.subject_id, **vars(change))
                (added if change.old is None else altered).append(shown)
    report.changes = altered + added[:MOST_CHANGES_SHOWN]
    report.fingerprint = digest.hexdigest()[:32]
