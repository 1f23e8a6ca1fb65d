"""What an import has appended to a ledger, and where that leaves the trial, in words."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from app.exchange.columns import LABELS
from app.exchange.imports import skips
from app.exchange.imports.records import Record
from app.exchange.imports.report import ImportReport, PatientChanges
from app.trials import queries
from app.trials.commands.ledger import Ledger
from app.trials.dosing import words
from app.trials.queries import Change
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial, folded


def describe(
    report: ImportReport,
    ledger: Ledger,
    start: int,
    records: Sequence[Record],
    corrected: Collection[str],
) -> None:
    """`start` is the trial's sequence before the import."""
    trial, appended = ledger.trial, ledger.trial.events[start:]
    changes: dict[str, list[Change]] = defaultdict(list)
    for event in appended:
        # A delivery's evidence is reported by itself.
        if event.payload.kind != "evidence_recorded" and (whose := trial.patient_of(event)):
            changes[folded(whose.subject_id)] += _changes(trial, event)
        if isinstance(event.payload, events.PatientEnrolled):
            departures = (r for r in event.payload.warnings if r.code == "departs_from_design")
            report.notes += [f"{event.subject_id}: {reason.text}" for reason in departures]
    for record in records:
        patient, made = ledger.patient(record.subject_id), changes[folded(record.subject_id)]
        entry = PatientChanges(
            row=record.row_number, subject_id=patient.subject_id, action="unchanged", changes=made
        )
        if patient.sequence > start:
            entry.action = "added"
        elif made:
            entry.action = "corrected" if record.subject_id in corrected else "updated"
        report.patients.append(entry)
    for decision in queries.past_decisions(trial):
        if decision.event.sequence > start:
            skip = "; this skips a level, and is not confirmed" * decision.unconfirmed
            report.decisions.append(decision.outcome + _departure(decision) + skip)
    report.skips = skips.in_words(ledger)
    report.unsigned = [patient.subject_id for patient in ledger.patients if patient.dose_unsigned]
    report.signs = sorted({event.signature.meaning for event in appended if event.signature})
    report.pauses = any(isinstance(event.payload, events.Paused) for event in appended)
    overview = queries.overview(ledger)
    report.stage, report.next_patient = overview.stage, _next_patient(trial, overview)
    others = (notice.text for notice in overview.warnings if notice.code != "cohort_skips_level")
    report.warnings = [*report.skips, *others]
    shown = report.model_dump_json(include={"patients", "decisions", "signs", "next_patient"})
    report.fingerprint = hashlib.sha256(shown.encode()).hexdigest()[:32]


def _departure(decision: queries.PastDecision) -> str:
    fact = decision.event.payload
    if isinstance(fact, events.Decided) and fact.early:
        bolder = ", and higher than the rules would have gone" if fact.bolder else ""
        return f" (taken before a decision was due{bolder})"
    return f" (the design says: {decision.recommended})" * decision.overridden


def _changes(trial: Trial, event: Event) -> Iterator[Change]:
    fact = event.payload
    result = LABELS.get(fact.kind.removesuffix("_recorded"), "")
    for change in queries.describe(trial, event).changes:
        if change.label == "Assignment" and isinstance(fact, events.PatientEnrolled):
            cohort = f", cohort {fact.cohort}" if fact.cohort else ""
            yield Change(change.label, None, words.ASSIGNMENTS[fact.assignment] + cohort)
        else:
            yield Change(
                result if change.label == "Result" else change.label, change.old, change.new
            )


def _next_patient(trial: Trial, overview: queries.Overview) -> str:
    place = overview.next_patient
    if place.assignment is None:
        text = "There is no place. " + " ".join(reason.text for reason in place.reasons)
    else:
        doses = " or ".join(map(trial.design.level_name, place.levels))
        text = f"{words.ASSIGNMENTS[place.assignment]}: {doses}."
    due = overview.recommendation_text
    return f"{text} The recommendation is: {due}." if due else text
