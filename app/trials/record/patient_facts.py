"""What happens to one patient, as it is stored. See `events`."""

from datetime import date
from typing import Literal

from pydantic import Field

from app.engine.base.participants import Assignment, DltStatus, ResponseStatus
from app.engine.base.reasons import Reason
from app.engine.base.values import Value
from app.trials.record.facts import PatientFact
from app.trials.record.terms import (
    AsOf,
    DoseCounts,
    DoseId,
    Dosing,
    Factors,
    Origin,
)


class Details(Value):
    enrolled_on: date
    site: str | None
    factors: Factors
    stage2_eligible: bool
    first_dose_on: date | None = None


class PatientEnrolled(PatientFact):
    kind: Literal["patient_enrolled"] = "patient_enrolled"
    details: Details
    origin: Origin
    assignment: Assignment
    dose: float
    # The number of the cohort in which the patient took a place.
    cohort: int | None
    counts: tuple[DoseCounts, ...]
    # Under minimization: by arm or, with an unequal ratio, by slot.
    scores: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()
    draw: float | None = None
    reasons: tuple[Reason, ...]
    warnings: tuple[Reason, ...]
    engine_version: str
    dose_id: DoseId | None = None
    # Which of its arm's parts of an unequal ratio, from 1. No other event has the field.
    ratio_slot: int | None = Field(None, exclude_if=lambda slot: slot is None)
    as_of: AsOf = None


class DetailsCorrected(PatientFact):
    kind: Literal["details_corrected"] = "details_corrected"
    old: Details
    new: Details

    @property
    def adds_first_dose(self) -> bool:
        """Whether that is all it does, and so corrects nothing."""
        return self.old == self.new.model_copy(update={"first_dose_on": None})


class IdentifierCorrected(PatientFact):
    """Earlier events keep the old one, as `subject_id` does here."""

    kind: Literal["identifier_corrected"] = "identifier_corrected"
    new: str


class Dlt(Value):
    status: DltStatus = "pending"
    assessed_on: date | None = None
    onset_on: date | None = None
    term: str | None = None
    grade: int | None = None
    related: bool | None = None


class Response(Value):
    status: ResponseStatus = "pending"
    assessed_on: date | None = None


class Grade2(Value):
    status: Literal["pending", "grade2", "no_grade2"] = "pending"
    assessed_on: date | None = None


class DltRecorded(PatientFact):
    kind: Literal["dlt_recorded"] = "dlt_recorded"
    old: Dlt
    new: Dlt

    @property
    def adds_details(self) -> bool:
        """Whether it only fills in what was not yet said of a DLT, and so corrects nothing."""
        given = {name: value for name, value in self.old if value is not None}
        return self.old.status == "dlt" and self.new.model_copy(update=given) == self.new


class ResponseRecorded(PatientFact):
    kind: Literal["response_recorded"] = "response_recorded"
    old: Response
    new: Response
    # A later scan, which corrects nothing.
    further: bool = False


class Grade2Recorded(PatientFact):
    kind: Literal["grade2_recorded"] = "grade2_recorded"
    old: Grade2
    new: Grade2


class PatientWithdrew(PatientFact):
    kind: Literal["patient_withdrew"] = "patient_withdrew"
    old: date | None
    new: date | None


class Treatment(Value):
    status: Dosing
    received: float | None
    # The dose of the ladder at which the patient counts, if any.
    counts_at: float | None
    # None too for an amount that is not on the ladder.
    received_id: DoseId | None = None
    counts_at_id: DoseId | None = None


class DoseRecorded(PatientFact):
    kind: Literal["dose_recorded"] = "dose_recorded"
    old: Treatment
    new: Treatment


class DoseSigned(PatientFact):
    kind: Literal["dose_signed"] = "dose_signed"
    old: Treatment
    new: Treatment
