"""The answer at the top of a trial's page: what happens next, and what to beware of."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from app.dates import format_date
from app.engine.stage1.answers import Recommendation
from app.engine.stage2.answers import Look
from app.trials.commands.ledger import Notice, View
from app.trials.dosing import standing, words
from app.trials.dosing.assignment import NextPatient, next_patient
from app.trials.dosing.cautions import factor_caution, safety_cautions
from app.trials.record import events
from app.trials.record.state import Patient, Trial
from app.trials.storage.history import BROKEN

# Warnings that could make the next dose or signature wrong.
_GRAVE = (
    "ledger_broken",
    "level_unsafe",
    "arm_unsafe",
    "arm_unsafe_alone",
    "look_closes_arm",
    "grade2_missing",
    "feed_interrupted",
    "feed_disagrees",
)


@dataclass(frozen=True)
class Overview:
    stage: standing.Stage
    sequence: int
    next_patient: NextPatient
    # With no place: when the DLT windows that hold it up end. A result may open one sooner.
    place_expected_on: date | None
    # These three are None unless they are due.
    recommendation: Recommendation | None
    recommendation_text: str | None
    look: Look | None
    mtd_level: int | None
    # Once it is signed.
    obd_level: int | None
    warnings: list[Notice]


def overview(view: View) -> Overview:
    trial = view.trial
    stage, place = standing.stage_of(trial), next_patient(trial)
    advice, mtd = standing.due_recommendation(trial), standing.mtd_of(trial)
    closure = trial.last(events.TrialClosed) if trial.is_closed else None
    return Overview(
        stage=stage,
        sequence=trial.sequence,
        next_patient=place,
        place_expected_on=None if place.assignment else _windows_end(view, stage),
        recommendation=advice,
        recommendation_text=words.advice(trial, advice) if advice else None,
        look=standing.due_look(trial),
        mtd_level=mtd.level if mtd else None,
        obd_level=trial.level_or_none(closure[1].obd) if closure else None,
        warnings=warnings(view),
    )


def _windows_end(view: View, stage: standing.Stage) -> date | None:
    trial = view.trial
    if trial.paused or stage not in ("escalation", "follow_up"):
        return None
    ends = [
        trial.window_end(patient.details.enrolled_on)
        for patient in trial.patients.values()
        if patient.dlt_pending and (stage == "follow_up" or standing.in_open_cohort(trial, patient))
    ]
    return max(view.today, *ends) if ends else None


def warnings(view: View) -> list[Notice]:
    """The gravest first."""
    trial = view.trial
    notices = [] if view.intact else [Notice("ledger_broken", BROKEN)]
    notices += [Notice(**vars(reason)) for reason in safety_cautions(trial)]
    if not trial.is_closed:
        notices += view.ask_feeds(view)
    for patient in filter(view.access.sees, standing.lacking_grade2(trial)):
        text = f"Whether {patient.subject_id} had a grade 2 toxicity is not recorded. "
        text += "Until it is, accelerated titration counts none."
        notices.append(Notice("grade2_missing", text, subject_id=patient.subject_id))
    for sequence, flag in sorted(trial.flags.items()):
        day = format_date(trial.day_of(trial.events[sequence - 1].at))
        text = f"A correction would have changed the decision of {day}, which stands. {flag}"
        notices.append(Notice("decision_flagged", text, decision=sequence))
    if not trial.is_closed:
        for patient in view.patients:
            notices += _patient_notices(trial, patient)
    return notices


def is_grave(notice: Notice, trial: Trial) -> bool:
    """A flagged decision is grave for as long as its cohort is the one being dosed."""
    if notice.decision is None:
        return notice.code in _GRAVE
    latest = trial.last(events.Decided) if standing.stage_of(trial) == "escalation" else None
    return latest is not None and latest[0].sequence == notice.decision


def _patient_notices(trial: Trial, patient: Patient) -> Iterator[Notice]:
    subject_id, treatment = patient.subject_id, patient.treatment
    if patient.dose_unsigned and treatment.received is not None:
        text = f"{subject_id} received {words.dose_name(trial.design, treatment.received)}, "
        if treatment.status == "unmapped":
            text += "which is not on the ladder, and is pending until an investigator places it."
        elif patient.randomized and treatment.counts_at not in trial.arms:
            text += "not the dose assigned, and counts in no arm. An investigator has yet to sign."
        else:
            text += "not the dose assigned, and counts there. An investigator has yet to sign."
        yield Notice("other_dose", text, subject_id=subject_id)
    could_count = not trial.arms or treatment.counts_at in trial.arms
    if patient.counted and patient.details.stage2_eligible and could_count:
        for reason in factor_caution(trial, subject_id, patient.details):
            yield Notice(reason.code, reason.text, subject_id=subject_id)
