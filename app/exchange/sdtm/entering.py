"""Entering a delivery: its patients as any import enters them, and then their evidence."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from app.exchange.evidence import recording
from app.exchange.imports import commands
from app.exchange.imports.questions import digest
from app.exchange.imports.records import Record, Source
from app.exchange.imports.report import EvidenceChanges, ImportRequest, Memory
from app.exchange.sdtm import measurements, records, subjects
from app.exchange.sdtm.adverse_events import Events
from app.exchange.sdtm.datasets import by_subject
from app.exchange.sdtm.dose_changes import dose_changes
from app.exchange.sdtm.doses import one_a_day
from app.exchange.sdtm.entries import reconciled
from app.exchange.sdtm.exposures import Exposure, exposures_of
from app.exchange.sdtm.inquiry import Inquiry
from app.exchange.sdtm.step_up import past_step_up
from app.exchange.sdtm.subjects import Subject
from app.tables.table import Table
from app.trials.commands.ledger import Ledger

NOT_TOLD = (
    "These domains do not say who stopped treatment, or through which day events and dosing are "
    "reported. The tables of evidence need both: import them as evidence."
)


def enter(
    ledger: Ledger, request: ImportRequest, inquiry: Inquiry, further: Table | None, origin: str
) -> None:
    report = inquiry.report
    inquiry.settle_date_order(request.date_order)
    if report.problems or not subjects.keep_one_study(inquiry):
        return
    if (everyone := subjects.subjects_of(inquiry)) is None:
        return
    if (courses := exposures_of(inquiry, everyone) if "EX" in inquiry.domains else {}) is None:
        return
    joined = {key: one_a_day(inquiry, course) for key, course in courses.items()}
    courses = {key: course for key, course in joined.items() if course}
    if len(courses) < len(joined):
        return
    first_doses = {key: course[0].start.first for key, course in courses.items()}
    if (courses := past_step_up(inquiry, courses)) is None:
        return
    if not (ours := subjects.treated(inquiry, everyone, first_doses)):
        if "EX" in inquiry.domains:
            inquiry.stop("EX has no dose of the trial's drug, so there is no patient to import.")
        return
    source, listed = _listed(ledger, request, inquiry, further) if further else (None, [])
    patients, found = records.records_of(inquiry, ours, courses, source, listed, everyone)
    given = list(_evidence(inquiry, ours, courses, found))
    if report.problems:
        return
    start = ledger.trial.sequence
    entry = commands.enter_records(ledger, request, patients, list(found.values()), origin)
    report.evidence = EvidenceChanges()
    if not report.problems:
        fingerprint = recording.record(ledger, given, origin, request.reason, report.evidence)
        commands.conclude(request, entry, start, list(found.values()), fingerprint or "")
    if given:
        report.notes.append(NOT_TOLD)
    patients.restore_rows()


def _listed(
    ledger: Ledger, request: ImportRequest, inquiry: Inquiry, table: Table
) -> tuple[Source, list[Record]]:
    """Answers hold for any delivery, but columns only for a file with these headings."""
    prefix, kept = f"{digest(sorted(table.header.cells.values()))} ", request.memory.columns
    keys = [key for key in kept if key.startswith(prefix)]
    own = Memory(request.memory.answers, {key.removeprefix(prefix): kept.pop(key) for key in keys})
    with inquiry.apart():
        asked = replace(request, memory=own)
        read = commands.read_records(ledger, asked, table, inquiry.report, inquiry.questions)
    kept |= {prefix + key: heading for key, heading in own.columns.items()}
    return read


def _evidence(
    inquiry: Inquiry,
    ours: Mapping[str, Subject],
    courses: Mapping[str, list[Exposure]],
    found: Mapping[str, Record],
) -> Iterator[recording.Given]:
    dosed = {
        key: (course, found[key].values.get("dose_received", 0.0))
        for key, course in courses.items()
        if key in found and ("dose_received" in found[key].values or course[0].amount is None)
    }
    changes = dose_changes(inquiry, dosed)
    yield from reconciled(inquiry, "dose_changes", ((ours[key], changes[key]) for key in changes))
    if ae := inquiry.domains.get("AE"):
        events, theirs = Events(inquiry), by_subject(ae.observations)
        derived = [(each, events.of(each, theirs.get(key, []))) for key, each in ours.items()]
        yield from reconciled(inquiry, "adverse_events", derived)
        others = sum(len(rows) for key, rows in theirs.items() if key not in ours)
        inquiry.left_out("adverse events of subjects who are left out", others)
        events.account()
    yield from measurements.measurements_of(inquiry, ours)
