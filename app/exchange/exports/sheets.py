"""A trial's patients, decisions and audit trail as tables."""

from collections.abc import Iterator

from app import __version__
from app.exchange.columns import PRACTICE_MARK, columns_of
from app.tables.writing import Sheet, Value
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.chain import Event
from app.trials.record.state import Patient, Trial

PRACTICE = "Practice trial: these are not real patients."
# What is recorded of a patient, and that an import has no use for.
EXTRA_COLUMNS = {"origin": "Origin", "dose_unit": "Dose unit", "counted_at": "Counted at dose"}


def trial_name(trial: Trial) -> str:
    """It stands in every row, so that the mark of a practice trial survives copying."""
    return trial.code + PRACTICE_MARK * trial.practice


def patient_values(trial: Trial, patient: Patient) -> dict[str, Value]:
    """By column key."""
    enrolment, details, treatment = patient.enrolment, patient.details, patient.treatment
    return {
        "subject_id": patient.subject_id,
        "enrolled_on": details.enrolled_on,
        "site": details.site,
        "assignment": words.ASSIGNMENTS[enrolment.assignment],
        "cohort": enrolment.cohort,
        "dose": enrolment.dose,
        "dose_level": trial.level(enrolment.dose),
        "dose_received": treatment.received or "Never dosed",
        **{f"factors.{name}": value for name, value in details.factors.items()},
        "stage2_eligible": details.stage2_eligible,
        "dlt": words.RESULTS[patient.dlt.status],
        "dlt_assessed_on": patient.dlt.assessed_on,
        "grade2": words.RESULTS[patient.grade2.status],
        "response": words.RESULTS[patient.response.status],
        "response_assessed_on": patient.response.assessed_on,
        "withdrawn_on": patient.withdrawn_on,
        "origin": words.ORIGINS[enrolment.origin],
        "dose_unit": trial.design.dose_unit,
        "counted_at": treatment.counts_at,
    }


def patients(view: View) -> Sheet:
    trial = view.trial
    labels = {column.key: column.label for column in columns_of(trial.design)} | EXTRA_COLUMNS
    rows = []
    for patient in view.patients:
        values = patient_values(trial, patient)
        why = " ".join(reason.text for reason in patient.enrolment.reasons)
        rows.append([trial_name(trial), *map(values.get, labels), why])
    return Sheet("Patients", ["Trial", *labels.values(), "Why this dose"], rows)


def decisions(view: View) -> Sheet:
    headings = [
        *("Trial", "Event", "Time (UTC)", "Decision", "Outcome", "Recommended", "Overridden"),
        *("Data", "Grounds", "By", "Taken", "Reason", "Signature", "Later corrections"),
    ]
    trial, rows = view.trial, list[list[Value]]()
    for decision in queries.past_decisions(trial):
        event = decision.event
        data = "; ".join(
            f"{words.dose_name(decision.design, counts.dose)}: DLT {counts.dlts} of "
            f"{counts.evaluated}, response {counts.responses} of {counts.assessed}"
            for counts in decision.counts
        )
        taken = str(getattr(event.payload, "origin", "committee")).capitalize()
        grounds = " ".join(reason.text for reason in decision.reasons)
        rows.append(
            [
                *(trial_name(trial), event.sequence, event.at, decision.title, decision.outcome),
                *(decision.recommended, decision.overridden, data, grounds, event.actor.name),
                *(taken, event.reason, queries.describe(trial, event).signature, decision.flag),
            ]
        )
    return Sheet("Decisions", headings, rows)


def audit_trail(view: View) -> Sheet:
    """A row for each value that an event changed."""
    headings = [
        *("Trial", "Event", "Time (UTC)", "What", "Subject", "Item", "Old value", "New value"),
        *("Reason", "Who", "Role", "Source", "Signature", "Hash"),
    ]
    rows = [row for event in view.events for row in _audit_rows(view.trial, event)]
    return Sheet("Audit trail", headings, rows)


def _audit_rows(trial: Trial, event: Event) -> Iterator[list[Value]]:
    told = queries.describe(trial, event)
    changes = [(change.label, change.old, change.new) for change in told.changes]
    for change in changes or [("", None, "")]:
        yield [
            *(trial_name(trial), told.sequence, told.at, told.title, told.subject_id, *change),
            *(told.reason, told.who, told.role, told.source, told.signature, told.hash),
        ]


def about(view: View) -> Sheet:
    trial = view.trial
    facts: list[list[Value]] = [
        ["Title", trial.title],
        ["Stage", words.STAGES[queries.stage_of(trial)]],
        ["Exported (UTC)", view.now],
        ["Exported by", view.caller.actor.name],
        ["Events", str(trial.sequence)],
        ["Latest hash", trial.head_hash],
        ["BARD version", __version__],
    ]
    return Sheet(
        "About", ["Trial", trial_name(trial)], [["Note", PRACTICE]] * trial.practice + facts
    )
