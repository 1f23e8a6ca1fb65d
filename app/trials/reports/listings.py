"""Who was treated, what was decided, and everything that did not go as planned."""

from collections.abc import Sequence

from app.dates import format_date, format_time
from app.engine.base.reasons import counted
from app.reports.document import Block, Cell, Heading, Paragraph, Table, Tone
from app.reports.estimates import NOTHING
from app.trials import queries
from app.trials.dosing import words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.integrity import FaultsAccepted, Restored
from app.trials.record.slots import Slot
from app.trials.record.state import Patient, Trial, folded
from app.trials.reports import past
from app.trials.reports.data import still_randomizing
from app.trials.reports.record import signer

_ANSWERS = {"dlt": "Yes", "no_dlt": "No", "response": "Yes", "no_response": "No"}
_RESULTS = events.DltRecorded | events.ResponseRecorded | events.Grade2Recorded
_DEVIATIONS = events.DoseRecorded | events.DoseSigned | events.PatientWithdrew
_ACTS = (
    events.Paused
    | events.Resumed
    | events.Stopped
    | events.LevelsClosed
    | events.LevelsReopened
    | events.Reinstated
    | events.ArmsClosed
    | events.ArmContinued
    | events.DecisionConfirmed
    | events.FlagAcknowledged
    | events.StageTwoEnded
    | events.SignaturesSet
    | events.MotionWithdrawn
    | FaultsAccepted
    | Restored
)


def patients_section(trial: Trial) -> list[Block]:
    patients = list(trial.patients.values())
    if not patients:
        return [Heading("Patients"), Paragraph("Nobody has been enrolled.")]
    factors = [] if still_randomizing(trial) else [each.name for each in trial.design.factors]
    columns: dict[str, list[str | Cell]] = {
        "Subject": [patient.subject_id for patient in patients],
        "Site": [patient.details.site or "" for patient in patients],
        "Enrolled": [format_date(patient.details.enrolled_on) for patient in patients],
        "First dose": [format_date(d) if (d := p.details.first_dose_on) else "" for p in patients],
        "Assignment": [_assignment(patient) for patient in patients],
        "Dose received": [words.treatment_in(trial, patient.treatment) for patient in patients],
        "DLT": [_result(patient, patient.dlt.status) for patient in patients],
        "Response": [_result(patient, patient.response.status) for patient in patients],
        "Factors and notes" if factors else "Notes": [
            "\n".join(filter(None, [_factors(patient, factors), *_notes(trial, patient)]))
            for patient in patients
        ],
    }
    shown = {title: cells for title, cells in columns.items() if any(cells)}
    note = f"The factors are, in order: {'; '.join(factors)}." if factors else ""
    rows = list(zip(*shown.values(), strict=True))
    return [Heading("Patients"), Table("Patients, in order of enrolment", [*shown], rows, note)]


def screen_failures(trial: Trial) -> list[Slot]:
    return [slot for slot in trial.past_slots if slot.status == "screen_failure"]


def screen_failures_section(trial: Trial) -> list[Block]:
    rows = []
    for slot in screen_failures(trial):
        later = "\nEnrolled later" * (folded(slot.subject_id) in trial.patients)
        day = format_date(slot.ended_on) if slot.ended_on else NOTHING
        rows.append([slot.subject_id + later, slot.site or NOTHING, day, slot.reason or NOTHING])
    header = ["Subject", "Site", "Slot released", "Reason"]
    note = "A screening that failed is no enrolment, and counts in no result."
    table = Table("Screen failures, in order", header, rows, note)
    return [Heading("Screen failures"), table] if rows else []


def _assignment(patient: Patient) -> str:
    enrolment = patient.enrolment
    return (
        f"Cohort {enrolment.cohort}"
        if enrolment.cohort
        else words.ASSIGNMENTS[enrolment.assignment]
    )


def _result(patient: Patient, status: str) -> Cell:
    never_due = patient.treatment.status == "never_dosed" and status == "pending"
    said = _ANSWERS.get(status) or words.RESULTS[status]
    return Cell(NOTHING if never_due else said, strong=said == "Yes")


def _factors(patient: Patient, names: Sequence[str]) -> str:
    values = (patient.details.factors.get(name, "missing") for name in names)
    return "; ".join(value if isinstance(value, str) else f"{value:.15g}" for value in values)


def _notes(trial: Trial, patient: Patient) -> list[str]:
    enrolment, notes = patient.enrolment, []
    if enrolment.origin != "engine":
        notes.append(words.ORIGINS[enrolment.origin])
    if patient.treatment.received_id != patient.dose_id:
        notes.append(f"Assigned {trial.name(patient.dose_id)}")
    if patient.dose_unsigned:
        notes.append("Dose not signed for")
    if patient.grade2.status == "grade2":
        notes.append(words.RESULTS["grade2"])
    if patient.withdrawn_on:
        notes.append(f"Withdrew {format_date(patient.withdrawn_on)}")
    if trial.design.randomization and not patient.details.stage2_eligible:
        notes.append("Not eligible for stage 2")
    return notes


def decisions_section(trial: Trial, title: str) -> list[Block]:
    rows = []
    for decision in queries.past_decisions(trial):
        event = decision.event
        remarks = [f"Overrides the recommendation: {decision.overruled}."] * decision.overridden
        remarks += filter(None, [past.unprompted(trial, decision)])
        remarks += [f"Warning: {each.text}" for each in decision.warnings]
        later = [f"{each.title}. {each.text}" for each in past.afterwards(trial, decision)]
        departs: Tone | None = "warning" if remarks or later else None
        given = (each.reason for each in (*queries.signatures_of(trial, event), event))
        remarks += [f"Reason: {reason}" for reason in dict.fromkeys(given) if reason]
        as_of = f"\nas of {format_date(decision.as_of)}" if decision.as_of else ""
        rows.append(
            [
                Cell(decision.title),
                Cell(_day(trial, event) + as_of),
                Cell(decision.outcome),
                Cell(_takers(trial, event)),
                Cell("\n".join(remarks + later) or "As recommended", tone=departs),
            ]
        )
    header = ["Decision", "Date", "Outcome", "Taken by", "Remarks"]
    return [Heading(title), Table("Decisions, in order", header, rows)] if rows else []


def _takers(trial: Trial, event: Event) -> str:
    signers = (trial.who(each) for each in queries.signatures_of(trial, event))
    return "\n".join(signers) or taken_by(event)


def taken_by(event: Event) -> str:
    origin = getattr(event.payload, "origin", "committee")
    return {"automatic": "The rules, automatically", "imported": "Imported"}.get(
        origin, event.actor.shown
    )


def changes_section(trial: Trial) -> list[Block]:
    """Each kind is listed, or is said to have none."""
    history = trial.events
    kinds = {
        "deviations": ("Deviations and withdrawals", [e for e in history if _is_deviation(e)]),
        "corrections": ("Corrections", [e for e in history if _is_correction(e)]),
        "amendments": ("Amendments", [version.event for version in trial.versions[1:]]),
        "other acts of the committee": (
            "Other acts of the committee",
            [event for event in history if _is_act(event)],
        ),
    }
    said = []
    if absent := [name for name, (_, found) in kinds.items() if not found]:
        none = words.listed(f"no {name}" for name in absent)
        said.append(f"Up to event {trial.sequence}, the record holds {none}.")
    if imported := sum(p.enrolment.origin == "imported" for p in trial.patients.values()):
        said.append(f"{counted(imported, 'assignment')} came by import, as the listing notes.")
    return [
        Heading("Deviations, corrections and amendments"),
        *([Paragraph(" ".join(said))] if said else []),
        *(_events_table(trial, caption, found) for caption, found in kinds.values() if found),
    ]


def _is_deviation(event: Event) -> bool:
    fact = event.payload
    on_paper = isinstance(fact, events.PatientEnrolled) and fact.origin == "paper"
    return on_paper or isinstance(fact, _DEVIATIONS)


def _is_act(event: Event) -> bool:
    counts_late_dlt = isinstance(event.payload, events.DltRecorded) and event.signature is not None
    return counts_late_dlt or isinstance(event.payload, _ACTS)


def _is_correction(event: Event) -> bool:
    match fact := event.payload:
        case events.DltRecorded(adds_details=True) | events.ResponseRecorded(further=True):
            return False
        case events.DetailsCorrected():
            return not fact.adds_first_dose
        case events.IdentifierCorrected():
            return True
    return isinstance(fact, _RESULTS) and fact.old.status != "pending"


def _events_table(trial: Trial, caption: str, found: Sequence[Event]) -> Table:
    rows = []
    for event in found:
        told = queries.describe(trial, event)
        title, changes = told.title, told.changes
        if isinstance(event.payload, events.PatientEnrolled):
            title, changes = words.ORIGINS[event.payload.origin], changes[:1]
        lines = [
            f"{change.label}: {'' if change.old is None else f'{change.old} → '}{change.new}"
            for change in changes
        ]
        what = f"{told.subject_id}: {title}" if told.subject_id else title
        when = f"{_day(trial, event)}\nEvent {event.sequence}"
        rows.append([when, what, "\n".join(lines), told.who_in(trial), told.reason or NOTHING])
    return Table(caption, ["Recorded", "What", "Change", "By", "Reason"], rows)


def signatures_table(trial: Trial) -> Table | None:
    rows = [
        [
            f"{_signed_for(trial, event)}\nEvent {event.sequence}",
            signer(event),
            format_time(event.at).replace(", ", "\n"),
            event.signature.meaning,
        ]
        for event in trial.events
        if event.signature
    ]
    header = ["Act", "Signed by", "Time", "Meaning"]
    return Table("Every signature in the record", header, rows) if rows else None


def _signed_for(trial: Trial, event: Event) -> str:
    if not isinstance(fact := event.payload, events.SignatureGiven):
        return queries.describe(trial, event).title
    title = queries.TITLES[fact.fact.kind]
    for act, earlier in trial.earlier_signatures.items():
        if any(each is event for each in earlier):
            return f"{title}, with event {act}"
    waits = trial.motion and any(each is event for each in trial.motion.signatures)
    return f"{title}: {'not yet in force' if waits else 'never came into force'}"


def _day(trial: Trial, event: Event) -> str:
    return format_date(trial.day_of(event.at))
