"""For a design that decides with results pending: as of which day, and each patient's follow-up."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from app.trials.record.chain import Event
from app.trials.record.state import Patient, Trial


@dataclass(frozen=True)
class FollowUp:
    """A stage 1 patient who counts as pending."""

    patient: Patient
    level: int
    # Those that count, at most the window.
    days: int
    overdue: bool
    # Why they are fewer than have passed since the recorded start, if they are.
    note: str | None = None


def as_of(trial: Trial, day: date | None = None) -> date | None:
    """The date of an act on this day, or of a reading. None if the design waits for results."""
    if trial.design.escalation.pending is None:
        return None
    day = day or trial.judged_on or trial.read_on or trial.day_of(trial.events[-1].at)
    return max(day, trial.decided_as_of or day)


def day_of(trial: Trial, event: Event) -> date:
    """The date that a past event was judged on."""
    return getattr(event.payload, "as_of", None) or trial.day_of(event.at)


def motion_day(trial: Trial) -> date | None:
    """That of a decision which waits for a further signature."""
    return getattr(trial.motion.fact, "as_of", None) if trial.motion else None


@contextmanager
def judging(trial: Trial, day: date | None) -> Iterator[None]:
    """Whatever is asked of the trial within this is answered as of that day."""
    before, trial.judged_on = trial.judged_on, day or trial.judged_on
    try:
        yield
    finally:
        trial.judged_on = before


def follow_up(trial: Trial, day: date | None = None) -> list[FollowUp]:
    """In order of enrolment. Nobody's counts once stage 1 is over."""
    day = as_of(trial, day)
    if day is None or trial.stage1_ended or trial.stopped or trial.is_closed:
        return []
    return [_followed(trial, each, day) for each in trial.patients.values() if _is_pending(each)]


def _is_pending(patient: Patient) -> bool:
    status = patient.dlt.status
    awaited = status == "pending" or (status == "no_dlt" and patient.dose_unsigned)
    return awaited and patient.counted and not patient.randomized


def _followed(trial: Trial, patient: Patient, day: date) -> FollowUp:
    assert patient.treatment.counts_at_id is not None
    level, window = trial.level(patient.treatment.counts_at_id), trial.design.dlt_window_days
    start = trial.start_of(patient.details)
    if start is None:
        return FollowUp(patient, level, 0, False, "First dose not yet dated")
    overdue = patient.dlt.status == "pending" and (day - start).days > window
    if patient.dose_unsigned:
        return FollowUp(patient, level, 0, overdue, "Dose not yet signed for")
    end, note = day, "Started after this date" if start > day else None
    if patient.assigned_after and start < patient.assigned_after:
        start, note = patient.assigned_after, "From the decision before their enrolment"
    if patient.withdrawn_on and patient.withdrawn_on < day:
        end, note = patient.withdrawn_on, "Until they withdrew"
    return FollowUp(patient, level, max(0, min(window, (end - start).days)), overdue, note)
