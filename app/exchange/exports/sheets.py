"""A trial's patients, decisions and audit trail as tables."""

from collections.abc import Iterator

from app import __version__
from app.exchange.columns import (
    DLT_COLUMNS,
    DLT_DETAILS,
    FIRST_DOSE,
    NAME_COLUMNS,
    PRACTICE_MARK,
    columns_of,
)
from app.tables.writing import Sheet, Value
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Patient, Trial

PRACTICE = "Practice trial: these are not real patients."
# What is recorded of a patient, and that an import has no use for.
EXTRA_COLUMNS = {"origin": "Origin", "dose_unit": "Dose unit", "counted_at": "Counted at dose"}
# These come last, since other programs rely on the places of those above.
LAST_COLUMNS = {
    **{column.key: column.label for column in NAME_COLUMNS},
    "counts_at_level_name": "Counted at level name",
    "counts_at_dose_name": "Counted at dose name",
    FIRST_DOSE.key: FIRST_DOSE.label,
    "dose_unsigned": "Dose waits for a signature",
    **{column.key: column.label for column in DLT_COLUMNS},
    "dlt_after_window": "DLT after the window",
    "earlier_ids": "Earlier identifiers",
}
SIGNING = ("All signatures", "Meeting's event", "Meeting held on")


def trial_name(trial: Trial) -> str:
    """It stands in every row, so that the mark of a practice trial survives copying."""
    return trial.code + PRACTICE_MARK * trial.practice


def patient_values(trial: Trial, patient: Patient) -> dict[str, Value]:
    """By column key."""
    enrolment, details, treatment = patient.enrolment, patient.details, patient.treatment
    received = trial.naming(treatment.received_id, "received_")
    if treatment.received and not treatment.received_id:
        received["received_dose_name"] = words.received(trial, treatment)
    late = "Signed for" if patient.late_dlt_signed else "Not signed for"
    renamed = (e.subject_id for e in patient.history if e.payload.kind == "identifier_corrected")
    return {
        "subject_id": patient.subject_id,
        "enrolled_on": details.enrolled_on,
        "site": details.site,
        "assignment": words.ASSIGNMENTS[enrolment.assignment],
        "cohort": enrolment.cohort,
        "dose": enrolment.dose,
        "dose_level": trial.level(patient.dose_id),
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
        **trial.naming(patient.dose_id),
        **received,
        **trial.naming(treatment.counts_at_id, "counts_at_"),
        "first_dose_on": details.first_dose_on,
        "dose_unsigned": patient.dose_unsigned,
        **{key: getattr(patient.dlt, field) for key, field in DLT_DETAILS.items()},
        "dlt_after_window": late if trial.is_after_window(details, patient.dlt) else None,
        "earlier_ids": "; ".join(filter(None, renamed)) or None,
    }


def patients(view: View) -> Sheet:
    trial = view.trial
    labels = {column.key: column.label for column in columns_of(trial.design)} | EXTRA_COLUMNS
    rows = []
    for patient in view.patients:
        values = patient_values(trial, patient)
        why = " ".join(reason.text for reason in patient.enrolment.reasons)
        rows.append(
            [trial_name(trial), *map(values.get, labels), why, *map(values.get, LAST_COLUMNS)]
        )
    headings = ["Trial", *labels.values(), "Why this dose", *LAST_COLUMNS.values()]
    return Sheet("Patients", headings, rows)


def decisions(view: View) -> Sheet:
    headings = [
        *("Trial", "Event", "Time (UTC)", "Decision", "Outcome", "Recommended", "Overridden"),
        *("Data", "Grounds", "By", "Taken", "Reason", "Signature", "Later corrections"),
        *("Level name", "Dose name", "Cohort size", "Taken early", "Unconfirmed skip", "Warnings"),
        *SIGNING,
        "Account",
    ]
    trial, rows = view.trial, list[list[Value]]()
    dated = trial.decided_as_of is not None
    headings += ["As of"] * dated
    for decision in queries.past_decisions(trial):
        event = decision.event
        data = "; ".join(_counts(trial, event, counts) for counts in decision.counts)
        plan = event.payload.cohort if isinstance(event.payload, events.Decided) else None
        names = [trial.naming(dose_id) for dose_id in _chosen(trial, event)]
        taken = str(getattr(event.payload, "origin", "committee")).capitalize()
        grounds = " ".join(reason.text for reason in decision.reasons)
        rows.append(
            [
                *(trial_name(trial), event.sequence, event.at, decision.title, decision.outcome),
                *(decision.recommended, decision.overridden, data, grounds, event.actor.shown),
                *(taken, event.reason, queries.describe(trial, event).signature, decision.flag),
                *("; ".join(each[key] for each in names) for key in ("level_name", "dose_name")),
                *(plan.places if plan else None, decision.early, decision.unconfirmed),
                " ".join(warning.text for warning in decision.warnings),
                *signing(trial, event),
                event.actor.account,
                *[decision.as_of] * dated,
            ]
        )
    return Sheet("Decisions", headings, rows)


def signing(trial: Trial, act: Event) -> list[Value]:
    """Under the headings of `SIGNING`."""
    lines = [
        f"{queries.describe(trial, each).signature} (event {each.sequence})"
        + f", account {each.actor.user_id}" * (each.actor.user_id is not None)
        for each in queries.signatures_of(trial, act)
    ]
    meeting = queries.meeting_of(trial, act)
    held_on = getattr(meeting.payload, "held_on", None) if meeting else None
    return ["\n".join(lines), meeting.sequence if meeting else None, held_on]


def _counts(trial: Trial, event: Event, counts: events.DoseCounts) -> str:
    dose_id = trial.ladder_at(event.sequence).identity(counts.dose, counts.dose_id)
    assert dose_id is not None
    return (
        f"{trial.name(dose_id)}: DLT {counts.dlts} of {counts.evaluated}, "
        f"response {counts.responses} of {counts.assessed}"
    )


def _chosen(trial: Trial, event: Event) -> tuple[events.DoseId, ...]:
    """The next cohort's dose, the arms, or the OBD."""
    ladder = trial.ladder_at(event.sequence)
    match fact := event.payload:
        case events.Decided():
            return tuple(each.dose_id for each in trial.cohorts if each.sequence == event.sequence)
        case events.ArmsChosen():
            return ladder.identities(fact.doses, fact.dose_ids)
        case events.TrialClosed() if obd := ladder.identity(fact.obd, fact.obd_id):
            return (obd,)
    return ()


def audit_trail(view: View) -> Sheet:
    """A row for each value that an event changed."""
    headings = [
        *("Trial", "Event", "Time (UTC)", "What", "Subject", "Item", "Old value", "New value"),
        *("Reason", "Who", "Role", "Source", "Signature", "Hash", "Subject now"),
        "Account",
    ]
    rows = [row for event in view.events for row in _audit_rows(view.trial, event)]
    return Sheet("Audit trail", headings, rows)


def _audit_rows(trial: Trial, event: Event) -> Iterator[list[Value]]:
    told = queries.describe(trial, event)
    changes = [(change.label, change.old, change.new) for change in told.changes]
    patient = trial.patient_of(event)
    for change in changes or [("", None, "")]:
        yield [
            *(trial_name(trial), told.sequence, told.at, told.title, told.subject_id, *change),
            *(told.reason, told.who, told.role, told.source, told.signature, told.hash),
            patient.subject_id if patient else None,
            told.account,
        ]


def about(view: View) -> Sheet:
    trial = view.trial
    facts: list[list[Value]] = [
        ["Title", trial.title],
        ["Stage", words.STAGES[queries.stage_of(trial)]],
        ["Exported (UTC)", view.now],
        ["Exported by", view.caller.actor.in_full],
        ["Events", str(trial.sequence)],
        ["Latest hash", trial.head_hash],
        ["BARD version", __version__],
    ]
    return Sheet(
        "About", ["Trial", trial_name(trial)], [["Note", PRACTICE]] * trial.practice + facts
    )
