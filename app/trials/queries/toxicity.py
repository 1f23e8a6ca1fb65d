"""Each DLT by name: whose it was, at what dose, what it was and when it came."""

from dataclasses import dataclass
from datetime import date

from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.chain import Event
from app.trials.record.events import Dlt
from app.trials.record.state import Patient, Trial


@dataclass(frozen=True)
class DltCase:
    patient: Patient
    dlt: Dlt
    # What they received, and where they count if that is elsewhere.
    dose: str
    # None for a DLT that is left out of the counts.
    level: int | None
    # Of its onset. The first dose, or with none recorded the enrolment, is on day 1.
    study_day: int | None
    window_end: date | None
    after_window: bool
    # The signature that it counts all the same.
    signed: Event | None


def dlt_cases(view: View) -> list[DltCase]:
    """Those that the caller may see, by dose and then in order of enrolment."""
    trial = view.trial
    cases = [_case(trial, each) for each in view.patients if each.dlt.status == "dlt"]
    return sorted(cases, key=lambda case: case.level or trial.design.levels + 1)


def _case(trial: Trial, patient: Patient) -> DltCase:
    dlt, details = patient.dlt, patient.details
    first_day = details.first_dose_on or details.enrolled_on
    return DltCase(
        patient,
        dlt,
        dose=words.treatment_in(trial, patient.treatment),
        level=trial.level_or_none(patient.treatment.counts_at_id),
        study_day=(dlt.onset_on - first_day).days + 1 if dlt.onset_on else None,
        window_end=trial.window_end_of(details),
        after_window=trial.is_after_window(details, dlt),
        signed=patient.late_dlt_signed,
    )
